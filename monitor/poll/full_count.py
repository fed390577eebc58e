"""The exact count of an audit's ballots, late ones included."""

from collections.abc import Sequence

import numpy as np

from monitor.ballots import Block, Vote
from monitor.evidence.stored import Key, Stored
from monitor.rules import Rule, winners

_CHUNK = 1024


class FullCount(Stored):
    """Its sums are taken chunk by chunk, so that batching cannot change their rounding."""

    STORED = ("wins", "weight", Key("pending", votes=True))

    def __init__(self, size: int) -> None:
        self.wins = np.zeros((size, size))
        self.weight = 0.0
        self.pending: list[Vote] = []

    def add(self, votes: Sequence[Vote]) -> None:
        """Takes accepted votes."""
        self.pending += votes
        while len(self.pending) >= _CHUNK:
            self._sum_chunk()

    def winners(self, rule: Rule) -> list[int]:
        """The positions of those who win, once every ballot is in."""
        self._sum_chunk()
        return winners(self.wins - self.wins.T, self.weight)[rule]

    def _sum_chunk(self) -> None:
        block, self.pending = Block.of(self.pending[:_CHUNK], len(self.wins)), self.pending[_CHUNK:]
        self.wins += block.wins()[0]
        self.weight += float(block.rank_weights.sum() + block.list_weights.sum())
