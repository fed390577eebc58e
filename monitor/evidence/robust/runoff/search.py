"""The cheapest order of elimination that ends with a given winner. It knows nothing of ballots or bets.

Read backwards, an order is a path from the winner alone to everybody. A step adds the candidate c who goes out just
before the set S. It makes one claim about each other candidate x, where `votes_T` is the tally when only T stand:

- if x is in S, `votes_{S+c}(c) ≤ votes_{S+c}(x)`;
- if x went out earlier, `first_choices(x) ≤ votes_{S+c+x}(c)`.

A path costs the sum of share × wealth over its claims. Its shares are fixed and add up to 1, so the cost of the true
order is a test supermartingale, and any lower bound of the cheapest path's cost is evidence against the winner.
"""

from collections.abc import Callable, Sequence
from functools import cache
from heapq import heappop, heappush
from typing import NamedTuple, TypeAlias

import numpy as np

from monitor.arrays import Bools, Floats, Ints

#: The share of the claims about those who went out earlier. They cut the search short, and are seldom close.
_EARLIER = 0.05
#: A round's share falls as this power of the number who survive it, since late rounds decide most races.
_DECAY = 1.8
#: This part of a round's share is set aside for the claim that the winner survives it.
_WINNERS_PART = 0.3


class Steps(NamedTuple):
    """For each step, a row that marks the set S, and the candidate c."""

    survivors: Bools
    losers: Ints

    @classmethod
    def along(cls, path: Sequence[int]) -> "Steps":
        """Those of a path, which lists everybody from the winner to the first one out."""
        return cls(np.argsort(path) < np.arange(1, len(path))[:, None], np.array(path[1:]))

    @classmethod
    def out_of(cls, members: int, size: int) -> "Steps":
        """All that start from a set, which is given as bits."""
        inside = np.array([members >> one & 1 for one in range(size)], dtype=bool)
        losers = np.flatnonzero(~inside)
        return cls(np.broadcast_to(inside, (len(losers), size)), losers)


#: For each step and each x, the wealth of that claim: infinite if it is false for certain, and anything at x = c.
Wealths: TypeAlias = Callable[[Steps], Floats]


class Found(NamedTuple):
    """A path below the limit, if one was found. If it is proved that there is none, `least` reaches the limit."""

    path: list[int] | None
    least: float = 0.0


@cache
def _round_shares(size: int) -> tuple[Floats, Floats]:
    """By the size of S less one: the share of all claims about S, and that of each claim about an earlier loser."""
    survivors = np.arange(1, size)
    earlier = size - 1 - survivors
    each = 1 / survivors / np.maximum(earlier, 1)
    each *= _EARLIER / max(each @ earlier, 1)
    rounds = survivors**-_DECAY
    return (1 - each @ earlier) * rounds / rounds.sum(), each


def shares(steps: Steps, winner: int) -> Floats:
    """The share of each claim of some steps, on any path from this winner."""
    rounds, earlier = _round_shares(steps.survivors.shape[1])
    counts = steps.survivors.sum(axis=1, keepdims=True)
    found = np.where(steps.survivors, (1 - _WINNERS_PART) * rounds[counts - 1] / counts, earlier[counts - 1])
    found[:, winner] += _WINNERS_PART * rounds[counts[:, 0] - 1]
    found[np.arange(len(found)), steps.losers] = 0
    return found


def _costs(steps: Steps, winner: int, wealths: Floats) -> Floats:
    parts = shares(steps, winner)
    costs: Floats = (parts * np.where(parts > 0, wealths, 0)).sum(axis=1)
    return costs


class Search:
    """Paths under one set of wealths, each computed when first needed. Work is bounded by counts, never by time."""

    def __init__(self, size: int, wealths: Wealths) -> None:
        self._size, self._wealths = size, wealths
        self._everybody = (1 << size) - 1
        self._known: dict[int, tuple[Steps, Floats]] = {}
        self._ordered: dict[tuple[int, int], list[tuple[float, int]]] = {}

    def cost(self, path: Sequence[int]) -> float:
        """What a whole path costs."""
        steps = Steps.along(path)
        return float(_costs(steps, path[0], self._wealths(steps)).sum())

    def lower_bound(self, winner: int, most_sets: int) -> float:
        """No path costs less. It takes the cheapest sets first, so it is exact if they suffice."""
        frontier, done = [(0.0, 1 << winner)], set[int]()
        while frontier[0][1] != self._everybody and len(done) < most_sets:
            cost, members = heappop(frontier)
            if members not in done:
                done.add(members)
                for step, loser in self._onward(members, winner):
                    heappush(frontier, (cost + step, members | 1 << loser))
        return frontier[0][0]

    def below(self, winner: int, limit: float, most_sets: int) -> Found:
        """Looks for a path that costs less than `limit`: depth first, the most promising step first."""
        waiting = [(0.0, 1 << winner, [winner])]
        reached: dict[int, float] = {}
        least, visits = np.inf, 0
        while waiting:
            cost, members, path = waiting.pop()
            if members == self._everybody:
                return Found(path)
            if cost >= reached.get(members, np.inf):
                continue
            reached[members], visits = cost, visits + 1
            if len(reached) > most_sets or visits > 4 * most_sets:
                return Found(None)
            for step, loser in self._onward(members, winner):
                if cost + step < limit:
                    waiting.append((cost + step, members | 1 << loser, [*path, loser]))
                else:
                    least = min(least, cost + step)
        return Found(None, least)

    def _onward(self, members: int, winner: int) -> list[tuple[float, int]]:
        """The cost and the loser of each step from a set, the most promising last.

        A step that leaves a strong candidate to go out early is cheap now and dear later. So the claims about earlier
        losers count in full here.
        """
        if members not in self._known:
            steps = Steps.out_of(members, self._size)
            self._known[members] = steps, self._wealths(steps)
        if (members, winner) not in self._ordered:
            steps, wealths = self._known[members]
            costs = _costs(steps, winner, wealths)
            earlier = ~steps.survivors & (np.arange(self._size) != steps.losers[:, None])
            order = np.argsort(-costs - np.where(earlier, wealths, 0).sum(axis=1), kind="stable")
            self._ordered[members, winner] = list(
                zip(costs[order].tolist(), steps.losers[order].tolist(), strict=True)
            )
        return self._ordered[members, winner]
