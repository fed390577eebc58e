"""What is kept of the counted ballots themselves: a few sums, and a hash of them in order.

The hash is a SHA-256 chain. It starts from 32 zero bytes, and each link hashes the one before and the next 256
votes, as `monitor.ballots.encoding` packs them; a last link takes those left over, even if none. So its state fits in
a snapshot.
"""

from collections.abc import Sequence
from hashlib import sha256

from monitor.ballots import Vote
from monitor.ballots.columns import Columns, in_chunks, weights_of
from monitor.ballots.encoding import PENDING, HoldsVotes, packed, packed_chunks
from monitor.ballots.pairs import pair_index

_LINK = 256


class Ledger(HoldsVotes):
    """Its sums are taken link by link, so that batching cannot change their rounding."""

    STORED = ("chain", PENDING, "comparisons", "weights", "squares")

    def __init__(self, size: int) -> None:
        self.index = pair_index(size)
        self.chain = bytes(32)
        self.pending = []
        self.comparisons = 0
        self.weights = self.squares = 0.0

    def add(self, votes: Sequence[Vote]) -> None:
        """Takes counted votes."""
        self.comparisons += self._answers(votes)
        pieces, self.pending = in_chunks(self.pending, votes, _LINK)
        for piece in pieces:
            weights = weights_of(piece)
            for number, link in enumerate(packed_chunks(piece, self.index, _LINK)):
                self.chain = sha256(self.chain + link).digest()
                self.weights, self.squares = self._sums(weights[number * _LINK : (number + 1) * _LINK])

    def digest(self) -> str:
        """The hash of the votes so far."""
        return sha256(self.chain + packed(self.pending, self.index)).hexdigest()

    def effective_size(self) -> float:
        """Kish's effective sample size: how many ballots of equal weight would be as precise."""
        weights, squares = self._sums(weights_of(self.pending))
        return weights**2 / squares if squares else 0.0

    def _answers(self, votes: Sequence[Vote]) -> int:
        if type(votes) is Columns:
            duels = int(votes.duels.sum())
            return duels + (len(votes) - duels) * len(self.index)
        others = [
            len(vote.pairs) or self._answers(vote.members) for vote in votes if vote.pairs or vote.members
        ]
        return sum(others) + (len(votes) - len(others)) * len(self.index)

    def _sums(self, weights: list[float]) -> tuple[float, float]:
        if weights.count(1.0) == len(weights):
            return self.weights + len(weights), self.squares + len(weights)
        return self.weights + sum(weights), self.squares + sum([weight * weight for weight in weights])
