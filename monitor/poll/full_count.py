"""The exact count of an audit's ballots, late ones included."""

from collections.abc import Sequence

from monitor.ballots import Vote
from monitor.ballots.admission import AMPLE
from monitor.ballots.columns import in_chunks
from monitor.ballots.encoding import PENDING, HoldsVotes
from monitor.ballots.tally import Tally
from monitor.rules import Rule

_CHUNK = 1024


class FullCount(HoldsVotes):
    """Its sums are taken chunk by chunk, so that batching cannot change their rounding."""

    STORED = ("tally", PENDING)

    def __init__(self, rule: Rule, size: int) -> None:
        self._rule = rule
        self.tally = Tally(size, AMPLE if rule.needs_rankings else 0)
        self.index, self.pending = self.tally.index, []

    def add(self, votes: Sequence[Vote]) -> None:
        """Takes accepted votes."""
        pieces, self.pending = in_chunks(self.pending, votes, _CHUNK)
        for piece in pieces:
            for start in range(0, len(piece), _CHUNK):
                self.tally.add(piece[start : start + _CHUNK])

    def winners(self) -> list[int]:
        """The positions of those who win, once every ballot is in."""
        self.tally.add(self.pending)
        self.pending = []
        return self._rule.winners(self.tally)
