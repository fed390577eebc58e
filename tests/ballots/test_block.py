import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.ballots import Block, Checker, Roster
from monitor.ballots.tally import Tally
from tests.strategies import NAMES, ballots


def answers(ballot, names):
    """Each pair that a ballot answers, the slow and plain way."""
    if "winner" in ballot:
        return [(ballot["winner"], ">", ballot["loser"])]
    if "pairs" in ballot:
        return ballot["pairs"]
    place = dict.fromkeys(names, len(names))
    for number, tier in enumerate(ballot["ranking"]):
        place |= dict.fromkeys(tier if isinstance(tier, list) else [tier], number)
    return [(a, "=><"[np.sign(place[b] - place[a])], b) for a in names for b in names if a < b]


@pytest.mark.slow
@pytest.mark.parametrize("extra", [0, 26])
@given(st.lists(ballots(), max_size=12))
def test_a_block_counts_what_its_ballots_say(extra, cast):
    names = NAMES + [f"write-in {number}" for number in range(extra)]
    checker = Checker(Roster(names))
    wins, asked = np.zeros((2, len(names), len(names))), np.zeros((len(names), len(names)))
    for ballot in cast:
        for a, sign, b in answers(ballot, names):
            i, j = names.index(a), names.index(b)
            asked[[i, j], [j, i]] += 1
            if sign != "=":
                wins[:, *((i, j) if sign == ">" else (j, i))] += np.power(ballot.get("weight", 1), [1, 2])
    votes = [checker.check(ballot)[0] for ballot in cast]
    block, counted = Block.of(votes, len(names)), Tally(len(names))
    counted.add(votes)
    assert len(block) == len(cast)
    assert np.allclose(block.wins(), wins)
    assert np.array_equal(counted.asked, asked)
