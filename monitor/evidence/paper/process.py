"""What the paper's e-processes share. Each tests one null, on rounds of independent duels."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats
from monitor.errors import SettingsError
from monitor.ripr import Region
from monitor.ripr.quadratic import Solved
from monitor.stored import Stored

#: For each pair, how many duels the first won, and how many there were.
Counts: TypeAlias = tuple[ArrayLike, ArrayLike]


class Bet(Protocol):
    """An e-value for the next round."""

    def log_factor(self, outcome: ArrayLike) -> float: ...


@dataclass(frozen=True)
class FactorTable:
    """A bet that lists the log factor of every outcome, in the order of `monitor.ripr.outcomes`."""

    log_factors: Floats

    def log_factor(self, outcome: ArrayLike) -> float:
        return float(self.log_factors[np.asarray(outcome) @ (1 << np.arange(np.size(outcome))[::-1])])


class EProcess(Stored, ABC):
    """Evidence against a null: the base of `POE`, `TG`, `UI`, `GLRT` and `GRO`.

    Parameters
    ----------
    null
        The region to reject, such as `monitor.ripr.winning` gives.
    prior
        Earlier `(wins, duels)` of each pair. They inform the bets, and are no evidence.
    max_iterations
        Cuts each projection short, which costs power and never validity.
    memo
        What a process does next follows from its counts. So the runs of a simulation that have the same method,
        null and prior may share one dict, empty at first, and each state is then solved only once.

    Attributes
    ----------
    log_e : float
        The natural logarithm of the evidence.

    Examples
    --------
    >>> from monitor.evidence.paper import TG
    >>> from monitor.ripr import winning
    >>> process = TG(winning("borda", 3))
    >>> _ = process.update([0, 0, 1])
    >>> process.rounds, process.wins.tolist()
    (1, [0, 0, 1])
    """

    STORED: ClassVar[tuple[str, ...]] = ("log_e", "wins", "rounds", "iterations", "gap")

    def __init__(
        self,
        null: Region,
        prior: Counts | None = None,
        *,
        max_iterations: int = 50,
        memo: dict[Any, Any] | None = None,
    ) -> None:
        self.max_iterations = max_iterations
        self.null = null
        #: The natural logarithm of the evidence.
        self.log_e = 0.0
        self.wins = np.zeros(null.dimension, dtype=np.int64)
        self.rounds = 0
        #: Of the last projection.
        self.iterations, self.gap = Solved()
        self._memo = memo
        fault = SettingsError("a prior is each pair's wins and duels, with 0 ≤ wins ≤ duels")
        try:
            given = (0, 0) if prior is None else prior
            wins, duels = (np.broadcast_to(np.asarray(part, dtype=float), null.dimension) for part in given)
        except (TypeError, ValueError):
            raise fault from None
        if not ((wins >= 0) & (wins <= duels) & np.isfinite(duels)).all():
            raise fault
        self._prior = np.array([wins, duels - wins]) + 0.5
        self._prepare()

    def update(self, outcome: ArrayLike) -> float:
        """Takes a round, as a 1 for each pair that the first won and else a 0. Returns the new `log_e`."""
        given = np.asarray(outcome)
        won = given.astype(bool)
        if given.shape != self.wins.shape or (given.dtype != bool and (given != won).any()):
            raise SettingsError(f"a round is a 0 or a 1 for each of the {len(self.wins)} pairs")
        self._take(won)
        return self.log_e

    def posterior(self) -> Floats:
        """The two parameters of each pair's beta posterior, under Jeffreys' prior on the whole cube."""
        parameters: Floats = self._prior + np.array([self.wins, self.rounds - self.wins])
        return parameters

    def mean(self) -> Floats:
        """The mean of that posterior."""
        won, lost = self.posterior()
        chances: Floats = won / (won + lost)
        return chances

    @abstractmethod
    def _prepare(self) -> None:
        """Checks the null, and sets where the first search starts."""

    @abstractmethod
    def _take(self, won: Bools) -> None:
        """Counts the round, and moves `log_e`."""

    @abstractmethod
    def _solve(self) -> Any:
        """The costly part, which depends on the counts alone."""

    def _count(self, won: Bools) -> None:
        self.wins += won
        self.rounds += 1

    def _solved(self) -> Any:
        if self._memo is None:
            return self._solve()
        key = self.rounds, self.wins.tobytes()
        if key not in self._memo:
            self._memo[key] = self._solve()
        return self._memo[key]


class Betting(EProcess):
    """A test supermartingale: the product of one e-value a round."""

    def bet(self) -> Bet:
        """The e-value for the next round, which depends on past rounds only."""
        bet: Bet = self._solved()
        return bet

    def _take(self, won: Bools) -> None:
        self.log_e += self.bet().log_factor(won)
        self._count(won)
