"""Turner and Grünwald's e-value (arXiv 2203.09785), for a convex null.

It bets the likelihood ratio of the posterior mean, under Jeffreys' prior on the whole cube, to the nearest point
of the null.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.errors import SettingsError
from monitor.evidence.paper.process import Bet, Betting
from monitor.ripr.point import project_point


class TG(Betting):
    """Turner and Grünwald's e-value. Its state holds the counts, and the last projection's multipliers.

    Parameters
    ----------
    null : Region
        A convex region: one piece.
    prior : tuple, optional
        Earlier `(wins, duels)` of each pair.
    max_iterations, memo
        As for `EProcess`.

    References
    ----------
    Turner and Grünwald, arXiv 2203.09785.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> process = TG(winning("borda", 3))
    >>> [round(process.update([0, 0, 1]), 2) for _ in range(3)]
    [0.0, 1.09, 2.47]
    """

    STORED = (*Betting.STORED, "multipliers")

    def _prepare(self) -> None:
        if len(self.null.pieces) > 1:
            raise SettingsError("TG needs a convex null, such as Borda's or Condorcet's; use poe or robust")
        self.multipliers: Floats = np.zeros(0)

    def _solve(self) -> Bet:
        return self._bet_on(self.mean())

    def _bet_on(self, target: Floats) -> Bet:
        found = project_point(
            target, self.null.pieces[0], self.multipliers, max_iterations=self.max_iterations
        )
        self.multipliers, self.iterations, self.gap = found.multipliers, found.iterations, abs(found.gap)
        return found
