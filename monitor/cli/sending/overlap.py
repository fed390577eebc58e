"""Whether two lists of ballots have more in common than two samples of one electorate would.

A ballot is a number that stands for its content. Evidence is minus the logarithm of a chance, and a common
ballot gives little of it, so that the long runs of a landslide prove nothing.
"""

import numpy as np
from scipy.special import gammaln, logsumexp, rel_entr

from monitor.arrays import Floats, Ints

#: The evidence that is beyond chance: one in 100,000.
BEYOND_CHANCE = 11.5


def surprise(one: Ints, other: Ints) -> Floats:
    """For each ballot of `one`, the evidence in finding it at a given place of `other`."""
    shares = np.bincount(np.concatenate([one, other])) / (len(one) + len(other))
    return _surprise(one, shares, _repeats(one, other))


def shared_runs(old: Ints, new: Ints) -> list[int]:
    """For each stretch of `new` that is in `old` beyond chance, in order, how much later it is in `new`."""
    shares = np.bincount(np.concatenate([old, new])) / (len(old) + len(new))
    repeats, enough = _repeats(old, new), BEYOND_CHANCE + np.log(len(old) * len(new))

    def windows(ballots: Ints) -> dict[int, int]:
        # In whole numbers, so that equal stretches end at the same ballot wherever they are.
        evidence = np.cumsum((1000 * _surprise(ballots, shares, repeats)).astype(np.int64))
        ends = evidence.searchsorted(evidence + int(1000 * enough)) + 1
        starts = np.flatnonzero(ends <= len(ballots))
        data = ballots.astype(np.uint32).tobytes()
        # A stretch that starts inside a run of equal ballots adds nothing, and may be very long.
        starts = starts[ballots[starts] != ballots[starts + 1]]
        pairs = zip(starts.tolist(), ends[starts].tolist(), strict=True)
        return {hash(data[4 * start : 4 * end]): start for start, end in pairs}

    known = windows(old)
    return [start - known[key] for key, start in windows(new).items() if key in known]


def agreement(old: Ints, new: Ints) -> float:
    """The evidence in how many ballots are equal place by place, by Chernoff's bound."""
    size = min(len(old), len(new))
    old, new = old[:size], new[:size]
    before, after = tallies(old, new)
    chance, share = max(float(before @ after) / size**2, _repeats(old, new)), float(np.mean(old == new))
    if share <= chance:
        return 0.0
    return float(size * (rel_entr(share, chance) + rel_entr(1 - share, 1 - chance)))


def likeness(old: Ints, new: Ints) -> float:
    """The evidence in how few ballots of the shorter list the longer one lacks, in whatever order.

    If both were dealt at random from their union, the counts of each ballot would be hypergeometric. They
    are negatively associated, so Chernoff's bound holds as if they were independent.
    """
    few, many = tallies(*sorted([old, new], key=len))
    size, total, lacking = few.sum(), len(old) + len(new), np.maximum(few - many, 0).sum()
    if (few == many).all():
        return float(_log_choose(total, size) - _log_choose(few + many, few).sum())
    slopes = np.array([0.1, 0.3, 1.0, 3.0, 30.0])
    bounds = slopes * lacking
    for both, times in zip(*np.unique(few + many, return_counts=True), strict=True):
        dealt = np.arange(max(0, size - total + both), min(both, size) + 1)
        chances = _log_choose(both, dealt) + _log_choose(total - both, size - dealt)
        chances -= _log_choose(total, size)
        bounds += times * logsumexp(chances - np.outer(slopes, np.maximum(2 * dealt - both, 0)), axis=1)
    return float(-bounds.min())


def tallies(one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """How often each ballot is in either list."""
    kinds = int(max(one.max(initial=0), other.max(initial=0))) + 1
    return np.bincount(one, minlength=kinds), np.bincount(other, minlength=kinds)


def _surprise(ballots: Ints, shares: Floats, repeats: float) -> Floats:
    chances = shares[ballots]
    again = np.flatnonzero(ballots[1:] == ballots[:-1]) + 1
    chances[again] = np.maximum(chances[again], repeats)
    return -np.log(chances)


def _repeats(one: Ints, other: Ints) -> float:
    """How often a ballot equals the one before. In sorted files that is nearly always."""
    return float((one[1:] == one[:-1]).sum() + (other[1:] == other[:-1]).sum()) / (len(one) + len(other))


def _log_choose(total: "Ints | int", chosen: "Ints | int") -> Floats:
    return np.asarray(gammaln(total + 1) - gammaln(chosen + 1) - gammaln(total - chosen + 1))
