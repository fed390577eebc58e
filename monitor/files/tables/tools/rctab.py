"""The CSV into which RCTab converts any cast vote record. It has a column for each place."""

from monitor.files.tables.header import Header
from monitor.files.tables.table import Table


def header(table: Table) -> Header | None:
    own = {"CVR Provider", "RCTab CVR Id"}.intersection(table.titles)
    return Header("RCTab", is_record=True, noun="contest") if own else None
