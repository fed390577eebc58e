"""Polls of a known population, drawn without replacement."""

import json

import numpy as np
import pytest

from monitor import BallotError, Poll, SettingsError
from monitor.ballots import Vote
from monitor.poll.verification import verify
from monitor.rules import RULES
from monitor.wording import headline
from tests.contract.members import MARGIN_RULES

NAMES = list("ABC")


def audit(rule, *orders, **keywords):
    poll = Poll(NAMES, rule, population=len(orders), **keywords)
    poll.extend({"ranking": list(order)} for order in orders)
    return poll.result()


@pytest.mark.parametrize("rule", RULES)
def test_one_vote_decides_and_an_exact_tie_is_called_one(rule):
    won = audit(rule, *["ABC", "BAC"] * 60, "ABC")
    assert (won["winner"], won["ballots"], won["tie"]) == ("A", 121, False)
    tied = audit(rule, *["ABC", "BAC"] * 60)
    assert (tied["status"], tied["remaining"], tied["tie"]) == ("undecided", ["A", "B"], True)


def test_the_full_count_of_a_cycle_has_no_condorcet_winner():
    assert audit("condorcet", "ABC", "BCA", "CAB")["status"] == "no_winner"


def test_the_full_count_overrules_an_elimination():
    result = audit("borda", *["BCA", "CBA"] * 15, *["ABC", "ACB"] * 16)
    assert (result["winner"], [entry["candidate"] for entry in result["eliminated"]]) == ("A", ["B", "C"])


def test_partial_ballots_and_one_too_many_are_refused_but_a_repeat_is_only_a_duplicate():
    poll = Poll(NAMES, population=2)
    ballots = [{"ranking": NAMES, "id": number} for number in (1, 2, 2, 3, 3)]
    receipt = poll.submit([{"winner": "A", "loser": "B"}, *ballots])
    assert (receipt.accepted, receipt.duplicates) == (2, 1)
    assert [one.code for one in receipt.refused] == ["partial", "over_population", "over_population"]
    with pytest.raises(BallotError, match="more ballots than the population of 2"):
        poll.count([Vote(1.0, (0, 1, 2))])
    with pytest.raises(SettingsError, match=r"no population.*; use the method robust"):
        Poll(NAMES, method="poe", population=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rule"),
    [("apa2009.soi", "borda"), ("apa2009.soi", "schulze"), ("north_lanarkshire2017_ward4.blt", "schulze")],
)
def test_close_real_races_end_with_their_true_winner(command, shared, name, rule):
    expected = json.loads((shared / "data" / "expected" / f"{name}.json").read_text())
    arguments = ("run", shared / "data" / name, "--rule", rule, "--json", "--population")
    assert [json.loads(command(*arguments, expected["ballots"]).out)["winner"]] == expected["winners"][rule]


@pytest.mark.parametrize(
    ("more", "words"), [((60, "--order", "sample"), "without replacement"), ((59,), "more than")]
)
def test_run_refuses_a_population_that_cannot_be_right(command, tmp_path, more, words):
    (tmp_path / "duels.csv").write_text("winner,loser\n" + "A,B\n" * 60)
    refused = command("run", tmp_path / "duels.csv", "--population", *more)
    assert (refused.code, words in refused.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_rounding_of_weights_does_not_break_a_tie_of_everybody(rule):
    for seed in range(20):
        generator = np.random.default_rng(seed)
        halves = [(generator.permutation(NAMES).tolist(), weight) for weight in generator.random(15).tolist()]
        ballots = [{"ranking": order[::way], "weight": weight} for order, weight in halves for way in (1, -1)]
        poll = Poll(NAMES, rule, 1e-6, population=len(ballots))
        poll.extend(generator.permutation(ballots))
        assert (poll.result()["tie"], poll.remaining) == (True, NAMES)


@pytest.mark.slow
@pytest.mark.parametrize("max_weight", [0.5, 1e9, 1e12])
def test_a_full_counts_tolerance_does_not_grow_with_max_weight(max_weight):
    cycle = [["A", "B", "C"]] * 450 + [["B", "C", "A"]] * 226 + [["C", "A", "B"]] * 225
    poll = Poll(["A", "B", "C"], "condorcet", 1e-9, max_weight=max_weight, population=901)
    poll.extend({"ranking": cycle[number * 389 % 901], "weight": 0.5} for number in range(901))
    assert (poll.status, poll.result()["full_count"]) == ("no_winner", [])


@pytest.mark.parametrize(("behind", "winners"), [(140, ["B"]), (100, ["A", "B"]), (40, ["A"])])
def test_late_ballots_that_complete_the_population_are_held_against_the_verdict(behind, winners):
    ballots = [{"ranking": ["A", "B"]}] * (200 - behind) + [{"ranking": ["B", "A"]}] * behind
    poll = Poll(["A", "B"], population=200)
    poll.extend(ballots[:-1])
    assert (poll.winner, poll.result()["full_count"]) == ("A", None)
    poll = Poll.restore(poll.snapshot())
    events, wrong = poll.add(ballots[-1]), "A" not in winners
    assert [(event.type, event.candidate) for event in events] == [("retracted", "A")] * wrong
    assert (poll.result()["full_count"], poll.result()["retracted"]) == (winners, wrong)
    assert headline(poll.result()).startswith("RETRACTED. A was certified") == wrong
    assert verify(poll.certificate(), ballots)
    assert bool(verify(poll.certificate(), ballots[:-1])) != wrong
