"""The reverse information projection onto the mixtures of a region, by corrective Frank–Wolfe.

Each iteration re-weights the atoms in hand, drops the dead ones, and asks the oracle for new ones. The oracle
also bounds the expectation of `target / mixture` over the whole region. Divided by that bound, the ratio is an
e-value however early the run is stopped; stopping costs only growth, and at most the gap.
"""

from dataclasses import dataclass
from math import log

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from monitor.arrays import Floats
from monitor.errors import SettingsError
from monitor.ripr.oracle import oracle_for
from monitor.ripr.outcomes import likelihoods
from monitor.ripr.regions import Region

#: Every outcome gets at least this chance, so that no logarithm is infinite.
LEAST_CHANCE = 1e-9
_NEWTON_STEPS = 20


@dataclass(frozen=True)
class Projection:
    """A mixture of `atoms` of the region, whose divergence from the target is within `gap` of the least.

    Parameters
    ----------
    atoms, weights
        The mixture's points, one to a row, and their shares.
    iterations
        How many the search took.
    gap
        The logarithm of a proven bound on the expectation of `target / mixture` over the region.
    divergence
        The Kullback–Leibler divergence of the target from the mixture.
    log_factors
        The logarithm of the e-value for each outcome: `log(target / mixture) − gap`.

    Examples
    --------
    >>> from monitor.ripr import likelihoods, winning
    >>> found = project(likelihoods([0.2, 0.6, 0.1]), winning("condorcet", 3))
    >>> round(found.divergence, 4), found.gap < 1e-6, len(found.log_factors)
    (0.1927, True, 8)
    """

    atoms: Floats
    weights: Floats
    iterations: int
    gap: float
    divergence: float
    log_factors: Floats

    @property
    def growth(self) -> float:
        """The expected log factor under the target. The best possible is between this and `divergence`."""
        return self.divergence - self.gap


def distribution(target: ArrayLike, region: Region) -> Floats:
    """A target, checked, with no outcome quite impossible."""
    chances = np.asarray(target, dtype=float)
    if chances.shape != (1 << region.dimension,) or not (
        chances.min() >= 0 and abs(chances.sum() - 1) < 1e-6
    ):
        raise SettingsError(f"the target must be a distribution over the {1 << region.dimension} outcomes")
    chances = np.maximum(chances, LEAST_CHANCE)
    normalised: Floats = chances / chances.sum()
    return normalised


def project(
    target: ArrayLike,
    region: Region,
    start: Projection | tuple[Floats, Floats] | None = None,
    *,
    tolerance: float = 1e-7,
    relative: float = 0.0,
    max_iterations: int = 100,
) -> Projection:
    """The mixture of the region's points that is nearest the target.

    Parameters
    ----------
    target
        A distribution over the outcomes, such as `likelihoods` gives.
    region
        The null: any region of three pairs, or boxes of up to ten.
    start
        An earlier projection onto the same region, or its atoms and weights.
    tolerance, relative
        The run ends once the gap is within `tolerance` plus the share `relative` of the divergence.
    max_iterations
        Stopping early costs growth, and never validity.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998.

    Examples
    --------
    >>> from monitor.ripr import likelihoods, winning
    >>> round(project(likelihoods([0.2, 0.6, 0.1]), winning("condorcet", 3)).growth, 4)
    0.1927
    """
    chances, oracle = distribution(target, region), oracle_for(region)
    atoms: Floats
    weights: Floats
    if start is None:
        atoms, weights = np.full((1, region.dimension), 0.5), np.ones(1)
    else:
        atoms, weights = (start.atoms, start.weights) if isinstance(start, Projection) else start
    table = likelihoods(atoms)
    iterations = 0
    while True:
        iterations += 1
        weights, divergence = _reweigh(chances, table, weights, tolerance, relative)
        alive = weights > 0
        atoms, table, weights = atoms[alive], table[alive], weights[alive]
        ratios = chances / (weights @ table)
        enough = tolerance + relative * divergence
        peaks = oracle(ratios, enough / 2)
        gap = max(log(peaks.bound), 0.0)
        if min(gap, divergence) <= enough or iterations >= max_iterations or not len(peaks.points):
            return Projection(atoms, weights, iterations, gap, divergence, np.log(ratios) - gap)
        atoms = np.concatenate([atoms, peaks.points])
        table = np.concatenate([table, likelihoods(peaks.points)])
        weights = np.concatenate([weights, np.zeros(len(peaks.points))])


def _reweigh(
    chances: Floats, table: Floats, weights: Floats, tolerance: float, relative: float
) -> tuple[Floats, float]:
    """The best weights of these atoms, and their divergence. Each Newton step is a non-negative least squares."""
    roots = np.sqrt(chances)
    mixture = weights @ table
    divergence = float(chances @ np.log(chances / mixture))
    for _ in range(_NEWTON_STEPS):
        if (table @ (chances / mixture)).max() - 1 <= (tolerance + relative * divergence) / 4:
            break
        try:
            aim = nnls((table * (roots / mixture)).T, 2 * roots - mixture / roots, maxiter=50 * len(table))[0]
        except RuntimeError:  # It went round in circles. The weights in hand still give a valid bet.
            break
        for _ in range(40):
            reached = aim @ table
            if reached.min() > 0:
                total = float(aim.sum())
                nearer = float(chances @ np.log(chances / reached)) + log(total)
                if nearer <= divergence + 1e-15:
                    weights, mixture, divergence = aim / total, reached / total, nearer
                    break
            aim = (aim + weights) / 2
        else:
            break
    return weights, max(divergence, 0.0)
