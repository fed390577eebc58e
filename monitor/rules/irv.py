"""Instant runoff: the candidate with the fewest votes goes out, round by round, until one is left.

A ballot counts for its highest candidates still standing, split equally, or for nobody. Whoever wins under some way
of breaking ties is a winner.
"""

from collections.abc import Iterator

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots.rankings import Marks, marks_of
from monitor.ballots.tally import Tally
from monitor.limits import MAX_RUNOFF_CANDIDATES
from monitor.rules.rule import PathRule, Round, rounding

#: Ties are followed through at most this many sets of candidates, since there may be exponentially many.
_MOST_SETS = 20_000


class InstantRunoff(PathRule):
    name = "irv"
    most_candidates = MAX_RUNOFF_CANDIDATES

    def winners(self, tally: Tally) -> list[int]:
        return self.tied_winners(tally)[0]

    def tied_winners(self, tally: Tally) -> tuple[list[int], bool]:
        """The winners, and whether every way of breaking ties was followed. If not, there may be more."""
        marks, size = _marks(tally), tally.index.size
        most = np.bincount(marks.candidates, marks.weights[marks.rankings], size)
        won, seen = np.zeros(size, dtype=bool), set[bytes]()
        waiting = [np.ones(size, dtype=bool)]
        while waiting and len(seen) < _MOST_SETS:
            standing = waiting.pop()
            if standing.tobytes() in seen or won[standing].all():
                continue
            seen.add(standing.tobytes())
            votes = np.bincount(marks.candidates, _shares(marks, standing), size).astype(float)
            slack = rounding(votes, tally.weight)
            if standing.sum() == 1:
                won |= standing
            elif (standing & ~won & (most >= votes.max() - slack)).any():
                waiting += _next_sets(standing, votes, slack, won)
        return np.flatnonzero(won).tolist(), not waiting

    def rounds(self, tally: Tally) -> list[Round]:
        """One count, down to the last two. Of those who tie for last, the one listed last goes out."""
        return self.rounds_of(_marks(tally), tally.index.size)

    def rounds_of(self, marks: Marks, size: int) -> list[Round]:
        weight = float(marks.weights.sum())
        standing, rounds = np.ones(size, dtype=bool), []
        shares = _shares(marks, standing)
        for _ in range(size - 1):
            counted = shares > 0
            votes = np.bincount(marks.candidates[counted], shares[counted], size).astype(float)
            last = standing & (votes <= votes[standing].min() + rounding(votes, weight))
            out = int(np.flatnonzero(last)[-1])
            rounds.append(Round({one: float(votes[one]) for one in np.flatnonzero(standing).tolist()}, out))
            standing[out] = False
            moved = np.zeros(len(marks.weights), dtype=bool)
            moved[marks.rankings[counted & (marks.candidates == out)]] = True
            at = np.flatnonzero(moved[marks.rankings])
            theirs = Marks(marks.rankings[at], marks.candidates[at], marks.tiers[at], marks.weights)
            shares[at] = _shares(theirs, standing)
        return rounds

    def places(self, margins: Floats) -> Floats:
        return np.asarray(-margins.sum(axis=1))


def _marks(tally: Tally) -> Marks:
    if tally.distinct is None:
        raise ValueError("instant runoff needs a tally that has kept its rankings")
    return marks_of(tally.distinct)


def _shares(marks: Marks, standing: Bools) -> Floats:
    """What each mark gives its candidate when only these stand."""
    live = np.flatnonzero(standing[marks.candidates])
    rankings, tiers = marks.rankings[live], marks.tiers[live]
    best = np.maximum.accumulate(np.where(np.diff(rankings, prepend=-1) > 0, tiers, 0))
    live, rankings = live[tiers == best], rankings[tiers == best]
    shares = np.zeros(len(marks.candidates))
    shares[live] = marks.weights[rankings] / np.bincount(rankings)[rankings]
    return shares


def _next_sets(standing: Bools, votes: Floats, slack: float, won: Bools) -> Iterator[Bools]:
    """Who may stand next. The set that is most likely to show a new winner comes last."""
    order: Ints = np.flatnonzero(standing)[np.argsort(votes[standing], kind="stable")]
    ascending = votes[order]
    # Those who together have less than the next candidate all go before them, however their own ties are broken.
    hopeless = np.flatnonzero(np.cumsum(ascending)[:-1] < ascending[1:] - slack)
    last = sorted(order[ascending <= ascending[0] + slack], key=lambda one: bool(won[one]))
    for out in [order[: hopeless[-1] + 1]] if len(hopeless) else last:
        rest = standing.copy()
        rest[out] = False
        yield rest
