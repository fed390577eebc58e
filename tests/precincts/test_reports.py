"""A poll with precincts, as a desk uses it."""

import json
import random

import pytest

from benchmarks.night import FOLDER, election, night
from monitor import BallotError, Poll, SettingsError
from monitor.evidence.returns import count, quick_count
from monitor.poll.verification import verify
from monitor.rules import RULES

NAMES = ["Alder", "Birch", "Cedar"]
BOUNDS = {"P-1": 100, "P-2": 50, "P-3": 30}


def votes(precinct, alder, birch, **more):
    return {"precinct": precinct, "votes": {"Alder": alder, "Birch": birch}, **more}


def kinds(events):
    return [(event.type, event.candidate) for event in events]


@pytest.fixture
def poll():
    return Poll(NAMES, "plurality", precincts=BOUNDS)


def test_a_call_waits_until_the_lead_is_more_than_what_is_outstanding(poll):
    assert kinds(poll.add(votes("P-1", 90, 10))) == [("eliminated", "Cedar")]
    assert poll.standings()[0] == pytest.approx(
        {"candidate": "Alder", "estimate": 0.9, "low": 90 / 180, "high": 170 / 180}
    )
    assert poll.interval("Alder", "Birch") == pytest.approx((0, 160 / 180))
    assert kinds(poll.add(votes("p-3 ", 1, 0, final=False))) == [
        ("eliminated", "Birch"),
        ("certified", "Alder"),
    ]
    result = poll.result()
    assert (result["basis"], result["ballots"]) == ("arithmetic", 101)
    assert result["precincts"] == {"reported": 1, "total": 3}
    assert poll.next_precincts() == ["P-2", "P-3"]


def test_a_correction_retracts_and_going_back_calls_again(poll):
    call = poll.add(votes("P-1", 95, 5))
    undone = poll.add(votes("P-1", 85, 15))
    assert kinds(undone) == [("retracted", "Alder"), ("retracted", "Birch")]
    assert {event.undoes for event in undone} < {event.id for event in call}
    assert (poll.status, poll.result()["retracted"], poll.result()["basis"]) == ("open", True, None)
    assert kinds(poll.add(votes("P-1", 95, 5))) == [("eliminated", "Birch"), ("certified", "Alder")]
    assert [one["candidate"] for one in poll.result()["eliminated"]] == ["Cedar", "Birch"]
    poll.add(votes("P-1", 5, 95))
    assert (poll.winner, poll.result()["retracted"], poll.result()["retractions"]) == ("Birch", False, 2)
    assert len({event.id for event in poll.events}) == len(poll.events)


def test_a_repeat_or_an_older_revision_changes_nothing(poll):
    poll.add(votes("P-1", 60, 30, revision=2))
    before = poll.snapshot()
    again = {"precinct": "P-1", "votes": {"Cedar": 0, "Birch": 30, "alder": 60}, "revision": 2}
    receipt = poll.submit([again, votes("P-1", 99, 0, revision=1)])
    assert (receipt.accepted, receipt.duplicates, poll.snapshot()) == (0, 2, before)


def test_a_full_count_can_tie_and_only_a_close_is_final(poll):
    poll.extend([votes("P-1", 10, 10), votes("P-2", 0, 0), votes("P-3", 4, 4)])
    assert (poll.status, poll.result()["tie"], poll.closed) == ("undecided", True, False)
    poll.add(votes("P-3", 5, 4))
    assert (poll.winner, poll.result()["basis"]) == ("Alder", "full_count")
    assert poll.close() == poll.add(votes("P-3", 0, 30)) == []
    assert (poll.winner, poll.late) == ("Alder", 1)


@pytest.mark.parametrize("mistaken", [10**6, 10**7, 10**8])
def test_the_rounding_of_a_replaced_report_breaks_no_tie(mistaken):
    poll = Poll(NAMES, "plurality", precincts={"P-1": 10**8, "P-2": 3})
    poll.add(
        {
            "precinct": "P-2",
            "rankings": [{"ranking": [NAMES]}, {"ranking": ["Alder"]}, {"ranking": ["Birch"]}],
        }
    )
    poll.extend([votes("P-1", mistaken, 0), votes("P-1", 0, 0)])
    assert (poll.remaining, poll.result()["tie"]) == (["Alder", "Birch"], True)


@pytest.mark.parametrize(
    ("report", "code"),
    [
        (votes("P-9", 1, 1), "unknown_precinct"),
        (votes("P-1", -1, 5), "bad_count"),
        (votes("P-1", 1.5, 5), "bad_count"),
        (votes("P-1", True, 5), "bad_count"),
        (votes("P-3", 20, 11), "over_bound"),
        (votes("P-1", 1, 1, final="no"), "malformed"),
        (votes("P-1", 1, 1, weight=2), "malformed"),
        ({"precinct": "P-1"}, "malformed"),
        ({"precinct": "P-1", "rankings": [["Alder"]]}, "malformed"),
        ({"precinct": "P-1", "votes": {"Elm": 1}}, "unknown_candidate"),
        ({"ranking": ["Alder"]}, "malformed"),
    ],
)
def test_a_bad_report_is_refused_and_changes_nothing(poll, report, code):
    before = poll.snapshot()
    assert [one.code for one in poll.submit([report]).refused] == [code]
    assert poll.snapshot() == before


def test_first_choices_suit_plurality_only():
    with pytest.raises(BallotError, match="plurality only"):
        Poll(NAMES, "irv", precincts=BOUNDS).add(votes("P-1", 1, 1))


def test_distinct_rankings_have_a_limit(monkeypatch):
    monkeypatch.setattr(count, "MAX_DISTINCT_RANKINGS", 1)
    poll = Poll(NAMES, "irv", precincts=BOUNDS)
    sent = [{"precinct": p, "rankings": [{"ranking": [NAMES[p == "P-2"]], "count": 9}]} for p in BOUNDS]
    assert [(one.index, one.code) for one in poll.submit(sent).refused] == [(1, "queue_full")]


@pytest.mark.parametrize(
    "settings",
    [
        {"strata": {"north": 1}},
        {"population": 180},
        {"prior": [{"ranking": ["Alder"]}]},
        {"max_weight": 2},
        {"max_ballots": 10},
        {"method": "poe"},
        {"precincts": None, "seed": 0},
        {"precincts": {"a": -1}},
        {"precincts": {"a": 1, "A": 2}},
        {"seed": 1.5},
    ],
)
def test_what_does_not_go_with_precincts_is_refused_at_opening(settings):
    with pytest.raises(SettingsError, match=r"precinct|seed"):
        Poll(NAMES, **{"precincts": BOUNDS} | settings)


def busy_night(seed):
    """Reports of 30 precincts in nearly the drawn order, with partial ones, corrections and repeats."""
    draw = random.Random(seed)
    bounds = {f"P-{n}": draw.randrange(20, 60) for n in range(30)}
    order = Poll(NAMES, precincts=bounds, seed=seed).next_precincts()
    reports = []
    for place, name in enumerate(order):
        for precinct in (name, *draw.sample(order[: place + 2], draw.random() < 0.4)):
            lean = draw.choice([1.5, 1.5, 1.5, -1])
            ranked = [
                sorted(NAMES, key=lambda one: draw.gauss(lean * NAMES.index(one), 1)) for _ in range(18)
            ]
            rankings = [{"ranking": one if draw.random() < 0.9 else [one]} for one in ranked]
            reports.append({"precinct": precinct, "rankings": rankings, "final": draw.random() < 0.97})
    return bounds, [*reports, reports[-1]]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [None, 3])
@pytest.mark.parametrize("rule", RULES)
def test_the_result_is_that_of_the_reports_that_stand(rule, seed):
    bounds, reports = busy_night(3)
    whole, restored = (Poll(NAMES, rule, precincts=bounds, seed=seed) for _ in range(2))
    for number, report in enumerate(reports, 1):
        whole.add(report)
        restored.add(report)
        whole.standings()
        if number % 6 == 0:
            restored = Poll.restore(restored.snapshot())
            afresh = Poll(NAMES, rule, precincts=bounds, seed=seed)
            afresh.extend(reversed({one["precinct"]: one for one in reports[:number]}.values()))
            assert (afresh.remaining, afresh.log_e_values) == (whole.remaining, whole.log_e_values)
            assert afresh.standings() == [pytest.approx(row) for row in whole.standings()]
    assert (restored.result(), restored.snapshot()) == (whole.result(), whole.snapshot())
    certificate = json.dumps(whole.certificate())
    assert verify(certificate, reports)
    assert not verify(certificate, reports[1:])


@pytest.mark.parametrize("rule", RULES)
def test_a_quick_count_sees_no_partial_report_and_none_out_of_turn(rule):
    bounds, reports = busy_night(3)
    finals = {one["precinct"]: one | {"final": True} for one in reports}
    plain, told = (Poll(NAMES, rule, 1e-9, precincts=bounds, seed=3) for _ in range(2))
    order, lopsided = plain.next_precincts(), [{"ranking": ["Cedar"], "count": 20}]
    told.extend({"precinct": name, "rankings": lopsided} for name in order[8:12])
    for name in order[:7]:
        told.add({"precinct": name, "rankings": lopsided, "final": False})
        assert told.log_e_values == plain.log_e_values
        for poll in (plain, told):
            poll.add(finals[name])
    assert told.log_e_values == plain.log_e_values
    assert any(plain.log_e_values.values())


@pytest.mark.parametrize("rule", ["condorcet", "schulze", "irv"])
def test_a_correction_replays_only_from_shortly_before_its_precinct(rule, monkeypatch):
    monkeypatch.setattr(quick_count, "_KEEP_EVERY", 4)
    bounds, reports = busy_night(3)
    finals = {one["precinct"]: one | {"final": True} for one in reports}
    poll = Poll(NAMES, rule, 1e-9, precincts=bounds, seed=3)
    order = poll.next_precincts()[:19]
    poll.extend(finals[name] for name in order)
    taken, take = [], quick_count.QuickCount.take
    monkeypatch.setattr(
        quick_count.QuickCount, "take", lambda own, *its: (taken.append(own.taken), take(own, *its))
    )
    for place in (17, 16, 13, 18):
        poll.add({"precinct": order[place], "rankings": [{"ranking": ["Cedar"], "count": place}]})
    assert taken == [*range(16, 19), *range(16, 19), *range(12, 19), *range(16, 19)]
    assert Poll.restore(poll.snapshot()).result() == poll.result()


@pytest.mark.parametrize("rule", RULES)
def test_arithmetic_overrules_a_quick_count_that_misled(rule):
    bounds = {f"P-{n}": 10 for n in range(41)}
    poll = Poll(NAMES[:2], rule, precincts=bounds, seed=1)
    for place, name in enumerate(poll.next_precincts()):
        poll.add({"precinct": name, "rankings": [{"ranking": [NAMES[place >= 12]], "count": 10}]})
        if place in (11, 35):
            expected = ("Alder", "sample") if place == 11 else ("Birch", "arithmetic")
            assert (poll.winner, poll.result()["basis"]) == expected
    assert ("retracted", "Alder") in kinds(poll.events)


@pytest.mark.slow
def test_a_quick_counts_intervals_cover_at_every_look_and_are_narrower_than_the_range():
    draw, missed = random.Random(0), 0
    bounds = {f"P-{n}": draw.randrange(50, 900) for n in range(60)}
    cast = {
        name: (int(bound * bound / 1500), int(bound * draw.uniform(0.1, 0.4)))
        for name, bound in bounds.items()
    }
    alder, birch = map(sum, zip(*cast.values(), strict=True))
    for seed in range(20):
        polls = [Poll(NAMES[:2], "plurality", 0.2, precincts=bounds, seed=one) for one in (seed, None)]
        order, ends = polls[0].next_precincts()[:30], []
        for name in order:
            polls[0].add(votes(name, *cast[name]))
            ends.append(polls[0].interval("Alder", "Birch"))
        polls[1].extend(votes(name, *cast[name]) for name in order)
        missed += any(not low <= (alder - birch) / (alder + birch) <= high for low, high in ends)
        assert ends[-1][0] > polls[1].interval("Alder", "Birch")[0]
    assert missed <= 4


@pytest.mark.skipif(not FOLDER.exists(), reason="the real elections are not here")
@pytest.mark.parametrize("rule", RULES)
def test_a_real_election_with_a_cycle(rule):
    candidates, reports, bounds, winners = election("minneapolis2021_ward2")
    assert night(candidates, reports, bounds, rule, 0, quick=False).winner == winners[rule]
