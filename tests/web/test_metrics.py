import json
import math
import time

import pytest

from tests.service import NAMES, library, rankings, samples


async def scrape(http):
    return samples(await (await http.get("/metrics")).text())


async def test_a_batch_that_is_refused_whole_does_not_count_as_one_ballot(http):
    ballots = [*rankings(40), *[{"winner": "Alder", "loser": "Elm"}] * 10]
    await http.post("/polls/nowhere/ballots", json=ballots)
    await http.post("/polls/p/ballots", data=json.dumps(ballots)[:-1])
    await http.post("/polls/p/ballots", data="junk")
    found = await scrape(http)
    assert (found["refused_total", "unknown_poll"], found["refused_total", "bad_json"]) == (50, 51)


async def test_the_metrics_do_not_disagree_with_the_result(http):
    ballots, began = rankings(500), time.time()
    await http.post("/polls/p/ballots", json=[*ballots, ballots[0], {"ranking": ["Private"]}])
    await http.post("/polls/secret/ballots", json=ballots[0])
    result, _ = library(ballots)
    found = await scrape(http)
    for name, log_e in result["log_e_values"].items():
        assert found["log_e_value", name, "p"] == log_e
        assert found["e_value", name, "p"] == pytest.approx(math.exp(log_e))
        assert found["winner_certified", name, "p"] == (name == "Alder")
        assert found["candidate_eliminated", name, "p"] == (name != "Alder")
    expected = {
        ("e_value_threshold", "p"): 20,
        ("candidates_remaining", "p"): 1,
        ("ballots_total", "p"): result["ballots"],
        ("late_ballots_total", "p"): result["late"],
        ("drift", "p"): 0,
        ("poll_status", "p", "certified"): 1,
        ("poll_status", "p", "open"): 0,
        ("refused_total", "unknown_candidate"): 1,
        ("refused_total", "unknown_poll"): 1,
        ("refused_total", "overweight"): 0,
        ("duplicates_total",): 1,
        ("consumer_lag",): 0,
        ("ready",): 1,
        ("update_seconds_count",): 2,
    }
    assert {key: found[key] for key in expected} == expected
    assert began <= found["last_ballot_timestamp_seconds", "p"] <= time.time()
    assert {("frank_wolfe_iterations", "p"), ("frank_wolfe_gap", "p")} <= found.keys()
    assert not any(word in str(found) for word in ("Private", "secret"))

    await http.delete("/polls/p")
    assert not any("p" in key for key in await scrape(http))


async def test_markup_in_names_stays_text(http, shared):
    lines = (shared / "cases" / "markup_names.jsonl").read_text(encoding="utf-8")
    names = [*json.loads(lines.splitlines()[0])["ranking"], 'two\nlines"} 1']
    await http.put("/polls/m", json={"candidates": names})
    assert (await (await http.post("/polls/m/ballots", data=lines)).json())["refused"] == []
    assert [key[1] for key in await scrape(http) if key[0] == "e_value" and key[2] == "m"] == names


@pytest.mark.slow
async def test_no_gauge_overflows_under_the_smallest_alpha(http):
    await http.put("/polls/q", json={"candidates": NAMES[:2], "alpha": 5e-324})
    await http.post("/polls/q/ballots", json=[{"winner": "Alder", "loser": "Birch"}] * 5000)
    found = await scrape(http)
    assert found["log_e_value", "Birch", "q"] > 710
    assert all(map(math.isfinite, found.values()))
