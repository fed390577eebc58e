"""Seeded polls of electorates that break methods which assume independent or evenly asked comparisons.

A rate fails when a true rate of alpha would reach it with probability below 1 in 1,000.
"""

import numpy as np
import pytest
from scipy.stats import binomtest

from monitor import Poll
from tests.contract.members import MARGIN_RULES

pytestmark = pytest.mark.slow

ALPHA = 0.1
POLLS = 100


def polls(names, rule, ballots, shares, length):
    for run in range(POLLS):
        kinds = np.random.default_rng(run).choice(len(ballots), length, p=shares)
        poll = Poll(names, rule, ALPHA, max_ballots=length)
        while poll.status == "open":
            poll.extend(ballots[kind] for kind in kinds[poll.ballots :][:200])
        yield poll


def assert_rare(errors):
    assert binomtest(sum(errors), POLLS, ALPHA, alternative="greater").pvalue > 1e-3, sum(errors)


def duels(margins, asked):
    """Single duels with the given margins, each pair being asked in the given proportion."""
    ballots, shares = [], []
    for (first, second), margin in margins.items():
        ballots += [{"winner": first, "loser": second}, {"winner": second, "loser": first}]
        shares += [asked.get((first, second), 1) * (1 + side * margin) for side in (1, -1)]
    return ballots, np.array(shares) / sum(shares)


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_two_opposed_blocs_do_not_oust_their_narrow_winner(rule):
    names = list("ABCDEFGHIJKL")
    blocs = [{"ranking": names}, {"ranking": names[::-1]}]
    assert_rare([("A" not in poll.remaining) for poll in polls(names, rule, blocs, [0.505, 0.495], 150)])


@pytest.mark.parametrize("rule", ["borda", "schulze"])
def test_each_winner_of_an_exact_cycle_keeps_their_own_risk(rule):
    cycle = [{"ranking": list(order)} for order in ("ABC", "BCA", "CAB")]
    ended = list(polls(list("ABC"), rule, cycle, None, 300))
    for name in "ABC":
        assert_rare([name not in poll.remaining for poll in ended])


def test_an_exact_cycle_has_no_condorcet_winner():
    cycle = [{"ranking": list(order)} for order in ("ABC", "BCA", "CAB")]
    statuses = [poll.status for poll in polls(list("ABC"), "condorcet", cycle, None, 300)]
    assert_rare([status == "certified" for status in statuses])
    assert statuses.count("no_winner") > 0.9 * POLLS


def test_outlasting_the_others_does_not_certify_a_candidate_who_is_narrowly_beaten():
    ballots, shares = duels({("A", "B"): 0.8, ("B", "C"): 0.8, ("C", "A"): 0.01}, {})
    ended = list(polls(list("ABC"), "condorcet", ballots, shares, 150))
    assert sum(poll.remaining == ["A"] for poll in ended) > 0.8 * POLLS
    assert_rare([poll.status == "certified" for poll in ended])


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_a_pair_asked_far_more_than_the_rest_does_not_crown_its_winner(rule):
    # B wins by far the most duels, but A wins under every rule.
    margins = {("A", "B"): 0.02, ("A", "C"): 0.6, ("B", "C"): 0.6}
    ballots, shares = duels(margins, {("B", "C"): 20})
    assert_rare([("A" not in poll.remaining) for poll in polls(list("ABC"), rule, ballots, shares, 800)])


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_unevenly_asked_pairs_still_lead_to_the_winner(rule):
    ballots, shares = duels({("A", "B"): 0.5, ("A", "C"): 0.6, ("B", "C"): 0.3}, {("B", "C"): 20})
    assert sum(poll.winner == "A" for poll in polls(list("ABC"), rule, ballots, shares, 6000)) > 0.85 * POLLS
