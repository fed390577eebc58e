"""The posterior optimal e-value of Tuynman and Mathieu (arXiv 2606.29998).

Jeffreys' prior is restricted to the alternative. Each round bets the ratio of the posterior predictive to its
reverse information projection onto the null, found by Frank–Wolfe from the previous round's.

That is exact for three pairs. For any other number the null must be convex, and the predictive is replaced by the
product of its marginals, whose projection is a point.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.errors import SettingsError
from monitor.evidence.paper.predictive import marginals, predictive
from monitor.evidence.paper.process import Bet, FactorTable
from monitor.evidence.paper.tg import TG
from monitor.ripr.frank_wolfe import project

#: A projection may give up this share of the growth, and this much besides.
RELATIVE_GAP, ABSOLUTE_GAP = 0.01, 1e-6


class POE(TG):
    """The posterior optimal e-value. Its state holds the posterior, as counts, and the last projection.

    Parameters
    ----------
    null : Region
        Any region of three pairs, or else a convex one.
    prior : tuple, optional
        Earlier `(wins, duels)` of each pair.
    max_iterations, memo
        As for `EProcess`.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> process = POE(winning("schulze", 3))
    >>> for _ in range(10):
    ...     _ = process.update([0, 1, 1])
    >>> process.log_e > 3
    True
    """

    STORED = (*TG.STORED, "atoms", "weights")

    def _prepare(self) -> None:
        if self.null.dimension != 3 and len(self.null.pieces) > 1:
            raise SettingsError("beyond three candidates POE needs a convex null; use the method robust")
        self.multipliers = np.zeros(0)
        self.atoms: Floats = np.full((1, self.null.dimension), 0.5)
        self.weights: Floats = np.ones(1)

    def _solve(self) -> Bet:
        if self.null.dimension != 3:
            return self._bet_on(marginals(self.posterior(), self.null))
        found = project(
            predictive(self.posterior(), self.null),
            self.null,
            (self.atoms, self.weights),
            tolerance=ABSOLUTE_GAP,
            relative=RELATIVE_GAP,
            max_iterations=self.max_iterations,
        )
        self.atoms, self.weights = found.atoms, found.weights
        self.iterations, self.gap = found.iterations, found.gap
        return FactorTable(found.log_factors if found.growth > 0 else np.zeros(8))
