"""Where a block ends. That depends on counts and on which pairs were asked, never on answers or batching."""

from collections.abc import Callable, Sequence

from monitor.ballots import Vote
from monitor.evidence.stored import Key, Stored

#: A block is one ballot for every this many so far, and at most `LONGEST`, which keeps memory flat.
BALLOTS_PER_STEP = 50
LONGEST = 2048
#: Placing bets takes time in proportion to the pairs, so with many of them even early blocks hold several.
_PAIRS_PER_BALLOT = 8000


class Schedule(Stored):
    """The unfinished block.

    A block of partial ballots is stretched until the wanted pairs have been asked, but by no more than a
    quarter of the ballots so far, so that a sparse log still moves.
    """

    STORED = ("finished", Key("pending", votes=True))

    def __init__(self, pairs: int, wanted: Callable[[], set[int]]) -> None:
        self.finished = 0
        self.pending: list[Vote] = []
        self._shortest = 1 + pairs // _PAIRS_PER_BALLOT
        self._longest_stretched = 2 * LONGEST + 8 * pairs
        self._wanted = wanted
        self._missing: set[int] | None = None

    def take(self, votes: Sequence[Vote], start: int, stop: int) -> tuple[int, bool]:
        """Takes `votes[start:stop]` up to the block's end. Returns how far it got, and whether it ended."""
        length = min(max(self.finished // BALLOTS_PER_STEP, self._shortest), LONGEST)
        position = min(start + max(length - len(self.pending), 0), stop)
        self.pending += votes[start:position]
        if len(self.pending) < length:
            return position, False
        if self._missing is None:
            if any(vote.order is not None for vote in self.pending):
                return position, True
            self._missing = self._wanted().difference(*(vote.pairs for vote in self.pending))
        longest = min(self.finished // 4, self._longest_stretched)
        while self._missing and len(self.pending) < longest:
            if position == stop:
                return position, False
            vote = votes[position]
            position += 1
            self.pending.append(vote)
            if vote.order is not None:
                break
            self._missing.difference_update(vote.pairs)
        return position, True

    def cut(self) -> list[Vote]:
        """Ends the block, and hands over its votes."""
        votes, self.pending, self._missing = self.pending, [], None
        self.finished += len(votes)
        return votes
