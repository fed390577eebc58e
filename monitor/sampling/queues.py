"""Votes that wait for others: first in, first out in each cell, which is a stratum and the pair that was asked.

Which votes leave follows from the queues' lengths alone, never from an answer.
"""

from collections import deque
from collections.abc import Iterator

from monitor.ballots import Vote

#: A stratum, and the pair of a single duel. Any other ballot stands under `ANY_PAIR`.
Cell = tuple[str | None, int]
ANY_PAIR = -1


def cell_of(vote: Vote) -> Cell:
    return vote.stratum, vote.pairs[0] if len(vote.pairs) == 1 else ANY_PAIR


class Queues:
    """Only the cells in which a vote waits are kept."""

    def __init__(self) -> None:
        self.cells: dict[Cell, deque[Vote]] = {}
        self.total = 0

    def __iter__(self) -> Iterator[Vote]:
        for queue in self.cells.values():
            yield from queue

    def put(self, vote: Vote) -> bool:
        """Queues a vote. True if its cell was empty."""
        self.total += 1
        if (queue := self.cells.get(cell := cell_of(vote))) is None:
            self.cells[cell] = deque([vote])
        else:
            queue.append(vote)
        return queue is None

    def give(self, offered: dict[Cell, float], length: float) -> list[Vote]:
        """About `length` votes: the same part of what each cell offers, and from each at least one."""
        part = min(length / sum(offered.values()), 1)
        votes = []
        for cell, most in offered.items():
            queue = self.cells[cell]
            votes += [queue.popleft() for _ in range(min(max(round(part * most), 1), len(queue)))]
            if not queue:
                del self.cells[cell]
        self.total -= len(votes)
        return votes

    def lengths(self) -> dict[Cell, float]:
        return {cell: len(queue) for cell, queue in self.cells.items()}
