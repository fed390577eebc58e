"""A grid: a column for each candidate, which holds a rank or a score."""

import math

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import Hints
from monitor.files.tables import grid_questions
from monitor.files.tables.cells import bare, is_blank, is_missing_code, number, place_in
from monitor.files.tables.columns import Columns
from monitor.files.tables.guess import SCORES_OR_RANKS, Guess
from monitor.files.tables.layout import Layout
from monitor.files.tables.question import Question
from monitor.files.tables.sample import SAMPLE_ROWS, Sample, are_ranks
from monitor.files.tables.table import Table
from monitor.files.tables.titles import is_about_the_voter, names_in

_ANSWERS = "the answers"
_DIRECTIONS = {None: "ranks (1 is best)", False: "ranks (lowest is best)", True: "scores (highest is best)"}
_HEADER_ROWS = 200
#: The level of a candidate with whom, as in CIVS and Elekto, the ballot counts no pair.
_NO_OPINION = math.inf


def _is_header_of_choices(table: Table, cells: list[str]) -> bool:
    """Whether a row of "1st choice, 2nd choice" has names below it, and so is no ballot."""
    places = [place for place, cell in enumerate(cells) if place_in(cell)]
    if len(places) < 2:
        return False
    *_, below = table.preview(2)
    return any(
        not is_blank(cell) and number(cell) is None for place, cell in enumerate(below) if place in places
    )


class Grid(Layout):
    name = "grid"
    format = "a rank grid"
    option = grid_questions.OPTION

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        """Whether the titles have numbers below them, where a title above a header would have text."""
        titles = table.titles
        if table.header.parts:
            return True
        if not hints.format and sum(number(title) is not None for title in titles) > 1:
            return False
        waiting = {
            place for place, title in enumerate(titles) if (title and number(title) is None) or hints.format
        }
        aside = set(table.header.aside)
        numeric = unranked = 0
        for index, cells in enumerate(table.preview(_HEADER_ROWS) if len(waiting) > 1 else ()):
            texts = {place for place, cell in enumerate(cells) if not is_blank(cell) and number(cell) is None}
            if not index and (len(texts - waiting) > 1 or _is_header_of_choices(table, cells)):
                return False
            numbers = {place for place in waiting - texts if not is_blank(cells[place])}
            numeric += sum(not is_about_the_voter(titles[place]) for place in numbers - aside)
            waiting -= texts | numbers
            unranked = sum(not is_about_the_voter(titles[place]) for place in waiting - aside)
            if numeric > 1 or not unranked:
                break
        return numeric > 0 and numeric + unranked > 1

    @staticmethod
    def questions(columns: Columns, hints: Hints) -> list[Question]:
        return [] if _declared(columns, hints) else grid_questions.grids(columns, hints)

    def claim_answers(self) -> list[int]:
        hints, columns = self.hints, self.columns
        self._higher = hints.higher_is_better
        self._codes: set[float] = set()
        self._unranked = set(map(name_key, hints.unranked))
        #: Whether -99 may be a score, since other numbers are negative too.
        self._is_signed = self.table.as_released
        self._levels: dict[str, float | None] = {}
        places = columns.named("--rank-columns", hints.rank_columns, _ANSWERS) or _declared(columns, hints)
        if not places or self._higher is None:
            places = self._guess(places)
        columns.claim(places, _ANSWERS)
        columns.rename(_ANSWERS, _DIRECTIONS[self._higher])
        if self._higher:
            self.format = "a grid of scores"
        self.candidates = self._names_of(places)
        self.names = dict(zip(places, self.candidates, strict=True))
        self._ends_early = (hints.end_at_overvote or hints.end_at_two_skips) and not self._higher
        return places

    def ballot(self, cells: list[str]) -> dict[str, object]:
        tiers: dict[float, list[str]] = {}
        levels = self._levels
        for place, name in self.names.items():
            cell = cells[place]
            if (level := levels[cell] if cell in levels else self._level(cell, name)) is not None:
                tiers.setdefault(level, []).append(name)
        silent = tiers.pop(_NO_OPINION, None)
        if not tiers:
            self.remarks.count("Blank ballots", self.voters)
        elif self._ends_early:
            tiers = self._until_the_end(tiers, cells)
        ranking = [tier if len(tier) > 1 else tier[0] for _, tier in sorted(tiers.items())]
        return {"ranking": ranking, "no_opinion": silent} if silent else {"ranking": ranking}

    def _until_the_end(self, tiers: dict[float, list[str]], cells: list[str]) -> dict[float, list[str]]:
        """Under an office's rules, equal ranks are an overvote."""
        column, hints = self.table.header.overvote, self.hints
        overvote = (None if column is None else number(cells[column])) or math.inf
        kept: dict[float, list[str]] = {}
        for level, tier in sorted(tiers.items()):
            if hints.end_at_two_skips and level - max(kept, default=0) > 2:
                self.remarks.count("Ballots ended at two skipped ranks", self.voters)
                break
            if hints.end_at_overvote and (len(tier) > 1 or level >= overvote):
                self.remarks.count("Ballots ended at an overvote", self.voters)
                break
            kept[level] = tier
        return kept

    def _level(self, cell: str, name: str) -> float | None:
        """A number that is lower for a better candidate, or None for one left out."""
        key, level = name_key(bare(cell)), number(cell)
        if key in self._unranked:
            level = None
        elif level is None:
            if not is_blank(cell):
                raise BallotError(
                    f"{quote(cell.strip())} under {quote(name)} is not a rank, a score or empty"
                )
            if key == "no opinion" and not self.table.as_released:
                level = _NO_OPINION
                self.remarks["'No opinion' counts no pair with that candidate, as in CIVS and Elekto"] = None
        elif level in self._codes or (is_missing_code(level) and not self._is_signed):
            self.remarks[f"{level:g} is read as no answer"] = None
            level = None
        elif self._higher is None and not are_ranks([level], len(self.names)):
            raise BallotError(
                f"{quote(cell.strip())} under {quote(name)} is not a rank from 1 to {len(self.names)}; "
                f"{SCORES_OR_RANKS}, or --unranked if it means no answer"
            )
        else:
            self._is_signed |= level < 0
            if self._higher:
                level = -level
            elif level in (0, -1, -9):
                self.remarks[
                    f"Warning: {level:g} is read as better than 1; if it means no answer, give --unranked"
                ] = None
        if len(self._levels) < 4096 and len(cell) < 100:
            self._levels[cell] = level
        return level

    def _names_of(self, places: list[int]) -> list[str]:
        parts = [self.table.header.parts.get(place) for place in places]
        if len({part and part.key for part in parts}) == 1 and all(part and part.name for part in parts):
            return [part.name for part in parts if part]
        titles = [self.columns.titles[place] for place in places]
        if places[0] == 0 and not self.table.as_released and not titles[-1].startswith("#"):
            titles[0] = titles[0].removeprefix("# ")  # NumPy writes a header as a comment.
        return names_in(titles)

    def _guess(self, given: list[int]) -> list[int]:
        asked = [] if self.question is None or self.question.is_loose else self.question.columns
        for size in SAMPLE_ROWS:
            guess = Guess(sample := Sample(self.columns, size, self.hints))
            try:
                places = guess.candidates(given, asked)
                self._higher = guess.higher_is_better(places)
            except FileError:
                if sample.is_last:
                    raise
                continue
            if sample.is_last or (not guess.warnings and sample.rankings(places)):
                break
        self._codes = guess.codes
        self._is_signed |= any(value < 0 for place in places for value in sample.values[place])
        self.remarks.update(dict.fromkeys(guess.notes + guess.warnings))
        return places


def _declared(columns: Columns, hints: Hints) -> list[int]:
    """The columns of the names in --candidates, if each has exactly one."""
    wanted = set(map(name_key, hints.candidates))
    found = [place for place in columns.free() if name_key(columns.titles[place]) in wanted]
    return found if len(found) == len(wanted) else []
