"""Version 2 of the default method. It warms up while the leader is in doubt, and stakes for a budget.

Like version 1 it sees only the past, and `Bets.place` caps whatever it wishes for. `docs/method.md` has the reasons.
"""

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from monitor.arrays import Floats
from monitor.evidence.method import Question
from monitor.evidence.robust.version1 import Version1
from monitor.rules.claims import Claims

if TYPE_CHECKING:
    from monitor.evidence.robust.estimates import Estimates

# The barrier bet's stake on a score of deviation 1 with one ballot left, by the log evidence that it still needs.
_DISTANCES = np.geomspace(1e-3, 7, 64)
_NEEDS = -np.log([2 * NormalDist().cdf(-distance) for distance in _DISTANCES])
_BARRIER = np.sqrt(2 / np.pi) * np.exp(_NEEDS - _DISTANCES**2 / 2)


class Version2(Version1):
    """Other stakes, and shorter blocks at the end of a budget."""

    number = 2
    queues_runs = True
    warm_up = 150

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        limit, population = question.max_ballots, question.population
        # A full count decides whatever was staked.
        binding = question.budget and limit is not None and (population is None or limit < population)
        self._budget = limit if binding else None

    def block_length(self, finished: int) -> int:
        length = super().block_length(finished)
        if self._budget is None:
            return length
        return min(length, max((self._budget - finished) // 6, self._shortest))

    def stakes(self, estimates: "Estimates", claims: Claims, for_growth: Floats, needs: Floats) -> Floats:
        seen = estimates.past.ballots + 1
        scores = estimates.index.matrix(estimates.centre * np.sqrt(estimates.counts / estimates.variances))
        chances = -np.logaddexp(0, -self.sharpness * scores).sum(axis=1)
        doubt = 1 - 1 / np.exp(chances - chances.max()).sum()
        warm = seen / (seen + self.warm_up * doubt)
        if self._budget is None:
            return np.asarray(warm * for_growth)
        counted = estimates.past.ballots - len(self.question.prior)
        left = float(max(self._budget - counted, 1))
        if (population := self.question.population) is not None:
            left *= (population - counted) / (population - self._budget)
        barrier = np.interp(needs, _NEEDS, _BARRIER) / np.sqrt(
            np.maximum(estimates.variance(claims), 1e-100) * left
        )
        stakes: Floats = warm * np.maximum(for_growth - 0.3 * barrier, barrier) * (for_growth > 0)
        return stakes
