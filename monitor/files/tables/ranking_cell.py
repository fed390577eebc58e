"""A whole ranking in one cell, such as `Alder>Birch=Cedar` or `Alder;Birch;Cedar;`."""

import re
from functools import lru_cache

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError
from monitor.files.hints import Hints
from monitor.files.tables import lists
from monitor.files.tables.cells import bare, is_blank, number, words
from monitor.files.tables.columns import Columns
from monitor.files.tables.grid import Grid
from monitor.files.tables.layout import Layout
from monitor.files.tables.question import Question
from monitor.files.tables.table import Table
from monitor.files.tables.titles import RANKING
from monitor.limits import MAX_CANDIDATES, MAX_NAME_LENGTH

TITLES = frozenset({"ranking", "rankings", "preferences", "preference order", "ballot"})
_PREVIEW_ROWS = 200
#: A table of unknown origin is not kept waiting for longer than a grid would be.
_FEW_ROWS = 30
_LONGEST_CELL = MAX_CANDIDATES * MAX_NAME_LENGTH // 10


class RankingCell(Layout):
    name = "ranking"
    format = "a table of rankings"
    option = "--ranking-column"

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        """Whether a column is titled as a ranking and shows one. A single name needs the plainest title."""
        places = [place for place, title in enumerate(table.titles) if words(title) in TITLES]
        named = False
        for cells in table.preview(_PREVIEW_ROWS) if places else ():
            for place in places:
                if ">" in cells[place]:
                    return True
                if number(cells[place]) is not None:
                    return False
                named |= words(table.titles[place]) == "ranking" and not is_blank(cells[place])
        return named and not Grid.fits(table, hints)

    @staticmethod
    def questions(columns: Columns, hints: Hints) -> list[Question]:
        table, is_survey = columns.table, columns.table.header.is_survey
        rows = []
        for cells in table.preview(_PREVIEW_ROWS if is_survey else _FEW_ROWS):
            if not (is_survey or table.is_even):  # Then this line may be no header at all.
                return []
            rows.append(cells)
            marked = [place for place, cell in enumerate(cells[: len(columns.titles)]) if ">" in cell]
            if not is_survey and len(marked) == 1 and columns.words[marked[0]] in TITLES:
                break  # A stream need not wait for more.
        found = []
        for place in columns.free():
            title, answers = columns.titles[place], _answers(rows, place)
            is_titled = bool(RANKING.search(columns.words[place])) or columns.words[place] in TITLES
            is_named = bool(is_survey and hints.question and name_key(hints.question) == name_key(title))
            separator = lists.separator_of(
                answers, table.header.separator, is_titled=is_titled, is_named=is_named
            )
            if separator and (is_survey or _is_title(title, answers, separator)):
                found.append(Question(title, RankingCell.option, [place]))
        return found

    def claim_answers(self) -> list[int]:
        hints, columns, part = self.hints, self.columns, "the ranking, best first"
        place = columns.one_named(self.option, hints.ranking_column, part)
        if place is None and self.question:
            columns.claim([place := self.question.columns[0]], part)
        if place is None:
            place = columns.titled(TITLES, part, self.option)
        if place is None:
            raise columns.fault("name the column of rankings with --ranking-column")
        self._place = place
        self._declared = set(map(name_key, hints.candidates))
        self._separator = self._find_separator()
        # A comma beside a > is part of a name. Without one, it may be what separates them.
        seen = [] if hints.candidates else [cells[place] for cells in self.table.preview(_PREVIEW_ROWS)]
        self._with_commas = {
            name_key(name) for cell in seen if ">" in cell for name in lists.names(cell, ">")
        }
        longest_first = sorted((re.escape(name) for name in hints.candidates), key=len, reverse=True)
        self._spaced = re.compile("|".join([*(rf"{name}(?!\S)" for name in longest_first), r"\S+"]), re.I)
        self._read = lru_cache(maxsize=4096)(self._tiers)
        return [place]

    def ballot(self, cells: list[str]) -> dict[str, object]:
        if not (tiers := self._read(cells[self._place])):
            self.remarks.count("Blank ballots", self.voters)
        return {"ranking": tiers}

    def _find_separator(self) -> str:
        usual, rows = self.table.header.separator, []
        for cells in self.table.preview(_PREVIEW_ROWS):
            if not usual and ">" in cells[self._place] and ";" not in cells[self._place]:
                return ">"
            rows.append(cells)
        answers = [cell for cell in _answers(rows, self._place) if name_key(cell) not in self._declared]
        separator = lists.separator_of(
            answers, usual, is_titled=True, is_named=bool(self.question or self.hints.ranking_column)
        )
        if separator == " " and not self._declared and (name := lists.always_together(answers)):
            raise self.columns.fault(
                f"spaces separate the names under {self.columns.listed([self._place])}, but {quote(name)} may be "
                "one name; list the names with --candidates"
            )
        return separator or ">"

    def _tiers(self, cell: str) -> list[str | list[str]]:
        if is_blank(cell) and name_key(cell) not in self._declared:
            return []
        if self._separator == " ":
            return list(self._spaced.findall(cell))
        if self._separator != ">":
            return [cell] if name_key(cell) in self._declared else [*lists.names(cell, self._separator)]
        tiers = [[bare(name) for name in tier.split("=")] for tier in cell.split(">")]
        for name in (name for tier in tiers for name in tier):
            marks = "<|;" if len(tiers) > 1 or name_key(name) in self._with_commas else "<|;,"
            if name_key(name) not in self._declared and any(mark in name for mark in marks):
                raise BallotError(
                    f"{quote(name)} looks like several names, which are joined by > or =; if it is one, "
                    "list it in --candidates"
                )
        return [tier if len(tier) > 1 else tier[0] for tier in tiers]


def _answers(rows: list[list[str]], place: int) -> list[str]:
    return [
        cells[place] for cells in rows if len(cells[place]) < _LONGEST_CELL and not is_blank(cells[place])
    ]


def _is_title(title: str, answers: list[str], separator: str) -> bool:
    """Whether the text above a column is no ranking itself, and the first below it is no title."""
    above, first, *rest = (
        {name_key(name) for name in lists.names(cell, separator)} for cell in (title, *answers)
    )
    later = set().union(*rest)
    return not above & (first | later) and bool(first & later or len(first) > 1)
