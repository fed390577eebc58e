"""Universal inference (Wasserman, Ramdas and Balakrishnan, arXiv 1912.11436).

The likelihood of each round as predicted from those before, over the largest likelihood in the null. It is an
e-process, though no supermartingale.
"""

import numpy as np
from scipy.special import xlogy

from monitor.arrays import Bools
from monitor.evidence.paper.likelihood import LikelihoodRatio


class UI(LikelihoodRatio):
    """Universal inference, which predicts by the posterior mean under Jeffreys' prior.

    Parameters
    ----------
    null : Region
        The region to reject.
    prior : tuple, optional
        Earlier `(wins, duels)` of each pair.
    max_iterations, memo
        As for `EProcess`.

    References
    ----------
    Wasserman, Ramdas and Balakrishnan, arXiv 1912.11436.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> process = UI(winning("condorcet", 2))
    >>> [round(process.update([0]), 2) for _ in range(3)][1:]
    [0.41, 0.92]
    """

    STORED = (*LikelihoodRatio.STORED, "log_predicted")
    log_predicted = 0.0

    def _take(self, won: Bools) -> None:
        chances = self.mean()
        self.log_predicted += float(np.log(np.where(won, chances, 1 - chances)).sum())
        self._count(won)
        counts = np.array([self.wins, self.rounds - self.wins])
        self.log_e = self.log_predicted - float(xlogy(counts, counts / self.rounds).sum()) + self._solved()
