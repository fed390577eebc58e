"""The engine that every version of the default method runs on: cut a block, bet on it, then learn from it."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Block, Vote
from monitor.ballots.admission import AMPLE
from monitor.ballots.pairs import pair_index
from monitor.evidence.method import Question
from monitor.evidence.robust.advice import pair_shares
from monitor.evidence.robust.bet import BlockShape
from monitor.evidence.robust.confirmation import Confirmation
from monitor.evidence.robust.estimates import Estimates
from monitor.evidence.robust.forecast import growth_needed
from monitor.evidence.robust.mixes import Mixes
from monitor.evidence.robust.open_claims import EstimatedClaims, OpenClaims, hurdles, obstacles
from monitor.evidence.robust.past import Past
from monitor.evidence.robust.runoff import Paths
from monitor.evidence.robust.version1 import Version1
from monitor.evidence.robust.version2 import Version2
from monitor.evidence.robust.witnesses import Witnesses
from monitor.ripr.quadratic import Solved
from monitor.rules.rule import MixRule, PathRule, WitnessRule
from monitor.sampling.schedule import LONGEST
from monitor.stored import Stored

VERSIONS = {version.number: version for version in (Version1, Version2)}
#: For each form of a rule's claims, what bets against them.
_BETTORS: dict[type, Any] = {MixRule: Mixes, WitnessRule: Witnesses, PathRule: Paths}
_FEWEST_TO_FORECAST = 10


class Placed(Protocol):
    """Bets that are fixed, and so may see their block."""

    def settle(self, block: Block) -> Floats: ...


class Bettor(Protocol):
    """Places bets knowing only the estimates, and is then told how they went."""

    def bets(self, estimates: Estimates, remaining: Ints) -> Placed | None: ...

    def collect(self, log_factors: Floats, remaining: Ints) -> None: ...

    def open_claims(self, remaining: Ints) -> OpenClaims: ...


class Robust(Stored):
    """The `Method` for any rule, any number of candidates and any shape of ballot."""

    STORED = ("remaining", "schedule", "past", "against", "confirmation")

    def __init__(self, question: Question) -> None:
        self.question = question
        self.index = index = pair_index(question.size)
        self.policy = VERSIONS[question.version or max(VERSIONS)](question)
        self.remaining = np.arange(question.size)
        self.schedule = question.design.schedule(self)
        self.past = Past(index)
        self._on_block: Callable[[Block], None] = lambda block: None
        self._forecast: tuple[int, tuple[float, float] | None] = 0, None
        #: What the last forecast looked at. The advice is usually asked for next, and needs the same.
        self._foreseen: tuple[Estimates, list[EstimatedClaims]] | None = None
        rule, level = question.voting, question.log_threshold
        form = next(bettor for kind, bettor in _BETTORS.items() if isinstance(rule, kind))
        self.against: Mixes | Witnesses | Paths = form(rule, index, level, self.policy)
        self.confirmation = None if rule.always_has_winner else Confirmation(index, level)
        self.bettors: list[Bettor] = [self.against, *([self.confirmation] if self.confirmation else [])]
        for start in range(0, len(question.prior), LONGEST):
            block = rule.scored(Block.of(question.prior[start : start + LONGEST], question.size))
            self.past.add(block, BlockShape.of(block, index))
        if question.prior:
            self.past.set_aside()

    @property
    def log_e_values(self) -> Floats:
        return self.against.log_e_values

    @property
    def solver(self) -> Solved:
        return Solved(self.against.iterations, self.against.gap)

    def totals(self) -> tuple[Floats, Floats]:
        return self.past.totals[0], self.past.totals[1]

    def take(self, votes: Sequence[Vote], start: int, stop: int) -> tuple[int, bool]:
        position, ended = self.schedule.take(votes, start, stop)
        if ended:
            self.finish()
        return position, ended

    def room(self, vote: Vote) -> int:
        if isinstance(self.against, Paths):
            return self.against.room(vote, len(self.schedule.pending))
        return AMPLE

    def finish(self) -> None:
        if not self.schedule.pending:
            return
        self._foreseen = None
        cast = Block.of(self.schedule.cut(), self.question.size)
        block = self.question.voting.scored(cast)
        shape = BlockShape.of(block, self.index)
        estimates = Estimates(self.past, shape, self.policy)
        for bettor in self.bettors:
            if (bets := bettor.bets(estimates, self.remaining)) is not None:
                bettor.collect(bets.settle(block), self.remaining)
        self.past.add(block, shape)
        self._on_block(cast)

    def share_blocks(self, on_block: Callable[[Block], None]) -> bool:
        self._on_block = on_block
        return True

    def unfinished(self) -> Sequence[Vote]:
        return self.schedule.pending

    def eliminate(self, candidate: int) -> None:
        self.remaining, self._foreseen = self.remaining[self.remaining != candidate], None

    def confirmed(self, candidate: int) -> bool:
        return self.confirmation is None or self.confirmation.confirmed(candidate)

    def pair_shares(self) -> Floats:
        seen, self._foreseen = self._foreseen, None
        if seen is None or not self.past.current().all():
            seen = self._obstacles(np.ones(len(self.index), dtype=bool))
        return pair_shares(*seen, self.remaining)

    def forecast(self) -> tuple[float, float] | None:
        if isinstance(self.against, Paths):
            return self.against.forecast(self.remaining)
        counted, population = self.schedule.finished, self.question.population
        if self._forecast[0] != counted:
            self._forecast = counted, None
            if counted >= _FEWEST_TO_FORECAST:
                estimates, found = self._foreseen = self._obstacles(self.past.current())
                drawn = counted / population if population else 0.0
                if (growths := growth_needed(hurdles(estimates, found), drawn)) is not None:
                    known = (
                        counted * estimates.counts.sum() / (self.past.totals[0] + 1).sum()
                    )  # With the prior.
                    ends = estimates.population_factor * (counted + known * (np.array(growths) - 1))
                    median, most = self.question.design.as_precise(ends)
                    self._forecast = counted, (float(median), float(most))
        return self._forecast[1]

    def _obstacles(self, asked: Bools) -> tuple[Estimates, list[EstimatedClaims]]:
        shape = BlockShape.one_ballot(self.index, asked)
        estimates = Estimates(self.past, shape, self.policy)
        confirming = self.confirmation.open_claims(self.remaining) if self.confirmation else None
        return estimates, obstacles(
            estimates, self.against.open_claims(self.remaining), confirming, self.remaining
        )

    def block_length(self, finished: int) -> int:
        return self.policy.block_length(finished)

    def wanted_pairs(self) -> set[int]:
        """The pairs worth waiting for. One not asked lately may never be."""
        unrefuted = [bettor.open_claims(self.remaining).claims for bettor in self.bettors]
        pairs = np.concatenate([claims.pairs[claims.coefficients != 0] for claims in unrefuted])
        pairs = np.flatnonzero(np.bincount(pairs, minlength=len(self.index)) * self.past.current())
        return set(pairs.tolist())
