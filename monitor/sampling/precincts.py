"""Precincts: the order in which a quick count takes them, and what each is as an observation.

A precinct is drawn with a chance in proportion to its bound M among those not yet drawn, and y is its sum of a score
over M. So y has the mean of an audit's next ballot, if the population is the sum of the bounds and a ballot that was
not cast scores 0. `WithoutReplacement.remainder` gives the shift, from the bounds drawn and their precincts' sums.
"""

from collections.abc import Mapping
from hashlib import sha256
from math import inf, log

from monitor.ballots import Vote
from monitor.ballots.types import Report


def drawn_order(bounds: Mapping[str, int], seed: int | str | None) -> list[str]:
    """The precincts in the order of a quick count, or as declared if there is no seed.

    Each gets an exponential time of rate M from a hash, and the earliest goes first. Such times have no memory, so
    at every step the next precinct is drawn in proportion to its bound.

    >>> drawn_order({"P-01": 1200, "P-02": 800, "P-03": 50}, seed=7)
    ['P-01', 'P-02', 'P-03']
    """
    if seed is None:
        return list(bounds)

    def time(name: str) -> tuple[float, str]:
        bits = int(sha256(f"{seed},{name}".encode()).hexdigest()[:13], 16)
        return -log((bits + 0.5) / 2**52) / bounds[name] if bounds[name] else inf, name

    return sorted(bounds, key=time)


def observation(report: Report, bound: int) -> Vote:
    """The one vote whose score is the precinct's sum of scores over its bound."""
    members = tuple(Vote.of(ranked, count) for ranked, count in report.counts().items())
    return Vote(report.ballots / bound, (), members=members)
