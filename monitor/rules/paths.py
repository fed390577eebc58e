"""Schulze's path strengths, and the witnesses that show that a candidate loses.

A candidate loses exactly when some rival has a path to them whose every edge is stronger than every edge
that leaves some set holding the candidate but not the rival. Such a path and cut are a witness. Against a
true winner, any path and cut hold at least one true claim "this path edge is no stronger than that cut
edge": the winner's strongest path to the rival crosses the cut, and matches the path's weakest edge.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from monitor.arrays import Bools, Floats, Ints

#: Paths take time as the cube of the candidates. In standings of more than this many, direct wins stand in.
_MOST_FOR_STANDINGS = 100


def path_strengths(margins: Floats) -> Floats:
    """`[i, j]` is the largest strength of a path from i to j, a path being as strong as its weakest edge."""
    strengths = margins.copy()
    np.fill_diagonal(strengths, np.inf)
    for via in range(len(strengths)):
        np.maximum(strengths, np.minimum(strengths[:, via, None], strengths[via]), out=strengths)
    return strengths


def defeats_less_wins(margins: Floats) -> Ints:
    """For each candidate, the rivals who beat them on paths less those whom they beat."""
    strengths = path_strengths(margins) if len(margins) <= _MOST_FOR_STANDINGS else margins
    return np.asarray((strengths < strengths.T).sum(axis=1) - (strengths > strengths.T).sum(axis=1))


@dataclass(frozen=True)
class Witness:
    """A `path` of candidates from the rival to the loser, and a cut, as the set on the rival's side."""

    path: list[int]
    rival_side: Bools

    def edges(self) -> tuple[Ints, Ints]:
        """For each claim, its path edge and its cut edge. The edge from i to j is `i * N + j`."""
        size = len(self.rival_side)
        path = np.array([start * size + end for start, end in pairwise(self.path)])
        cut = (self.rival_side > self.rival_side[:, None]).ravel().nonzero()[0]
        return path.repeat(len(cut)), np.concatenate([cut] * len(path))

    def __len__(self) -> int:
        """How many claims it has."""
        return (len(self.path) - 1) * _crossing(self.rival_side)


def _crossing(side: Bools) -> int:
    inside = int(np.count_nonzero(side))
    return inside * (len(side) - inside)


class DirectWitnesses:
    """The rival beats the loser by more than anybody beats the rival, given lower bounds of the margins."""

    def __init__(self, lower: Floats) -> None:
        margins = lower + np.diag(np.full(len(lower), np.inf))
        self.gaps: Floats = margins + margins.min(axis=1, keepdims=True)
        np.fill_diagonal(self.gaps, -np.inf)

    def witness(self, rival: int, loser: int) -> Witness:
        """The witness with the gap `gaps[rival, loser]`."""
        return Witness([rival, loser], np.arange(len(self.gaps)) == rival)


class Paths:
    """The widest witnesses, given lower bounds of the margins.

    The bounds are the margins themselves, except on pairs about which nothing is known. A path may not count
    on such a pair, and a cut must allow for it being strong.
    """

    def __init__(self, lower: Floats) -> None:
        self._lower = lower
        upper = -lower.T
        self._at_least = path_strengths(lower)
        self._at_most = self._at_least if np.array_equal(lower, upper) else path_strengths(upper)
        #: `[j, i]` is by how much j's path to i is stronger than i's to j.
        self.gaps = np.full_like(lower, -np.inf)
        np.subtract(self._at_least, self._at_most.T, out=self.gaps, where=~np.eye(len(lower), dtype=bool))

    def witness(self, rival: int, loser: int) -> Witness:
        """A witness with the gap `gaps[rival, loser]`, and as few claims as come easily."""
        strength = self._at_most[loser, rival]
        cuts = self._at_most[:, rival] > strength, self._at_most[loser] <= strength
        rival_side = min(cuts, key=_crossing)
        return Witness(_shortest_path(self._lower >= self._at_least[rival, loser], rival, loser), rival_side)


def _shortest_path(usable: Bools, start: int, end: int) -> list[int]:
    """Of several, the one that takes the first candidate at each step."""
    rings = [reached := np.arange(len(usable)) == end]
    while not reached[start]:
        rings.append((usable @ rings[-1]) > reached)
        reached = reached | rings[-1]
    path = [start]
    for ring in rings[-2::-1]:
        path.append(int((usable[path[-1]] & ring).argmax()))
    return path
