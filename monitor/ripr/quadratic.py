"""The growth-optimal mix of claims, to second order.

Betting `w ≥ 0` on claims with means `m` and second moments `V` grows the logarithm of the evidence by about
`m·w − ½ wᵀVw` a ballot. Maximising that is the dual of the reverse information projection onto the null.
This is Frank–Wolfe on the cone: step towards the best claim or away from the worst, by exact line search,
and then correct the length. Many small problems are solved side by side.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats


class Solved(NamedTuple):
    """How a solver's run went. The `gap` is in nats of growth."""

    iterations: int = 0
    gap: float = 0.0


def best_mix(
    means: Floats,
    moments: Floats,
    start: Floats,
    tolerance: float = 1e-3,
    max_iterations: int = 12,
    tie: float = 0.0,
) -> tuple[Floats, Solved]:
    """The best weights for each row of `means`, from a warm `start` of any length.

    It stops once no step adds more than `tolerance` of the growth, and reports the most that one would add. Of
    steps whose gains are within the share `tie` of each other, it takes the first.

    >>> weights, _ = best_mix(np.array([[0.2, -0.1]]), np.eye(2)[None], np.ones((1, 2)))
    >>> weights.round(3)
    array([[0.2, 0. ]])
    """
    each = np.arange(len(means))
    curvature = np.einsum("kii->ki", moments)
    weights = start.copy()
    iterations = 0
    while True:
        pull = np.einsum("kij,kj->ki", moments, weights)
        gain = np.maximum(np.einsum("ki,ki->k", means, weights), 0)
        length = gain / np.maximum(np.einsum("ki,ki->k", pull, weights), 1e-300)
        weights *= length[:, None]
        slope = means - pull * length[:, None]
        steps = np.maximum(slope / curvature, -weights)
        gains = steps * (slope - 0.5 * steps * curvature)
        most = gains.max(axis=1, keepdims=True)
        best = (gains >= most - tie * np.abs(most)).argmax(axis=1)
        gaps = gains[each, best]
        if iterations == max_iterations or (gaps <= tolerance * 0.5 * gain * length).all():
            return weights, Solved(iterations, float(gaps.max()))
        weights[each, best] += steps[each, best]
        iterations += 1
