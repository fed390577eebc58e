"""What every table may have beside its answers: counts, weights, ids, and rows that are not ballots."""

import re
from abc import abstractmethod
from collections.abc import Iterator

from monitor.ballots.names import quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import Hints
from monitor.files.numbers import parse_count, parse_weight
from monitor.files.reader import GROUP, NOTHING, Row
from monitor.files.tables.cells import bare, number, truth
from monitor.files.tables.columns import Columns
from monitor.files.tables.question import Question
from monitor.files.tables.table import Table
from monitor.files.tables.titles import COUNT_TITLES, WEIGHT_TITLES

_PERHAPS_COUNT = re.compile(
    r"n|voters|ballots|times|(?:vote|voter|ballot) count|(?:num|n|number of) (?:votes|ballots)"
)
_PERHAPS_WEIGHT = re.compile(r"(?:\w+ )?(?:weights?|wt|wgt)(?: [0-9]+| final)?")
_NAMING = r"(?: (?:id|name|number|no|code|label|portion))?"
PRECINCT_TITLE = re.compile(
    rf"(?:(?:county |ward )?precinct|polling (?:place|station)|(?:election|voting) district|reporting unit){_NAMING}"
)
_CLUSTER_TITLE = re.compile(
    rf"(?:batch|tabulator|cluster|rater|annotator|judge|worker|reviewer|labell?er|user|session|household|prompt"
    rf"|voter|respondent|participant){_NAMING}|question id"
)
#: So many names without a repeat show that a column does not group the rows.
_MOST_WATCHED = 100_000
_SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "average", "mean"})


class Layout:
    """One way to lay ballots out in a table. Making one settles what each column means."""

    #: The value of --format that asks for this layout.
    name: str
    format: str
    candidates: list[str] | None = None
    #: Whether a row may end early, for places left empty.
    ragged = True
    #: As for a `Reader`.
    registered: dict[str, int] | None = None
    grouped_by: tuple[str, str] | None = None
    #: The option that names its columns.
    option = ""
    #: Whether it applies --question to the rows.
    takes_question = False

    def __init__(self, table: Table, hints: Hints, question: Question | None = None) -> None:
        self.table = table
        self.question = question
        #: The candidates' names by column, where columns stand for candidates.
        self.names: dict[int, str] = {}
        #: How many voters the row in hand stands for.
        self.voters = 1
        self.hints = hints
        self.remarks = table.lines.remarks
        self.columns = columns = Columns(table)
        columns.named("--ignore-columns", hints.ignore_columns, None)
        self._id = columns.one_named("--id-column", hints.id_column, "the id")
        self._count = columns.one_named("--count-column", hints.count_column, "the count")
        self._weight = columns.one_named("--weight-column", hints.weight_column, "the weight")
        self._stratum = columns.one_named("--stratum-column", hints.stratum_column, "the stratum")
        if self._stratum is None and hints.strata:
            self._stratum = columns.titled({"stratum", "strata"}, "the stratum", "--stratum-column")
            if self._stratum is None:
                raise columns.fault("name the column of the strata with --stratum-column")
        #: The columns that together name a row's cluster or precinct.
        self.group: list[int] = []
        for kind, wanted in (("cluster", hints.cluster_column), ("precinct", hints.precinct_column)):
            if wanted is not None:
                self.group = columns.named(f"--{kind}-column", columns.parts(wanted), f"the {kind}")
        answers = self.claim_answers()
        if hints.by_precinct and not self.group:
            self.group = self._titled(PRECINCT_TITLE)[:1]
            columns.claim(self.group, "the precinct")
        if self._count is None:
            self._count = columns.titled(COUNT_TITLES, "the count", "--count-column")
            self._doubt_count()
        if self._weight is None and not hints.ignore_weights:
            self._weight = columns.titled(WEIGHT_TITLES, "the weight", "--weight-column")
            if self._weight is None:
                self._doubt(_PERHAPS_WEIGHT, "weights", "--weight-column")
        self._valid = columns.titled({"valid", "is valid"}, "whether the row counts", "--ignore-columns")
        self.may_have_counts = self._count is not None
        needed = [self._id, self._count, self._weight, self._valid, self._stratum, *self.group]
        needed += [] if self.ragged else answers
        self._needed = 1 + max((place for place in needed if place is not None), default=0)
        self._answers = answers
        self._lead = int(table.is_markdown and not table.titles[0])
        watched = [] if self.group else self._titled(PRECINCT_TITLE) + self._titled(_CLUSTER_TITLE)
        #: An audit's list of pulls was drawn ballot by ballot. Its batches repeat, and its order must be kept.
        self._order, self._pulled = None, 0.0
        if watched and {"order", "batch", "position"} <= {columns.words[place] for place in columns.free()}:
            self._order, watched = columns.words.index("order"), []
        self._watched: dict[int, set[str]] = {place: set() for place in watched}
        if table.header.tool:
            self.format += f" from {table.header.tool}"
        columns.report(self.names)

    @staticmethod
    @abstractmethod
    def fits(table: Table, hints: Hints) -> bool:
        """Whether the header shows this layout."""

    @staticmethod
    def questions(columns: Columns, hints: Hints) -> list[Question]:
        """The questions of this layout among the free columns."""
        return []

    @abstractmethod
    def claim_answers(self) -> list[int]:
        """Finds and claims the columns that hold what the voter said."""

    @abstractmethod
    def ballot(self, cells: list[str]) -> dict[str, object] | None:
        """What one row says, or None if it is not of this contest. Raises `BallotError`."""

    def rows(self) -> Iterator[Row]:
        for line, cells in self.table.rows():
            try:
                yield self._row(line, cells) if cells else NOTHING
            except BallotError as error:
                yield line, error, 1
            except FileError as error:
                raise FileError(f"line {line}: {error}") from None

    def filled(self, cells: list[str]) -> list[str]:
        """A row with a cell for every title. Raises `BallotError`."""
        width, delimiter = len(self.table.titles), self.table.delimiter
        if len(cells) != width:
            if len(cells) < self._needed or "".join(cells[width:]).strip():
                advice = f"; quote any cell that holds {delimiter!r}" if len(cells) > width else ""
                raise BallotError(f"the header has {width} cells, and this row has {len(cells)}{advice}")
            if len(cells) < width:
                self.remarks.count("Rows that end early, read as if the rest were empty")
                cells += [""] * (width - len(cells))
        return cells

    def _row(self, line: int, cells: list[str]) -> Row:
        if cells[min(self._lead, len(cells) - 1)].strip().casefold() in _SUMMARIES and self._is_summary(
            cells
        ):
            self.remarks.count("Rows of totals or averages, ignored")
            return NOTHING
        cells = self.filled(cells)
        if self._valid is not None and not (valid := truth(cells[self._valid])):
            if valid is None:
                raise BallotError(f"whether a row is valid is true or false, not {quote(cells[self._valid])}")
            self.remarks.count("Rows marked not valid, left out")
            return NOTHING
        self.voters = 1 if self._count is None else parse_count(cells[self._count])
        if (ballot := self.ballot(cells)) is None:
            self.remarks.count("Ballots without this contest, left out", self.voters)
            return NOTHING
        if (trials := self.table.header.trials) and cells[trials[0]] in trials[1]:
            self.remarks.count(f"Warning: rows marked {quote(cells[trials[0]])}, counted like the rest")
        if self._id is not None:
            ballot["id"] = cells[self._id].strip()
        if self._weight is not None and not self.hints.ignore_weights:
            ballot["weight"] = parse_weight(cells[self._weight], decimal_comma=self.table.delimiter == ";")
        if self._stratum is not None:
            ballot["stratum"] = bare(cells[self._stratum]) or None
        if self.group:
            ballot[GROUP] = " ".join([bare(cells[place]) for place in self.group])
        elif self._watched:
            self._watch(cells)
        elif self._order is not None:
            self._watch_order(number(cells[self._order]) or 0)
        return line, ballot, self.voters

    def _titled(self, titles: re.Pattern[str]) -> list[int]:
        return [place for place in self.columns.free() if titles.fullmatch(self.columns.words[place])]

    def _watch(self, cells: list[str]) -> None:
        for place, seen in self._watched.items():
            if (name := cells[place].strip()[:200]) in seen:
                kind = "precinct" if PRECINCT_TITLE.fullmatch(self.columns.words[place]) else "cluster"
                self.grouped_by, self._watched = (self.table.titles[place], f"--{kind}-column"), {}
                return
            if name and len(seen) < _MOST_WATCHED:
                seen.add(name)

    def _watch_order(self, order: float) -> None:
        if order != self._pulled + 1:
            self.remarks.count(
                "Warning: an audit's ballots must be sorted by the column 'order', with none left out, or they "
                "are no random sample. Rows out of turn"
            )
        self._pulled = order

    def _is_summary(self, cells: list[str]) -> bool:
        """A row that starts with "Total" is a ballot only if that may be a candidate's name."""
        if (first := self._lead) not in self._answers:
            return all(not cell.strip() or number(cell) is not None for cell in cells[first + 1 :])
        others = (cells[place] for place in self._answers if first < place < len(cells))
        return self._count is not None and not "".join(others).strip()

    def _doubt_count(self) -> None:
        if self._count is None:
            self._doubt(_PERHAPS_COUNT, "counts of voters", "--count-column")
        elif self.columns.words[self._count] == "#":
            values = sorted(number(cells[self._count]) or 0 for cells in self.table.preview(30))
            if len(values) > 2 and values == [values[0] + step for step in range(len(values))]:
                raise self.columns.fault(
                    "the column '#' looks like row numbers; give --ignore-columns '#' if it is, "
                    "or --count-column '#' if it counts voters"
                )

    def _doubt(self, titles: re.Pattern[str], meaning: str, option: str) -> None:
        for place in self.columns.free():
            if titles.fullmatch(self.columns.words[place]) and any(
                number(cells[place]) is not None for cells in self.table.preview(1)
            ):
                raise self.columns.fault(
                    f"the column {self.columns.listed([place])} may hold {meaning}; name it with {option} "
                    "if it does, or with --ignore-columns"
                )
