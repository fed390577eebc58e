"""For comparison: the paper's plain Frank–Wolfe (its Algorithm 1) and Li's greedy algorithm (its Algorithm 2).

Both search each piece with SciPy's SLSQP, which is a local method and proves nothing. So their results, too,
get their gap from the exact oracle, and are e-values.
"""

from collections.abc import Callable, Iterator
from itertools import count, islice
from math import log

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from monitor.arrays import Floats
from monitor.ripr.frank_wolfe import Projection, distribution
from monitor.ripr.oracle import oracle_for
from monitor.ripr.outcomes import likelihoods
from monitor.ripr.regions import Region

#: The paper's ε: both keep this far from the faces of the cube, where the divergence is not smooth.
MARGIN = 1e-3


def plain_frank_wolfe(
    target: ArrayLike, region: Region, steps: int = 100, tolerance: float = 0
) -> Projection:
    """Steps of 2 / (k + 2) towards the point where `target / mixture` has the largest expectation.

    Parameters
    ----------
    target
        A distribution over the outcomes, such as `likelihoods` gives.
    region
        The null: any region of three pairs, or boxes of up to ten.
    steps
        The most steps to take.
    tolerance
        If above 0, the run ends once the gap is within it.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998, Algorithm 1.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> found = plain_frank_wolfe(likelihoods([0.2, 0.6, 0.1]), winning("condorcet", 3), steps=10)
    >>> found.iterations, found.growth < 0.1928 < found.divergence + 1e-4
    (10, True)
    """
    chances = distribution(target, region)
    return _greedy(chances, region, steps, tolerance, lambda mixture, _, atom: -atom @ (chances / mixture))


def li(target: ArrayLike, region: Region, steps: int = 100, tolerance: float = 0) -> Projection:
    """Steps of the same sizes, each towards the point that leaves the least divergence.

    Parameters
    ----------
    target
        A distribution over the outcomes, such as `likelihoods` gives.
    region
        The null: any region of three pairs, or boxes of up to ten.
    steps
        The most steps to take.
    tolerance
        If above 0, the run ends once the gap is within it.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998, Algorithm 2.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> found = li(likelihoods([0.2, 0.6, 0.1]), winning("condorcet", 3), steps=10)
    >>> found.iterations, found.growth < 0.1928 < found.divergence + 1e-4
    (10, True)
    """
    chances = distribution(target, region)

    def loss(mixture: Floats, share: float, atom: Floats) -> float:
        # The change in divergence for each unit of step, or SLSQP would find late steps too small to take.
        return float(-chances @ np.log1p(share * (atom / mixture - 1))) / share

    return _greedy(chances, region, steps, tolerance, loss)


Loss = Callable[[Floats, float, Floats], object]


def _greedy(chances: Floats, region: Region, steps: int, tolerance: float, loss: Loss) -> Projection:
    """Takes `steps` steps, or with a `tolerance` as few as bring the gap within it."""
    atoms: list[Floats] = []
    for atom, mixture in islice(_steps(region, loss), max(steps, 1)):
        atoms.append(atom)
        ratios = chances / mixture
        if tolerance and log(oracle_for(region)(ratios).bound) <= tolerance:
            break
    gap = max(log(oracle_for(region)(ratios).bound), 0.0)
    shares = np.arange(1.0, len(atoms) + 1)  # What is left of each step of 2 / (k + 2).
    logs = np.log(ratios)
    return Projection(
        np.array(atoms), shares / shares.sum(), len(atoms), gap, float(chances @ logs), logs - gap
    )


def _steps(region: Region, loss: Loss) -> Iterator[tuple[Floats, Floats]]:
    centre = np.full(region.dimension, 0.5)
    mixture = likelihoods(centre)
    for step in count():
        share = 2 / (step + 2)
        found = [
            minimize(
                lambda point, *given: loss(given[0], given[1], likelihoods(point)),
                centre,
                args=(mixture, share),
                method="SLSQP",
                bounds=[(MARGIN, 1 - MARGIN)] * region.dimension,
                constraints={
                    "type": "ineq",
                    "fun": lambda point, a: a @ (0.5 - point),
                    "args": (piece.claims,),
                },
            )
            for piece in region.pieces
        ]
        atom = min(found, key=lambda one: one.fun).x
        mixture = (1 - share) * mixture + share * likelihoods(atom)
        yield atom, mixture
