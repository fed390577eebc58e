"""Clear Ballot's cast vote record, with columns titled `Choice_ID:contest:rank:rule:name:party`."""

import re

from monitor.files.tables.header import Header, Part
from monitor.files.tables.table import Table

_CHOICE = re.compile(r"Choice_\w+:([^:]+):([1-9][0-9]{0,2}):[^:]*:([^:]+):[^:]*")


def header(table: Table) -> Header | None:
    parts = {
        place: Part(found[1], found[1], found[3], int(found[2]))
        for place, title in enumerate(table.titles)
        if (found := _CHOICE.fullmatch(title))
    }
    return Header("Clear Ballot", parts=parts, is_record=True, noun="contest") if parts else None
