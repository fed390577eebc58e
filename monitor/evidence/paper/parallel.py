"""PPOE and PGRO: the fixed-confidence test of "the first candidate wins", with one e-process against each side.

PPOE cannot accept a close Condorcet winner. Mixtures of points at which the first candidate loses reach points
such as (0.65, 0.65), so no bet grows there. A poll confirms pair by pair instead.
"""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from monitor.evidence.paper.gro import GRO
from monitor.evidence.paper.poe import POE
from monitor.evidence.paper.sequential import Stopped, fixed_confidence_test
from monitor.ripr import losing, winning


def ppoe(
    rule: str, size: int, rounds: Iterable[ArrayLike], alpha: float = 0.05, beta: float = 0.05
) -> Stopped:
    """Tests "the first candidate wins" by parallel posterior optimal e-values.

    Parameters
    ----------
    rule
        `"condorcet"`, `"borda"` or `"schulze"`.
    size
        The number of candidates.
    rounds
        Each has a 1 for every pair that the first won, and else a 0.
    alpha, beta
        The risks of rejecting a true null, and of accepting a false one.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998.

    Examples
    --------
    >>> ppoe("schulze", 3, [[0, 0, 1]] * 100).verdict
    'rejected'
    """
    return fixed_confidence_test(POE(winning(rule, size)), POE(losing(rule, size)), rounds, alpha, beta)


def pgro(
    rule: str,
    size: int,
    rounds: Iterable[ArrayLike],
    truth: ArrayLike,
    alpha: float = 0.05,
    beta: float = 0.05,
) -> Stopped:
    """Tests "the first candidate wins" by parallel growth-rate optimal e-values.

    Parameters
    ----------
    rule
        `"condorcet"`, `"borda"` or `"schulze"`.
    size
        The number of candidates.
    rounds
        Each has a 1 for every pair that the first won, and else a 0.
    truth
        For each pair, the true chance that the first wins.
    alpha, beta
        The risks of rejecting a true null, and of accepting a false one.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998.

    Examples
    --------
    >>> pgro("borda", 3, [[1, 1, 0]] * 100, [0.9, 0.9, 0.5]).verdict
    'accepted'
    """
    sides = GRO(winning(rule, size), truth), GRO(losing(rule, size), truth)
    return fixed_confidence_test(*sides, rounds, alpha, beta)
