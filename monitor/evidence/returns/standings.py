"""The standings of the reports so far, within the range that the outstanding ballots allow.

A quick count narrows that range by a confidence sequence on its drawn precincts, as in an audit.
"""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.tally import Tally
from monitor.evidence.intervals.sequence import ROWS, Bounds, Sequences
from monitor.evidence.method import Question
from monitor.evidence.returns.count import Count


def _sums(tally: Tally, by_first_choices: bool) -> Floats:
    """The ballots, each pair's margin, and each candidate's sum of scores."""
    margins, index = tally.wins - tally.wins.T, tally.index
    scores = tally.firsts if by_first_choices else margins.sum(axis=1) / (index.size - 1)
    return np.concatenate([[tally.ballots], margins[index.first, index.second], scores])


class Ranges:
    """It answers as `Standings` does."""

    any_partial = False

    def __init__(self, question: Question, count: Count) -> None:
        self._question, self._count, self._pairs = question, count, len(count.index)
        self._most = count.most
        #: For each drawn precinct, its bound and then its `_sums`.
        self._drawn: list[Floats] = []
        self.rewind(0)

    def draw(self, place: int, tally: Tally, bound: int) -> None:
        """Takes the next precinct of the drawn order, or a correction of an earlier one."""
        self._drawn[place : place + 1] = [np.append(bound, _sums(tally, self._count.rule.by_first_choices))]
        if place < self._read:
            self.rewind(len(self._drawn))

    def rewind(self, length: int) -> None:
        """Keeps only so many of the drawn precincts."""
        del self._drawn[length:]
        width = self._pairs + self._question.size
        self._read, self._before, self._moments = 0, np.zeros(2 + width), np.zeros((5, width))

    def totals(self) -> tuple[Floats, Floats]:
        sums = self._table()
        return sums[0, : self._pairs], sums[2, : self._pairs]

    def margins(self, pairs: Ints) -> Sequences:
        return Sequences(self._table()[:, pairs], 1.0, self._population())

    def scores(self) -> Bounds:
        least = 0.0 if self._count.rule.by_first_choices else -1.0
        scores = Sequences(self._table()[:, self._pairs :], 1.0, self._population(), least)
        return scores.bounds(self._question.alpha)

    def unmet(self) -> Ints:
        return np.zeros(self._question.size, dtype=np.intp)

    def _population(self) -> int:
        return self._count.tally.ballots + self._count.outstanding

    def _table(self) -> Floats:
        while self._read < len(self._drawn):
            self._take(np.array(self._drawn[self._read : self._read + 1 + (1 << 18) // len(self._before)]))
        sums = _sums(self._count.tally, self._count.rule.by_first_choices)
        table = np.zeros((ROWS, len(sums) - 1))
        table[:2], table[2], table[3:8] = sums[0], sums[1:], self._moments
        return table

    def _take(self, rows: Floats) -> None:
        """A and B are what a precinct implies for the whole: those before it, and the rest at its own rate.

        The sums run strictly in order, so that it makes no difference when they are read.
        """
        running = np.cumsum([self._before, *rows], axis=0)
        before = running[:-1]
        implied = (before[:, 1:] + rows[:, 1:] * (self._most - before[:, :1]) / rows[:, :1]) / self._most
        a, b = np.broadcast_arrays(implied[:, 1:], implied[:, :1])
        terms = np.stack([a, b, a * a, a * b, b * b], axis=1)
        self._moments = np.cumsum([self._moments, *terms], axis=0)[-1]
        self._before, self._read = running[-1], self._read + len(rows)
