"""A row below the header that describes the columns, as `yyyy-mm-dd,rank,rank` does, and so is no ballot."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from monitor.files.tables.cells import is_blank, number

_UNIT = "rank(?:ing)?|rang|place|position|order|ordinal|score|points|stars|int(?:eger)?|number|numeric"
_DATE_FORMAT = re.compile(r"(?=.*(?:yy|hh|dd|jj))[ymdhsja]{1,4}(?:[-/.: ][ymdhsjat]{1,8})+|yyyy")
_DESCRIPTION = re.compile(
    r"iso.?8601|utc|units?|#(?:[a-z].*)?|no\."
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
    told = {
        place
        for place, cell in enumerate(cells)
        if _DESCRIPTION.fullmatch(cell) or _DATE_FORMAT.fullmatch(cell)
    }
    dashes = {place for place, cell in enumerate(cells) if _DASH.fullmatch(cell)}
    others = {place for place, cell in enumerate(cells) if not is_blank(cell)} - told - dashes
    texts = Counter(cells[place] for place in others)
    if any(letter.isdigit() for text in texts for letter in text):
        return False
    if any(_DATE_FORMAT.fullmatch(cells[place]) for place in told):
        others = set()
    elif max(len(told) + len(dashes), *texts.values(), 0) < max(2 - bool(told or dashes), len(texts) + 1):
        return False
    rows = []
    for later in islice(below, _ROWS):
        rows.append([cell.strip().casefold() for cell in later])
        if any(row[place].strip().casefold() in rows[-1] for place in told):
            return False
        if not all(rows[-1][place][:1].isdigit() or is_blank(rows[-1][place]) for place in others):
            return False
    if told or any(later[place][:1].isdigit() for later in rows for place in others):
        return bool(rows)
    # A blank ballot would have a date or an id of its own.
    has_ranks = any(number(cell) is not None for later in rows for cell in later)
    columns = ([later[place] for later in rows] for place in range(len(cells)))
    return bool(dashes and has_ranks) and any(
        _tells_apart(column, place) for place, column in enumerate(columns)
    )


def _tells_apart(column: list[str], place: int) -> bool:
    if any(map(is_blank, column)) or len(set(column)) < len(column):
        return False
    numbers = [value for cell in column if (value := number(cell)) is not None]
    if numbers:
        return len(numbers) == _ROWS and numbers == sorted(numbers)
    return not place or all(cell[0].isdigit() for cell in column)
