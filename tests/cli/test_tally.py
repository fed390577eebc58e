import json

import numpy as np
import pytest

from monitor.rules import RULES
from tests.conftest import SHARED

# Without the shared folder there is one test of each kind, which the `shared` fixture skips.
ELECTIONS = sorted(path.name for path in SHARED.glob("data/*.*") if path.suffix != ".md") or ["absent"]
CASES = sorted(path.name for path in SHARED.glob("cases/*") if path.name != "expected.json") or ["absent"]


def assert_same_count(count, expected):
    """Candidates may come in any order."""
    assert sorted(count["candidates"]) == sorted(expected["candidates"])
    assert count["ballots"] == expected["ballots"]
    places = [count["candidates"].index(name) for name in expected["candidates"]]
    margins = np.array(count["margins"])[np.ix_(places, places)]
    np.testing.assert_allclose(margins, expected["margins"], rtol=0, atol=1e-6)
    for rule, names in expected.get("winners", {}).items():
        assert sorted(count["winners"][rule]) == sorted(names)


@pytest.mark.parametrize("name", ELECTIONS)
def test_a_real_election_is_not_miscounted(command, shared, name):
    count = command("tally", shared / "data" / name, "--json").json
    runoff = {"rounds", "eliminated"} if "irv" in count["winners"] else set()
    assert set(count) == {"candidates", "ballots", "margins", "asked", "winners"} | runoff
    assert_same_count(count, json.loads((shared / "data/expected" / f"{name}.json").read_text()))


@pytest.mark.parametrize("name", CASES)
def test_an_awkward_file_is_counted_or_refused_as_it_should_be(command, shared, name):
    case = json.loads((shared / "cases/expected.json").read_text())[name]
    outcome = command("tally", shared / "cases" / name, "--json", *case.get("args", []))
    if "error" in case:
        assert (outcome.code, outcome.out) == (2, "")
        assert [word for word in case["error"] if word not in outcome.err] == []
    else:
        assert_same_count(outcome.json, case["tally"])


@pytest.mark.parametrize("name", ["tally", "run"])
def test_a_repair_is_not_passed_over_in_silence(command, name):
    err = command(name, "-", stdin="3 1\n-3\n2 1 - 2 0\n1 - 2 0\n0\nAlder\nAlden\nCedar\nTrees\n").err
    for words in ("as BLT: 2 candidates, 3 ballots", "'Cedar'", "closed up: 3", "'Alder' and 'Alden'"):
        assert words in err


def test_the_table_names_winners_and_pairs_that_never_met(command):
    out = command("tally", "-", stdin="winner,loser,count\nAlder,Birch,1200\nBirch,Cedar,1\n").out
    assert "+1,200" in out
    assert "1 of 3 pairs never met" in out
    assert "Schulze winner: Alder\n" in out


def test_names_are_neither_markup_nor_control_codes(command):
    names = ["[red]Alder[/x] :smile:", "\x1b[2JBirch\n"]
    outcome = command("tally", "-", stdin=json.dumps({"ranking": names}))
    assert outcome.out.count(names[0]) == 3 + len(RULES)  # The table, first choices and one round.
    assert "\x1b" not in outcome.out + outcome.err


def test_skipped_rows_and_ignored_columns_are_not_passed_over_in_silence(command):
    outcome = command("tally", "-", "--skip-bad", "--json", stdin="winner,loser,city\nA,B,x\nA,A,x\nB,,x\n")
    assert outcome.json["ballots"] == 1
    for words in ("2 candidates, 1 ballot", "ignored: 'city'", "Skipped 2 bad rows", "line 3", "line 4"):
        assert words in outcome.err
