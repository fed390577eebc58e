"""Arithmetic against `pref_voting`, on every completion of the outstanding ballots of tiny elections."""

import random
from functools import cache
from itertools import combinations_with_replacement, permutations

import pytest
from pref_voting.iterative_methods import instant_runoff_put
from pref_voting.margin_based_methods import beat_path
from pref_voting.profiles import Profile
from pref_voting.scoring_methods import borda, plurality

from monitor import Poll
from monitor.evidence.returns import count

NAMES = "ABC"
ORDERS = list(permutations(range(3)))
COUNTS = {
    "condorcet": Profile.weak_condorcet_winner,
    "borda": borda,
    "schulze": beat_path,
    "plurality": plurality,
    "irv": instant_runoff_put,
}


@cache
def winners(rule, ballots):
    return {NAMES[one] for one in COUNTS[rule](Profile(list(ballots))) or ()}


def nights(rule, number=25):
    """After each report, correction and partial report: the poll, and the winners of every completion."""
    for seed in range(number):
        draw = random.Random(seed)
        bounds = {"a": 4, "b": 3, "c": 2, "d": 1}
        poll, standing = Poll(list(NAMES), rule, precincts=bounds), {}
        leaning = [draw.random() ** 3 for _ in ORDERS]
        for precinct in [*"abcd", *draw.choices("abcd", k=3)]:
            cast = draw.choices(ORDERS, leaning, k=bounds[precinct] - (draw.random() < 0.3))
            standing[precinct] = cast, draw.random() < 0.7
            rankings = [{"ranking": [NAMES[one] for one in order]} for order in cast]
            poll.add({"precinct": precinct, "rankings": rankings, "final": standing[precinct][1]})
            known = [order for cast, _ in standing.values() for order in cast]
            left = 10 - sum(bounds[name] if final else len(cast) for name, (cast, final) in standing.items())
            if left <= 3:
                more = [one for n in range(left + 1) for one in combinations_with_replacement(ORDERS, n)]
                yield poll, [winners(rule, tuple(sorted([*known, *rest]))) for rest in more]


def is_sound(poll, outcomes):
    if poll.status == "certified" and any(one != {poll.winner} for one in outcomes):
        return False
    return set().union(*outcomes) <= set(poll.remaining)


@pytest.mark.slow
@pytest.mark.parametrize("rule", COUNTS)
def test_nobody_who_can_still_win_is_out(rule):
    early = 0
    for poll, outcomes in nights(rule):
        assert is_sound(poll, outcomes)
        early += poll.result()["basis"] == "arithmetic"
        if rule == "plurality" or not poll.next_precincts():  # There nothing more can be known.
            assert set(poll.remaining) == set().union(*outcomes)
    assert early > 10


@pytest.mark.slow
@pytest.mark.parametrize("rule", COUNTS)
def test_forgetting_that_a_partial_report_may_grow_is_caught(rule, monkeypatch):
    monkeypatch.setattr(count, "_outstanding", lambda report, bound: bound if report is None else 0)
    assert not all(is_sound(*one) for one in nights(rule))
