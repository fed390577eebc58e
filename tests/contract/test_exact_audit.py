"""Without replacement, no order of a small population gains against its true winner."""

import copy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from monitor import BallotError
from monitor.ballots import Vote
from monitor.evidence import Question, Robust
from monitor.evidence.robust import bet
from monitor.evidence.robust.version2 import Version2
from monitor.rules import RULES
from tests.contract.members import PAIR_RULES, versions, winners_of_votes

pytestmark = pytest.mark.parametrize("version", versions("robust"))

ABC, BCA, CAB, CBA, BAC = (
    Vote(1.0, order) for order in ((0, 1, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0), (1, 0, 2))
)
# Kinds of voter, and how many there are of each. Ties and one-vote wins are the hardest nulls.
POPULATIONS = [
    ([ABC, CBA], (4, 4)),
    ([ABC, BAC], (5, 4)),
    ([ABC, BCA, CAB], (2, 2, 2)),
    ([ABC, Vote(0.5, (1,)), Vote(1.0, None, None, (0, 1, 2), (0, 1, 1))], (2, 4, 1)),
]


def takes(rule, vote):
    try:
        RULES[rule].check(vote)
    except BallotError:
        return False
    return True


def worst_mean_evidence(version, rule, kinds, counts, block):
    """Over every order: the mean evidence against a true winner, stopped where that suits it best."""
    if not all(takes(rule, kind) for kind in kinds):
        return 0
    winning = winners_of_votes(
        rule, [kind for kind, count in zip(kinds, counts, strict=True) for _ in range(count)]
    )

    def value(method, left):
        now = np.exp(np.minimum(method.log_e_values[winning], 50))
        if sum(left) <= block:
            return now
        later = 0
        for drawn in product(range(len(kinds)), repeat=block):
            rest, chance = list(left), 1
            for kind in drawn:
                chance *= max(rest[kind], 0) / sum(rest)
                rest[kind] -= 1
            if chance:
                after = copy.deepcopy(method, {id(method.index): method.index})
                after.schedule.pending = [kinds[kind] for kind in drawn]
                after.finish()
                later = later + chance * value(after, rest)
        return np.maximum(now, later)

    # A prior that misleads makes for large bets against the winner.
    start = Robust(Question(3, rule, 1e-9, prior=[BAC] * 8, population=sum(counts), version=version))
    return value(start, counts).max(initial=0)


@pytest.mark.slow
@pytest.mark.parametrize("block", [1, 2])
@pytest.mark.parametrize("rule", RULES)
def test_no_order_and_no_stopping_rule_gains_against_a_true_winner(version, rule, block):
    assert (
        max(worst_mean_evidence(version, rule, *population, block) for population in POPULATIONS) <= 1 + 1e-9
    )


@pytest.mark.slow
@pytest.mark.parametrize("rule", PAIR_RULES)
def test_the_check_catches_a_bet_that_forgets_the_draw_is_without_replacement(version, rule, monkeypatch):
    # These populations end within version 2's warm-up, whose small stakes would half hide the fault.
    monkeypatch.setattr(Version2, "warm_up", 0)
    assert max(worst_mean_evidence(version, rule, *population, 1) for population in POPULATIONS) <= 1 + 1e-9
    place = bet.Bets.place
    monkeypatch.setattr(bet.Bets, "place", lambda *given: place(*given[:5], None, *given[6:]))
    assert max(worst_mean_evidence(version, rule, *population, 1) for population in POPULATIONS) > 1.01


def test_the_check_catches_a_claim_that_is_ruled_out_too_soon(version, monkeypatch):
    place = bet.Bets.place
    monkeypatch.setattr(
        bet.Bets, "place", lambda *given: replace(one := place(*given), certain=one.baselines > 0.9)
    )
    assert worst_mean_evidence(version, "condorcet", *POPULATIONS[0], 1) > 1.01
