"""Whether a column's cells are lists of names in a voter's own order, and what separates the names.

The boxes ticked in "select all that apply" are a list too. But a survey's ranking has every name, in many orders.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from monitor.ballots.names import name_key
from monitor.files.tables.cells import bare, number
from monitor.limits import MAX_NAME_LENGTH


def names(cell: str, separator: str) -> list[str]:
    cell = cell.strip()
    if separator == " ":
        return cell.split()
    if separator == ">":
        return [bare(name) for name in re.split("[>=]", cell)]
    if separator == "," and cell[:1] + cell[-1:] == "[]":
        cell = cell[1:-1]
    return [bare(name) for name in cell.removesuffix(separator).split(separator)] if cell else []


def separator_of(cells: Sequence[str], usual: str | None, *, is_titled: bool, is_named: bool) -> str | None:
    """`usual` is the tool's. A title that speaks of ranking, or an option that names the column, needs less proof."""
    for separator in dict.fromkeys([usual or ">", ">", ";", "|", "\n", ",", " "]):
        if not any(separator in cell or (separator == ">" and "=" in cell) for cell in cells):
            continue
        lists = [[name_key(name) for name in names(cell, separator)] for cell in cells]
        several = [one for one in lists if len(one) > 1]
        every = [name for one in lists for name in one]
        if not several or not all(0 < len(name) <= MAX_NAME_LENGTH for name in every):
            continue
        is_full = max(Counter(tuple(sorted(one)) for one in several).values()) >= 0.9 * len(lists)
        is_varied, is_told = _is_varied(several), is_titled or is_named
        recur = len(set(every)) <= 0.6 * len(every)
        if separator == ">":
            joined = sum(">" in cell for cell in cells) >= 0.3 * len(cells)
            found = is_named or (joined and (is_titled or (is_varied and recur)))
        elif separator == usual or all(cell.rstrip().endswith(separator) for cell in cells):
            is_plain = is_full and (is_varied or is_told or separator == ";")
            found = is_named or is_plain or (is_told and is_varied and len(set(every)) <= len(every) / 3)
        elif not is_named and all(number(name) is not None for name in every):
            found = False  # They may be ranks.
        elif separator == " ":
            found = is_varied and is_full and is_told
        else:
            found = is_varied and (is_full or (is_told and recur))
        if found:
            return separator
    return None


def always_together(cells: Sequence[str]) -> str | None:
    """Two words that may be one name, since the second always follows the first."""
    orders = {tuple(cell.split()) for cell in cells}
    if any(len(set(order)) < len(order) for order in orders):
        return " ".join(min(orders)[:2])
    together = set.intersection(*(set(pairwise(order)) for order in orders)) if orders else set()
    # Labels have capitals, and the names of options seldom do.
    doubtful = sorted(" ".join(pair) for pair in together if len(orders) > 7 or not "".join(pair).islower())
    return doubtful[0] if doubtful and len(orders) > 1 else None


def _is_varied(lists: list[list[str]]) -> bool:
    """Whether two names are found in both orders."""
    before: set[tuple[str, str]] = set()
    for one in lists:
        pairs = {(first, second) for place, first in enumerate(one[:20]) for second in one[place + 1 : 20]}
        if any((second, first) in before for first, second in pairs if first != second):
            return True
        before |= pairs
    return False
