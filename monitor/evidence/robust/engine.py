"""The engine that every version of the default method runs on: cut a block, bet on it, then learn from it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Vote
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
from monitor.evidence.robust.strata_past import StrataPast
from monitor.evidence.robust.version1 import Version1
from monitor.evidence.robust.version2 import Version2
from monitor.evidence.robust.witnesses import Witnesses
from monitor.ripr.quadratic import Solved
from monitor.rules.rule import MixRule, PathRule, Round, WitnessRule
from monitor.sampling import Layer
from monitor.sampling.schedule import LONGEST
from monitor.stored import Stored

VERSIONS = {version.number: version for version in (Version1, Version2)}
#: For each form of a rule's claims, what bets against them.
_BETTORS: dict[type, Any] = {MixRule: Mixes, WitnessRule: Witnesses, PathRule: Paths}
_FEWEST_TO_FORECAST = 10


class Placed(Protocol):
    """Bets that are fixed, and so may see their block."""

    def settle(self, layers: Sequence[Layer]) -> Floats: ...


class Bettor(Protocol):
    """Places bets knowing only the estimates, and is then told how they went."""

    def bets(self, estimates: Estimates, remaining: Ints) -> Placed | None: ...

    def collect(self, log_factors: Floats, remaining: Ints) -> None: ...

    def open_claims(self, remaining: Ints) -> OpenClaims: ...


def bettor_of(question: Question, policy: Version1) -> Mixes | Witnesses | Paths:
    """What bets against the claims of the question's rule."""
    form = next(bettor for kind, bettor in _BETTORS.items() if isinstance(question.voting, kind))
    against: Mixes | Witnesses | Paths = form(
        question.voting, pair_index(question.size), question.log_threshold, policy
    )
    return against


class Robust(Stored):
    """The `Method` for any rule, any number of candidates and any shape of ballot."""

    STORED = ("remaining", "schedule", "past", "against", "confirmation")

    def __init__(self, question: Question) -> None:
        self.question = question
        self.index = index = pair_index(question.size)
        self.policy = VERSIONS[question.version or max(VERSIONS)](question)
        self.remaining = np.arange(question.size)
        self.queues_runs = self.policy.queues_runs
        self.schedule = question.design.schedule(self)
        shares = list(question.design.shares.values())
        self.past = StrataPast(index, shares) if shares else Past(index)
        self._on_block: Callable[[Sequence[Layer]], None] = lambda layers: None
        self._forecast: tuple[int, tuple[float, float] | None] = 0, None
        #: What the last forecast looked at. The advice is usually asked for next, and needs the same.
        self._foreseen: tuple[Estimates, list[EstimatedClaims]] | None = None
        rule, level = question.voting, question.log_threshold
        self.against = bettor_of(question, self.policy)
        self.confirmation = None if rule.always_has_winner else Confirmation(index, level)
        self.bettors: list[Bettor] = [self.against, *([self.confirmation] if self.confirmation else [])]
        for start in range(0, len(question.prior), LONGEST):
            layers = self._scored(question.design.layers(question.prior[start : start + LONGEST]))
            self.past.add(layers, BlockShape.of_layers(layers, index))
        if question.prior:
            self.past.set_aside()

    @property
    def log_e_values(self) -> Floats:
        return self.against.log_e_values

    @property
    def solver(self) -> Solved:
        return Solved(self.against.iterations, self.against.gap)

    def totals(self) -> tuple[Floats, Floats]:
        return self.past.totals[0], self.past.net()

    def take(self, votes: Sequence[Vote], start: int, stop: int) -> tuple[int, bool]:
        position, ended = self.schedule.take(votes, start, stop)
        if ended:
            self.finish()
        return position, ended

    def room(self, vote: Vote) -> int:
        room = self.schedule.room(vote)
        if isinstance(self.against, Paths):
            return min(room, self.against.room(len(self.schedule.pending) + sum(self.queued().values())))
        return room

    def finish(self) -> None:
        if not (votes := self.schedule.cut()):
            return
        self._foreseen = None
        cast = self.question.design.layers(votes)
        layers = self._scored(cast)
        shape = BlockShape.of_layers(layers, self.index)
        estimates = Estimates(self.past, shape, self.policy)
        for bettor in self.bettors:
            if (bets := bettor.bets(estimates, self.remaining)) is not None:
                bettor.collect(bets.settle(layers), self.remaining)
        self.past.add(layers, shape)
        self._on_block(cast)

    def share_blocks(self, on_block: Callable[[Sequence[Layer]], None]) -> bool:
        self._on_block = on_block
        return True

    def runoff_rounds(self) -> list[Round]:
        return self.against.rounds() if isinstance(self.against, Paths) else []

    def queued(self) -> Mapping[str | None, int]:
        return self.schedule.queued()

    def unfinished(self) -> Sequence[Vote]:
        return self.schedule.unfinished()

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
                    if median <= (limit := self.policy.budget or np.inf):
                        self._forecast = counted, (float(median), float(min(most, limit)))
        return self._forecast[1]

    def _obstacles(self, asked: Bools) -> tuple[Estimates, list[EstimatedClaims]]:
        shape = BlockShape.one_ballot(self.index, asked)
        estimates = Estimates(self.past, shape, self.policy)
        confirming = self.confirmation.open_claims(self.remaining) if self.confirmation else None
        return estimates, obstacles(
            estimates, self.against.open_claims(self.remaining), confirming, self.remaining
        )

    def block_length(self, finished: int) -> int:
        if self.past.any_listed or len(self.remaining) < 2:  # Short blocks would ask the pairs unevenly.
            return self.policy.block_length(finished)
        runner_up = sorted(self.log_e_values[self.remaining].tolist())[1]
        return self.policy.block_length(finished, self.question.log_threshold - runner_up)

    def wanted_pairs(self, lately: bool = True) -> set[int]:
        """Those of the open claims. One not asked `lately` may never be; else one never asked is wanted too."""
        unrefuted = [bettor.open_claims(self.remaining).claims for bettor in self.bettors]
        pairs = np.concatenate([claims.pairs[claims.coefficients != 0] for claims in unrefuted])
        claimed = np.bincount(pairs, minlength=len(self.index)) > 0
        wanted = claimed & self.past.current() if lately else claimed | (self.past.last_asked == 0)
        return set(np.flatnonzero(wanted).tolist())

    def _scored(self, layers: Sequence[Layer]) -> list[Layer]:
        return [Layer(stratum, share, self.question.voting.scored(block)) for stratum, share, block in layers]
