"""What a voting rule provides. A poll and its method know a rule through these classes only."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Block, Vote
from monitor.ballots.pairs import PairIndex
from monitor.ballots.rankings import Marks
from monitor.ballots.tally import Tally
from monitor.errors import BallotError
from monitor.limits import MAX_CANDIDATES
from monitor.rules.claims import Claims
from monitor.rules.paths import Witness


def rounding(sums: Floats, weight: float) -> float:
    """The error to allow in sums of so much `weight`, lest it break a tie. Whole counts are exact."""
    return 0.0 if (sums == sums.round()).all() else 1e-12 * max(float(np.abs(sums).max()), weight)


class Round(NamedTuple):
    """The votes of those who stand, by position, and who then goes out."""

    votes: dict[int, float]
    out: int


class Rule(ABC):
    """An exact count, and the ballots that it accepts. The form of its claims is one of the classes below."""

    name: ClassVar[str]
    #: If not, the last candidate standing must also be shown to beat every rival.
    always_has_winner: ClassVar[bool] = True
    #: Whether `check` can refuse a vote.
    choosy: ClassVar[bool] = False
    #: Whether the standings show shares of first choices, rather than mean margins.
    by_first_choices: ClassVar[bool] = False
    #: Whether an exact count needs the rankings themselves, rather than their sums.
    needs_rankings: ClassVar[bool] = False
    #: Whether a table of first choices is all that it needs.
    takes_votes: ClassVar[bool] = False
    #: The most that a poll can have.
    most_candidates: ClassVar[int] = MAX_CANDIDATES

    @abstractmethod
    def winners(self, tally: Tally) -> list[int]:
        """The positions of those who win an exact count, ties included."""

    @abstractmethod
    def places(self, margins: Floats) -> Floats | Ints:
        """A number for each candidate that is lower the better they stand. It is for showing only."""

    def check(self, vote: Vote) -> None:  # noqa: B027
        """Raises `BallotError` for a vote that the rule cannot count."""

    def rounds_of(self, marks: Marks, size: int) -> list[Round]:
        """The rounds of one count of some rankings, if the rule has rounds."""
        return []

    def scored(self, block: Block) -> Block:
        """The block whose answers on each pair, from −1 to 1, are the scores that the rule's claims are about."""
        return block

    def pair_sums(self, tally: Tally) -> Floats:
        """`[i, j]` is the sum of those scores for i over j."""
        return tally.wins - tally.wins.T


class RankingsOnly(Rule):
    """A rule that needs to know each voter's favourite, which answers on pairs do not tell."""

    choosy = by_first_choices = True

    def check(self, vote: Vote) -> None:
        if vote.order is None:
            raise BallotError(
                f"the rule {self.name} takes only rankings, since duels do not show a voter's first choice; "
                'a single choice is {"ranking": ["Name"]}',
                "unsupported",
            )


class MarginRule(Rule):
    """A rule that the pairwise margins decide."""

    @abstractmethod
    def unbeaten(self, margins: Floats, slack: float) -> Bools:
        """Who wins, if a difference of up to `slack` in a margin is none."""

    def winners(self, tally: Tally) -> list[int]:
        return self.winners_of(tally.margins, tally.weight)

    def winners_of(self, margins: ArrayLike, weight: float = 0) -> list[int]:
        """The winners of a matrix of margins. Whole counts are exact."""
        matrix = np.asarray(margins, dtype=float)
        found: list[int] = np.flatnonzero(self.unbeaten(matrix, rounding(matrix, weight))).tolist()
        return found


class Moments(Protocol):
    """What a method has estimated of the pairs' scores."""

    index: PairIndex

    def lower_margins(self) -> Floats:
        """The matrix of means, with the worst case in both cells of a pair that the block leaves out."""

    def precisions(self) -> Floats:
        """One over each pair's standard error, or 0 if the block leaves it out."""

    def factors(self, pairs: Ints) -> tuple[Floats, Floats]:
        """`shared` and `own`, such that the pairs' covariance is `shared @ shared.T + diag(own)`."""


class PairRule(Rule):
    """A rule whose claims are about the means of the pairs' scores."""

    @abstractmethod
    def beaten(self, lower: Floats) -> Bools:
        """Who loses for certain, if `lower[i, j]` is the least that the sum of i's score over j can be."""


class MixRule(PairRule):
    """A winner makes one claim about each rival. Refuting any non-negative mix of them shows that they lose."""

    def beaten(self, lower: Floats) -> Bools:
        return np.asarray((self.excesses(lower) > 0).any(axis=1))

    @abstractmethod
    def excesses(self, lower: Floats) -> Floats:
        """For each candidate and every rival, the least that the claim's sum can be. A true claim's is at most 0."""

    @abstractmethod
    def mix(self, index: PairIndex, candidates: Ints, rivals: Ints, weights: Floats) -> Claims:
        """For each candidate, the mix of their claims about a row of rivals."""

    @abstractmethod
    def threats(self, moments: Moments, candidates: Ints) -> tuple[Floats, Floats]:
        """For each candidate and every rival: the mean of the claim, and a number that orders the rivals."""

    @abstractmethod
    def covariance(self, moments: Moments, candidates: Ints, rivals: Ints) -> Floats:
        """For each candidate, that of their claims about a row of rivals."""


class WitnessSearch(Protocol):
    """The witnesses that some lower bounds of the margins offer."""

    #: `[j, i]` is by how much the best witness for j against i holds.
    gaps: Floats

    def witness(self, rival: int, loser: int) -> Witness: ...


class WitnessRule(PairRule):
    """A loser has a witness: a set of claims of which one at least is true of a winner. All must be refuted."""

    def beaten(self, lower: Floats) -> Bools:
        return np.asarray((self.widest(lower).gaps > 0).any(axis=0))

    @abstractmethod
    def simple(self, lower: Floats) -> WitnessSearch:
        """Witnesses that are quick to find and have few claims. A loser may have none."""

    @abstractmethod
    def widest(self, lower: Floats) -> WitnessSearch:
        """The witnesses with the widest gaps. Every loser has one."""


class PathRule(RankingsOnly):
    """A winner has an order of elimination, all of whose claims are true. One claim of every order must be refuted.

    `monitor.evidence.robust.runoff.search` has the claims.
    """

    needs_rankings = True
