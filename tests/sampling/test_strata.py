import random
from itertools import combinations

import numpy as np
import pytest

from monitor import Poll, SettingsError
from monitor.rules import RULES
from tests.contract.members import MARGIN_RULES

NAMES = ["A", "B", "C"]
SHARES = {"North": 600, "South": 300, "Isles": 100}
#: The chance that a voter prefers A to B. That makes 0.58 in all.
FOR_A = {"North": 0.8, "South": 0.25, "Isles": 0.25}


def voters(strata, seed=0, chances=FOR_A):
    draw = random.Random(seed)
    return [
        {"ranking": ["A", "B"] if draw.random() < chances[one] else ["B", "A"], "stratum": one}
        for one in strata
    ]


def skewed(count, seed=0):
    """Most of those who answer prefer B."""
    return voters(random.Random(-seed - 1).choices(list(SHARES), [3, 5, 2], k=count), seed)


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_the_winner_is_that_of_the_shares_and_not_of_those_who_answer(rule):
    poll, ballots = Poll(NAMES, rule, strata=SHARES), skewed(8000)
    poll.extend(ballots)
    assert sum(one["ranking"][0] == "B" for one in ballots) > 4400
    assert (poll.winner, poll.drift, poll.standings()[0]["candidate"]) == ("A", False, "A")
    low, high = poll.interval("A", "B")
    assert 0 < low < 0.16 < high < 0.32


def test_strata_in_runs_are_no_drift_but_a_change_within_one_is():
    runs = [name for name in list(SHARES) * 10 for _ in range(100)]
    poll = Poll(NAMES, strata=SHARES)
    poll.extend(voters(runs))
    assert not poll.drift
    poll.extend(voters(runs, 1, FOR_A | {"North": 0.3}))
    assert poll.drift


def test_the_result_shows_the_queues_and_whom_they_wait_for():
    poll = Poll(NAMES, strata=SHARES)
    poll.extend([{"ranking": ["A"], "stratum": " north"}] * 5 + [{"ranking": ["B"], "stratum": "ISLES"}])
    result = poll.result()
    assert [list(row.values()) for row in result["strata"]] == [
        ["North", 0.6, 5, 5],
        ["South", 0.3, 0, 0],
        ["Isles", 0.1, 1, 1],
    ]
    assert (result["waiting_for"], result["ballots"], poll.interval("A", "B")) == ("South", 6, (-1, 1))
    assert not any(poll.log_e_values.values())
    poll.close()
    assert (poll.result()["waiting_for"], poll.status) == (None, "undecided")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("for_a", "winner"), [(0.9, "A"), (0.54, None)])
def test_only_a_lead_that_a_silent_stratum_could_not_undo_is_called_without_it(rule, for_a, winner):
    poll = Poll(NAMES, rule, strata=SHARES)
    poll.extend(voters(["North", "North", "South"] * 2000, chances=dict.fromkeys(SHARES, for_a)))
    assert poll.winner == winner
    assert poll.interval("A", "B")[0] < 0.9 * (2 * for_a - 1) - 0.1


@pytest.mark.parametrize("batch", [1, 1000])
def test_a_full_queue_refuses_its_stratum_and_keeps_what_it_took(batch, monkeypatch):
    monkeypatch.setattr("monitor.sampling.queued_schedule.MAX_QUEUED", 100)
    poll, ballots = Poll(NAMES, strata=SHARES), voters(["North"] * 70 + ["South", "Isles", "North"])
    refused = [one for at in range(0, 73, batch) for one in poll.submit(ballots[at : at + batch]).refused]
    assert [one.code for one in refused] == ["queue_full"] * 10
    assert "60 ballots of the stratum 'North' are waiting" in refused[0].reason
    assert poll.ballots == sum(row["ballots"] for row in poll.result()["strata"]) == 63


def test_clusters_of_duels_fill_a_queue_too(monkeypatch):
    monkeypatch.setattr("monitor.sampling.queued_schedule.MAX_QUEUED", 100)
    raters = [{"cluster": [{"winner": "A", "loser": "B"}] * 2, "stratum": "North"}] * 70
    assert [one.code for one in Poll(NAMES, strata=SHARES).submit(raters).refused] == ["queue_full"] * 10


def test_a_share_that_rounds_to_the_whole_leaves_room_for_the_others():
    poll = Poll(NAMES, strata={"North": 1e15, "South": 1e-3})
    poll.submit(voters(["South", "North"] * 200))
    assert poll.winner == "A"


@pytest.mark.slow
def test_500_strata_work():
    generator = np.random.default_rng(0)
    heads = generator.integers(50, 1000, 500)
    strata = {f"s{number}": int(count) for number, count in enumerate(heads)}
    chances = dict(zip(strata, generator.uniform(0.3, 0.9, 500), strict=True))
    poll = Poll(NAMES, strata=strata)
    poll.extend(voters(generator.choice(list(strata), 12_000, p=heads / heads.sum()).tolist(), 0, chances))
    assert (poll.winner, poll.drift) == ("A", False)


def test_weights_that_do_not_average_1_in_a_stratum_get_a_warning():
    poll = Poll(NAMES, strata=SHARES, max_weight=3)
    poll.extend(one | {"weight": 0.5 + number % 2} for number, one in enumerate(skewed(600)))
    assert poll.result()["warnings"] == []
    poll.extend(one | {"weight": 3} for one in voters(["Isles"] * 100))
    assert "stratum 'Isles' average 1." in poll.result()["warnings"][0]


@pytest.mark.parametrize(
    ("settings", "ballot", "cause"),
    [
        ({"strata": SHARES}, {}, 'needs a "stratum"'),
        ({"strata": SHARES}, {"stratum": "West"}, "unknown stratum 'West'"),
        ({"strata": SHARES}, {"stratum": 3}, "unknown stratum 3"),
        ({}, {"stratum": "North"}, "has no strata"),
    ],
)
def test_a_missing_or_foreign_stratum_is_refused(settings, ballot, cause):
    (refusal,) = Poll(NAMES, **settings).submit([{"ranking": ["A"], **ballot}]).refused
    assert cause in refusal.reason


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"strata": {}}, "maps 1 to"),
        ({"strata": ["North"]}, "maps 1 to"),
        ({"strata": {"a": 1, "A": 1}}, "the same stratum"),
        ({"strata": {"a": 0, "b": 1}}, "positive number"),
        ({"strata": {"a": float("nan")}}, "positive number"),
        ({"strata": SHARES, "population": 10}, "no population"),
        ({"strata": SHARES, "prior": [{"ranking": []}]}, "no prior"),
    ],
)
def test_strata_that_cannot_be_used_are_refused(settings, cause):
    with pytest.raises(SettingsError, match=cause):
        Poll(NAMES, **settings)


def in_runs(seed, length=1500):
    draw = random.Random(seed)
    pairs = (
        pair if draw.random() < 0.65 else pair[::-1]
        for pair in combinations("ABCD", 2)
        for _ in range(length)
    )
    return [{"winner": winner, "loser": loser} for winner, loser in pairs]


@pytest.mark.slow
@pytest.mark.parametrize("order", ["ABCD", "DCBA"])
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_duels_in_runs_of_one_pair_are_decided(rule, order):
    ballots = in_runs(0) if order == "ABCD" else in_runs(1)[::-1]
    whole, restored = Poll(list(order), rule), Poll(list(order), rule)
    whole.extend(ballots)
    for start in range(0, len(ballots), 311):
        restored.extend(ballots[start : start + 311])
        restored = Poll.restore(restored.snapshot())
    assert whole.winner == "A"
    assert whole.snapshot() == restored.snapshot()


@pytest.mark.slow
def test_the_intervals_cover_at_every_look_under_uneven_response():
    misses = 0
    for seed in range(40):
        poll, ballots, ever = Poll(NAMES, alpha=0.3, strata=SHARES), skewed(500, seed), False
        poll.close()
        for start in range(0, 500, 50):
            poll.extend(ballots[start : start + 50])
            low, high = poll.interval("A", "B")
            ever |= not low <= 0.16 <= high
        misses += ever
    assert misses <= 0.3 * 40
    assert high - low < 0.4
