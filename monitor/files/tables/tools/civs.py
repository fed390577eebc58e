"""CIVS: a bare grid, whose names are not quoted even if they hold a comma. Only such a name gives it away."""

import re

from monitor.files.tables.header import Header
from monitor.files.tables.table import Table

_RANK = re.compile(r"[0-9]+|No opinion")


def header(table: Table) -> Header | None:
    line = table.text
    names = [name.strip() for name in re.split(r",(?! )", line)]
    if table.delimiter != "," or '"' in line or not 1 < len(names) < len(table.titles):
        return None
    rows = 0
    for cells in table.preview(5):
        if not all(map(_RANK.fullmatch, cells[: len(names)])) or any(cells[len(names) :]):
            return None
        rows += 1
    return Header("CIVS", titles=names) if rows else None
