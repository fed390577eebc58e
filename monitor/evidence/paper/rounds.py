"""Rounds, put together from different voters' duels: one queue for each pair, first in, first out."""

from typing import Any

import numpy as np

from monitor.arrays import Bools
from monitor.ballots import Vote
from monitor.ballots.pairs import PairIndex
from monitor.errors import BallotError
from monitor.limits import MAX_WAITING_DUELS
from monitor.stored import Stored


class Rounds(Stored):
    """A waiting answer takes one byte."""

    STORED = ("queues", "needed", "asked", "net")

    def __init__(self, index: PairIndex) -> None:
        self.queues = [bytearray() for _ in range(len(index))]
        self.needed = [True] * len(index)
        #: Each pair's answers and net wins, whether or not they have been in a round.
        self.asked, self.net = [0] * len(index), [0] * len(index)
        #: How many needed pairs have no answer waiting. At 0, a round is ready.
        self.lacking = len(index)
        self._waiting = 0

    def add(self, vote: Vote) -> None:
        """Queues a vote's answers."""
        for number, sign in zip(vote.pairs, vote.signs, strict=True):
            self.asked[number] += 1
            self.net[number] += int(sign)
            if self.needed[number]:
                self.lacking -= not self.queues[number]
                self.queues[number].append(sign > 0)
                self._waiting += 1

    def room(self, vote: Vote) -> int:
        """How many votes fit for certain, this one first. One that a round is waiting for always does."""
        if (free := MAX_WAITING_DUELS - self._waiting) > 0:
            return max(free // len(self.queues), 1)
        if all(self.queues[number] for number in vote.pairs):
            raise BallotError(
                f"{MAX_WAITING_DUELS:,} duels are waiting for pairs that do not come, which is the limit; send "
                "the other pairs first",
                "queue_full",
            )
        return 1

    def pop(self) -> Bools:
        """The next round. A pair that is no longer needed is False."""
        outcome = np.array([bool(queue and queue[0]) for queue in self.queues])
        for queue in self.queues:
            del queue[:1]
        self._recount()
        return outcome

    def drop(self, pairs: list[int]) -> None:
        """Stops waiting for some pairs."""
        for number in pairs:
            self.needed[number] = False
            self.queues[number].clear()
        self._recount()

    def load(self, state: dict[str, Any]) -> None:
        super().load(state | {"queues": list(map(bytearray, state["queues"]))})
        self._recount()

    def _recount(self) -> None:
        self._waiting = sum(map(len, self.queues))
        self.lacking = sum(
            needed and not queue for needed, queue in zip(self.needed, self.queues, strict=True)
        )
