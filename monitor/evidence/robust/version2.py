"""Version 2 of the default method. It warms up while the leader is in doubt, and stakes for a budget.

Like version 1 it sees only the past, and `Bets.place` caps whatever it wishes for. `docs/method.md` has the reasons.
"""

from math import inf
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from monitor.arrays import Floats
from monitor.evidence.method import Question
from monitor.evidence.robust.version1 import Version1
from monitor.rules.claims import Claims
from monitor.rules.rule import PathRule

if TYPE_CHECKING:
    from monitor.evidence.robust.estimates import Estimates

# The barrier bet's stake on a score of deviation 1 with one ballot left, by the log evidence that it still needs.
_DISTANCES = np.geomspace(1e-3, 7, 64)
_NEEDS = -np.log([2 * NormalDist().cdf(-distance) for distance in _DISTANCES])
_BARRIER = np.sqrt(2 / np.pi) * np.exp(_NEEDS - _DISTANCES**2 / 2)


class Version2(Version1):
    """Other stakes, and blocks that are long while a verdict is far and short when it is near."""

    number = 2
    queues_runs = True
    tie, precision = 1e-9, np.float64
    #: While anybody might lead, stakes are half their size at this many ballots.
    warm_up = 150
    #: After the warm-up, stakes are this many times the growth-optimal ones.
    boldness = 1.1
    #: A block is the square of (the log evidence that a verdict lacks ÷ this) times the ballots so far.
    far = 6.0
    #: Bounds on that share. The wider holds only where the standings need no finished block.
    least_share, most_share, widest_share = 1 / 200, 1 / 50, 1 / 4
    #: No block is longer than this, or than one of version 1.
    stride = 256
    #: Under a budget, the share of the barrier bet that is staked, and the least share of the stake for growth.
    for_barrier, least_for_growth = 0.85, 0.3

    def __init__(self, question: Question) -> None:
        super().__init__(question)
        limit, population = question.max_ballots, question.population
        # A full count decides, whatever was staked.
        if question.budget and limit is not None and (population is None or limit < population):
            self.budget = limit
        # A runoff spaces its own looks, and its evidence is a lower bound that does not tell how near a verdict is.
        strides = question.design.independent and not isinstance(question.voting, PathRule)
        self._most_share = self.widest_share if strides else self.most_share

    def block_length(self, finished: int, need: float = inf) -> int:
        length = super().block_length(finished)
        if need < inf:
            share = min(max((max(need, 0) / self.far) ** 2, self.least_share), self._most_share)
            length = min(int(share * finished), max(length, self.stride))
        if self.budget is not None:
            length = min(length, (self.budget - finished) // 6)
        return max(length, self._shortest)

    def stakes(self, estimates: "Estimates", claims: Claims, for_growth: Floats, needs: Floats) -> Floats:
        stakes = self.boldness * for_growth
        if self.budget is not None:
            spread = np.maximum(estimates.variance(claims), 1e-100) * self._left(self.budget, estimates)
            barrier = self.for_barrier * np.interp(needs, _NEEDS, _BARRIER) / np.sqrt(spread)
            # Growth gives way only as far as the budget is felt, so that a distant one costs nothing.
            stakes = np.maximum(stakes - 0.6 * barrier, self.least_for_growth * stakes)
            stakes = np.where(for_growth > 0, np.maximum(stakes, barrier), 0)
        seen = estimates.past.ballots + 1
        warmed: Floats = stakes * seen / (seen + self.warm_up * _doubt(estimates))
        return warmed

    def _left(self, budget: int, estimates: "Estimates") -> float:
        """What the rest of the budget is worth in ballots like the next. An audit's later ones tell more."""
        counted, population = estimates.past.ballots - len(self.question.prior), self.question.population
        left = float(max(budget - counted, 1))
        return left if population is None else left * (population - counted) / (population - budget)


def _doubt(estimates: "Estimates") -> float:
    """Roughly, the chance that the likeliest leader is not the one who is ahead on all their pairs."""
    scores = estimates.index.matrix(estimates.centre * np.sqrt(estimates.counts / estimates.variances))
    chances = -np.logaddexp(0, -2 * scores).sum(axis=1)
    return float(1 - 1 / np.exp(chances - chances.max()).sum())
