"""The generalised likelihood ratio test, with the threshold of Kaufmann and Koolen (arXiv 1811.11419).

The ratio is no e-value, and against 1/α it would reject far too often. Its threshold grows with time. So that it
can stand beside the others, `log_e` is shifted to reach ln(1/α) exactly when the ratio reaches that threshold.
It means nothing at any other α.

>>> round(threshold(100, 3, 0.05), 1)
42.8
"""

from functools import lru_cache
from math import exp, log, pi
from typing import Any

from scipy.optimize import brentq

from monitor.arrays import Bools
from monitor.errors import SettingsError
from monitor.evidence.paper.likelihood import LikelihoodRatio
from monitor.evidence.paper.process import Counts
from monitor.ripr import Region


def threshold(rounds: int, pairs: int, alpha: float) -> float:
    """The log ratio that, when the null is true, is ever reached with probability at most `alpha`."""
    return _threshold(rounds, pairs, -log(alpha))


def _threshold(rounds: int, pairs: int, level: float) -> float:
    return pairs * (3 * log(1 + log(rounds)) + _calibration(level / pairs))


@lru_cache(maxsize=256)
def _calibration(level: float) -> float:
    """Their function C_exp, for one-dimensional exponential families."""
    inner = (_inverse(1 + level) + log(pi**2 / 3)) / 2
    turn = 1 / log(1.5)
    if inner < turn - log(turn):
        return 3 * (inner - log(log(1.5)))
    return 2 * exp(1 / _inverse(inner)) * _inverse(inner)


def _inverse(value: float) -> float:
    """The u ≥ 1 with u − ln u = value."""
    return float(brentq(lambda u: u - log(u) - value, 1, 2 * value + 1))


class GLRT(LikelihoodRatio):
    """The generalised likelihood ratio test. It rejects when `log_e` reaches ln(1/`alpha`).

    Parameters
    ----------
    null
        The region to reject.
    prior
        The test makes no use of it.
    alpha
        The risk. `log_e` means nothing at another one.
    log_threshold
        If given, the risk is `exp(−log_threshold)`.
    max_iterations, memo
        As for `EProcess`.

    References
    ----------
    Kaufmann and Koolen, arXiv 1811.11419.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> test = GLRT(winning("condorcet", 2), alpha=0.05)
    >>> evidence = [test.update([0]) for _ in range(50)]
    >>> evidence[9] < log(20) < evidence[49]
    True
    """

    def __init__(
        self,
        null: Region,
        prior: Counts | None = None,
        *,
        alpha: float = 0.05,
        log_threshold: float | None = None,
        max_iterations: int = 50,
        memo: dict[Any, Any] | None = None,
    ) -> None:
        super().__init__(null, prior, max_iterations=max_iterations, memo=memo)
        if not 0 < alpha < 1:
            raise SettingsError(f"alpha is the risk, a number strictly between 0 and 1, not {alpha}")
        self._level = -log(alpha) if log_threshold is None else log_threshold

    def _take(self, won: Bools) -> None:
        self._count(won)
        self.log_e = self._solved() - _threshold(self.rounds, len(self.wins), self._level) + self._level
