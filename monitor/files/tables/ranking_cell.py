"""A whole ranking in one cell, such as `Alder>Birch=Cedar`."""

from functools import lru_cache

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError
from monitor.files.hints import Hints
from monitor.files.tables.cells import bare, is_blank, number, words
from monitor.files.tables.grid import Grid
from monitor.files.tables.layout import Layout
from monitor.files.tables.table import Table

_TITLES = frozenset({"ranking", "rankings", "preferences", "preference order", "ballot"})
_PREVIEW_ROWS = 200


class RankingCell(Layout):
    name = "ranking"
    format = "a table of rankings"

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        """Whether a column is titled as a ranking and shows one. A single name needs the plainest title."""
        places = [place for place, title in enumerate(table.titles) if words(title) in _TITLES]
        named = False
        for cells in table.preview(_PREVIEW_ROWS) if places else ():
            for place in places:
                if ">" in cells[place]:
                    return True
                if number(cells[place]) is not None:
                    return False
                named |= words(table.titles[place]) == "ranking" and not is_blank(cells[place])
        return named and not Grid.fits(table, hints)

    def claim_answers(self) -> list[int]:
        place = self.columns.one_named("--ranking-column", self.hints.ranking_column, "the ranking")
        if place is None:
            place = self.columns.titled(_TITLES, "the ranking", "--ranking-column")
        if place is None:
            raise self.columns.fault("name the column of rankings with --ranking-column")
        self._place = place
        self._declared = set(map(name_key, self.hints.candidates))
        self._read = lru_cache(maxsize=4096)(self._tiers)
        return [place]

    def ballot(self, cells: list[str]) -> dict[str, object]:
        return {"ranking": self._read(cells[self._place])}

    def _tiers(self, cell: str) -> list[str | list[str]]:
        if is_blank(cell) and name_key(cell) not in self._declared:
            return []
        tiers = [[bare(name) for name in tier.split("=")] for tier in cell.split(">")]
        for name in (name for tier in tiers for name in tier):
            # A comma beside a > is part of a name. Without one, it may be what separates them.
            marks = "<|;" if len(tiers) > 1 else "<|;,"
            if name_key(name) not in self._declared and any(mark in name for mark in marks):
                raise BallotError(
                    f"{quote(name)} looks like several names, which are joined by > or =; if it is one, "
                    "list it in --candidates"
                )
        return [tier if len(tier) > 1 else tier[0] for tier in tiers]
