"""What the cells of choice columns stand for: a name in one of its spellings, an overvote, or nothing."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError
from monitor.files.hints import Hints
from monitor.files.lookalikes import numbered, parts_of
from monitor.files.marks import OVERVOTE
from monitor.files.tables.cells import LONGEST, bare, is_blank, is_missing_code, number
from monitor.files.tables.table import Table

_OVERVOTE = re.compile(r"\W*(?:over(?:[ _-]?vote[ds]?)?|ov)\W*")
_UNDERVOTE = re.compile(
    r"\W*(?:under(?:[ _-]?vote[ds]?)?|uv|skipped rank(?:ing)?|no (?:\w+ )?(?:choice|selection))\W*"
)
#: No name is expected to hold these, as it may a slash or an ampersand.
_BETWEEN_NAMES = re.compile(r"[|;=\n]|//")
_MOST_CELLS = 10_000


class Spellings:
    """Goes by the names in --candidates, or else by those that stand alone anywhere in the file."""

    def __init__(self, table: Table, places: list[int], hints: Hints) -> None:
        self._table = table
        self._places = places
        self._in_workbook = hints.sheet is not None
        self._unranked = set(map(name_key, hints.unranked))
        self._declared = {name_key(name): name for name in hints.candidates}
        #: By a name's key: how many cells have it alone, and its first spelling.
        self._uses: Counter[str] = Counter()
        self._spellings = dict(self._declared)
        #: By the key of `Name`: the keys of `Name (4102)` and the like.
        self._numbered: dict[str, set[str]] = defaultdict(set)
        self._side_by_side: set[str] = set()
        for key in self._declared:
            self._numbered[numbered(key)].add(key)

    def learn(self) -> None:
        """Without --candidates no row is counted before the file's end, so reading ahead holds nothing back."""
        if not self._declared and not self._table.as_released:
            self._table.scan(self._count)

    def marks(self, cell: str) -> tuple[tuple[str, ...], str]:
        """The names marked in a cell, and what to tell the user of it. Raises `BallotError`."""
        key = name_key(name := bare(cell))
        if key in self._declared:
            return (name,), ""
        if key in ("overvote", "over vote"):
            return OVERVOTE, ""
        skipped = key and f"Cells marked {quote(key[:20])}, skipped"
        if key in self._unranked or is_blank(key):
            return (), skipped
        if not self._table.as_released:
            if self._declared or len(self._uses) > 1 or key not in ("over", "under"):
                if _OVERVOTE.fullmatch(key):
                    return OVERVOTE, f"Cells marked {quote(key[:20])}, read as overvotes"
                if _UNDERVOTE.fullmatch(key) or is_missing_code(number(key) or 0):
                    return (), skipped
            if same := self._same(key):
                return (
                    self._spellings.get(same) or numbered(name),
                ), "Cells with a name's number added or left out, merged"
            if several := self._several(name, key):
                return several
        if "|" in name or ";" in name:
            raise BallotError(
                f"{quote(name)} looks like several names; if it is one, list it in --candidates"
            )
        return (name,), ""

    def _same(self, key: str) -> str | None:
        """The key of the candidate whom this is, with or without a number."""
        stem = numbered(key)
        if not stem:
            twins = self._numbered.get(key, ()) if self._declared else ()
            return next(iter(twins)) if len(twins) == 1 else None
        twins, alone = self._numbered.get(stem, set()), stem in self._spellings
        if self._table.header.is_record:
            return stem if alone or (len(twins) > 1 and not self._declared) else None
        # "Dune" and "Dune (2021)" are two films if a voter ranks both.
        return stem if alone and len(twins | {key}) == 1 and stem not in self._side_by_side else None

    def _several(self, name: str, key: str) -> tuple[tuple[str, ...], str] | None:
        if _BETWEEN_NAMES.search(name):
            names = {name_key(part): bare(part) for part in _BETWEEN_NAMES.split(name) if bare(part)}
            known = any(one in self._spellings or one in self._numbered for one in names)
            is_record = self._table.header.is_record and len(self._uses) > 1
            if key in self._spellings or not (
                known or is_record or self._spellings.keys() & set(map(numbered, names))
            ):
                return None
            return (OVERVOTE if len(names) > 1 else tuple(names.values())), ""
        if not (parts := parts_of(key, self._spellings)):
            return None
        # A workbook's line breaks arrive as spaces.
        by_spaces = key == " ".join(parts)
        is_rare = all(2 * self._uses[key] <= self._uses[part] for part in parts)
        if self._table.header.is_record or (is_rare and ("/" in key or (by_spaces and self._in_workbook))):
            return (
                OVERVOTE,
                "Warning: cells that join candidates' names, read as overvotes (see --candidates)",
            )
        return None

    def _count(self, rows: Iterator[list[str]]) -> None:
        # With one place more, a single column gives a tuple too.
        answers, width = itemgetter(*self._places, self._places[0]), max(self._places) + 1
        cells: Counter[str] = Counter()
        while len(cells) < _MOST_CELLS and (some := list(islice(rows, 4096))):
            ballots = Counter(answers(row if len(row) >= width else row + [""] * width) for row in some)
            for ballot, times in ballots.items():
                for cell in ballot[:-1]:
                    cells[cell] += times
                    if cell.endswith(")") and (stem := numbered(cell)) in ballot and stem:
                        self._side_by_side.add(name_key(stem))
        for cell, times in cells.items():
            key = name_key(name := bare(cell[:LONGEST]))
            if not (
                is_blank(key)
                or _BETWEEN_NAMES.search(name)
                or _OVERVOTE.fullmatch(key)
                or _UNDERVOTE.fullmatch(key)
            ):
                self._uses[key] += times
                self._spellings.setdefault(key, name)
                self._numbered[numbered(key)].add(key)
