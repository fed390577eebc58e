"""A column for each candidate and rank, like the ovals on a paper ballot. A tool's header says which is which."""

from collections import defaultdict
from functools import lru_cache

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError
from monitor.files.hints import Hints
from monitor.files.marks import Marks
from monitor.files.tables.cells import bare, number
from monitor.files.tables.columns import Columns
from monitor.files.tables.layout import Layout
from monitor.files.tables.question import Question
from monitor.files.tables.table import Table


class Ovals(Layout):
    name = "marks"
    format = "a table of marks"
    ragged = False

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        return any(part.name and part.place for part in table.header.parts.values())

    @staticmethod
    def questions(columns: Columns, hints: Hints) -> list[Question]:
        parts, contests = columns.table.header.parts, defaultdict(list)
        for column in columns.free():
            if column in parts and parts[column].name and parts[column].place:
                contests[parts[column].key].append(column)
        return [
            Question(parts[own[0]].question, "", own, any(parts[column].place != 1 for column in own))
            for own in contests.values()
        ]

    def claim_answers(self) -> list[int]:
        if self.question is None:
            raise self.columns.fault("no contest is left to count; see --ignore-columns")
        parts, places = self.table.header.parts, self.question.columns
        spellings: dict[str, str] = {}
        self._ovals = [
            (
                column,
                spellings.setdefault(name_key(parts[column].name), parts[column].name),
                parts[column].place or 1,
            )
            for column in places
        ]
        self._ranks = max(rank for *_, rank in self._ovals)
        self._marks = Marks(self.hints, self.remarks)
        self._read = lru_cache(maxsize=4096)(self._marked)
        self.names = {column: name for column, name, _ in self._ovals}
        self.candidates = list(spellings.values())
        self.columns.claim(places, "marks for each rank (1 is best)")
        return places

    def ballot(self, cells: list[str]) -> dict[str, object] | None:
        ranks = self._read(tuple([cells[column] for column, _, _ in self._ovals]))
        return None if ranks is None else {"ranking": self._marks.ranking(ranks, self.voters)}

    def _marked(self, cells: tuple[str, ...]) -> list[set[str]] | None:
        """The names at each rank. A cast vote record leaves a contest empty on a ballot that does not have it."""
        is_record = self.table.header.is_record
        if is_record and not any(map(bare, cells)):
            return None
        ranks: list[set[str]] = [set() for _ in range(self._ranks)]
        for cell, (column, name, rank) in zip(cells, self._ovals, strict=True):
            if cell == "0" or not bare(cell):
                continue
            if (value := number(cell)) == (1 if is_record else rank):
                ranks[rank - 1].add(name)
            elif value not in (0, -1):
                raise BallotError(
                    f"{quote(cell)} under {self.columns.listed([column])} is not a mark, 0 or empty"
                )
        return ranks
