"""The exact count of an instant runoff."""

import json

import numpy as np
import pytest
from pref_voting.iterative_methods import instant_runoff_put
from pref_voting.profiles import Profile

from benchmarks.runoff import night
from monitor.ballots import Vote
from monitor.ballots.tally import Tally
from monitor.rules import RULES

IRV = RULES["irv"]


def counted(size, votes, times=None, **limit):
    tally = Tally(size, **limit)
    tally.add(votes, times)
    return tally


def test_the_rounds_of_real_elections(shared):
    for name, expected in json.loads((shared / "night/expected.json").read_text()).items():
        names, votes, times = night(name)
        tally = counted(len(names), votes, times)
        rounds = IRV.rounds(tally)
        assert [names[one] for one in IRV.winners(tally)] == [expected["winners"]["irv"]]
        assert [names[each.out] for each in rounds] == expected["irv_eliminated"]
        for each, theirs in zip(rounds, expected["irv_rounds"], strict=True):
            assert {names[one]: n for one, n in each.votes.items()} == pytest.approx(theirs, abs=0.01)


def test_every_tied_winner_is_that_of_an_independent_count():
    generator, tied = np.random.default_rng(0), 0
    for _ in range(150):
        size = int(generator.integers(2, 6))
        orders = [generator.permutation(size).tolist() for _ in range(generator.integers(1, 9))]
        winners = IRV.winners(counted(size, [Vote(1.0, tuple(order)) for order in orders]))
        assert winners == sorted(instant_runoff_put(Profile(orders)))
        tied += len(winners) > 1
    assert tied > 20


def test_a_tie_of_fifty_is_followed_to_its_end():
    assert IRV.tied_winners(counted(60, [Vote(1.0, (one,)) for one in range(50)])) == (list(range(50)), True)
    assert IRV.winners(counted(3, [Vote(1.0, ())])) == [0, 1, 2]


def test_a_tally_lets_go_of_too_many_rankings():
    votes = [Vote(1.0, (one,)) for one in range(3)]
    assert len(counted(3, votes, most_distinct=3).distinct) == 3
    assert counted(3, votes, most_distinct=2).distinct is None
