"""A quick count under a `PathRule`. Each claim's wealth is a mixture of fixed parts of the largest valid stake."""

from copy import copy
from typing import Any, Self

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots import Block, Vote
from monitor.ballots.types import Report
from monitor.evidence.method import Question
from monitor.evidence.returns.tables import cells_of
from monitor.evidence.robust.runoff.cells import Cells
from monitor.evidence.robust.runoff.search import Search, Steps
from monitor.evidence.robust.runoff.wealth import LARGEST

#: The most that one precinct can take of a wealth, and the share of the first unit that is staked so.
_STAKES, _SHARES = (0.9, 0.4, 0.1), (0.8, 0.15, 0.05)
#: The sets that are searched for the e-value of a candidate who survives, and to show that they do not.
_FEW_SETS, _MOST_SETS = 2, 150
#: A look goes over all precincts so far. So the next waits until they have grown by a part, which itself grows.
_LEAST_GROWTH, _MOST_GROWTH, _PRECINCTS_TO_DOUBLE = 0.02, 0.5, 4000
#: That part is larger by this for each remaining candidate beyond the last few.
_PAUSE, _CONTENDERS = 0.08, 3


class DrawnPaths:
    """It answers as `DrawnPairs` does."""

    confirmation = None

    def __init__(self, question: Question) -> None:
        self._question, size = question, question.size
        self._parts: list[tuple[Ints, Floats]] = []
        self._bounds: list[int] = []
        self._next_look = 1
        self._paths = [[(one + step) % size for step in range(size)] for one in range(size)]
        self._log_e_values = np.zeros(size)

    def take(self, report: Report, bound: int, remaining: Ints) -> Floats:
        block = Block.of([Vote.of(*entry) for entry in report.counts().items()], self._question.size)
        self._parts.append((block.ranks.astype(np.int8), block.rank_weights))
        self._bounds.append(bound)
        if (taken := len(self._bounds)) >= self._next_look:
            crowd = _PAUSE * max(len(remaining) - _CONTENDERS, 0)
            growth = min(_LEAST_GROWTH + crowd + taken / _PRECINCTS_TO_DOUBLE, _MOST_GROWTH)
            self._next_look = taken + max(round(growth * taken), 1)
            cells = cells_of(self._parts)
            search = Search(self._question.size, lambda steps: self.wealths(cells, steps))
            strongest = np.argsort(-cells.first_choices(), kind="stable").tolist()
            least = [self._least(search, one, strongest) for one in remaining.tolist()]
            self._log_e_values[remaining] = np.log(np.clip(least, 1e-300, 1e300))
        return self._log_e_values

    def copy(self) -> Self:
        twin = copy(self)
        vars(twin).update(
            {name: copy(vars(self)[name]) for name in ("_parts", "_bounds", "_paths", "_log_e_values")}
        )
        return twin

    def wealths(self, cells: Cells, steps: Steps) -> Floats:
        """Those of the steps' claims, given a cell for each precinct so far."""
        more, less = cells.sides(steps)
        net, bounds = more[0] - less[0], np.array(self._bounds, dtype=float)[:, None, None]
        drawn: Any = bounds.cumsum(axis=0) - bounds  # The design's formula takes all precincts at once.
        shift = self._question.design.remainder(drawn, net.cumsum(axis=0) - net).shift
        assert shift is not None
        # No precinct can bring y + h below h − 1.
        gains = (net / bounds + shift) / np.maximum(1 - shift, 1e-6)
        logs = np.array([np.log1p(stake * gains).sum(axis=0) for stake in _STAKES])
        return np.asarray(np.tensordot(_SHARES, np.exp(logs.clip(-LARGEST, LARGEST)), 1))

    def _least(self, search: Search, candidate: int, strongest: list[int]) -> float:
        """A lower bound of the cost of a candidate's cheapest path."""
        limit = float(np.exp(min(self._question.log_threshold, LARGEST)))
        if (least := search.lower_bound(candidate, _FEW_SETS)) >= limit:
            return least
        for path in (self._paths[candidate], [candidate, *(one for one in strongest if one != candidate)]):
            if search.cost(path) < limit:
                self._paths[candidate] = path
                return least
        found = search.below(candidate, limit, _MOST_SETS)
        self._paths[candidate] = found.path or self._paths[candidate]
        return max(least, found.least)
