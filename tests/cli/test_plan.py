import json
from collections import Counter
from math import inf

import numpy as np
import pytest

from monitor import Poll
from monitor.study.plan import _summary
from monitor.study.voters import Margins, _scaled

QUICK = ("--polls", 9, "--rule", "borda")


@pytest.fixture
def pilot(tmp_path):
    def pilot(ballots):
        path = tmp_path / "pilot.jsonl"
        path.write_text("".join(json.dumps(ballot) + "\n" for ballot in ballots))
        return path

    return pilot


def ranked(**counts):
    return [{"ranking": list(order)} for order, count in counts.items() for _ in range(count)]


@pytest.mark.slow
def test_a_shut_out_takes_what_a_real_poll_takes(command, pilot):
    poll = Poll(["A", "B", "C"], "borda")
    poll.extend(ranked(ABC=1000))
    found = command("plan", pilot(ranked(ABC=500)), *QUICK, "--json").json
    assert found["median"] == found["p90"] == poll.ballots
    assert found["certified"] == {"A": 9}


@pytest.mark.slow
def test_a_seed_repeats_and_closer_margins_cost_more(command):
    wide, again, close = (command("plan", "--margins", m, *QUICK, "--json").json for m in (0.9, 0.9, 0.45))
    assert wide == again
    assert wide["median"] <= wide["p90"] < close["median"]
    assert wide["with_pilot_noise"] is None


@pytest.mark.slow
@pytest.mark.parametrize("design", ["random", "advised"])
def test_single_duels_take_more_ballots_than_rounds(command, design):
    given = ("plan", "--margins", "-0.8,-0.8,0.8", *QUICK, "--json")
    duels = command(*given, "--design", design).json
    assert duels["median"] > command(*given).json["median"]
    assert duels["certified"] == {"Candidate 2": 9}


@pytest.mark.slow
def test_weights_are_kept(command, pilot):
    ballots = [{"ranking": ["A", "B"], "weight": 0.1}] * 60 + [{"ranking": ["B", "A"], "weight": 2}] * 40
    assert command("plan", pilot(ballots), *QUICK, "--json").json["certified"] == {"B": 9}


@pytest.mark.slow
def test_a_small_pilot_gets_a_warning_and_a_large_one_does_not(command, pilot):
    given = ("--polls", 19, "--max-ballots", 60, "--rule", "borda")
    assert "too small" in command("plan", pilot(ranked(AB=4, BA=1)), *given).out
    assert "too small" not in command("plan", pilot(ranked(AB=990, BA=10)), *given).out


@pytest.mark.slow
def test_ties_and_near_ties_are_too_close(command):
    assert "Too close to say" in command("plan", "--margins", "0,0,0").out
    found = command("plan", "--margins", 0.001, "--max-ballots", 30, "--alpha", 1e-6, "--json").json
    assert found["too_close"]
    assert found["p90"] is None
    assert found["undecided"] == found["polls"] > 0


@pytest.mark.slow
def test_a_cycle_is_decided_as_having_no_condorcet_winner(command):
    found = command("plan", "--margins", "0.8,-0.8,0.8", "--rule", "condorcet", "--polls", 9, "--json").json
    assert found["winners"] == []
    assert found["undecided"] == 0


def test_a_pair_never_asked_is_named(command, pilot):
    duels = [{"winner": "A", "loser": "C"}, {"winner": "B", "loser": "C"}]
    outcome = command("plan", pilot(duels), "--candidates", "A,B,C")
    assert "never asked: A v B" in outcome.err
    assert "Too close to say" in outcome.out


def test_a_population_bounds_even_a_tie(command, pilot):
    for source in ([pilot(ranked(AB=5, BA=5))], ["--margins", 0]):
        assert command("plan", *source, "--population", 12, *QUICK, "--json").json["p90"] == 12


@pytest.mark.slow
def test_a_tally_gives_the_plan_of_its_margins(command, pilot, tmp_path):
    path = tmp_path / "tally.json"
    path.write_text(command("tally", pilot(ranked(AB=38, BA=2)), "--json").out)
    found = command("plan", "--margins", path, *QUICK, "--json").json
    assert found["p90"] == command("plan", "--margins", 0.9, *QUICK, "--json").json["p90"]
    assert found["pilot_ballots"] == 40
    assert found["with_pilot_noise"]["polls"] == 9
    path.write_text('{"candidates": ["A", "B"], "margins": [[0, 1], [1, 0]], "asked": [[0, 2], [2, 0]]}')
    assert "must be -margins" in command("plan", "--margins", path).err


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("", "either a pilot"),
        ("a.csv --margins 0.1", "either a pilot"),
        ("a.csv --design random", "goes with --margins"),
        ("--margins 0.1,0.2", "for each pair"),
        ("--margins 12", "from -1 to 1"),
        ("--margins nan", "from -1 to 1"),
        ("--margins 0.1,x,0.2", "is neither"),
        ("--margins 0.1 --candidates A,B,C", "3 are named"),
        ("--margins 0.1 --design all", "unknown design"),
        ("--margins 0.1 --rule lottery", "unknown rule"),
        ("--margins 0.1 --polls 3", "at least 9"),
        ("--margins 0.1,0.1,0.1 --design random --population 99", "every pair"),
    ],
)
def test_bad_input_is_refused_with_its_cause(command, given, cause):
    outcome = command("plan", *given.split())
    assert outcome.code == 2
    assert cause in outcome.err


def test_figures_are_order_statistics_and_never_guess_past_the_horizon():
    found = _summary(list(range(1, 80)), 100, Counter())
    assert (found.median, found.p90) == (40, 72)
    assert sum(found.median_interval) == 80
    assert found.p90_interval[0] < 72 < found.p90_interval[1]
    cut = _summary([*range(1, 72), *[inf] * 8], 100, Counter())
    assert (cut.median, cut.p90, cut.undecided) == (40, None, 8)


def test_a_population_has_exactly_the_given_size_and_margins():
    generator = np.random.default_rng(0)
    scaled = _scaled(np.array([1, 2, 4]), 100, generator)
    assert scaled.sum() == 100
    assert np.abs(scaled - np.array([1, 2, 4]) * 100 / 7).max() < 1
    batches = Margins([0.1, -1, 0.5]).voters(Poll(["A", "B", "C"]), generator, 200, False)
    assert np.sum([vote.signs for batch in batches for vote in batch], axis=0).tolist() == [20, -200, 100]


@pytest.mark.slow
def test_a_budget_has_a_chance_and_a_chance_a_budget(command):
    given = ("plan", "--margins", 0.5, "--polls", 19, "--json")
    small, large = (command(*given, "--max-ballots", budget).json for budget in (8, 80))
    assert small["chance_interval"][1] < large["chance_interval"][0] < large["chance"]
    found = command(*given, "--chance", 0.8).json
    assert 8 < found["budget"] < 80
    assert found["chance"] == command(*given, "--max-ballots", found["budget"]).json["chance"]
    assert command(*given, "--max-ballots", 8, "--method-version", 1).json["chance"] < small["chance"]
    assert "not both" in command(*given, "--chance", 0.8, "--max-ballots", 9).err
    assert "such as 0.9" in command(*given, "--chance", 90).err


@pytest.mark.slow
def test_plurality_is_planned_from_rankings_alone(command, pilot):
    given = ("--rule", "plurality", "--polls", 9, "--json")
    assert command("plan", pilot(ranked(ABCD=45, BCDA=19, CBDA=18, DBCA=18)), *given).json["winners"] == ["A"]
    assert "first choice" in command("plan", "--margins", 0.5, *given).err
    assert "only rankings" in command("plan", pilot([{"winner": "A", "loser": "B"}]), *given).err
