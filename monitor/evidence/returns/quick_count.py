"""The quick count: the default method's bets, on one precinct at a time in the drawn order.

It is shown only the final reports at the head of that order, and knows a precinct's bound only once its bets are
placed. So no stake, witness, mix or pool can depend on the next precinct, nor on a report that came out of turn.
"""

from copy import copy, deepcopy
from typing import Self

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots import Block
from monitor.ballots.pairs import pair_index
from monitor.ballots.types import Report
from monitor.evidence.method import Question
from monitor.evidence.returns.drawn_paths import DrawnPaths
from monitor.evidence.robust.bet import LEAST_FACTOR, BlockShape
from monitor.evidence.robust.confirmation import Confirmation
from monitor.evidence.robust.engine import Bettor, bettor_of
from monitor.evidence.robust.estimates import Estimates
from monitor.evidence.robust.past import Past
from monitor.evidence.robust.version1 import Version1
from monitor.rules.claims import Claims
from monitor.rules.rule import PairRule
from monitor.sampling import Layer
from monitor.sampling.design import Remainder
from monitor.sampling.precincts import observation

#: A claim's mean is taken to be this many standard errors above its estimate.
_OPTIMISM = 1.0
#: The bets are kept after every so many precincts, so that a correction need not replay those long before it.
_KEEP_EVERY = 32


class _Estimates(Estimates):
    """Precincts vary far less than their bounds allow, so a stake is soon at its cap."""

    def __init__(self, past: Past, shape: BlockShape, policy: Version1, remainder: Remainder) -> None:
        super().__init__(past, shape, policy)
        self.population_factor, self.shift = remainder

    def stakes(self, claims: Claims, variance: Floats) -> tuple[Floats, Floats]:
        assert self.shift is not None
        a = claims.coefficients
        error = np.sqrt(variance / (self.past.ballots + 1))
        means = (a * (self.centre + self.shift)[claims.pairs]).sum(axis=1)
        expected = np.maximum(means + _OPTIMISM * error, 0.1 * error) + 1e-100
        fall = np.abs(a).sum(axis=1) - (a * self.shift[claims.pairs]).sum(axis=1)
        cap = (1 - LEAST_FACTOR) / np.maximum(fall, 1e-9)
        return np.minimum(expected / (variance + expected**2), cap), expected


class DrawnPairs:
    """The evidence under a rule whose claims are about pairs."""

    def __init__(self, question: Question) -> None:
        self._question, self._policy = question, Version1(question)
        self._index = index = pair_index(question.size)
        self._past, self._shape = Past(index), BlockShape.one_ballot(index, np.ones(len(index), dtype=bool))
        #: The bounds of the precincts so far, and their sums of each pair's score.
        self._drawn, self._sums = 0, np.zeros(len(index))
        self._against = bettor_of(question, self._policy)
        self.confirmation = (
            None if question.voting.always_has_winner else Confirmation(index, question.log_threshold)
        )

    def take(self, report: Report, bound: int, remaining: Ints) -> Floats:
        """Bets on the next precinct, and returns the log evidence against everybody."""
        remainder = self._question.design.remainder(self._drawn, self._sums)
        estimates = _Estimates(self._past, self._shape, self._policy, remainder)
        bettors: list[Bettor] = [self._against, *filter(None, [self.confirmation])]
        placed = [bettor.bets(estimates, remaining) for bettor in bettors]

        block = self._question.voting.scored(Block.of([observation(report, bound)], self._index.size))
        layers = [Layer(0, 1.0, block)]
        for bettor, bets in zip(bettors, placed, strict=True):
            if bets is not None:
                bettor.collect(bets.settle(layers), remaining)
        self._past.add(layers, self._shape)
        self._drawn, self._sums = self._drawn + bound, self._sums + bound * block.pair_moments[2]
        return self._against.log_e_values

    def copy(self) -> Self:
        """One that goes on by itself."""
        return deepcopy(self, {id(fixed): fixed for fixed in (self._question, self._index, self._shape)})


class QuickCount:
    """Who is out by the drawn precincts alone. The question's population is the sum of the bounds."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._bets = (DrawnPairs if isinstance(question.voting, PairRule) else DrawnPaths)(question)
        self.log_e_values: Floats = np.zeros(question.size)
        self.remaining = np.ones(question.size, dtype=bool)
        #: How many precincts it has taken, and whether it has a verdict and so takes no more.
        self.taken, self.ended = 0, False
        #: Earlier states of this count, which are sparser the older they are.
        self._kept: list[QuickCount] = []

    def take(self, report: Report, bound: int) -> None:
        """Takes the final report of the next precinct."""
        if self.taken and self.taken % _KEEP_EVERY == 0:
            recent = [one for one in self._kept if 0 < self.taken - one.taken <= 2 * (one.taken & -one.taken)]
            self._kept = [*recent, self._copy([])]
        self.log_e_values = evidence = self._bets.take(report, bound, np.flatnonzero(self.remaining))
        self.taken += 1
        crossed = np.flatnonzero(self.remaining & (evidence >= self._question.log_threshold))
        # Where there is always a winner, and all cross together, the least refuted stays.
        spare = np.count_nonzero(self.remaining) - self._question.voting.always_has_winner
        self.remaining[crossed[np.argsort(-evidence[crossed], kind="stable")][:spare]] = False
        left = np.flatnonzero(self.remaining).tolist()
        self.ended = not left or (len(left) == 1 and self.confirmed(left[0]))

    def before(self, place: int) -> "QuickCount":
        """The count as it was at some point before it took the precinct in this place."""
        kept = [one for one in self._kept if one.taken <= place]
        return kept[-1]._copy(kept) if kept else QuickCount(self._question)

    def _copy(self, kept: list["QuickCount"]) -> "QuickCount":
        twin = copy(self)
        twin._bets, twin._kept = self._bets.copy(), kept
        twin.log_e_values, twin.remaining = self.log_e_values.copy(), self.remaining.copy()
        return twin

    def confirmed(self, candidate: int) -> bool:
        """Whether the last candidate standing may be certified."""
        return self._bets.confirmation is None or self._bets.confirmation.confirmed(candidate)
