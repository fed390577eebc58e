"""Who cannot win, whatever the outstanding ballots say. There is one kind of arithmetic for each form of claims."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.ballots.rankings import Marks, marks_of
from monitor.evidence.returns.all_sets import shortfalls
from monitor.evidence.returns.count import Count
from monitor.evidence.returns.tables import cells_of, distinct_ranks
from monitor.evidence.robust.runoff.search import Search, Steps
from monitor.rules.rule import PairRule
from monitor.stored import Stored

#: A search that needs more sets than this rules nobody out, until the count has moved by this part of what is left.
_MOST_SETS, _RETRY = 150, 0.1


class OnPairs(Stored):
    """Claims about the pairs' scores are judged by the rule, on the ends of their ranges."""

    def __init__(self, rule: PairRule) -> None:
        self._rule = rule

    def beaten(self, count: Count, moved: int, more_outstanding: int) -> Bools:
        """Who is out, after a report that added or took away so many ballots, and left so many more outstanding."""
        if count.outstanding >= count.tally.ballots:
            return np.zeros(count.index.size, dtype=bool)
        return self._rule.beaten(count.lower())


class OnPaths(Stored):
    """A candidate is out if every order of elimination that ends with them has a claim that is false for certain.

    Few candidates are tallied in all their sets at once, which is exact. Among more, the orders are searched.
    Either takes passes over the distinct rankings, so each finding is kept with its leeway: by how much
    a claim's worst case must move to overturn it. A ballot moves that by at most 1, and so does an outstanding one.
    """

    STORED = ("out", "leeway", "paths")

    def __init__(self, size: int) -> None:
        self.out, self.leeway = np.zeros(size, dtype=bool), np.zeros(size)
        #: For each candidate, the last order that they could win by, from them to the first one out.
        self.paths = (np.arange(size)[:, None] + np.arange(size)) % size

    def beaten(self, count: Count, moved: int, more_outstanding: int) -> Bools:
        """As `OnPairs.beaten`."""
        self.leeway -= moved + np.where(self.out, more_outstanding, -more_outstanding)
        if count.outstanding >= count.tally.ballots:
            self.out[:], self.leeway[:] = False, count.outstanding - count.tally.ballots
        if (self.leeway < 0).any():
            self._renew(count, marks_of(count.rankings))
        return self.out.copy()

    def _renew(self, count: Count, marks: Marks) -> None:
        if (short := shortfalls(marks, count.index.size)) is not None:
            beyond = short - count.outstanding - count.slack
            self.out, self.leeway = beyond > 0, np.maximum(np.abs(beyond) - count.slack, 0)
            return
        gaps = _Gaps(count, marks)
        for candidate in np.flatnonzero(self.leeway < 0).tolist():
            self._review(candidate, gaps)

    def _review(self, candidate: int, gaps: "_Gaps") -> None:
        likely = [candidate, *(one for one in gaps.strongest if one != candidate)]
        for path in (self.paths[candidate].tolist(), likely):
            if (widest := gaps.along(path)) <= 0:
                break
        else:
            found = gaps.search.below(candidate, 1.0, _MOST_SETS)
            if found.path is None:
                self.out[candidate] = found.least > 0
                proven = gaps.narrowest - gaps.count.slack
                self.leeway[candidate] = max(proven, 0) if found.least else _RETRY * gaps.count.outstanding
                return
            path, widest = found.path, gaps.along(found.path)
        self.paths[candidate], self.out[candidate], self.leeway[candidate] = path, False, -widest


class _StrongFirst(Search):
    """Steps cost nothing or all, so first choices order them. The path that this finds is likely to last."""

    firsts: Floats

    def _onward(self, members: int, winner: int) -> list[tuple[float, int]]:
        return sorted(super()._onward(members, winner), key=lambda step: self.firsts[step[1]])


class _Gaps:
    """By how much each claim fails even if every outstanding ballot suits it. Above 0 it is false for certain."""

    def __init__(self, count: Count, marks: Marks) -> None:
        self.count = count
        self._cells = cells_of([(distinct_ranks(marks, count.index.size), marks.weights)])
        #: The least gap by which a step that was searched is impossible.
        self.narrowest = np.inf
        self.search = _StrongFirst(count.index.size, self._wealths)
        self.search.firsts = count.tally.firsts
        self.strongest: list[int] = np.argsort(-count.tally.firsts, kind="stable").tolist()

    def along(self, path: Sequence[int]) -> float:
        """The widest gap of an order."""
        return float(self._of(Steps.along(path)).max())

    def _of(self, steps: Steps) -> Floats:
        """Besides its own claims a step has one that cuts the search short: whoever is outside S goes out beside
        all of S, with at least their first choices, and then no member of S has more than they have in S+c."""
        more, less = (side[0, 0] for side in self._cells.sides(steps))
        gaps: Floats = more - less
        if (steps.survivors == steps.survivors[0]).all():
            weakest = less[:, steps.survivors[0]].min(axis=1)
            gaps = np.maximum(gaps, (self.count.tally.firsts[steps.losers] - weakest).max())
        gaps -= self.count.outstanding + self.count.slack
        gaps[np.arange(len(gaps)), steps.losers] = -np.inf
        return gaps

    def _wealths(self, steps: Steps) -> Floats:
        gaps = self._of(steps)
        widest = gaps.max(axis=1)
        self.narrowest = min(self.narrowest, widest[widest > 0].min(initial=np.inf))
        return np.where(gaps > 0, np.inf, 0.0)


def arithmetic_of(count: Count) -> OnPairs | OnPaths:
    """That for the form of the rule's claims."""
    return OnPairs(count.rule) if isinstance(count.rule, PairRule) else OnPaths(count.index.size)
