"""Confidence sequences for weighted means of bounded scores, from a few sums of each.

An observation is a pair (A, B), such that z = A − mB has mean 0 at the true m. For an independent ballot of weight w
and score s it is (ws, w). With scores from `least` to 1 and B at most W, z / (W (m − least)) is at least −1. So for a
stake u in (0, 1),

    Π (1 + u z / (W (m − least)))  ≥  exp(u Σz / (W (m − least)) − ψ(u) Σz² / (W (m − least))²)

where ψ(u) = −ln(1 − u) − u (Fan, Grama and Liu 2015). The same holds with two more terms of the logarithm's series,
and the rest, at most u⁴ / (4 − 4u), on z⁴. By concavity the product is also at least what it would be if
each score were split between the ends of its range, which is exact for votes of yes or no.

The product is a test martingale at the true m, and falls as m rises. So once a fixed mixture over u of the best of
these bounds reaches 2/α at some m, that m and all below it are ruled out. The upper end is the mirror image.

See Howard, Ramdas, McAuliffe and Sekhon (2021), and Waudby-Smith and Ramdas (2024).
"""

from math import log
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints

# The stakes are weighted towards 0.025 to 0.5, which suit some 100 to 15,000 ballots, with tails on both sides.
_STAKES = np.geomspace(0.85, 2e-6, 28)
_LOG_SHARES = -np.log1p((_STAKES / 0.5) ** 2) - np.log1p((0.025 / _STAKES) ** 1.5)
_LOG_SHARES -= np.log(np.exp(_LOG_SHARES).sum())
_TERMS = np.array([_STAKES, np.log1p(-_STAKES) + _STAKES, _LOG_SHARES])
_SERIES = np.array(
    [_STAKES, -(_STAKES**2) / 2, _STAKES**3 / 3, -(_STAKES**4) / (4 - 4 * _STAKES), _LOG_SHARES]
)
#: Each end is found to within about 2 to the minus this of the range, and errs outwards.
_BITS = 16
_AT_ONCE = 4096
ROWS = 9


class Bounds(NamedTuple):
    """Estimates, and the ends of their intervals."""

    estimates: Floats
    lows: Floats
    highs: Floats


class Sequences(NamedTuple):
    """All that the intervals of some means follow from."""

    #: A column for each mean: its count of answers, Σw and Σws; then ΣA, ΣB, ΣA², ΣAB and ΣB²; and the most that
    #: silent strata can have added to the mean of the scaled Σz, which is taken off the evidence.
    sums: Floats
    max_weight: float
    #: How many ballots there are in all, if the sample can exhaust them.
    population: int | None = None
    least: float = -1.0
    #: For independent ballots: Σ (w/W)³ sʲ for j from 0 to 3, and then Σ (w/W)⁴ sʲ for j from 0 to 4.
    higher: Floats | None = None

    def bounds(self, alpha: float, part: float = 1.0) -> Bounds:
        """Each interval misses its mean, at any look, with probability at most this `part` of `alpha`."""
        count, weight, total = self.sums[:3]
        lows, highs = np.full(len(count), self.least), np.ones(len(count))
        answered = np.flatnonzero(self.sums[4] > 0)
        for start in range(0, len(answered), _AT_ONCE):
            some = answered[start : start + _AT_ONCE]
            lows[some], highs[some] = self._ends(some, log(2 / part) - log(alpha))
        middle = (self.least + 1) / 2 if self.least else 0.0
        estimates = np.divide(total, weight, out=np.full(len(count), middle), where=weight > 0).clip(
            self.least, 1
        )
        if self.population is not None:  # The ballots that are left can do no more than this.
            left = self.max_weight * (self.population - count)
            share = left / np.maximum(weight + left, 1e-300)
            lows = np.maximum(lows, estimates - share * (estimates - self.least))
            highs = np.minimum(highs, estimates + share * (1 - estimates))
        return Bounds(estimates, np.minimum(lows, estimates), np.maximum(highs, estimates))

    def _ends(self, some: Ints, level: float) -> tuple[Floats, Floats]:
        """Both ends are sought side by side, as their distance from the nearer limit of the range."""
        a, b, aa, ab, bb = self.sums[3:8, some] / self.max_weight ** np.array([1, 1, 2, 2, 2])[:, None]
        limits, sides = np.array([[self.least], [1.0]]), np.array([[1.0], [-1.0]])
        firsts, squares, cross = (
            sides * (a - limits * b),
            aa - 2 * limits * ab + limits**2 * bb,
            sides * (ab - limits * bb),
        )
        span = 1 - self.least
        gains, losses = (firsts / span)[..., None], (b - firsts / span)[..., None] * np.log1p(-_STAKES)
        bars = level + self.sums[8, some, None] * _STAKES
        bits = 4 if len(a) <= 64 else 1  # With few means, calls cost more than arithmetic.
        tries = np.arange(1, 1 << bits)[:, None, None]
        ruled_out, step = np.zeros_like(firsts), np.maximum(firsts / b, 1e-12)
        for _ in range(_BITS // bits):
            step /= 1 << bits
            distances = ruled_out + tries * step
            variation = np.maximum((squares / distances - 2 * cross) / distances + bb, 0)
            drift, ones = firsts / distances - b, np.ones_like(variation)
            logs = np.stack([drift, variation, ones], axis=-1) @ _TERMS
            if self.higher is not None:
                c, q, m = self.higher[:4, some], self.higher[4:, some], limits + sides * distances
                third = sides * (c[3] - m * (3 * c[2] - m * (3 * c[1] - m * c[0]))) / distances**3
                # The first term outweighs the rounding in both, which a small distance would magnify.
                fourth = 1e-12 * q[0] + q[4] - m * (4 * q[3] - m * (6 * q[2] - m * (4 * q[1] - m * q[0])))
                series = np.stack([drift, variation, third, fourth / distances**4, ones], axis=-1) @ _SERIES
                logs = np.maximum(logs, series)
            chord = gains * np.log1p((span / distances - 1)[..., None] * _STAKES) + losses
            logs = np.maximum(logs, chord + _LOG_SHARES)
            crossed = np.exp((logs - bars).clip(-50, 1)).sum(axis=-1) >= 1
            ruled_out += (crossed * tries).max(axis=0) * step
        return self.least + ruled_out[0], 1 - ruled_out[1]
