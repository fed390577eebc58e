"""Each bound against seeded simulation, and the steps of their proofs by enumeration. `-s` prints the figures."""

from functools import cache
from itertools import count
from math import inf, log, sqrt

import numpy as np
import pytest
from scipy.special import betainc, betaln
from scipy.stats import beta as beta_law
from scipy.stats import binom

from monitor.errors import SettingsError
from monitor.evidence.paper import GRO, POE, UI, bounds, capped_test, fixed_confidence_test
from monitor.ripr import likelihoods, losing, outcomes, winning

LEVEL = log(20)
CASES = {"condorcet": (0.2, 0.6, 0.1), "borda": (0.15, 0.6, 0.1), "schulze": (0.05, 0.6, 0.1)}
NULL, TRUTH = winning("condorcet", 3), CASES["condorcet"]
each_rule = pytest.mark.parametrize("rule", CASES)


def duels(truth, rng):
    return (rng.random(len(truth)) < truth for _ in count())


def walks(log_factors, truth, rounds, runs=4000):
    picks = np.random.default_rng(0).choice(len(log_factors), (runs, rounds), p=likelihoods(truth))
    return log_factors[picks].cumsum(axis=1)


def stops(paths):
    assert (paths >= LEVEL).any(axis=1).all()
    return (paths >= LEVEL).argmax(axis=1) + 1


def gro_factors(rule):
    bet = GRO(winning(rule, 3), CASES[rule]).bet()
    return np.array([bet.log_factor(outcome) for outcome in outcomes(3)])


@cache
def gro_paths(rule):
    return walks(gro_factors(rule), CASES[rule], 400)


def assert_rare(failed, risk):
    """Fails a true `risk` at most once in a thousand seeds."""
    assert failed.sum() <= binom.ppf(0.999, len(failed), risk)


def error(values):
    return np.std(values, ddof=1) / sqrt(len(values))


@pytest.mark.parametrize("risk", [0.5, 0.05, 0.005])
@pytest.mark.parametrize(("truth", "other"), [([0.2], [0.5]), ([0.7, 0.3, 0.6], [0.5, 0.45, 0.5])])
def test_a_likelihood_ratio_crosses_in_time(truth, other, risk):
    times = stops(walks(np.log(likelihoods(truth) / likelihoods(other)), truth, 400))
    bound = bounds.likelihood_ratio_rounds(truth, other, risk=risk)
    print(f"\nratio {truth} at {risk}: {bound:.0f} against {np.quantile(times, 1 - risk):.0f}")
    assert_rare(times > bound, risk)
    splits = np.linspace(0.01, 0.99, 99)
    others = [bounds.likelihood_ratio_rounds(truth, other, risk=risk, split=split) for split in splits]
    assert bound <= min(others) <= 1.001 * bound


@each_rule
def test_gro_has_its_power_and_its_mean(rule):
    null, truth, times = winning(rule, 3), CASES[rule], stops(gro_paths(rule))
    cap = bounds.gro_sample_size(null, truth)
    least, most = bounds.least_mean_rounds(null, truth), bounds.gro_mean_rounds(null, truth)
    print(f"\nGRO {rule}: cap {cap} against {np.quantile(times, 0.95):.0f};", end=" ")
    print(f"mean {least:.1f} <= {times.mean():.1f} ± {error(times):.1f} <= {most:.1f}")
    assert_rare(times > cap, 0.05)
    assert least - 3 * error(times) <= times.mean() <= most + 3 * error(times)


def test_the_cap_does_not_depend_on_which_of_a_pair_is_named_first():
    """The cap as the paper prints it does, and here it is negative."""
    growth, spread = 0.999 * log(0.999 / 0.5) + 0.001 * log(0.001 / 0.5), log(999) ** 2
    assert 2 * (LEVEL + log(0.001 / 0.5)) / growth + log(1 / 0.9) * spread / (2 * growth**2) < 0
    second, first = winning("condorcet", 2, 1), winning("condorcet", 2, 0)
    cap = bounds.gro_sample_size(second, [0.999], beta=0.9)
    assert cap == bounds.gro_sample_size(first, [0.001], beta=0.9)
    assert capped_test(GRO(second, [0.999]), [[1]] * cap, cap).verdict == "rejected"


@pytest.mark.parametrize(("prior", "shape"), [("jeffreys", 0.5), ("uniform", 1.0)])
@pytest.mark.parametrize("truth", [0.001, 0.2, 0.499])
@pytest.mark.parametrize("rounds", [1, 10, 300])
def test_the_cost_of_learning_covers_every_history(prior, shape, truth, rounds):
    null, wins = winning("condorcet", 2), np.arange(rounds + 1)
    won, lost = wins + shape, rounds - wins + shape
    mixed = betaln(won, lost) - betaln(shape, shape) + np.log(2 * betainc(won, lost, 0.5))
    regret = wins * log(truth) + (rounds - wins) * log(1 - truth) - mixed
    cost = bounds.learning_cost(null, [truth], rounds, prior)
    assert regret.max() <= cost

    def log_mass(low, high):
        assert low[0] <= truth <= high[0] <= 0.5 + 1e-12
        return log(beta_law.cdf(high[0], shape, shape) - beta_law.cdf(low[0], shape, shape))

    assert bounds.learning_cost(null, [truth], rounds, log_mass) == pytest.approx(cost)


@each_rule
@pytest.mark.parametrize("risk", [0.5, 0.05])
def test_the_point_prior_bounds_gro(rule, risk):
    null, truth, paths = winning(rule, 3), CASES[rule], gro_paths(rule)
    bound = bounds.poe_log_e(null, truth, 400, risk, prior="point")
    print(f"\nGRO {rule} log e at 400, {risk}: {bound:.1f} against {np.quantile(paths[:, -1], risk):.1f}")
    assert_rare(paths[:, -1] < bound, risk)
    assert_rare(paths[:, bounds.poe_sample_size(null, truth, beta=risk, prior="point") - 1] < LEVEL, risk)
    assert stops(paths).mean() <= bounds.fixed_confidence_mean_rounds(null, truth, prior="point")


@each_rule
def test_no_mixture_of_the_null_has_a_heavier_tail_than_the_bound_allows(rule):
    """Chernoff's bound for the worst of many denominators, edges of the cube included, is no weaker."""
    null, truth, rng = winning(rule, 3), CASES[rule], np.random.default_rng(0)
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 3), axis=-1).reshape(-1, 3)
    points, chances = likelihoods(grid[null.contains(grid)]), likelihoods(truth)
    nearest = chances / np.exp(gro_factors(rule))
    shares = rng.random((len(points), 1)) ** 3
    mixtures = np.concatenate([points, [nearest], shares * points + (1 - shares) * nearest])
    chernoff = max(
        -(1000 * log((mixtures**power @ chances ** (1 - power)).max()) + LEVEL) / power
        for power in np.linspace(0.01, 0.5, 50)
    )
    bound = bounds.poe_log_e(null, truth, 1000) + bounds.learning_cost(null, truth, 1000)
    assert 0.7 * chernoff <= bound <= chernoff


@pytest.mark.slow
@each_rule
def test_poe_has_its_evidence_and_its_power(rule):
    null, truth, rng, memo = winning(rule, 3), CASES[rule], np.random.default_rng(0), {}
    cap = bounds.poe_sample_size(null, truth)
    assert bounds.poe_log_e(null, truth, cap - 1) < LEVEL <= bounds.poe_log_e(null, truth, cap)
    paths = np.array(
        [
            [process.update(outcome) for outcome in rng.random((cap, 3)) < truth]
            for process in (POE(null, memo=memo) for _ in range(6))
        ]
    )
    runs = [capped_test(POE(null, memo=memo), duels(truth, rng), cap) for _ in range(60)]
    papers = bounds.poe_sample_size(null, truth, epsilon=1e-3)
    print(
        f"\nPOE {rule}: cap {cap} ({papers}) against {np.quantile([run.rounds for run in runs], 0.95):.0f};"
    )
    print(f"log e at the cap {bounds.poe_log_e(null, truth, cap):.1f}, least {paths[:, -1].min():.1f}")
    assert_rare(np.array([run.verdict != "rejected" for run in runs]), 0.05)
    for rounds in (cap // 4, cap):
        assert_rare(paths[:, rounds - 1] < bounds.poe_log_e(null, truth, rounds), 0.05)
    assert cap < papers


@pytest.mark.slow
@pytest.mark.parametrize(("truth", "false"), [(TRUTH, winning), ((0.9, 0.9, 0.5), losing)])
def test_ppoe_stops_between_its_bounds(truth, false):
    rng, memos = np.random.default_rng(0), ({}, {})
    times = [
        fixed_confidence_test(
            POE(NULL, memo=memos[0]), POE(losing("condorcet", 3), memo=memos[1]), duels(truth, rng)
        ).rounds
        for _ in range(40)
    ]
    side = false("condorcet", 3)
    least = bounds.least_mean_rounds(side, truth, beta=0.05)
    most = bounds.fixed_confidence_mean_rounds(side, truth)
    papers = bounds.fixed_confidence_mean_rounds(side, truth, epsilon=1e-3)
    print(
        f"\nPPOE {truth}: {least:.1f} <= {np.mean(times):.1f} ± {error(times):.1f} <= {most:.0f} ({papers:.0f})"
    )
    assert least <= np.mean(times) <= most < papers


def test_the_mean_bound_grows_as_the_inverse_square_of_the_growth():
    """With `epsilon`, the spread is fixed. Halving the margin quarters K."""
    wide, close = (
        bounds.fixed_confidence_mean_rounds(NULL, [first, 0.6, 0.1], prior="point", epsilon=0.1)
        for first in (0.48, 0.49)
    )
    assert close / wide == pytest.approx(16, rel=0.02)


def test_the_least_mean_is_set_by_the_nearest_point_and_not_by_mixtures():
    null, truth, rng = losing("condorcet", 3), (0.65, 0.65, 0.5), np.random.default_rng(0)
    with pytest.raises(SettingsError, match="mixtures"):
        bounds.gro_mean_rounds(null, truth)
    runs = [capped_test(UI(null), duels(truth, rng), 3000) for _ in range(10)]
    least, mean = bounds.least_mean_rounds(null, truth), np.mean([run.rounds for run in runs])
    print(f"\nUI: {least:.0f} <= {mean:.0f}")
    assert {run.verdict for run in runs} == {"rejected"}
    assert least <= mean


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: bounds.gro_sample_size(NULL, [0.6, 0.6, 0.1]), "in the null"),
        (lambda: bounds.least_mean_rounds(NULL, [0.5, 0.6, 0.1]), "in the null"),
        (lambda: bounds.gro_sample_size(NULL, [0.2, 0.6]), "3 probabilities"),
        (lambda: bounds.gro_sample_size(NULL, [0, 0.6, 0.1]), "strictly"),
        (lambda: bounds.gro_sample_size(NULL, "close"), "probabilities"),
        (lambda: bounds.gro_sample_size(NULL, TRUTH, beta=1), "beta"),
        (lambda: bounds.gro_mean_rounds(NULL, TRUTH, float("nan")), "alpha"),
        (lambda: bounds.least_mean_rounds(NULL, TRUTH, beta=0.99), "beta"),
        (lambda: bounds.likelihood_ratio_rounds([0.2], [0.2]), "too near"),
        (lambda: bounds.likelihood_ratio_rounds([], []), "probabilities"),
        (lambda: bounds.likelihood_ratio_rounds([0.2], [0.5], split=1), "split"),
        (lambda: bounds.poe_log_e(NULL, TRUTH, 0), "rounds"),
        (lambda: bounds.poe_log_e(NULL, TRUTH, 2.5), "rounds"),
        (lambda: bounds.poe_log_e(NULL, TRUTH, 9, prior="flat"), "unknown prior"),
        (lambda: bounds.poe_log_e(NULL, TRUTH, 9, prior=lambda low, high: 0.5), "logarithm"),
        (lambda: bounds.poe_log_e(NULL, TRUTH, 9, epsilon=0.3), "epsilon"),
        (lambda: bounds.poe_sample_size(NULL, TRUTH, prior=lambda low, high: -inf), "more mass"),
    ],
)
def test_bad_input_is_refused(call, reason):
    with pytest.raises(SettingsError, match=reason):
        call()
