"""Ballots in rows and columns: duels, choices, rankings, grids and precinct returns, as text or in a workbook."""

from monitor.files.tables.detect import LAYOUTS, table_at
from monitor.files.tables.layout import Layout
from monitor.files.tables.workbook import as_text

__all__ = ["LAYOUTS", "Layout", "as_text", "table_at"]
