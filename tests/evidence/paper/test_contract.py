"""What every one of the paper's processes must do."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from monitor import MonitorError
from monitor.evidence.paper import GLRT, GRO, POE, TG, UI, capped_test, poe, ppoe
from monitor.evidence.paper.predictive import predictive
from monitor.poll import snapshot
from monitor.ripr import likelihoods, losing, outcomes, project, winning
from tests.contract.members import MARGIN_RULES
from tests.ripr.grids import null_table

TRUTH = (0.2, 0.4, 0.8)  # The first candidate loses under every rule.
MAKERS = {"poe": POE, "tg": TG, "gro": lambda null, **more: GRO(null, TRUTH, **more), "ui": UI, "glrt": GLRT}
CASES = [(name, rule) for name in MAKERS for rule in MARGIN_RULES if (name, rule) != ("tg", "schulze")]
BETTING = [(name, rule, "winning") for name, rule in CASES if name in ("poe", "tg", "gro")]
BETTING += [(name, rule, "losing") for name in ("poe", "gro") for rule in MARGIN_RULES]


def rounds(truth, count, seed=0):
    return np.random.default_rng(seed).random((count, len(truth))) < truth


def histories():
    generator = np.random.default_rng(0)
    for length in (0, 1, 2, 3, 5, 10, 30, 100):
        yield rounds(generator.beta(0.5, 0.5, 3), length, length)
        yield rounds(generator.random(3), length, length)
    for outcome in outcomes(3):
        yield np.tile(outcome, (40, 1))


def worst_expectation(make, table):
    worst = 0
    for history in histories():
        process = make()
        for outcome in history:
            process.update(outcome)
        nexts = [copy.deepcopy(process, {id(process.null): process.null}).update(one) for one in outcomes(3)]
        worst = max(worst, (table @ np.exp(np.array(nexts) - process.log_e)).max())
    return worst


@pytest.mark.parametrize("iterations", [1, 50])
@pytest.mark.parametrize(("name", "rule", "side"), BETTING)
def test_no_round_gains_anywhere_in_the_null_however_early_the_solver_stops(name, rule, side, iterations):
    null = {"winning": winning, "losing": losing}[side](rule, 3)
    worst = worst_expectation(lambda: MAKERS[name](null, max_iterations=iterations), null_table(rule, side))
    assert 0.9 < worst <= 1 + 1e-9


def test_the_check_catches_a_projection_that_is_not_divided_by_its_bound(monkeypatch):
    def uncertified(*given, **more):
        found = project(*given, **more)
        return replace(found, gap=0, log_factors=found.log_factors + found.gap)

    monkeypatch.setattr(poe, "project", uncertified)
    assert worst_expectation(lambda: POE(winning("schulze", 3)), null_table("schulze")) > 1 + 1e-4


@pytest.mark.parametrize("iterations", [1, 50])
@pytest.mark.parametrize("kind", [POE, TG])
@pytest.mark.parametrize("rule", ["borda", "condorcet"])
def test_no_round_of_four_candidates_gains_in_the_null(rule, kind, iterations):
    null = winning(rule, 4)
    points = np.random.default_rng(0).integers(0, 7, (100_000, 6)) / 6
    table = likelihoods(points[null.contains(points)])
    for seed, truth in enumerate(np.random.default_rng(1).beta(0.5, 0.5, (15, 6))):
        process = kind(null, max_iterations=iterations)
        for outcome in rounds(truth, 2 * seed, seed):
            process.update(outcome)
        bet = process.bet()
        assert (table @ np.exp([bet.log_factor(one) for one in outcomes(6)])).max() <= 1 + 1e-9


@pytest.mark.parametrize("iterations", [1, 50])
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_universal_inference_divides_by_no_less_than_any_likelihood_in_the_null(rule, iterations):
    logs = np.log(np.maximum(null_table(rule), 1e-300))
    for history in histories():
        process = UI(winning(rule, 3), max_iterations=iterations)
        for outcome in history:
            process.update(outcome)
        best = (logs @ np.bincount(history @ np.array([4, 2, 1]), minlength=8)).max()
        assert process.log_e <= process.log_predicted - best + 1e-9
        assert iterations == 1 or process.log_e > process.log_predicted - best - 0.2


@pytest.mark.parametrize(("name", "rule"), CASES)
def test_a_clear_loser_is_rejected_and_a_clear_winner_is_not(name, rule):
    assert capped_test(MAKERS[name](winning(rule, 3)), rounds(TRUTH, 900), 900).verdict == "rejected"
    assert (
        capped_test(MAKERS[name](winning(rule, 3)), rounds((0.8, 0.8, 0.5), 200), 200, 1e-3).verdict
        == "accepted"
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "rule"), CASES)
def test_a_thousand_one_sided_rounds_give_finite_logarithms(name, rule):
    for outcome in ([0, 0, 1], [1, 1, 0], [0, 1, 0]):
        process = MAKERS[name](winning(rule, 3))
        assert np.isfinite([process.update(outcome) for _ in range(1000)]).all()


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_an_oracle_of_certainties_survives_the_impossible(rule):
    for truth in outcomes(3).astype(float):
        process = GRO(winning(rule, 3), truth)
        assert np.isfinite([process.update(outcome) for outcome in outcomes(3)]).all()


@pytest.mark.parametrize(("name", "rule"), CASES)
def test_a_restored_process_goes_on_exactly(name, rule):
    original, restored = (MAKERS[name](winning(rule, 3)) for _ in range(2))
    for outcome in rounds(TRUTH, 30):
        stored = snapshot.pack(restored.state(), b"")
        restored = MAKERS[name](winning(rule, 3))
        restored.load(snapshot.unpack(stored)[0])
        assert restored.update(outcome) == original.update(outcome)


@pytest.mark.parametrize("outcome", [[0, 1], [0, 1, 0.5], [0, 1, -1]])
@pytest.mark.parametrize("name", MAKERS)
def test_a_round_that_is_not_one_changes_nothing(name, outcome):
    process = MAKERS[name](winning("borda", 3))
    with pytest.raises(MonitorError, match="each of the 3 pairs"):
        process.update(outcome)
    assert (process.rounds, process.log_e) == (0, 0)


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_predictive_is_that_of_draws_from_the_restricted_posterior(rule):
    generator = np.random.default_rng(0)
    for wins, losses in (((0, 0, 0), (0, 0, 0)), ((6, 7, 2), (4, 3, 8)), ((50, 60, 10), (50, 40, 90))):
        posterior = np.array([wins, losses]) + 0.5
        draws = generator.beta(*posterior, (200_000, 3))
        expected = likelihoods(draws[~winning(rule, 3).contains(draws)]).mean(axis=0)
        assert predictive(posterior, winning(rule, 3)) == pytest.approx(expected, abs=4e-3)


@pytest.mark.parametrize("truth", [(0.4, 0.5, 0.6), (0.4, 0.6, 0.6), (0.3, 0.6, 0.7), (0.05, 0.6, 0.1)])
def test_a_well_informed_poe_grows_as_fast_as_the_oracle(truth):
    null = winning("schulze", 3)
    bet = POE(null, prior=(5000 * np.array(truth), 5000)).bet()
    assert likelihoods(truth) @ bet.log_factors >= 0.95 * GRO(null, truth).growth


def test_ppoe_ends_either_way():
    assert ppoe("schulze", 3, rounds(TRUTH, 2000)).verdict == "rejected"
    assert ppoe("schulze", 3, rounds((0.9, 0.9, 0.5), 2000)).verdict == "accepted"
