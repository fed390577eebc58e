"""The default method: betting against each candidate's claims, with no model of how a voter's answers relate.

It follows the recipe of Tuynman and Mathieu (arXiv 2606.29998): a posterior, the growth-optimal bet under
it, and Frank–Wolfe from the previous solution. It drops their assumption that comparisons are independent.
`docs/method.md` has the argument.

>>> from monitor.evidence import Question
>>> method = Robust(Question(size=2, rule="borda", alpha=0.05))
>>> for _ in range(20):
...     _ = method.take([Vote(1.0, (0, 1))], 0, 1)
>>> (method.log_e_values > 3).tolist()
[False, True]
"""

from collections.abc import Sequence
from typing import ClassVar, Protocol

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Block, Vote
from monitor.evidence.method import Question
from monitor.evidence.robust.advice import pair_shares
from monitor.evidence.robust.bet import Bets, Design
from monitor.evidence.robust.confirmation import Confirmation
from monitor.evidence.robust.forecast import growth_needed
from monitor.evidence.robust.mixes import BordaMixes, CondorcetMixes, Mixes
from monitor.evidence.robust.outlook import Outlook
from monitor.evidence.robust.past import Past
from monitor.evidence.robust.prospects import Prospect, Standing, hurdles, prospects
from monitor.evidence.robust.schedule import LONGEST, Schedule
from monitor.evidence.robust.witnesses import Witnesses
from monitor.evidence.stored import Stored
from monitor.ripr.quadratic import Solved
from monitor.rules.pairs import pair_index

_FEWEST_TO_FORECAST = 10


class Bettor(Protocol):
    """Places bets knowing only the outlook, and is then told how they went."""

    def bets(self, outlook: Outlook, remaining: Ints) -> Bets | None: ...

    def collect(self, log_factors: Floats, remaining: Ints) -> None: ...

    def standing(self, remaining: Ints) -> Standing: ...


class Robust(Stored):
    """The `Method` for any rule, any number of candidates and any shape of ballot."""

    VERSION: ClassVar[int] = 1
    STORED = ("remaining", "schedule", "past", "against", "confirmation")

    def __init__(self, question: Question) -> None:
        self.question = question
        self.index = index = pair_index(question.size)
        self.remaining = np.arange(question.size)
        self.schedule = Schedule(len(index), self._wanted)
        self.past = Past(index)
        self._forecast: tuple[int, tuple[float, float] | None] = 0, None
        #: What the last forecast looked at. The advice is usually asked for next, and needs the same.
        self._foreseen: tuple[Outlook, list[Prospect]] | None = None
        self.against: Mixes | Witnesses
        self.confirmation: Confirmation | None = None
        if question.rule == "schulze":
            self.against = Witnesses(index, question.log_threshold)
        elif question.rule == "borda":
            self.against = BordaMixes(index, question.log_threshold)
        else:
            self.against = CondorcetMixes(index, question.log_threshold)
            self.confirmation = Confirmation(index, question.log_threshold)
        self.bettors: list[Bettor] = [self.against, *([self.confirmation] if self.confirmation else [])]
        for start in range(0, len(question.prior), LONGEST):
            block = Block.of(question.prior[start : start + LONGEST], question.size)
            self.past.add(block, Design.of(block, index))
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
        return 1 << 62

    def finish(self) -> None:
        if not self.schedule.pending:
            return
        self._foreseen = None
        block = Block.of(self.schedule.cut(), self.question.size)
        design = Design.of(block, self.index)
        outlook = Outlook(self.past, design, self.question.max_weight, self.question.population)
        for bettor in self.bettors:
            if (bets := bettor.bets(outlook, self.remaining)) is not None:
                bettor.collect(bets.settle(block), self.remaining)
        self.past.add(block, design)

    def eliminate(self, candidate: int) -> None:
        self.remaining, self._foreseen = self.remaining[self.remaining != candidate], None

    def confirmed(self, candidate: int) -> bool:
        return self.confirmation is None or self.confirmation.confirmed(candidate)

    def pair_shares(self) -> Floats:
        seen, self._foreseen = self._foreseen, None
        if seen is None or not self.past.current().all():
            seen = self._prospects(np.ones(len(self.index), dtype=bool))
        return pair_shares(*seen, self.remaining)

    def forecast(self) -> tuple[float, float] | None:
        counted, population = self.schedule.finished, self.question.population
        if self._forecast[0] != counted:
            self._forecast = counted, None
            if counted >= _FEWEST_TO_FORECAST:
                outlook, found = self._foreseen = self._prospects(self.past.current())
                drawn = counted / population if population else 0.0
                if (growths := growth_needed(hurdles(outlook, found), drawn)) is not None:
                    known = (
                        counted * outlook.counts.sum() / (self.past.totals[0] + 1).sum()
                    )  # With the prior.
                    ends = outlook.scarcity * (counted + known * (np.array(growths) - 1))
                    median, most = ends if population is None else 1 / (1 / ends + 1 / population)
                    self._forecast = counted, (float(median), float(most))
        return self._forecast[1]

    def _prospects(self, asked: Bools) -> tuple[Outlook, list[Prospect]]:
        design = Design.one_ballot(self.index, asked)
        outlook = Outlook(self.past, design, self.question.max_weight, self.question.population)
        confirming = self.confirmation.standing(self.remaining) if self.confirmation else None
        return outlook, prospects(outlook, self.against.standing(self.remaining), confirming, self.remaining)

    def _wanted(self) -> set[int]:
        """The pairs worth waiting for, as `Vote` writes them. One not asked lately may never be."""
        standing = [bettor.standing(self.remaining).claims for bettor in self.bettors]
        pairs = np.concatenate([claims.pairs[claims.coefficients != 0] for claims in standing])
        pairs = np.flatnonzero(np.bincount(pairs, minlength=len(self.index)) * self.past.current())
        return set((self.index.first[pairs] * self.index.size + self.index.second[pairs]).tolist())
