"""CSV on standard output, for a spreadsheet."""

import csv
import sys
from collections.abc import Iterable, Sequence

from monitor.cli.words import plain

_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def write_csv(titles: Sequence[str], rows: Iterable[Sequence[str | int]]) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(titles)
    writer.writerows([_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _text(cell: str) -> str:
    # Where the comma marks decimals, a spreadsheet starts a new cell at a semicolon.
    parts = plain(cell).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
