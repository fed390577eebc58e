"""Choice columns: a column for each place, which holds a name. Cast vote records are like this."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

from monitor.ballots.names import name_key, quote
from monitor.errors import FileError
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.marks import Marks
from monitor.files.reader import Row
from monitor.files.tables.cells import bare, is_blank, number, place_in, without_place, words
from monitor.files.tables.columns import Columns, spans
from monitor.files.tables.grid import Grid
from monitor.files.tables.layout import Layout
from monitor.files.tables.question import Question
from monitor.files.tables.spellings import Spellings
from monitor.files.tables.table import Table

_CONTEST_TITLES = frozenset({"contest", "contest id", "contest name"})


def _places(table: Table) -> dict[int, int]:
    """The place that each choice column stands for. Titles such as `1` and `Question [1]` need names below them."""
    places = {column: place for column, title in enumerate(table.titles) if (place := place_in(title))}
    numbers = [title.partition(" [")[2].removesuffix("]") or title for title in table.titles]
    if len(places) < 2 and {"1", "2"} <= set(numbers):
        below = next(table.preview(1), None)
        is_named = below and not is_blank(top := below[numbers.index("1")]) and number(top) is None
        # Beside a grid, rows numbered 1, 2, 3 may be statements with which the voter agrees.
        if is_named and ("1" in table.titles or not Grid.fits(table, NO_HINTS)):
            return {column: int(rank) for column, title in enumerate(numbers) if (rank := number(title))}
    return places | {
        column: part.place for column, part in table.header.parts.items() if part.place and not part.name
    }


def _in_order(own: list[int], places: dict[int, int]) -> list[int]:
    """The columns, best first, if they are the places 1, 2, 3 and so on."""
    own = sorted(own, key=places.__getitem__)
    return own if [places[column] for column in own] == list(range(1, len(own) + 1)) else []


def _contests(columns: Columns) -> list[list[int]]:
    """Told apart by the rest of their titles or, failing that, by where the places begin again."""
    places, parts = _places(columns.table), columns.table.header.parts
    free = [column for column in columns.free() if column in places]
    if whole := _in_order(free, places):
        return [whole]
    titled: dict[object, list[int]] = defaultdict(list)
    runs: list[list[int]] = []
    for column in free:
        titled[parts[column].key if column in parts else words(without_place(columns.titles[column]))].append(
            column
        )
        if not runs or places[column] <= places[runs[-1][-1]]:
            runs.append([])
        runs[-1].append(column)
    for groups in (titled.values(), runs):
        contests = [_in_order(own, places) for own in groups if len(own) > 1]
        # A lone column may ask for the reason of a choice, but must not be a further place.
        lone = [places[own[0]] for own in groups if len(own) == 1]
        if contests and all(contests) and max(lone, default=0) <= min(map(len, contests)):
            return contests
    return []


class Choices(Layout):
    name = "choices"
    format = "choice columns"
    option = "--choice-columns"

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        return len(set(_places(table).values())) > 1

    @staticmethod
    def questions(columns: Columns, hints: Hints) -> list[Question]:
        contests, parts = _contests(columns), columns.table.header.parts
        titles = [
            parts[own[0]].question if own[0] in parts else without_place(columns.titles[own[0]])
            for own in contests
        ]
        if len(contests) == 1 and _CONTEST_TITLES.intersection(columns.words):
            return []
        if len(contests) == 1 and contests[0][0] not in parts:
            titles = [""]
        return [Question(title, Choices.option, own) for title, own in zip(titles, contests, strict=True)]

    def claim_answers(self) -> list[int]:
        hints, columns, part = self.hints, self.columns, "the choices, best first"
        self._places = columns.named(self.option, hints.choice_columns, part)
        if not self._places:
            contests = [self.question.columns] if self.question else _contests(columns)
            if len(contests) != 1:
                found = sorted(_places(self.table).keys() & columns.free())
                raise columns.fault(
                    f"the columns {columns.listed(found or columns.free())} are not the places 1, 2, 3 "
                    "of one contest; name those to count, best first, with --choice-columns"
                )
            self._places = contests[0]
            columns.claim(self._places, part)
        self._contest_column = None
        if not self.table.as_released and self.question is None:
            found = [place for place in columns.free() if columns.words[place] in _CONTEST_TITLES]
            self._contest_column = found[-1] if found else None
            columns.claim(found[-1:], "the contest")
        self.takes_question = self._contest_column is not None
        self._contest: str | None = None
        self._declared = set(map(name_key, hints.candidates))
        self._spellings = Spellings(self.table, self._places, hints)
        self._first_spellings: dict[str, str] = {}
        self._marks = Marks(hints, self.remarks)
        self._read = lru_cache(maxsize=4096)(self._choice)
        return self._places

    def rows(self) -> Iterator[Row]:
        self._spellings.learn()
        yield from super().rows()

    def ballot(self, cells: list[str]) -> dict[str, object] | None:
        if self._contest_column is not None and not self._is_counted(bare(cells[self._contest_column])):
            return None
        ranks = []
        for place in self._places:
            names, remark = self._read(cells[place])
            ranks.append(names)
            if remark:
                self.remarks.count(remark, self.voters)
        return {"ranking": self._marks.ranking(ranks, self.voters)}

    def _choice(self, cell: str) -> tuple[tuple[str, ...], str]:
        names, remark = self._spellings.marks(cell)
        if len(names) != 1:
            return names, remark
        key = name_key(name := names[0])
        if not (
            self.hints.choice_columns or self.hints.format or key in self._declared or number(key) is None
        ):
            own = spans(self._places)
            raise FileError(
                f"{quote(name)} could be a candidate's number or a rank; give --format choices or --choice-columns "
                f"{own} if the cells name candidates, or --format grid or --rank-columns {own} if the columns do"
            )
        if len(self._first_spellings) < 4096 and self._first_spellings.setdefault(key, name) != name:
            remark = remark or "Cells with another spelling of a name (case, spaces, Unicode form), merged"
        return (self._first_spellings.get(key, name),), remark

    def _is_counted(self, contest: str) -> bool:
        """Where each row names its contest: whether this is the one to count."""
        if contest == self._contest:
            return True
        key, wanted = name_key(contest), name_key(self.hints.question or "")
        if wanted not in key or (wanted.isdigit() and key.isdigit() and wanted != key):
            return False
        if self._contest is not None and key and key != name_key(self._contest):
            raise FileError(
                f"the rows are of the contests {quote(self._contest)} and {quote(contest)}; choose one with "
                f"--question, or count all as one with --ignore-columns {(self._contest_column or 0) + 1}"
            )
        self._contest = contest or self._contest
        return True
