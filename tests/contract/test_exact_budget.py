"""The exact checks again, for bets that aim at a budget. Its last ballots call for far more than the cap allows."""

from dataclasses import replace
from functools import partial

import pytest

from monitor.evidence import Question
from monitor.evidence.robust.bet import Bets
from monitor.evidence.robust.version2 import Version2
from tests.contract import exact
from tests.contract import test_exact_validity as checks
from tests.contract.members import MARGIN_RULES, versions

pytestmark = pytest.mark.parametrize("version", versions("robust")[1:])


@pytest.fixture(autouse=True)
def budgets(monkeypatch):
    """The longest histories have two ballots left, and a whole poll spends all."""
    monkeypatch.setattr(exact, "Question", partial(Question, max_ballots=42))
    monkeypatch.setattr(checks, "Question", partial(Question, max_ballots=5))


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_no_ballot_or_block_gains_under_the_null(version, rule):
    assert (
        1 - 1e-6 < max(checks.worst_complete_ballot(version, rule, seed) for seed in range(12)) <= exact.BOUND
    )
    for layout in checks.LAYOUTS[1:3]:
        assert max(checks.worst_block(version, rule, seed, layout) for seed in range(6)) <= exact.BOUND


@pytest.mark.slow
@pytest.mark.parametrize("rule", [*MARGIN_RULES, "plurality"])
@pytest.mark.parametrize("alpha", [0.05, 0.8])
def test_a_whole_budget_gains_nothing(version, rule, alpha):
    assert checks.worst_whole_poll(version, rule, alpha) <= exact.BOUND


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_checks_catch_a_budget_stake_that_is_not_capped(version, rule, monkeypatch):
    place = Bets.place
    monkeypatch.setattr(Version2, "boldness", 1e-9)  # Only the budget's stake is left.
    monkeypatch.setattr(
        Bets, "place", lambda claims, stakes, *rest: replace(place(claims, stakes, *rest), stakes=stakes)
    )
    with pytest.raises(AssertionError, match="LEAST_FACTOR"):
        max(checks.worst_complete_ballot(version, rule, seed) for seed in range(12))
