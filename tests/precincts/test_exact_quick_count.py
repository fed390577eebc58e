"""Over every drawn order of five uneven precincts, the evidence against a winner has a mean of at most 1."""

from collections import Counter
from itertools import permutations
from math import prod

import numpy as np
import pytest

from monitor.ballots.types import Report
from monitor.evidence import Question
from monitor.evidence.returns.drawn_paths import DrawnPaths
from monitor.evidence.returns.quick_count import DrawnPairs
from monitor.evidence.returns.tables import cells_of
from monitor.evidence.robust.runoff.search import Steps
from monitor.rules import RULES
from monitor.sampling.design import Remainder
from monitor.sampling.precincts import drawn_order
from monitor.sampling.without_replacement import WithoutReplacement

AB, BA, ABC, BCA, CAB = (0, 1, 2), (1, 0, 2), (0, 1, 2), (1, 2, 0), (2, 0, 1)
#: Each precinct's bound and ballots. The first two candidates tie under every rule.
TIE = [(60, {AB: 48, BA: 2}), (30, {BA: 27, AB: 3}), (20, {BA: 14}), (9, {BA: 8}), (4, {})]
#: Each is beaten by another, so that no candidate may be confirmed.
CYCLE = [(40, {ABC: 30}), (25, {BCA: 22, CAB: 2}), (20, {CAB: 19}), (12, {BCA: 8, CAB: 4}), (6, {CAB: 5})]


def chance(order, bounds, steps=None):
    """That the first so many precincts are drawn as in this order."""
    return prod(
        bounds[one] / sum(bounds[later] for later in order[at:]) for at, one in enumerate(order[:steps])
    )


def means(rule, precincts, read, steps=4, peek=False):
    """The mean of what is `read` after each precinct."""
    bounds = [bound for bound, _ in precincts]
    question = Question(3, rule, 1e-9, population=sum(bounds))
    total = 0
    for head in permutations(range(5), steps):
        bets, seen = (DrawnPaths if RULES[rule].needs_rankings else DrawnPairs)(question), []
        for one in head:
            counts = {(order, (), ()): count for order, count in precincts[one][1].items()}
            report = Report.of("", True, 0, counts)
            # The broken bet sits out the large precincts.
            remaining = np.array([2]) if peek and bounds[one] > 50 else np.arange(3)
            seen.append(read(bets, np.exp(bets.take(report, bounds[one], remaining).clip(max=100))))
        total += chance([*head, *(set(range(5)) - set(head))], bounds, steps) * np.array(seen)
    return total


def against_the_tied(_, e_values):
    return e_values[:2]


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_the_evidence_against_a_tied_winner_does_not_grow(rule):
    found = means(rule, TIE, against_the_tied)
    assert found.max() <= 1 + 1e-9


def scale_the_shift(monkeypatch, factor):
    right = WithoutReplacement.remainder
    monkeypatch.setattr(
        WithoutReplacement, "remainder", lambda *told: Remainder(1.0, factor * right(*told).shift)
    )


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_a_shift_that_is_a_fifth_too_large_is_caught(rule, monkeypatch):
    scale_the_shift(monkeypatch, 1.2)
    assert means(rule, TIE, against_the_tied).max() > 1.01


@pytest.mark.parametrize(("factor", "fair"), [(1, True), (0, False)])
def test_the_bet_on_a_runoffs_tied_round_is_exactly_fair_only_with_its_shift(factor, fair, monkeypatch):
    """A path also holds claims that lose, and those could hide a bet that gains."""

    def wealth(bets, _):
        return bets.wealths(cells_of(bets._parts), Steps.along([0, 1, 2]))[0, 0]

    scale_the_shift(monkeypatch, factor)
    assert (np.abs(means("irv", TIE, wealth, steps=2) - 1).max() < 1e-9) == fair


@pytest.mark.parametrize("rule", ["condorcet", "borda", "plurality", "schulze"])
def test_a_bet_that_looks_at_the_next_bound_is_caught(rule):
    assert means(rule, TIE, against_the_tied, peek=True).max() > 1.01


def holdings(bets, _):
    return np.exp(bets.confirmation.log_holdings(np.arange(3))[[0, 1, 2], [2, 0, 1]].clip(max=100)).sum()


def test_the_holdings_in_true_claims_do_not_grow_in_a_cycle():
    assert means("condorcet", CYCLE, holdings).max() <= 1 + 1e-9


def test_holdings_that_gain_from_a_shift_in_the_wrong_direction_are_caught(monkeypatch):
    scale_the_shift(monkeypatch, -1)
    assert means("condorcet", CYCLE, holdings).max() > 1.01


def test_seeds_draw_each_order_with_its_chance():
    bounds, seeds = {"a": 6, "b": 3, "c": 1}, 20_000
    drawn = Counter(tuple(drawn_order(bounds, seed)) for seed in range(seeds))
    for order in permutations(bounds):
        expected = seeds * chance(order, bounds)
        assert abs(drawn[order] - expected) < 4 * expected**0.5


def test_the_order_depends_on_the_seed_and_the_set_alone():
    bounds = {f"P-{n}": 10 * n for n in range(8)}
    order = drawn_order(bounds, 7)
    assert order == drawn_order(dict(reversed(bounds.items())), "7") != drawn_order(bounds, 8)
    assert order == ["P-6", "P-1", "P-3", "P-7", "P-5", "P-4", "P-2", "P-0"]
