import json
from itertools import combinations

import numpy as np
import pytest

from monitor import BallotError, Poll, SettingsError
from monitor.ripr import likelihoods, outcomes, winning

METHODS = ["poe", "tg", "ui", "glrt"]
NAMES = list("ABC")


def duel(winner, loser):
    return {"winner": winner, "loser": loser}


def duels(names, chance, seed=0):
    generator, pairs = np.random.default_rng(seed), list(combinations(names, 2))
    while True:
        pair = pairs[generator.integers(len(pairs))]
        yield duel(*pair[:: 1 if generator.random() < chance else -1])


def whole_rounds(names, chance, count):
    pairs = list(combinations(names, 2))
    wins = np.random.default_rng(0).random((count, len(pairs))) < chance
    return [
        {"pairs": [[a, "<>"[won], b] for (a, b), won in zip(pairs, row, strict=True)]}
        for row in wins.tolist()
    ]


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["borda", "condorcet"])
@pytest.mark.parametrize("method", ["poe", "tg"])
def test_twelve_candidates_are_decided(method, rule):
    names = list("ABCDEFGHIJKL")
    poll = Poll(names, rule, 0.001, method, independent=True)
    poll.extend(whole_rounds(names, 0.8, 600))
    assert poll.winner == "A"


@pytest.mark.parametrize("method", METHODS)
def test_duels_queue_into_the_rounds_that_they_would_make(method):
    rounds = whole_rounds(NAMES, 0.6, 30)
    declared, queued = (Poll(NAMES, "borda", 1e-9, method, independent=True) for _ in range(2))
    declared.extend(rounds)
    queued.extend({"pairs": [one["pairs"][pair]]} for pair in range(3) for one in rounds)
    assert queued.log_e_values == declared.log_e_values != dict.fromkeys(NAMES, 0)


def test_tg_stops_waiting_for_pairs_of_two_eliminated_candidates_and_stays_valid():
    names = list("ABCD")
    poll = Poll(names, "borda", method="tg")
    others = [duel(a, b) for a in "AB" for b in "CD"]
    for turn in range(40):
        poll.extend([*others, duel(*"AB"[:: (-1) ** turn]), duel(*"CD"[:: (-1) ** turn])])
    assert poll.remaining == ["A", "B"]
    poll = Poll.restore(poll.snapshot())
    poll.extend([*others, duel("A", "B")] * 5)

    # The bet on B may not use the dropped pair, and must hold wherever B wins.
    bet = poll._race.method.against[1].bet()
    factors = np.exp([bet.log_factor(outcome) for outcome in outcomes(6)])
    assert factors[0::2] == pytest.approx(factors[1::2])
    points = np.random.default_rng(0).integers(0, 5, (100_000, 6)) / 4
    assert 0.99 < (likelihoods(points[winning("borda", 4, 1).contains(points)]) @ factors).max() <= 1 + 1e-9
    poll.extend([*others, duel("A", "B")] * 200)
    assert poll.winner == "A"


@pytest.mark.parametrize("method", METHODS)
def test_a_cycle_has_no_condorcet_winner(method):
    poll = Poll(NAMES, "condorcet", method=method)
    poll.extend([duel("A", "B"), duel("B", "C"), duel("C", "A")] * 200)
    assert poll.status == "no_winner"


@pytest.mark.parametrize("method", METHODS)
def test_the_last_one_standing_is_confirmed_at_n_over_alpha(method):
    ballots = [duel("A", "B"), duel("A", "B"), duel("B", "A")] * 300
    eliminated, certified = Poll(["A", "B"], "condorcet", 0.05, method).extend(ballots)
    assert (
        eliminated.ballots
        < certified.ballots
        == Poll(["A", "B"], "borda", 0.025, method).extend(ballots)[0].ballots
    )


@pytest.mark.parametrize(
    ("ballot", "independent", "words"),
    [
        ({"ranking": NAMES}, True, "a ranking"),
        ({"pairs": [["A", ">", "B"], ["A", ">", "C"], ["B", ">", "C"]]}, False, "several pairs"),
        ({"pairs": [["A", ">", "B"], ["A", ">", "C"]]}, True, "not a whole round"),
        ({"pairs": [["A", "=", "B"]]}, False, "a tie"),
        (duel("A", "B") | {"weight": 0.5}, False, "a weight"),
        (duel("A", "B") | {"weight": 2}, False, "a weight"),
    ],
)
@pytest.mark.parametrize("method", METHODS)
def test_a_ballot_that_the_method_cannot_take_is_pointed_to_robust(method, ballot, independent, words):
    poll = Poll(NAMES, "borda", method=method, independent=independent)
    before = poll.snapshot()
    with pytest.raises(BallotError, match=f"{words}.*use the method robust"):
        poll.add(ballot | {"id": "x"})
    assert poll.snapshot() == before


@pytest.mark.parametrize(
    ("size", "keywords", "words"),
    [
        (4, {"method": "poe"}, "at most three candidates.*robust"),
        (3, {"method": "tg"}, "poe or robust"),
        (31, {"method": "ui", "rule": "borda"}, "at most 30.*robust"),
        (3, {"method": "glrt", "max_weight": 2}, "no weights.*robust"),
    ],
)
def test_a_poll_that_the_method_cannot_do_is_pointed_to_one_that_can(size, keywords, words):
    with pytest.raises(SettingsError, match=words):
        Poll([str(number) for number in range(size)], **keywords)


def test_run_takes_rounds_only_when_they_are_declared_independent(command, tmp_path):
    path = tmp_path / "rounds.jsonl"
    path.write_text("\n".join(map(json.dumps, whole_rounds(NAMES, 0.9, 200))))
    assert "A is certified" in command("run", path, "--method", "poe", "--independent").out
    refused = command("run", path, "--method", "poe")
    assert refused.code == 2
    assert "use the method robust" in refused.err
