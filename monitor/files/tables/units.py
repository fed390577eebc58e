"""A row below the header that describes the columns, as `yyyy-mm-dd,rank,rank` does, and so is no ballot."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from monitor.files.tables.cells import is_blank, number

_UNIT = "rank(?:ing)?|rang|place|position|order|ordinal|score|points|stars|int(?:eger)?|number|numeric"
_DESCRIPTION = re.compile(
    r"(?=.*(?:yy|hh|dd|jj))[ymdhsjat]{1,4}(?:[-/.: ][ymdhsjat]{1,8})*|iso.?8601|utc|units?|#(?:[a-z].*)?|no\."
    rf"|(?:{_UNIT})?[ ,:(]*(?:[01] ?(?:-|–|to|\.\.+) ?(?:[2-9n]|[1-9][0-9]+)|1 ?(?:=|is) ?best)|{_UNIT}"
    r"|text|string|name|id|date|time|date.?time|timestamp|(?:open-ended )?response|years|seconds|minutes"
)
_DASH = re.compile(r"[-–—=]+")
_ROWS = 5


def describes_columns(row: list[str], below: Iterable[list[str]]) -> bool:
    """Whether it has only descriptions that do not recur, dashes, and words above numbers or dates.

    `below` is not waited for unless the row looks the part.
    """
    cells = [cell.strip("()[]<> ").casefold()[:100] for cell in row]
    told = {place for place, cell in enumerate(cells) if _DESCRIPTION.fullmatch(cell)}
    dashes = {place for place, cell in enumerate(cells) if _DASH.fullmatch(cell)}
    others = {place for place, cell in enumerate(cells) if not is_blank(cell)} - told - dashes
    texts = Counter(cells[place] for place in others)
    if any(letter.isdigit() for text in texts for letter in text):
        return False
    if max(len(told) + len(dashes), *texts.values(), 0) < max(2 - bool(told), len(texts) + (not dashes)):
        return False
    rows = []
    for later in islice(below, _ROWS):
        rows.append([cell.strip().casefold() for cell in later])
        if any(row[place].strip().casefold() in rows[-1] for place in told):
            return False
        if not all(rows[-1][place][:1].isdigit() or is_blank(rows[-1][place]) for place in others):
            return False
    above_numbers = any(later[place][:1].isdigit() for later in rows for place in others)
    has_ranks = any(number(cell) is not None for later in rows for cell in later)
    columns = (
        [[later[place] for later in rows] for place in range(len(cells))] if dashes and has_ranks else []
    )
    # A blank ballot would have its own date or id.
    unnamed = any(
        all(_is_label(cell) and any(map(str.isdigit, cell)) for cell in column)
        and (place in dashes or column[0][0].isdigit())
        for place, column in enumerate(columns)
    )
    return bool(rows and (told or above_numbers or unnamed))


def _is_label(cell: str) -> bool:
    return not is_blank(cell) and number(cell) is None
