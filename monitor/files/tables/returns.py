"""Precinct returns as election offices publish them: a row for each precinct, and a column for each candidate."""

import re
from collections.abc import Iterator

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError
from monitor.files.hints import Hints
from monitor.files.numbers import published_count
from monitor.files.reader import NOTHING, Row
from monitor.files.tables.cells import bare, is_blank, truth, words
from monitor.files.tables.columns import Columns
from monitor.files.tables.layout import PRECINCT_TITLE, Layout
from monitor.files.tables.table import Table
from monitor.files.tables.titles import is_about_the_voter

_AREA = re.compile(r"(?:ward|town|township|municipality|city|county|district|division|locality)(?: \w+)?")
_REGISTERED = re.compile(
    r"(?:total |active )?(?:(?:registered|reg|eligible)(?: voters| electors)?|registration|electorate|electors)"
    r"(?: total)?|voters registered|voter registration"
)
_CAST = re.compile(r"(?:total )?(?:ballots|voters|times)(?: cast| counted)?(?: total)?")
_STATUS = re.compile(
    r"(?:\w+ )?status|(?:is |has |fully |percent |pct |precincts )?(?:final|complete|reported|reporting|counted)"
)
_NO_CANDIDATE = re.compile(
    r".*\b(?:turn ?out|percent|percentage|pct|share|margin|lead|(?:over|under) ?vote[sd]?|blanks?|invalid|spoil(?:ed|t)"
    r"|rejected|void|cast|totals?|code|fips|id|number|updated)\b.*|(?:valid )?votes|valid|sum|overs?|unders?"
)
_WRITE_IN = re.compile(r".*\bwrite ?ins?\b.*")
_TOTAL_ROW = re.compile(
    r"(?:.* )?(?:sub ?)?totals?|totals? .*|sum|cumulative|all precincts|(?:county|city|state) ?wide"
)
_UNREPORTED = re.compile(
    r"(?:not|no) (?:yet )?(?:report(?:ed|ing)?|in|results?)(?: yet)?|unreported|pending|nr"
)
_FINAL = re.compile(
    r"final|(?:fully |completely )?(?:reported|counted)|completed?|official|100(?: 0+)?|(\d+) (?:of )?\1"
)
_PARTIAL = re.compile(r"partial.*|in progress|counting|incomplete|not final|[0-9]+(?: (?:of )?[0-9]+)?")
_NUMBER = re.compile(r"[-+']?\d[\d\s.,'\u2019]*(?:[eE][-+]?\d+)?")
_PREVIEW_ROWS = 300


def _precinct_columns(columns: Columns, hints: Hints) -> list[int]:
    if hints.precinct_column is not None:
        return [place for one in columns.parts(hints.precinct_column) for place in columns.matching(one)]
    for titles in (PRECINCT_TITLE, _AREA):
        if found := [place for place in columns.free() if titles.fullmatch(columns.words[place])]:
            return sorted(found, key=lambda place: not columns.words[place].endswith("name"))[:1]
    return []


def _may_be_candidate(title: str) -> bool:
    said = words(title)
    if "%" in title or is_about_the_voter(title):
        return False
    others = (_NO_CANDIDATE, _REGISTERED, _CAST, _STATUS, _AREA, PRECINCT_TITLE)
    return bool(_WRITE_IN.fullmatch(said)) or not any(one.fullmatch(said) for one in others)


def _is_empty(cell: str) -> bool:
    return is_blank(cell) or bool(_UNREPORTED.fullmatch(words(cell)))


def _grouped(table: Table) -> dict[int, str]:
    """Where each candidate heads a column for each way of voting: the column of their total, and their name."""
    totals = [place for place, title in enumerate(table.titles) if words(title) == "total votes"]
    names = [next(filter(None, reversed(table.aliases[: place + 1])), "") for place in totals]
    return dict(zip(totals, names, strict=True)) if len(set(names) - {""}) == len(totals) > 1 else {}


class ReturnsLayout(Layout):
    name = "returns"
    format = "a table of precincts"

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        """A grid with a precinct column looks alike, but has no turnout, and its numbers are ranks."""
        columns = Columns(table)
        if hints.higher_is_better is not None or not (own := _precinct_columns(columns, hints)):
            return False
        places = list(_grouped(table)) or [
            place for place in columns.free() if place not in own and _may_be_candidate(table.titles[place])
        ]
        if len(places) < 2:
            return False
        if hints.format or any(_REGISTERED.fullmatch(one) or one == "ballots cast" for one in columns.words):
            return True
        names, large = set(), set()
        for index, cells in enumerate(row for row in table.preview(30) if any(row[place] for place in own)):
            names.add(tuple(cells[place] for place in own))
            counts = {place: published_count(cells[place]) or 0 for place in places}
            large |= {place for place in places if counts[place] > len(table.titles)}
            if len(names) <= index or (any(counts.values()) and not (large or hints.by_precinct)):
                return False
        return len(large) > 1 or (hints.by_precinct and bool(names))

    def claim_answers(self) -> list[int]:
        columns, titles = self.columns, self.table.titles
        self._names = self.group or _precinct_columns(columns, self.hints)
        if not self._names or self.hints.cluster_column or self.hints.stratum_column:
            raise columns.fault("a table of precincts has a --precinct-column, and no strata or clusters")
        columns.claim(self._names, "the precinct")
        self._registered = self._first(_REGISTERED, "the registered voters")
        self._status = self._first(_STATUS, "whether the count is final")
        self._cast = self._first(_CAST, "the ballots cast")
        rows = list(self.table.preview(_PREVIEW_ROWS))
        declared = set(map(name_key, self.hints.candidates))
        self._votes = _grouped(self.table) or {
            place: titles[place]
            for place in columns.free()
            if name_key(titles[place]) in declared
            or (_may_be_candidate(titles[place]) and not _is_text([cells[place] for cells in rows]))
        }
        columns.claim(self._votes, "votes")
        columns.claim(columns.free(), None)
        #: The precincts that have a row, and no votes yet.
        self.unreported: list[str] = []
        self.candidates = list(self._votes.values())
        self.registered = None if self._registered is None else {}
        return list(self._votes)

    def _first(self, titles: re.Pattern[str], part: str) -> int | None:
        found = [place for place in self.columns.free() if titles.fullmatch(self.columns.words[place])]
        self.columns.claim(found[:1], part)
        return found[0] if found else None

    def rows(self) -> Iterator[Row]:
        seen: set[str] = set()
        most = 0
        counts: list[dict[str, int]] = []
        totals: list[tuple[int, int, dict[str, int]]] = []
        for line, cells in self.table.rows():
            try:
                among = [published_count(cells[place]) for place in self._votes if place < len(cells)]
                if any(among) and len(among) < len(self._votes):
                    raise BallotError("this row ends among the votes; is the file cut short?")
                cells = cells and self.filled(cells)
                name = " ".join(filter(None, (bare(cells[place]) for place in self._names if cells)))
                if not cells or (totals and totals[-1][1] == len(counts) > 0 and _is_footnote(cells)):
                    yield NOTHING
                elif not name or any(_TOTAL_ROW.fullmatch(words(one)) for one in (name, cells[0])):
                    if not any("%" in cells[place] for place in self._votes) and (
                        said := self._counts(cells)
                    ):
                        totals.append((line, len(counts), said))
                        if self._registered is not None:
                            most = max(most, published_count(cells[self._registered]) or 0)
                elif name_key(name) in seen:
                    raise BallotError(
                        f"the precinct {quote(name)} has a second row; if two columns name a precinct together, "
                        "give both as --precinct-column A,B"
                    )
                else:
                    seen.add(name_key(name))
                    counts.append(self._counts(cells))
                    yield self._report(line, name, cells, counts[-1])
            except BallotError as error:
                yield line, error, 1
        if most > (listed := sum((self.registered or {}).values())):
            doubt = f"Warning: the total has {most:,} registered voters, the rows {listed:,}; is a precinct missing?"
            self.remarks[doubt] = None
        yield from self._check_totals(counts, totals)

    def ballot(self, cells: list[str]) -> dict[str, object]:
        return {"votes": dict.fromkeys(self._votes.values(), 0) | self._counts(cells)}

    def _report(self, line: int, name: str, cells: list[str], votes: dict[str, int]) -> Row:
        if self.registered is not None and self._registered is not None:
            self.registered[name] = self._number(cells, self._registered) or 0
        final = self._status is None or _is_final(cells[self._status])
        if not any(votes.values()) and not (votes and final and self._status is not None):
            self.unreported.append(name)
            self.remarks.count("Precincts without votes, taken as not yet reported")
            return NOTHING
        if len(votes) < len(self._votes):
            self.remarks.count("Precincts with an empty cell beside their votes, read as 0")
        cast = None if self._cast is None else self._number(cells, self._cast)
        if cast and sum(votes.values()) > cast:
            raise BallotError(
                f"{quote(name)} has {sum(votes.values()):,} votes on {cast:,} ballots; a voter has one vote, so "
                "leave out what is not a candidate of this contest with --ignore-columns"
            )
        return (
            line,
            {"precinct": name, **self.ballot(cells), "final": None if self._status is None else final},
            1,
        )

    def _counts(self, cells: list[str]) -> dict[str, int]:
        numbers = {name: self._number(cells, place) for place, name in self._votes.items()}
        return {name: count for name, count in numbers.items() if count is not None}

    def _number(self, cells: list[str], place: int) -> int | None:
        count = published_count(cells[place])
        if count is None and not _is_empty(cells[place]):
            raise BallotError(
                f"{quote(cells[place].strip())} under {self.columns.listed([place])} is not a whole number of 0 or more"
            )
        return count

    def _check_totals(
        self, counts: list[dict[str, int]], totals: list[tuple[int, int, dict[str, int]]]
    ) -> Iterator[Row]:
        """A total is that of the whole table, or of the rows since the total before it."""
        whole, start = {name: sum(row.get(name, 0) for row in counts) for name in self._votes.values()}, 0
        for line, end, stated in totals:
            part = {name: sum(row.get(name, 0) for row in counts[start:end]) for name in stated}
            start = end
            if stated == part or stated.items() <= whole.items():
                self.remarks.count("Rows of totals that agree with the sum, left out")
                continue
            summed = whole if end in (0, len(counts)) else part
            name = next(name for name in stated if stated[name] != summed[name])
            cause = (
                f"the total for {quote(name)} is {stated[name]:,}, but the rows add up to {summed[name]:,}"
            )
            yield line, BallotError(f"{cause}; is a row missing or mistyped?"), 1


def _is_text(cells: list[str]) -> bool:
    """Whether a column has entries, and no number among them. A doubtful one is read, and so refused aloud."""
    filled = [cell for cell in cells if not _is_empty(cell)]
    return bool(filled) and not any(_NUMBER.fullmatch(cell.strip()) for cell in filled)


def _is_footnote(cells: list[str]) -> bool:
    return sum(bool(cell.strip()) for cell in cells) == 1


def _is_final(cell: str) -> bool:
    said = words(cell)
    if "%" not in cell and (answer := truth(cell)) is not None:
        return answer
    if _FINAL.fullmatch(said) and not said.startswith("0"):
        return True
    if _is_empty(cell) or _PARTIAL.fullmatch(said):
        return False
    raise BallotError(f"a precinct's status is final, partial or not reported, not {quote(cell.strip())}")
