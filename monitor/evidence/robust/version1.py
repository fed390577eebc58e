"""Version 1 of the default method, as release 0.1 had it. The golden results hold it still.

A later version is a subclass that changes some of this. Nothing here can make a bet invalid: it sees only the
past, and `Bets.place` caps whatever stake it wishes for.
"""

from math import inf
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from monitor.arrays import Floats
from monitor.evidence.method import Question
from monitor.evidence.robust.prior import expected_lead
from monitor.rules.claims import Claims
from monitor.sampling.schedule import LONGEST

if TYPE_CHECKING:
    from monitor.evidence.robust.estimates import Estimates


class Version1:
    """The numbers and the small choices that tell one version of the method from another."""

    number: ClassVar[int] = 1
    #: Whether duels that come in runs of one pair wait for the other pairs.
    queues_runs = False
    #: A mix draws on at most this many rivals.
    rivals = 6
    #: A change of witness costs evidence, so one stays until its gap is below this share of the new one's.
    stale = 0.7
    #: A simple witness has fewer claims and lasts longer, so it is taken at this share of the widest gap.
    simple_enough = 0.5
    #: The chance of beating a rival is taken as the logistic function of this many times the z-score.
    sharpness = 3
    #: A block is one ballot for every this many so far.
    ballots_per_step = 50
    #: Placing bets takes time in proportion to the pairs, so with many of them even early blocks hold several.
    pairs_per_ballot = 8000
    #: Growths within this share of each other count as equal. At 0, rounding chooses between claims that are tied.
    tie = 0.0
    #: That of the posterior. The lower one lets processors differ in the seventh digit of the evidence.
    precision: type[np.floating] = np.float32
    #: The count of ballots by which the bets aim at a verdict, if there is one.
    budget: int | None = None

    def __init__(self, question: Question) -> None:
        self.question = question
        self._shortest = 1 + question.size * (question.size - 1) // 2 // self.pairs_per_ballot

    def block_length(self, finished: int, need: float = inf) -> int:
        """The length of the block that follows so many ballots, when a verdict needs so much more log evidence."""
        return min(max(finished // self.ballots_per_step, self._shortest), LONGEST)

    def expected_lead(self, observed: Floats, ballots: Floats) -> Floats:
        """The posterior mean of a claim's lead."""
        return expected_lead(observed, ballots, self.precision)

    def stakes(self, estimates: "Estimates", claims: Claims, for_growth: Floats, needs: Floats) -> Floats:
        """What to stake on claims that each still need some log evidence, given the growth-optimal stakes."""
        return for_growth
