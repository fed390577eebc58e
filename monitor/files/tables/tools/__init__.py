"""The tools whose exports are known by their signature. Each gives a `Header`, or None for another's table.

A signature looks below the first row only once that row suggests the tool, since a pipe may be slow.
"""

from monitor.files.tables.header import Header
from monitor.files.tables.table import Table
from monitor.files.tables.tools import (
    bettervoting,
    civs,
    clear_ballot,
    dominion,
    ess,
    google_forms,
    limesurvey,
    microsoft_forms,
    qualtrics,
    rctab,
    surveymonkey,
    xlsform,
)

TOOLS = (
    dominion, clear_ballot, ess, rctab, qualtrics, surveymonkey, limesurvey, microsoft_forms, xlsform,
    bettervoting, google_forms, civs,
)  # fmt: skip


def signature(table: Table) -> Header | None:
    """The header that begins with this table's first row, if a known tool wrote it."""
    if table.as_released:  # It knew no tool, but passed over Qualtrics' short names.
        found = qualtrics.header(table)
        return Header(rows=2, aliases=found.aliases) if found and found.rows == 2 else None
    return next(filter(None, (tool.header(table) for tool in TOOLS)), None)
