"""A runoff among few candidates, tallied in every set of them at once. Sets are numbered by their members' bits."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.rankings import Marks

#: The most sets times distinct tiers. Without ties each candidate is one tier, and this allows 16 of them.
_MOST_CELLS = 1 << 21


def shortfalls(marks: Marks, size: int) -> Floats | None:
    """How far each candidate is from winning, or None if there are too many sets to tell.

    An order of elimination falls short by the most that any round's loser is ahead of another who stands. A candidate
    falls short by the least of that over the orders that end with them, which is 0 for a winner.
    """
    if size << size > _MOST_CELLS:
        return None
    tiers, above, weights = _tiers(marks)
    if len(distinct := np.unique(tiers)) << size > _MOST_CELLS:
        return None
    sets, bits = np.arange(1 << size), 1 << np.arange(size)[:, None]
    inside = sets & bits > 0
    members, votes = inside.sum(axis=0), np.zeros(inside.shape)
    for tier in distinct.tolist():
        at = tiers == tier
        by_above = np.bincount(above[at], weights[at], len(sets)).astype(float)
        reaching = _sums_over_subsets(by_above, size)[::-1]
        votes[inside[:, tier]] += reaching / np.maximum(members[sets & tier], 1)
    ahead = np.where(inside, votes - votes.min(axis=0, where=inside, initial=np.inf), np.inf)

    least = np.where(members == size, 0.0, np.inf)
    for standing in range(size - 1, 0, -1):
        after = np.flatnonzero(members == standing)
        before = after | bits
        least[after] = np.maximum(least[before], np.take_along_axis(ahead, before, axis=1)).min(axis=0)
    return np.asarray(least[bits[:, 0]])


def _tiers(marks: Marks) -> tuple[Ints, Ints, Floats]:
    """For each tier of each ranking that has ballots: its set, the set of those above it, and those ballots."""
    starts = np.flatnonzero(np.diff(marks.tiers, prepend=-1))
    tiers, rankings = np.add.reduceat(1 << marks.candidates.astype(np.int64), starts), marks.rankings[starts]
    earlier = tiers.cumsum() - tiers
    above = earlier - np.maximum.accumulate(np.where(np.diff(rankings, prepend=-1) > 0, earlier, 0))
    cast = marks.weights[rankings] > 0
    return tiers[cast], above[cast], marks.weights[rankings[cast]]


def _sums_over_subsets(values: Floats, size: int) -> Floats:
    """In place. Read backwards, they are the sums over the sets that share no member with each."""
    for bit in range(size):
        halves = values.reshape(-1, 2, 1 << bit)
        halves[:, 1] += halves[:, 0]
    return values
