"""The projection of independent duels onto a convex piece, which is again independent duels.

It is solved in the dual. Given multipliers λ ≥ 0 on the claims, with pulls g = λ·claims, each coordinate φ of the
point solves `φ − ψ = −g φ (1 − φ)`. At any θ the likelihood ratio of ψ to φ then has expectation
`Π (1 + g (θ − φ)) ≤ exp(g·(θ − φ))`, and in the piece `g·θ ≤ g·½`. So `g·(½ − φ)` is a proven gap for every λ.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls
from scipy.special import rel_entr

from monitor.arrays import Floats
from monitor.errors import SettingsError
from monitor.ripr.frank_wolfe import LEAST_CHANCE
from monitor.ripr.regions import Piece


@dataclass(frozen=True)
class PointProjection:
    """A point near a target. If the search is unfinished, it may be outside the piece.

    Parameters
    ----------
    target, point
        For each pair, the chance that the first wins.
    multipliers
        One for each claim. They lead to the point, and can start another search.
    iterations
        How many the search took.
    gap
        The logarithm of a proven bound on the likelihood ratio's expectation over the piece.
    growth
        The expected log factor under the target, and a proven lower bound of its divergence from the piece.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> found = project_point([0.2, 0.6, 0.1], winning("condorcet", 3).pieces[0])
    >>> round(found.growth, 4), round(found.log_factor([0, 1, 0]), 2)
    (0.1927, 0.47)
    """

    target: Floats
    point: Floats
    multipliers: Floats
    iterations: int
    gap: float
    growth: float

    def log_factor(self, outcome: ArrayLike) -> float:
        """The logarithm of the e-value for a round, given as a 1 for each pair that the first won."""
        ratios = np.where(outcome, self.target / self.point, (1 - self.target) / (1 - self.point))
        return float(np.log(ratios).sum()) - self.gap

    def least_divergence(self, near: Floats) -> float:
        """A proven lower bound of the divergence of any point from the piece, tight near the target."""
        return (
            float(
                near @ np.log(self.target / self.point)
                + (1 - near) @ np.log((1 - self.target) / (1 - self.point))
            )
            - self.gap
        )


def project_point(
    target: ArrayLike,
    piece: Piece,
    start: Floats | None = None,
    *,
    tolerance: float = 1e-9,
    max_iterations: int = 50,
) -> PointProjection:
    """The point of a piece that is nearest the target, by Newton's method.

    Parameters
    ----------
    target
        For each pair, the chance that the first wins.
    piece
        A convex null, of any dimension.
    start
        The multipliers of an earlier projection onto the same piece.
    tolerance
        The run ends once a step promises no more growth than this.
    max_iterations
        Stopping early costs growth, and never validity.

    References
    ----------
    Turner and Grünwald, arXiv 2203.09785.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> project_point([0.2, 0.6, 0.1], winning("condorcet", 3).pieces[0]).point
    array([0.5, 0.6, 0.1])
    """
    claims, chances = piece.claims, np.asarray(target, dtype=float)
    if chances.shape != claims.shape[1:] or not (chances.min() >= 0 and chances.max() <= 1):
        raise SettingsError(f"the target must be {claims.shape[1]} probabilities, one for each pair")
    chances = np.clip(chances, LEAST_CHANCE, 1 - LEAST_CHANCE)
    if piece.box is not None or (claims @ (chances - 0.5)).max() <= 0:
        point = chances if piece.box is None else np.clip(chances, *piece.box)
        return PointProjection(chances, point, np.zeros(len(claims)), 0, 0.0, _divergence(chances, point))

    warm = start is not None and len(start) == len(claims)
    best = _at(chances, claims, np.maximum(np.asarray(start), 0) if warm else np.zeros(len(claims)), 0)
    for iteration in range(1, max_iterations + 1):
        point = best.point
        # The dual's slope is the claims' excess, and its curvature comes from each coordinate's response.
        response = 1 / (chances / point**2 + (1 - chances) / (1 - point) ** 2)
        curvature = (claims * response) @ claims.T
        root = np.linalg.cholesky(curvature + 1e-10 * curvature.max() * np.eye(len(claims)))
        slope = claims @ (point - 0.5)
        aim = nnls(
            root.T, root.T @ best.multipliers + np.linalg.solve(root, slope), maxiter=100 * len(claims)
        )[0]
        if slope @ (aim - best.multipliers) <= tolerance:
            break
        for _ in range(60):
            if (tried := _at(chances, claims, aim, iteration)).growth > best.growth:
                best = tried
                break
            aim = (aim + best.multipliers) / 2
        else:
            break
    return best


def _at(chances: Floats, claims: Floats, multipliers: Floats, iterations: int) -> PointProjection:
    pulls = multipliers @ claims
    # The quadratic is solved for whichever of φ and 1 − φ is pulled down, so that nothing cancels.
    down, strength = np.where(pulls >= 0, chances, 1 - chances), np.abs(pulls)
    lowered = 2 * down / (1 + strength + np.sqrt((1 - strength) ** 2 + 4 * strength * (1 - down)))
    lowered = np.maximum(lowered, 1e-15)
    point = np.where(pulls >= 0, lowered, 1 - lowered)
    gap = float(pulls @ (0.5 - point))
    return PointProjection(chances, point, multipliers, iterations, gap, _divergence(chances, point) - gap)


def _divergence(chances: Floats, point: Floats) -> float:
    return float((rel_entr(chances, point) + rel_entr(1 - chances, 1 - point)).sum())
