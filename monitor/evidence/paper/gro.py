"""The growth-rate optimal e-value of Grünwald, de Heide and Koolen (arXiv 1906.07801).

It is an oracle, told the true preferences, and makes the best bet for them in every round.
"""

import numpy as np
from numpy.typing import ArrayLike

from monitor.evidence.paper.process import Bet, Betting, FactorTable
from monitor.ripr import Region, likelihoods
from monitor.ripr.frank_wolfe import project
from monitor.ripr.point import project_point


class GRO(Betting):
    """The growth-rate optimal e-value: an oracle, which is told the truth.

    Parameters
    ----------
    null
        The region to reject.
    truth
        For each pair, the true chance that the first wins.
    max_iterations
        As for `EProcess`.

    Attributes
    ----------
    growth : float
        Its expected log factor, which is the divergence of the truth from the null's mixtures.

    References
    ----------
    Grünwald, de Heide and Koolen, arXiv 1906.07801.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> round(GRO(winning("condorcet", 3), [0.2, 0.6, 0.1]).update([0, 1, 0]), 3)
    0.47
    """

    def __init__(self, null: Region, truth: ArrayLike, *, max_iterations: int = 100) -> None:
        self._truth = truth
        super().__init__(null, max_iterations=max_iterations)

    def _prepare(self) -> None:
        null, truth, max_iterations = self.null, self._truth, self.max_iterations
        self._bet: Bet
        if len(null.pieces) == 1:
            self._bet = point = project_point(truth, null.pieces[0], max_iterations=max_iterations)
            self.growth = point.growth
        else:
            found = project(likelihoods(truth), null, max_iterations=max_iterations)
            self._bet = FactorTable(
                found.log_factors if found.growth > 0 else np.zeros_like(found.log_factors)
            )
            self.growth = max(found.growth, 0.0)

    def _solve(self) -> Bet:
        return self._bet
