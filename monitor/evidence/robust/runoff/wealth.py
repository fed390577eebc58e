"""The wealth of a runoff's claim: a mixture of fixed stakes, placed from the first ballot on.

A ballot scores `y = weight × (more − less) / max_weight`, where `more` and `less` are its parts in the claim's two
tallies, and add up to at most 1. In a cell the bet is on `z = base + multiplier × y`. Both terms follow from earlier
cells, give z a mean of at most 0 if the claim is true, and keep `|base| + multiplier ≤ 1`. So for each stake λ below 1,
`Π (1 + λ z)` is a supermartingale. Two lower bounds of its logarithm need only sums, and the better one is used:

- `gains × log(1 + λ) + losses × log(1 − λ)`, by concavity. It is exact if every z is −1, 0 or 1.
- `λ Σ z − ψ(λ) Σ z²` with `ψ(λ) = −λ − log(1 − λ)`, which is closer where weights are far below `max_weight`.
"""

from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.evidence.robust.bet import LEAST_FACTOR
from monitor.evidence.robust.runoff.cells import Sides
from monitor.sampling import SampleDesign

#: A wealth is cut off at this logarithm, so that sums of them stay finite.
LARGEST = 700.0
_STAKES = np.concatenate(
    [np.geomspace(1e-4, 0.004, 5, endpoint=False), np.geomspace(0.004, 1 - LEAST_FACTOR, 14)]
)
#: The mixture is log-uniform between these stakes, with tails on both sides.
_LOW, _HIGH = 0.015, 0.2
#: Weights are taken to average about 1, but no less than this part of the largest allowed.
_LIGHTEST = 0.2


class Sums(NamedTuple):
    """For each claim: the positive and the negative parts of z, a bound on Σ z², and whether it is surely false."""

    gains: Floats
    losses: Floats
    squares: Floats | None
    certain: Bools | None = None


def sums_of(sides: Sides, ballots: Ints, design: SampleDesign) -> Sums:
    """Adds up the cells, of so many `ballots` each, under the terms that the design gave them."""
    more, less = sides.more[0], sides.less[0]
    squares = sides.more[1] + sides.less[1] if len(sides.more) > 1 else None
    if not is_shifted(design):
        return Sums(more.sum(axis=0), less.sum(axis=0), None if squares is None else squares.sum(axis=0))
    net, counts = more - less, ballots[:, None, None]
    before: Any = np.cumsum(counts, axis=0) - counts  # The design's formula takes all cells at once.
    shift = design.remainder(before, np.cumsum(net, axis=0) - net).shift
    assert shift is not None
    multiplier = 1 / (1 + np.abs(shift))
    base = shift * multiplier
    gains = multiplier * more + counts * np.maximum(base, 0)
    losses = multiplier * less + counts * np.maximum(-base, 0)
    if squares is not None:
        squares = (multiplier**2 * squares + 2 * multiplier * base * net + counts * base**2).sum(axis=0)
    return Sums(gains.sum(axis=0), losses.sum(axis=0), squares, shift[-1] > 1 + 1e-9)


def is_shifted(design: SampleDesign) -> bool:
    """Whether earlier ballots change the terms for later ones."""
    return design.remainder(0, np.zeros(1)).shift is not None


class Mixture:
    """Stakes, and the part of a claim's first unit of wealth that is put on each."""

    def __init__(self, max_weight: float, log_threshold: float, budget: int | None) -> None:
        scale = min(max(max_weight, 1), 1 / _LIGHTEST)
        low, high = _LOW * scale, _HIGH * scale
        if budget is not None:  # A smaller stake than this could not win in time.
            low = max(low, min(np.sqrt(2 * log_threshold / budget) * scale, 0.5))
            high = max(high, 2 * low)
        tail = 1.5 if budget is None or low == _LOW * scale else 4
        parts = np.gradient(np.log(_STAKES)) / (1 + (low / _STAKES) ** tail) / (1 + (_STAKES / high) ** 2)
        log_parts, up, down = np.log(parts / parts.sum()), np.log1p(_STAKES), np.log1p(-_STAKES)
        self._by_parts = np.column_stack([up, down, log_parts])
        self._by_squares = np.column_stack([_STAKES, _STAKES + down, log_parts])

    def wealths(self, sums: Sums) -> Floats:
        """A lower bound of each claim's wealth."""
        gains, losses = sums.gains.ravel(), sums.losses.ravel()
        ones = np.ones(len(gains))
        logs = self._by_parts @ np.array([gains, losses, ones])
        if sums.squares is not None:
            np.maximum(
                logs, self._by_squares @ np.array([gains - losses, sums.squares.ravel(), ones]), out=logs
            )
        wealths: Floats = np.exp(logs.clip(-LARGEST, LARGEST)).sum(axis=0).reshape(sums.gains.shape)
        if sums.certain is not None:
            wealths[sums.certain] = np.inf
        return wealths
