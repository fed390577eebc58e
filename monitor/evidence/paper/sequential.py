"""The paper's two sequential tests.

With POE against both the null and its complement, the fixed-confidence test is the paper's PPOE; with GRO, PGRO.
"""

from collections.abc import Iterable
from itertools import islice
from math import inf, log
from typing import Literal, NamedTuple

from numpy.typing import ArrayLike

from monitor.errors import SettingsError
from monitor.evidence.paper.process import EProcess


class Stopped(NamedTuple):
    """How a sequential test ended.

    Attributes
    ----------
    verdict
        What became of the null. It is undecided if the rounds ran out first.
    rounds
        How many were used.
    log_e
        The log of the evidence against the null by then.

    Examples
    --------
    >>> from monitor.evidence.paper import TG
    >>> from monitor.ripr import winning
    >>> stopped = capped_test(TG(winning("borda", 3)), [[0, 0, 1]] * 2, cap=100)
    >>> stopped.verdict, stopped.rounds, round(stopped.log_e, 2)
    ('undecided', 2, 1.09)
    """

    verdict: Literal["rejected", "accepted", "undecided"]
    rounds: int
    log_e: float


def capped_test(
    against_null: EProcess, rounds: Iterable[ArrayLike], cap: int, alpha: float = 0.05
) -> Stopped:
    """Rejects as soon as the evidence reaches 1/`alpha`, and accepts after `cap` rounds without that.

    Parameters
    ----------
    against_null
        A process that has seen no round yet.
    rounds
        Each has a 1 for every pair that the first won, and else a 0.
    cap
        The most rounds to use.
    alpha
        The risk of rejecting a true null.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998.

    Examples
    --------
    >>> from monitor.evidence.paper import TG
    >>> from monitor.ripr import winning
    >>> capped_test(TG(winning("borda", 3)), [[0, 0, 1]] * 100, cap=100)[:2]
    ('rejected', 4)
    """
    if cap < 0:
        raise SettingsError(f"the cap is a number of rounds, not {cap}")
    stopped = _run(against_null, None, islice(rounds, cap), _level(alpha), inf)
    return stopped._replace(verdict="accepted") if stopped[:2] == ("undecided", cap) else stopped


def fixed_confidence_test(
    against_null: EProcess,
    against_alternative: EProcess,
    rounds: Iterable[ArrayLike],
    alpha: float = 0.05,
    beta: float = 0.05,
) -> Stopped:
    """Runs until the evidence against one side suffices, or the rounds run out.

    Parameters
    ----------
    against_null, against_alternative
        Processes against the null and against its complement, which have seen no round yet.
    rounds
        Each has a 1 for every pair that the first won, and else a 0.
    alpha, beta
        The risks of rejecting a true null, and of accepting a false one.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998.

    Examples
    --------
    >>> from monitor.evidence.paper import POE
    >>> from monitor.ripr import losing, winning
    >>> fixed_confidence_test(POE(winning("borda", 3)), POE(losing("borda", 3)), [[1, 1, 0]] * 100).verdict
    'accepted'
    """
    return _run(against_null, against_alternative, rounds, _level(alpha), _level(beta))


def _run(
    against: EProcess,
    opposite: EProcess | None,
    rounds: Iterable[ArrayLike],
    level: float,
    other_level: float,
) -> Stopped:
    count = 0
    for count, outcome in enumerate(rounds, 1):
        if against.update(outcome) >= level:
            return Stopped("rejected", count, against.log_e)
        if opposite is not None and opposite.update(outcome) >= other_level:
            return Stopped("accepted", count, against.log_e)
    return Stopped("undecided", count, against.log_e)


def _level(risk: float) -> float:
    if not 0 < risk < 1:
        raise SettingsError(f"a risk is a number strictly between 0 and 1, not {risk}")
    return -log(risk)
