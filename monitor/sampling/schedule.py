"""Where a block ends. That depends on earlier blocks and on the pairs asked, never on its answers or batching."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Protocol

from monitor.ballots import Vote
from monitor.ballots.admission import AMPLE
from monitor.ballots.columns import extended, pairs_asked
from monitor.ballots.encoding import PENDING, HoldsVotes
from monitor.ballots.pairs import PairIndex
from monitor.stored import Key

#: No block of complete ballots is longer, which keeps memory flat.
LONGEST = 2048


class Pace(Protocol):
    """What a method says about the next block. It knows only the finished ones."""

    #: Whether duels that come in runs of one pair wait for the other pairs.
    queues_runs: bool

    def block_length(self, finished: int) -> int:
        """How many ballots it should hold."""

    def wanted_pairs(self, lately: bool = True) -> set[int]:
        """The pairs that are worth waiting for: of those asked `lately`, or else of all."""


class Schedule(HoldsVotes):
    """The unfinished block.

    A block of partial ballots is stretched until the wanted pairs have been asked, but by no more than a
    quarter of the ballots so far, so that a sparse log still moves.
    """

    STORED: ClassVar[tuple[str | Key, ...]] = ("finished", PENDING)

    def __init__(self, index: PairIndex, pace: Pace) -> None:
        self.index = index
        self.finished = 0
        self.pending = []
        self._longest_stretched = 2 * LONGEST + 8 * len(index)
        self._pace = pace
        self._missing: set[int] | None = None

    def take(self, votes: Sequence[Vote], start: int, stop: int) -> tuple[int, bool]:
        """Takes `votes[start:stop]` up to the block's end. Returns how far it got, and whether it ended."""
        length = self._pace.block_length(self.finished)
        position = min(start + max(length - len(self.pending), 0), stop)
        self.pending = extended(self.pending, votes[start:position])
        if len(self.pending) < length:
            return position, False
        if self._missing is None:
            if (asked := pairs_asked(self.pending)) is None:
                return position, True
            self._missing = self._pace.wanted_pairs() - asked
        limit = position + min(self.finished // 4, self._longest_stretched) - len(self.pending)
        end = position
        while self._missing and end < min(limit, stop):
            vote = votes[end]
            end += 1
            self._missing.difference_update(vote.pairs if vote.order is None else self._missing.copy())
        self.pending = extended(self.pending, votes[position:end])
        return end, not self._missing or end >= limit

    def cut(self) -> Sequence[Vote]:
        """Ends the block, and hands over its votes."""
        votes, self.pending, self._missing = self.pending, [], None
        self.finished += len(votes)
        return votes

    def unfinished(self) -> Sequence[Vote]:
        """The votes that have been taken, and are in no finished block."""
        return self.pending

    def room(self, vote: Vote) -> int:
        """How many votes can be taken for certain, this one first. Raises `BallotError` if it cannot be."""
        return AMPLE

    def queued(self) -> Mapping[str | None, int]:
        """How many votes of each stratum wait for the others."""
        return {}
