import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import rel_entr

from monitor import MonitorError
from monitor.ripr import li, likelihoods, losing, outcomes, plain_frank_wolfe, project, project_point, winning
from monitor.ripr.oracle import oracle_for
from tests.contract.members import MARGIN_RULES
from tests.ripr.grids import POINTS, leads, null_table

SIDES = {"winning": winning, "losing": losing}


@pytest.mark.parametrize("candidate", range(3))
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_pieces_are_exactly_where_a_candidate_wins_or_loses(rule, candidate):
    lead = leads(rule, candidate)
    assert np.array_equal(winning(rule, 3, candidate).contains(POINTS), lead >= 0)
    assert losing(rule, 3, candidate).contains(POINTS)[lead < 0].all()
    assert not losing(rule, 3, candidate).contains(POINTS)[lead > 0].any()


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_oracles_bound_is_never_passed_and_is_reached_inside_the_region(rule, side):
    region = SIDES[side](rule, 3)
    for payoffs in np.random.default_rng(0).exponential(size=(150, 8)):
        payoffs /= (null_table(rule, side) @ payoffs).max() * (1 - 1e-7)
        peaks = oracle_for(region)(payoffs)
        assert peaks.bound > 1
        assert region.contains(peaks.points).all()
        best = (likelihoods(peaks.points) @ payoffs).max()
        assert best <= peaks.bound <= best + (best - 1) / 8 + 2e-9


@pytest.mark.parametrize(
    ("truth", "optimal"),
    [
        ((0.4, 0.5, 0.6), 0.0111),
        ((0.4, 0.6, 0.6), 0.0035),
        ((0.35, 0.6, 0.65), 0.0164),
        ((0.3, 0.6, 0.7), 0.0423),
        ((0.2, 0.6, 0.1), 0.0483),
        ((0.05, 0.6, 0.1), 0.195),
    ],
)
def test_growth_against_schulze_is_the_optimal_one(truth, optimal):
    found = project(likelihoods(truth), winning("schulze", 3))
    assert 0.95 * optimal <= found.growth <= 1.05 * optimal
    assert found.gap < 1e-6
    assert winning("schulze", 3).contains(found.atoms).all()
    mixture = found.weights @ likelihoods(found.atoms)
    assert rel_entr(likelihoods(truth), mixture).sum() == pytest.approx(found.divergence)


@pytest.mark.parametrize("rule", ["borda", "condorcet"])
def test_on_a_convex_null_the_mixture_is_no_better_than_the_point(rule):
    region = winning(rule, 3)
    for truth in np.random.default_rng(0).random((30, 3)):
        point = project_point(truth, region.pieces[0])
        assert project(likelihoods(truth), region).growth == pytest.approx(point.growth, abs=1e-6)


def test_the_point_for_many_candidates_is_the_one_that_a_primal_solver_finds():
    piece = winning("borda", 6).pieces[0]
    for truth in np.random.default_rng(0).uniform(0.05, 0.95, (10, 15)):
        primal = minimize(
            lambda point, truth=truth: (rel_entr(truth, point) + rel_entr(1 - truth, 1 - point)).sum(),
            np.full(15, 0.5),
            method="SLSQP",
            bounds=[(1e-6, 1 - 1e-6)] * 15,
            constraints={"type": "ineq", "fun": lambda point: piece.claims @ (0.5 - point)},
            tol=1e-12,
        )
        assert project_point(truth, piece).point == pytest.approx(primal.x, abs=1e-4)


def test_a_warm_start_saves_iterations():
    region = winning("schulze", 3)
    before = project(likelihoods((0.3, 0.6, 0.7)), region, tolerance=1e-4)
    target = likelihoods((0.3, 0.605, 0.7))
    assert (
        project(target, region, before, tolerance=1e-4).iterations
        < project(target, region, tolerance=1e-4).iterations
    )


@pytest.mark.parametrize("baseline", [plain_frank_wolfe, li])
def test_the_baselines_approach_the_same_projection_and_are_e_values_on_the_way(baseline):
    target, region = likelihoods((0.3, 0.6, 0.7)), winning("schulze", 3)
    early, late = baseline(target, region, steps=5), baseline(target, region, steps=100)
    assert late.divergence == pytest.approx(0.0423, abs=2e-3)
    assert late.gap < early.gap
    assert rel_entr(target, late.weights @ likelihoods(late.atoms)).sum() == pytest.approx(late.divergence)
    assert (null_table("schulze") @ np.exp(early.log_factors)).max() <= 1 + 1e-9


def test_no_bet_grows_against_the_mixtures_in_which_a_close_condorcet_winner_loses():
    assert project(likelihoods((0.65, 0.65, 0.5)), losing("condorcet", 3)).divergence < 1e-6


def test_no_bet_grows_just_outside_the_corner_between_schulzes_pieces():
    truth, null = (0.45, 0.6, 0.52), winning("schulze", 3)
    assert not null.contains(truth)
    assert project(likelihoods(truth), null).divergence < 1e-6


def test_a_negative_start_does_not_break_the_bound():
    found = project_point([0.2, 0.6, 0.1], winning("borda", 3).pieces[0], np.array([-2, 1]), max_iterations=0)
    assert (null_table("borda") @ np.exp([found.log_factor(one) for one in outcomes(3)])).max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: project([0.5, 0.5], winning("borda", 3)), "8 outcomes"),
        (lambda: project([np.nan] * 8, winning("borda", 3)), "a distribution"),
        (lambda: project(likelihoods([0.5] * 6), winning("borda", 4)), "use project_point"),
        (lambda: project_point([0.5, 0.5, 2], winning("borda", 3).pieces[0]), "probabilities"),
        (lambda: winning("schulze", 4), "robust"),
    ],
)
def test_what_cannot_be_projected_is_refused_with_the_cause(call, words):
    with pytest.raises(MonitorError, match=words):
        call()
