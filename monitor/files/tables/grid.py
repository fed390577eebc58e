"""A grid: a column for each candidate, which holds a rank or a score."""

import math

from monitor import editions
from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import Hints
from monitor.files.tables.cells import bare, is_blank, number, place_in
from monitor.files.tables.guess import SCORES_OR_RANKS, Sample, is_about_the_voter, names_in
from monitor.files.tables.layout import Layout
from monitor.files.tables.table import Table

#: A guess is tried on each of these numbers of rows in turn, so that a clear stream is not kept waiting.
_SAMPLE_ROWS = (30, 300, 3000)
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

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        """Whether the titles have numbers below them, where a title above a header would have text."""
        titles = table.titles
        if not hints.format and sum(number(title) is not None for title in titles) > 1:
            return False
        waiting = {
            place for place, title in enumerate(titles) if (title and number(title) is None) or hints.format
        }
        numeric = unranked = 0
        for index, cells in enumerate(table.preview(_HEADER_ROWS) if len(waiting) > 1 else ()):
            texts = {place for place, cell in enumerate(cells) if not is_blank(cell) and number(cell) is None}
            if not index and (len(texts - waiting) > 1 or _is_header_of_choices(table, cells)):
                return False
            numbers = {place for place in waiting - texts if not is_blank(cells[place])}
            numeric += sum(not is_about_the_voter(titles[place]) for place in numbers)
            waiting -= texts | numbers
            unranked = sum(not is_about_the_voter(titles[place]) for place in waiting)
            if numeric > 1 or not unranked:
                break
        return numeric > 0 and numeric + unranked > 1

    def claim_answers(self) -> list[int]:
        hints, columns = self.hints, self.columns
        part = {None: "ranks (1 is best)", False: "ranks (lowest is best)", True: "scores (highest is best)"}[
            hints.higher_is_better
        ]
        places = columns.named("--rank-columns", hints.rank_columns, part) or self._declared()
        if not places or hints.higher_is_better is None:
            places = self._guess(places)
        columns.claim(places, part)
        if hints.higher_is_better:
            self.format = "a grid of scores"
        self.candidates = names_in([columns.titles[place] for place in places])
        self._names = dict(zip(places, self.candidates, strict=True))
        self._levels: dict[str, float | None] = {}
        return places

    def ballot(self, cells: list[str]) -> dict[str, object]:
        tiers: dict[float, list[str]] = {}
        levels = self._levels
        for place, name in self._names.items():
            cell = cells[place]
            if (level := levels[cell] if cell in levels else self._level(cell, name)) is not None:
                tiers.setdefault(level, []).append(name)
        silent = tiers.pop(_NO_OPINION, None)
        ranking = [tier if len(tier) > 1 else tier[0] for _, tier in sorted(tiers.items())]
        return {"ranking": ranking, "no_opinion": silent} if silent else {"ranking": ranking}

    def _level(self, cell: str, name: str) -> float | None:
        """A number that is lower for a better candidate, or None for one left out."""
        if (level := number(cell)) is None:
            if not is_blank(cell):
                raise BallotError(
                    f"{quote(cell.strip())} under {quote(name)} is not a rank, a score or empty"
                )
            if name_key(bare(cell)) == "no opinion" and self.hints.edition > editions.FIRST:
                level = _NO_OPINION
                self.remarks["'No opinion' is not last place: it counts no pair with that candidate"] = None
        elif self.hints.higher_is_better:
            level = -level
        elif self.hints.higher_is_better is None and (level % 1 or not 1 <= level <= len(self._names)):
            raise BallotError(
                f"{quote(cell.strip())} under {quote(name)} is not a rank from 1 to {len(self._names)}; "
                + SCORES_OR_RANKS
            )
        if len(self._levels) < 4096 and len(cell) < 100:
            self._levels[cell] = level
        return level

    def _declared(self) -> list[int]:
        """The columns of the names in --candidates, if each has exactly one."""
        free = self.columns.free()
        wanted = set(map(name_key, self.hints.candidates))
        found = [place for place in free if name_key(self.columns.titles[place]) in wanted]
        return found if len(found) == len(wanted) else []

    def _guess(self, given: list[int]) -> list[int]:
        for size in _SAMPLE_ROWS:
            rows = list(self.table.preview(size))
            last = len(rows) < size or size == _SAMPLE_ROWS[-1]
            sample = Sample(self.columns, rows, self.hints)
            try:
                places = given or sample.candidates()
                if self.hints.higher_is_better is None:
                    sample.require_ranks(places)
            except FileError:
                if last:
                    raise
                continue
            if last or not sample.warnings:
                break
        self.remarks.update(dict.fromkeys(sample.warnings))
        return places
