"""Choice columns: a column for each place, which holds a name. Cast vote records are like this."""

from functools import lru_cache

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import Hints
from monitor.files.tables.cells import bare, is_blank, number, place_in
from monitor.files.tables.layout import Layout
from monitor.files.tables.table import Table


def _places(table: Table) -> dict[int, int]:
    """The place that each choice column stands for. Titles that are bare numbers need names below them."""
    places = {column: place for column, title in enumerate(table.titles) if (place := place_in(title))}
    if len(places) < 2 and {"1", "2"} <= set(table.titles):
        below = next(table.preview(1), None)
        if below and not is_blank(top := below[table.titles.index("1")]) and number(top) is None:
            return {column: int(rank) for column, title in enumerate(table.titles) if (rank := number(title))}
    return places


class Choices(Layout):
    name = "choices"
    format = "choice columns"

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        return len(set(_places(table).values())) > 1

    def claim_answers(self) -> list[int]:
        hints, columns = self.hints, self.columns
        self._declared = set(map(name_key, hints.candidates))
        self._numbers_are_names = bool(hints.choice_columns or hints.format)
        self._read = lru_cache(maxsize=4096)(self._choice)
        self._places = columns.named("--choice-columns", hints.choice_columns, "the choices")
        if not self._places:
            found = _places(self.table)
            self._places = sorted(found.keys() & columns.free(), key=lambda column: (found[column], column))
            if not self._places or [found[one] for one in self._places] != list(
                range(1, len(self._places) + 1)
            ):
                raise columns.fault(
                    f"the columns {columns.listed(self._places or columns.free())} are not the places 1, 2, 3 "
                    "of one contest; name those to count, best first, with --choice-columns"
                )
            columns.claim(self._places, "the choices")
        return self._places

    def ballot(self, cells: list[str]) -> dict[str, object]:
        ranking: dict[str, str] = {}
        for place in self._places:
            key, name = self._read(cells[place])
            if key in ranking:
                self.remarks.count("Repeats of a candidate in a row, which keeps the best place")
            elif key:
                ranking[key] = name
            elif name:
                self.remarks.count(name)
        return {"ranking": list(ranking.values())}

    def _choice(self, cell: str) -> tuple[str, str]:
        """A name's key and its spelling; or no key, and what to tell the user about the cell."""
        key = name_key(name := bare(cell))
        if key in self._declared:
            return key, name
        if is_blank(key):
            return "", key and f"Cells marked {quote(key[:20])}, skipped"
        if not self._numbers_are_names and number(key) is not None:
            raise FileError(
                f"{quote(name)} could be a candidate's number or a rank; give --format choices if the cells "
                "name candidates, or --format grid if the columns do"
            )
        if "|" in name or ";" in name:
            raise BallotError(
                f"{quote(name)} looks like several names; if it is one, list it in --candidates"
            )
        return key, name
