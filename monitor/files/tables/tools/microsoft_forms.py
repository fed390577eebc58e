"""Microsoft Forms: a ranking is one cell, with a semicolon after each name. A quiz adds points and feedback."""

import re

from monitor.files.tables.header import Header
from monitor.files.tables.table import Table

_OWN = re.compile(
    r"(?:Points|Feedback) - |Total points$|(?:Start|Completion|Last modified|Grade posted) time$"
)


def header(table: Table) -> Header | None:
    if not {"start time", "completion time"} <= set(table.words[:4]):
        return None
    aside = {place for place, title in enumerate(table.titles) if _OWN.match(title)}
    return Header("Microsoft Forms", aside=aside, is_survey=True, separator=";")
