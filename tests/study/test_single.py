from math import isfinite, log, sqrt

import numpy as np
import pytest

from monitor.errors import SettingsError
from monitor.ripr import winning
from monitor.study import single
from monitor.study.draws import outside, rounds, stream
from monitor.study.single import METHODS, SingleTest, summary

RUNS, REFERENCE_RUNS = 400, 1000


def simulated(rule, method, theta, runs, **settings):
    return summary(list(SingleTest(rule, method, theta, **settings).simulate(runs, seed=0)))


@pytest.mark.parametrize(
    ("rule", "x", "rejected", "mean_rounds"),
    [
        ("condorcet", 0.2, 1.0, 24.8),
        ("condorcet", 0.3, 0.85, 55.0),
        ("condorcet", 0.4, 0.19, 91.0),
        ("condorcet", 0.6, 0.004, 99.6),
        ("borda", 0.05, 1.0, 21.4),
        ("borda", 0.15, 0.98, 35.3),
        ("borda", 0.25, 0.87, 53.9),
        ("borda", 0.45, 0.32, 85.1),
    ],
)
@pytest.mark.slow
def test_tg_matches_an_independent_implementation(rule, x, rejected, mean_rounds):
    """Both sides are samples. At 3.3 standard errors, 16 comparisons raise a false alarm under 2% of the time."""
    found = simulated(rule, "tg", [x, 0.6, 0.1], RUNS)
    reach = 3.3 * sqrt(1 / RUNS + 1 / REFERENCE_RUNS)
    pooled = (RUNS * found["rejected"] + REFERENCE_RUNS * rejected) / (RUNS + REFERENCE_RUNS)
    rounding = 0.0005 if rejected < 0.01 else 0.005
    assert abs(found["rejected"] - rejected) <= reach * sqrt(pooled * (1 - pooled)) + rounding
    spread = found["standard_errors"]["mean_rounds"] * sqrt(RUNS)
    assert abs(found["mean_rounds"] - mean_rounds) <= reach * spread + 0.05


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rule", ["condorcet", "borda", "schulze"])
def test_certain_duels_give_finite_logs_and_the_right_verdict(rule, method):
    if (rule, method) == ("schulze", "tg"):
        with pytest.raises(SettingsError, match="use the method poe or robust"):
            SingleTest(rule, method, [0, 0, 1])
        return
    loser, winner = (simulated(rule, method, theta, 1) for theta in ([0, 0, 1], [1, 1, 0]))
    assert (loser["rejected"], winner["accepted"]) == (1, 1)
    assert log(20) <= loser["mean_log_e"] < 10
    assert isfinite(winner["mean_log_e"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("theta", [[0.05], [0.05, 0.05, 0.05, 0.5, 0.5, 0.5]])
def test_the_number_of_candidates_follows_theta(method, theta):
    if method == "ppoe" and len(theta) > 3:
        with pytest.raises(SettingsError, match="at most 3 candidates, not 4; use the method poe"):
            SingleTest("condorcet", method, theta)
    else:
        assert simulated("condorcet", method, theta, 2, cap=300)["rejected"] == 1


def test_a_parallel_test_at_its_cap_is_undecided_and_not_accepted():
    found = simulated("condorcet", "pgro", [0.5, 0.6, 0.1], 3, cap=20)
    assert (found["undecided"], found["accepted"], found["mean_rounds"]) == (1, 0, 20)


def test_each_risk_moves_its_own_threshold():
    def length(theta, **risks):
        return simulated("condorcet", "pgro", theta, 1, **risks)["mean_rounds"]

    # With two candidates and a certain duel, the oracle doubles its evidence in each round.
    assert (length([0], alpha=0.001), length([0], beta=0.001)) == (10, 5)
    assert (length([1], alpha=0.001), length([1], beta=0.001)) == (5, 10)


def test_the_memo_is_bounded_and_forgetting_changes_no_verdict(monkeypatch):
    expected = simulated("condorcet", "tg", [0.3, 0.6, 0.1], 20)
    monkeypatch.setattr(single, "_MAX_STATES", 7)
    assert simulated("condorcet", "tg", [0.3, 0.6, 0.1], 20) == expected
    memo = single.Memo()
    for key in range(50):
        memo[key] = key
    assert 49 in memo
    assert len(memo) <= 7


def test_prior_data_do_not_meet_the_states_solved_without_them():
    used, new = (SingleTest("borda", "poe", [0.2, 0.6, 0.1]) for _ in range(2))
    plain = used.run(rounds(used.theta, stream(0, 0)))
    informed = [test.run(rounds(test.theta, stream(0, 0)), ([10, 30, 5], 50)) for test in (used, new)]
    assert informed[0] == informed[1] != plain


def test_truths_follow_jeffreys_prior_outside_the_null():
    generator = stream(0, 0)
    points = np.array([outside(winning("condorcet", 2), generator)[0] for _ in range(4000)])
    assert points.max() < 0.5
    assert points.mean() == pytest.approx(0.5 - 1 / np.pi, abs=4 * points.std() / sqrt(len(points)))
