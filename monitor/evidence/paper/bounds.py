"""How many rounds the paper's tests need. `docs/bounds.md` has the assumptions, proofs and corrections.

The `truth` is each pair's chance, in independent rounds. Every bound rests on three numbers of GRO's log factor:
its mean K, its largest value m, and a spread V with `ln E exp(λ (factor − K)) ≤ λ² V / 8` for every λ.

Examples
--------
>>> from monitor.ripr import winning
>>> null, truth = winning("condorcet", 3), [0.2, 0.6, 0.1]
>>> round(least_mean_rounds(null, truth), 1), round(gro_mean_rounds(null, truth), 1)
(15.5, 18.0)
"""

from collections.abc import Callable
from math import ceil, exp, expm1, inf, log, pi, sqrt
from numbers import Integral
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit, rel_entr

from monitor.arrays import Floats
from monitor.errors import SettingsError
from monitor.ripr import Region, likelihoods
from monitor.ripr.frank_wolfe import project
from monitor.ripr.point import project_point

#: A prior on the alternative: a name, or a function from a box's lower and upper corner to the log of its mass.
Prior: TypeAlias = Literal["jeffreys", "uniform", "point"] | Callable[[Floats, Floats], float]

#: Less growth than this is within the solvers' tolerance of none.
_LEAST_GROWTH = 1e-9
_MAX_ROUNDS = 10**15


def likelihood_ratio_rounds(
    truth: ArrayLike, other: ArrayLike, alpha: float = 0.05, risk: float = 0.05, *, split: float | None = None
) -> float:
    """The likelihood ratio of `truth` to `other` passes 1/`alpha` by this round, except with chance `risk`.

    `split` is the share of the growth that is set aside for bad luck. The default is the best one.

    Examples
    --------
    >>> round(likelihood_ratio_rounds([0.2], [0.5]), 1)
    110.5
    """
    chances = _chances(truth)
    factor = _ratio(chances, _chances(other, len(chances)))
    if factor.growth < _LEAST_GROWTH:
        raise SettingsError("the two points are too near each other for their likelihood ratio to grow")
    return _crossing(factor, _level("alpha", alpha), _level("risk", risk), split)


def gro_sample_size(null: Region, truth: ArrayLike, alpha: float = 0.05, beta: float = 0.05) -> int:
    """A cap that gives the capped test with GRO a power of at least 1 − `beta`.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> gro_sample_size(winning("condorcet", 3), [0.2, 0.6, 0.1])
    114
    """
    return ceil(_crossing(_gro(null, truth), _level("alpha", alpha), _level("beta", beta), 0.5))


def gro_mean_rounds(null: Region, truth: ArrayLike, alpha: float = 0.05) -> float:
    """An upper bound of GRO's mean stopping time, with any cap or none, by Wald's identity.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> round(gro_mean_rounds(winning("condorcet", 3), [0.3, 0.6, 0.1]), 1)
    40.5
    """
    factor = _gro(null, truth)
    return (_level("alpha", alpha) + factor.largest) / factor.growth


def learning_cost(null: Region, truth: ArrayLike, rounds: int, prior: Prior = "jeffreys") -> float:
    """The most by which the prior's log likelihood of any `rounds` rounds falls short of the truth's.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> round(learning_cost(winning("condorcet", 3), [0.2, 0.6, 0.1], 100, "uniform"), 1)
    18.1
    """
    chances = _chances(truth, null.dimension)
    if not isinstance(rounds, Integral) or not 1 <= rounds <= _MAX_ROUNDS:
        raise SettingsError(f"rounds is a whole number from 1 to {_MAX_ROUNDS:.0e}, not {rounds!r}")
    # The cube is shrunk towards the truth: until each duel keeps nearly all its chance, and clear of the null.
    side = min(1 / (int(rounds) * len(chances) + 1), _room(null, chances))
    low = (1 - side) * chances
    if prior == "point":
        return 0.0
    if prior == "uniform":
        return 1 - len(chances) * log(side)
    if prior == "jeffreys":
        # The difference of two arcsines, in a form that stays exact for the smallest boxes.
        high = low + side
        angles = np.arcsin(side / (np.sqrt(high * (1 - low)) + np.sqrt(low * (1 - high))))
        return 1 - float(np.log(2 / pi * angles).sum())
    if not callable(prior):
        raise SettingsError(f"unknown prior {prior!r}; use jeffreys, uniform, point or a function")
    log_mass = float(prior(low, low + side))
    if not log_mass <= 0:
        raise SettingsError(f"a prior returns the logarithm of a box's mass, at most 0, not {log_mass}")
    return 1 - log_mass


def poe_log_e(
    null: Region,
    truth: ArrayLike,
    rounds: int,
    risk: float = 0.05,
    *,
    prior: Prior = "jeffreys",
    epsilon: float | None = None,
) -> float:
    """POE's log e-value after `rounds` rounds is at least this, except with chance `risk`.

    `epsilon` asks for the paper's looser form, which assumes that the truth and every point that is projected
    onto keep that far from 0 and 1.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> round(poe_log_e(winning("condorcet", 3), [0.2, 0.6, 0.1], 1000), 1)
    110.5
    """
    return _Poe(null, truth, prior, epsilon).log_e(rounds, _level("risk", risk))


def poe_sample_size(
    null: Region,
    truth: ArrayLike,
    alpha: float = 0.05,
    beta: float = 0.05,
    *,
    prior: Prior = "jeffreys",
    epsilon: float | None = None,
) -> int:
    """A cap that gives POE a power of at least 1 − `beta`: where `poe_log_e` crosses ln(1/`alpha`).

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> poe_sample_size(winning("condorcet", 3), [0.2, 0.6, 0.1])
    297
    """
    poe, level, luck = _Poe(null, truth, prior, epsilon), _level("alpha", alpha), _level("beta", beta)
    return _first(lambda rounds: poe.log_e(rounds, luck) >= level)


def fixed_confidence_mean_rounds(
    false: Region,
    truth: ArrayLike,
    risk: float = 0.05,
    *,
    prior: Prior = "jeffreys",
    epsilon: float | None = None,
) -> float:
    """An upper bound of the mean stopping time of PPOE, or with the point prior of PGRO.

    `false` is the side that does not hold the truth, and it is rejected at 1/`risk`.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> round(fixed_confidence_mean_rounds(winning("condorcet", 3), [0.2, 0.6, 0.1]))
    261
    """
    poe, level = _Poe(false, truth, prior, epsilon), _level("risk", risk)
    rounds, best = _first(lambda rounds: poe.spare(rounds, level) > 0), inf
    while rounds < min(best, _MAX_ROUNDS):
        # From here on, the test outlasts round t with chance at most exp(−rate t).
        if (rate := poe.rate(poe.spare(rounds, level))) > 0:
            best = min(best, rounds + exp(-rate * rounds) / -expm1(-rate))
        rounds = ceil(rounds * 1.01)
    return best


def least_mean_rounds(null: Region, truth: ArrayLike, alpha: float = 0.05, beta: float = 0.0) -> float:
    """No test of level `alpha` that rejects here with chance 1 − `beta` takes fewer rounds on average.

    It divides by the divergence from the null's nearest point. Unless the null is convex, GRO may grow slower.

    Examples
    --------
    >>> from monitor.ripr import winning
    >>> round(least_mean_rounds(winning("schulze", 3), [0.4, 0.6, 0.6]))
    149
    """
    chances = _chances(truth, null.dimension)
    _room(null, chances)
    _level("alpha", alpha)
    if not 0 <= beta < 1 - alpha:
        raise SettingsError(f"beta must be at least 0 and less than 1 − alpha, not {beta}")
    nearest = min(project_point(chances, piece, tolerance=1e-15).growth for piece in null.pieces)
    return float(rel_entr(1 - beta, alpha) + rel_entr(beta, 1 - alpha)) / nearest if nearest > 0 else inf


class _Factor(NamedTuple):
    """K, m and V."""

    growth: float
    largest: float
    spread: float


class _Poe:
    """After T rounds, POE is behind `T K − cost − slope x − √(T V x / 2)` with chance at most exp(−x)."""

    def __init__(self, null: Region, truth: ArrayLike, prior: Prior, epsilon: float | None) -> None:
        self._null, self._truth, self._prior = null, _chances(truth, null.dimension), prior
        self._growth, _, self._spread = _gro(null, truth)
        self._slope = 0.0 if prior == "point" or epsilon is not None else 1.0
        if epsilon is not None:
            if not 0 < epsilon <= np.minimum(self._truth, 1 - self._truth).min():
                raise SettingsError(
                    f"epsilon must be above 0, and the truth at least that far from 0 and 1, not {epsilon}"
                )
            self._spread = 4 * null.dimension * log(epsilon) ** 2

    def log_e(self, rounds: int, luck: float) -> float:
        cost = learning_cost(self._null, self._truth, rounds, self._prior)
        return rounds * self._growth - cost - self._slope * luck - sqrt(rounds * self._spread * luck / 2)

    def spare(self, rounds: int, level: float) -> float:
        """The growth a round that is left once the level and the cost of learning are paid."""
        return (self.log_e(rounds, 0) - level) / rounds

    def rate(self, spare: float) -> float:
        """The r with `slope r + √(V r / 2) = spare`."""
        half, spare = self._spread / 2, max(spare, 0)
        return (2 * spare / (sqrt(half) + sqrt(half + 4 * self._slope * spare))) ** 2


def _ratio(truth: Floats, other: Floats) -> _Factor:
    won, lost = np.log(truth / other), np.log((1 - truth) / (1 - other))
    return _Factor(
        float(truth @ won + (1 - truth) @ lost),
        float(np.maximum(won, lost).sum()),
        float(((logit(truth) - logit(other)) ** 2).sum()),
    )


def _gro(null: Region, truth: ArrayLike) -> _Factor:
    chances = _chances(truth, null.dimension)
    _room(null, chances)
    if len(null.pieces) == 1:
        point = project_point(chances, null.pieces[0])
        ratio = _ratio(point.target, point.point)
        factor = _Factor(point.growth, ratio.largest - point.gap, ratio.spread)
    else:
        found = project(likelihoods(chances), null)
        table = found.log_factors.reshape((2,) * null.dimension)
        # Hoeffding's lemma holds for the whole round, and also duel by duel.
        by_duel = sum(float(np.abs(np.diff(table, axis=pair)).max()) ** 2 for pair in range(table.ndim))
        factor = _Factor(found.growth, float(table.max()), min(by_duel, float(np.ptp(table)) ** 2))
    if factor.growth < _LEAST_GROWTH:
        raise SettingsError("mixtures of the null's points reach this truth, so no bet on one round grows")
    return factor


def _crossing(factor: _Factor, level: float, luck: float, split: float | None) -> float:
    drift = (level + factor.largest) / factor.growth
    noise = luck * factor.spread / (8 * factor.growth**2)
    if split is None:
        return (sqrt(drift + noise) + sqrt(noise)) ** 2
    _level("split", split)
    return (drift + noise / split) / (1 - split)


def _room(null: Region, truth: Floats) -> float:
    """A side at which the cube, shrunk towards the truth, still breaks one claim of every piece throughout."""
    if null.contains(truth):
        raise SettingsError("the truth is in the null, so evidence against it does not grow")
    sides = []
    for piece in null.pieces:
        excess = piece.claims @ (2 * truth - 1)
        broken = excess > 0
        sides.append(float((excess[broken] / (excess + np.abs(piece.claims).sum(axis=1))[broken]).max()))
    return min(sides)


def _first(enough: Callable[[int], bool]) -> int:
    """A number of rounds that is enough, where one fewer is not."""
    low, high = 0, 1
    while not enough(high):
        low, high = high, 2 * high
        if high > _MAX_ROUNDS:
            raise SettingsError("no number of rounds is enough; the prior needs more mass near the truth")
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _chances(given: ArrayLike, pairs: int | None = None) -> Floats:
    fault = f"a point is {pairs or 'some'} probabilities strictly between 0 and 1, one for each pair"
    try:
        chances = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise SettingsError(fault) from None
    if chances.shape != (pairs or chances.size or 1,) or not ((chances > 0) & (chances < 1)).all():
        raise SettingsError(fault)
    return chances


def _level(name: str, chance: float) -> float:
    if not 0 < chance < 1:
        raise SettingsError(f"{name} is a number strictly between 0 and 1, not {chance}")
    return -log(chance)
