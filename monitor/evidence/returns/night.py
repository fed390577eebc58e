"""What the reports that stand show: by the exact count, by arithmetic, or with the help of a quick count."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.ballots import Vote
from monitor.ballots.rankings import marks_of
from monitor.ballots.tally import Tally
from monitor.ballots.types import Report
from monitor.evidence.method import Question
from monitor.evidence.returns.arithmetic import arithmetic_of
from monitor.evidence.returns.count import Count
from monitor.evidence.returns.quick_count import QuickCount
from monitor.evidence.returns.standings import Ranges
from monitor.ripr.quadratic import Solved
from monitor.rules.rule import Round
from monitor.sampling.precincts import drawn_order
from monitor.stored import Key, Stored


class Finding(NamedTuple):
    """Who may still win. With a `basis` it is a verdict: one winner, none, or after a full count a tie."""

    remaining: Bools
    basis: Literal["sample", "arithmetic", "full_count"] | None = None


class Night(Stored):
    """The quick count is a function of the reports that stand, so a snapshot holds those and it is replayed."""

    STORED = ("count", "arithmetic", Key("reports", "_rows"))
    solver = Solved()

    def __init__(self, question: Question, bounds: Mapping[str, int], seed: int | str | None) -> None:
        self._question = replace(question, population=sum(bounds.values()))
        self.count = Count(question, bounds)
        self.arithmetic = arithmetic_of(self.count)
        self.standings = Ranges(question, self.count)
        self.reports: dict[str, Report] = {}
        self._order = [] if seed is None else [name for name in drawn_order(bounds, seed) if bounds[name]]
        self._places = {name: place for place, name in enumerate(self._order)}
        #: How many precincts at the head of the drawn order are final.
        self.drawn = 0
        self._rounds: list[Round] | None = None
        self.quick = None if seed is None else QuickCount(self._question)

    @property
    def log_e_values(self) -> Floats:
        return np.zeros(self._question.size) if self.quick is None else self.quick.log_e_values

    def take(self, report: Report) -> Finding:
        """Puts a report in the place of its precinct's last."""
        count, old, outstanding = self.count, self.reports.get(report.precinct), self.count.outstanding
        self.reports[report.precinct], self._rounds = report, None
        moved = count.replace(old, report)
        place = self._places.get(report.precinct, self.drawn)
        if place < self.drawn and (moved or not report.final):
            self._correct(place, report)
        self._draw()
        possible = ~self.arithmetic.beaten(count, moved, count.outstanding - outstanding)
        if count.complete:
            return Finding(np.isin(np.arange(len(possible)), count.winners()), "full_count")
        if self._decided(possible):
            return Finding(possible, "arithmetic")
        if (quick := self.quick) is None:
            return Finding(possible)
        remaining = possible & quick.remaining
        if not remaining.any() and quick.remaining.any() and (quick.ended or count.rule.always_has_winner):
            return Finding(possible)  # Arithmetic has shown that the sample misled.
        confirmed = remaining.sum() == 1 and quick.confirmed(int(remaining.argmax()))
        return Finding(remaining, "sample" if confirmed or self._decided(remaining) else None)

    def totals(self) -> tuple[Floats, Floats]:
        """As `Method.totals`."""
        index, tally = self.count.index, self.count.tally
        sums = self.count.rule.pair_sums(tally)[index.first, index.second]
        return np.full(len(index), float(tally.ballots)), sums

    def runoff_rounds(self) -> list[Round]:
        """As `Method.runoff_rounds`, of the reports that stand."""
        if self._rounds is None:
            count = self.count
            self._rounds = (
                count.rule.rounds_of(marks_of(count.rankings), count.index.size) if count.rankings else []
            )
        return self._rounds

    def pair_shares(self) -> Floats:
        """No pair is worth asking."""
        return np.zeros(0)

    def _decided(self, remaining: Bools) -> bool:
        """Whether nobody remains, or only one, who then wins for certain."""
        if (left := np.count_nonzero(remaining)) != 1:
            return not left
        return self.count.rule.always_has_winner or bool(
            np.count_nonzero(self.count.lower()[remaining] > 0) == len(remaining) - 1
        )

    def _correct(self, place: int, report: Report) -> None:
        if self.quick is not None and place < self.quick.taken:
            self.quick = self.quick.before(place)
        if report.final:
            self._show(place)
        else:
            self.drawn = place
            self.standings.rewind(place)

    def _draw(self) -> None:
        """Moves along the drawn order, as far as the reports are final."""
        order, quick = self._order, self.quick
        while self.drawn < len(order) and (report := self.reports.get(order[self.drawn])) and report.final:
            self._show(self.drawn)
            self.drawn += 1
        while quick is not None and not quick.ended and quick.taken < self.drawn:
            quick.take(self.reports[order[quick.taken]], self.count.bounds[order[quick.taken]])

    def _show(self, place: int) -> None:
        counts, tally = self.reports[self._order[place]].counts(), Tally(self._question.size, 0)
        if counts:
            tally.add(list(map(Vote.of, counts)), list(counts.values()))
        self.standings.draw(place, tally, self.count.bounds[self._order[place]])

    @property
    def _rows(self) -> list[tuple[Any, ...]]:
        return [report.row() for report in self.reports.values()]

    @_rows.setter
    def _rows(self, rows: list[tuple[Any, ...]]) -> None:
        self.reports = {row[0]: Report(*row) for row in rows}
        self._draw()
