import json
import random

import numpy as np
import pytest
from scipy.stats import binomtest

from monitor import Poll
from monitor.files import open_ballots

NAMES = list("ABC")


def duels(chance, count, pair="AB", seed=0):
    draw = random.Random(seed)
    return [
        dict(zip(["winner", "loser"], pair[:: 1 if draw.random() < chance else -1], strict=True))
        for _ in range(count)
    ]


def ended(names):
    """A poll whose ballots are all late, and so only watched."""
    poll = Poll(names)
    poll.close()
    return poll


@pytest.mark.slow
def test_precinct_order_is_caught_and_shuffles_are_not(command, shared):
    path = shared / "data" / "minneapolis2021_ward2.csv"
    ran = command("run", path, "--json")
    assert json.loads(ran.out)["drift"]
    assert "random" in ran.err
    with open_ballots(path) as file:
        file.load()
        votes = [vote for batch in file.batches() for vote in batch.votes]
    alarms = 0
    for seed in range(300):
        poll = ended(file.candidates)
        poll.count([votes[place] for place in np.random.default_rng(seed).permutation(len(votes)).tolist()])
        alarms += poll.drift
    assert binomtest(alarms, 300, 0.01, alternative="greater").pvalue > 0.05


@pytest.mark.slow
def test_a_turn_after_the_decision_is_announced_once_whatever_the_batching():
    ballots = duels(0.8, 5000) + duels(0.4, 5000)
    whole, pieces = Poll(["A", "B"]), Poll(["A", "B"])
    events = whole.extend(ballots)
    for start in range(0, len(ballots), 77):
        pieces = Poll.restore(pieces.snapshot())
        pieces.extend(ballots[start : start + 77])
    assert [event.type for event in events] == ["eliminated", "certified", "drift"]
    assert 5000 < events[-1].ballots < 7000
    assert (whole.result()["drift"], whole.winner) == (True, "A")
    assert whole.snapshot() == pieces.snapshot()


def test_asking_other_pairs_later_is_no_drift():
    poll = ended(NAMES)
    poll.extend(duels(0.9, 1000, "AB") + duels(0.2, 1000, "AC") + duels(0.5, 1000, "BC"))
    assert not poll.drift


@pytest.mark.parametrize("size", [12, 200])
def test_a_swing_to_one_of_many_candidates_is_caught(size):
    names, draw = [f"c{number}" for number in range(size)], random.Random(0)
    poll = ended(names)
    for favourite in (0.1, 0.6):
        poll.extend(
            {"ranking": [names[7] if draw.random() < favourite else draw.choice(names)]} for _ in range(700)
        )
    assert poll.drift


@pytest.mark.slow
@pytest.mark.parametrize("shifted", ["AB", "AC"])
def test_a_late_turn_is_caught_on_any_of_the_pairs_asked_in_turn(shifted):
    poll = ended(NAMES)
    for turned in (False, True):
        pairs = [
            duels(0.9 if turned and pair == shifted else 0.5, 8000, pair, turned) for pair in ("AB", "AC")
        ]
        poll.extend(ballot for turn in zip(*pairs, strict=True) for ballot in turn)
        assert poll.drift == turned
