"""A table of two columns, a name and a number: the strata's shares, or the precincts' bounds."""

import csv
import re
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.lines import Lines
from monitor.files.numbers import parse_weight, published_count
from monitor.files.tables import as_text
from monitor.files.tables.cells import bare
from monitor.files.tables.table import DELIMITERS

_MOST_LINES = 1_000_000
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum")
#: Rounded shares need not add up exactly.
_ROUNDING = 0.02


def read_shares(path: str) -> dict[str, float]:
    """Each stratum's share, percentage or head count."""
    return _read(path, whole=False)


def read_bounds(path: str) -> dict[str, int]:
    """The most ballots that each precinct can report."""
    return {name: int(bound) for name, bound in _read(path, whole=True).items()}


def _read(path: str, *, whole: bool) -> dict[str, float]:
    try:
        with ExitStack() as stack:
            text, _ = as_text(stack.enter_context(Path(path).open("rb")), None, stack)
            lines = list(islice(Lines(text), _MOST_LINES + 1))
        if len(lines) > _MOST_LINES:
            raise FileError(f"more than {_MOST_LINES:,} lines")
        return _amounts(lines, whole)
    except OSError as error:
        raise FileError(f"cannot open {path}: {error.strerror}") from None
    except (FileError, csv.Error) as error:
        raise FileError(f"{path}: {error}") from None


def _amounts(lines: list[str], whole: bool) -> dict[str, float]:
    # The comma comes last, since it may also be in names and numbers.
    delimiter = max(reversed(DELIMITERS), key=lambda one: sum(one in line for line in lines))
    amounts: dict[str, float] = {}
    keys, total, begun = set(), None, False
    for line, row in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
        cells = [bare(cell) for cell in row if cell.strip()]
        if not cells or (len(cells) == 1 and not (begun or amounts)):
            continue  # Empty, or a title.
        if not (begun or amounts) and not re.match(r"[-+.,]?[0-9]\S*( ?%)?$", cells[-1]):
            begun = True  # The header. Any later row that lacks its number is a fault.
            continue
        if len(cells) != 2 or (amount := _amount(cells[1], whole)) is None:
            kind = "whole number" if whole else "number"
            raise FileError(f"line {line}: expected a name and a {kind}, not {quote(delimiter.join(row))}")
        if _TOTAL.fullmatch(key := name_key(cells[0])):
            total = amount
        elif key in keys:
            raise FileError(f"line {line}: {quote(cells[0])} is listed twice")
        else:
            keys.add(key)
            amounts[cells[0]] = amount
    if not amounts:
        raise FileError("expected a table of two columns, a name and a number")
    summed = sum(amounts.values())
    if total is not None and abs(total - summed) > (0 if whole else _ROUNDING * total):
        raise FileError(f"the total is {total:,.10g}, but the rows add up to {summed:,.10g}")
    return amounts


def _amount(cell: str, whole: bool) -> float | None:
    if whole:
        return published_count(cell)
    if not re.fullmatch(r"[0-9]+\.[0-9]+|.*%", cell) and (count := published_count(cell)) is not None:
        return count
    try:
        return parse_weight(cell.removesuffix("%"), decimal_comma=True) / (100 if "%" in cell else 1)
    except BallotError:
        return None
