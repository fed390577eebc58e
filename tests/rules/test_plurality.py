import csv
import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import BallotError, Poll, SettingsError
from monitor.ballots import Block, Checker, Roster
from monitor.ballots.tally import Tally
from monitor.rules import RULES
from tests.strategies import NAMES, ballots

PLURALITY = RULES["plurality"]


@pytest.mark.slow
@given(st.lists(ballots().filter(lambda one: "ranking" in one), max_size=8))
def test_a_pairs_score_is_the_difference_of_first_choices(cast):
    firsts = np.zeros(len(NAMES))
    for ballot in cast:
        top = next((tier if isinstance(tier, list) else [tier] for tier in ballot["ranking"] if tier), [])
        firsts[[NAMES.index(name) for name in top]] += ballot.get("weight", 1) / max(len(top), 1)
    votes, tally = [Checker(Roster(NAMES)).check(one)[0] for one in cast], Tally(len(NAMES))
    tally.add(votes)
    wins = PLURALITY.scored(Block.of(votes, len(NAMES))).wins()[0]
    assert tally.firsts == pytest.approx(firsts)
    assert wins - wins.T == pytest.approx(firsts[:, None] - firsts)


def test_duels_are_refused_with_the_reason():
    duel = {"winner": NAMES[0], "loser": NAMES[1]}
    with pytest.raises(BallotError, match="takes only rankings"):
        Poll(NAMES, "plurality").add(duel)
    with pytest.raises(SettingsError, match="prior ballot 0: the rule plurality takes only rankings"):
        Poll(NAMES, "plurality", prior=[duel])


@pytest.mark.slow
def test_the_real_elections_have_their_first_choices(shared):
    for name, expected in json.loads((shared / "night" / "expected.json").read_text()).items():
        names = expected["candidates"]
        with gzip.open(shared / "night" / name, "rt") as file:
            rows = list(csv.DictReader(file))
        check, tally = Checker(Roster(names)).check, Tally(len(names))
        tiers = ([tier.split("=") for tier in row["ranking"].split(">") if tier] for row in rows)
        tally.add([check({"ranking": one})[0] for one in tiers], [int(row.get("count", 1)) for row in rows])
        firsts = expected["first_choices"]
        assert tally.firsts == pytest.approx(
            [firsts[one] for one in names] if isinstance(firsts, dict) else firsts, abs=1e-3
        )
        assert [names[one] for one in PLURALITY.winners(tally)] == [expected["winners"]["plurality"]]
