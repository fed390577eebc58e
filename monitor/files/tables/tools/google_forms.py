"""Google Forms: `Timestamp`, and a column `Question [Row]` for each row of a grid."""

from monitor.files.tables.header import Header
from monitor.files.tables.table import Table


def header(table: Table) -> Header | None:
    rows = sum(title.endswith("]") and "[" in title for title in table.titles)
    return Header("Google Forms") if table.titles[0] == "Timestamp" and rows > 1 else None
