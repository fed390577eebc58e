"""Distinct rankings with their weights, for the counts that sums over pairs cannot give."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.types import Vote

#: Added to the position of a candidate who ties with the one before.
_TIED = 1 << 15


class Marks(NamedTuple):
    """An entry for each candidate on each ranking, ranking by ranking and best first. Tiers ascend throughout."""

    rankings: Ints
    candidates: Ints
    tiers: Ints
    weights: Floats


def add_rankings(kept: dict[bytes, float], votes: Iterable[Vote], weights: Iterable[float]) -> None:
    """Adds each ranking's weight under a key of two bytes for each candidate on it. The keys are stored."""
    for vote, weight in zip(votes, weights, strict=True):
        codes = array("H", vote.order or ())
        if places := vote.places:
            for at in range(1, len(codes)):
                codes[at] += _TIED * (places[at] == places[at - 1])
        key = codes.tobytes()
        kept[key] = kept.get(key, 0.0) + weight


def marks_of(kept: dict[bytes, float]) -> Marks:
    """The kept rankings as arrays."""
    codes = np.frombuffer(b"".join(kept), np.uint16)
    lengths = np.fromiter(map(len, kept), np.intp, len(kept)) // 2
    return Marks(
        np.repeat(np.arange(len(kept), dtype=np.int32), lengths),
        (codes % _TIED).astype(np.int16),
        np.cumsum(codes < _TIED, dtype=np.int32),
        np.fromiter(kept.values(), float, len(kept)),
    )
