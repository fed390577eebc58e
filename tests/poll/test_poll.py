import json
import math
import subprocess
import sys

import pytest

from monitor import BallotError, MonitorError, Poll
from monitor.poll import Settings
from monitor.rules import RULES

NAMES = ["Alder", "Birch", "Cedar"]
LANDSLIDE = {"ranking": NAMES}
OPPOSITE = {"ranking": NAMES[::-1]}


@pytest.mark.parametrize("rule", RULES)
def test_the_result_and_the_events_tell_the_same_story(rule):
    poll = Poll(NAMES, rule, id="mayor")
    events = poll.extend([LANDSLIDE] * 100)
    result = json.loads(json.dumps(poll.result()))
    assert [event.type for event in poll.events] == ["opened", "eliminated", "eliminated", "certified"]
    assert poll.events[1:] == events
    assert len({event.id for event in poll.events + Poll(NAMES, id="other").events}) == 5
    assert dict(poll.events[0]) == {"id": "mayor:opened", "poll": "mayor", "type": "opened", "ballots": 0}
    assert (result["status"], result["winner"], result["remaining"]) == ("certified", "Alder", ["Alder"])
    assert (result["ballots"], result["late"]) == (events[-1].ballots, 100 - events[-1].ballots)
    assert result["comparisons"] == 3 * result["ballots"]
    for entry, event in zip(result["eliminated"], events[:2], strict=True):
        assert entry["log_e_value"] == result["log_e_values"][event.candidate] >= math.log(20)


def test_ballots_after_the_end_are_only_late():
    poll = Poll(NAMES)
    poll.extend([LANDSLIDE] * 100)
    before = poll.result()
    assert poll.extend([LANDSLIDE] * 1000) == poll.close() == []
    assert poll.result() == before | {"late": before["late"] + 1000, "standings": poll.standings()}


def test_a_close_gives_no_evidence_from_an_unfinished_block():
    poll = Poll(NAMES)
    poll.extend([LANDSLIDE, OPPOSITE] * 500)
    before = poll.log_e_values
    while poll.log_e_values == before:
        poll.add({"ranking": []} if poll.ballots % 2 else LANDSLIDE)
    before = poll.log_e_values
    poll.extend([LANDSLIDE] * 5)
    assert [event.type for event in poll.close()] == ["undecided"]
    assert (poll.status, poll.winner, poll.log_e_values) == ("undecided", None, before)


def test_max_ballots_ends_its_block_and_the_poll():
    ballots = [LANDSLIDE, LANDSLIDE, OPPOSITE] * 400
    capped, free = Poll(NAMES, alpha=1e-99, max_ballots=1001), Poll(NAMES, alpha=1e-99)
    events = capped.extend(ballots)
    free.extend(ballots[:1001])
    assert [(event.type, event.ballots) for event in events] == [("undecided", 1001)]
    assert capped.late == 199
    assert capped.log_e_values["Cedar"] != free.log_e_values["Cedar"]


@pytest.mark.parametrize(("rule", "status"), [("borda", "certified"), ("condorcet", "no_winner")])
def test_when_all_cross_together_only_condorcet_is_left_with_nobody(rule, status):
    poll = Poll(NAMES, rule)
    poll._race.method.against.log_e_values[:] = 9, 5, 7
    events = poll.add({"ranking": []})
    assert [event.candidate for event in events[:2]] == ["Alder", "Cedar"]
    assert poll.status == status


def test_a_bad_ballot_stops_extend_with_its_index_and_the_events_so_far():
    poll, clean = Poll(NAMES), Poll(NAMES)
    with pytest.raises(BallotError, match="nearest name is 'Birch'") as caught:
        poll.extend([*[LANDSLIDE] * 60, {"ranking": ["Brich"], "id": "a"}, OPPOSITE])
    assert caught.value.index == 60
    assert caught.value.events == clean.extend([LANDSLIDE] * 60) != []
    assert poll.snapshot() == clean.snapshot()


def test_a_bad_ballot_does_not_spoil_its_batch_or_use_up_its_id():
    poll = Poll(NAMES)
    receipt = poll.submit([{"ranking": ["?"], "id": 1}, LANDSLIDE | {"id": 1}, None, OPPOSITE | {"id": "1"}])
    assert (receipt.accepted, receipt.duplicates, poll.ballots) == (1, 1, 1)
    assert [refusal.index for refusal in receipt.refused] == [0, 2]


def test_ballots_read_before_their_source_fails_are_counted():
    def source():
        yield LANDSLIDE | {"id": "a"}
        raise OSError

    poll = Poll(NAMES)
    with pytest.raises(OSError):  # noqa: PT011
        poll.extend(source())
    assert (poll.ballots, poll.id_count) == (1, 1)


@pytest.mark.slow
def test_no_id_is_forgotten_or_mistaken_as_the_table_grows():
    poll = Poll(NAMES)
    ballots = [LANDSLIDE | {"id": f"voter {number}"} for number in range(20_000)]
    assert poll.submit(ballots).accepted == 20_000
    assert (
        poll.submit(ballots).duplicates == Poll.restore(poll.snapshot()).submit(ballots).duplicates == 20_000
    )


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"rule": "lottery"}, "use condorcet, borda, schulze"),
        ({"method": ["robust"]}, "unknown method"),
        *(({"alpha": alpha}, "strictly between") for alpha in (0, 1, -1, float("nan"), "0.05", 10**400)),
        *(({"max_ballots": count}, "whole number") for count in (0, 1.5, True)),
        *(({"max_weight": weight}, "max_weight") for weight in (0, float("inf"))),
        ({"prior": [{"ranking": ["Elm"]}]}, "prior ballot 0: unknown candidate"),
        *(({"id": poll_id}, "a poll id is") for poll_id in ("", "../x", "a b", "a\n", "x" * 101, "a'--")),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_settings_are_told_what_is_wrong(keywords, words):
    with pytest.raises(MonitorError, match=words):
        Poll(NAMES, **keywords)


def test_a_misspelt_setting_is_not_ignored():
    with pytest.raises(MonitorError, match="unknown setting 'aplha'"):
        Settings.parse({"candidates": NAMES, "aplha": 0.01})


def test_importing_the_library_loads_no_service_or_plotting_code():
    code = "import sys; from monitor import *; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"faust", "matplotlib", "aiohttp", "scipy"}


@pytest.mark.slow
def test_the_history_spans_the_whole_poll_in_bounded_points():
    poll, seen = Poll(NAMES, alpha=1e-9), {0: [0, 0, 0]}
    for _ in range(10_000):
        poll.extend([LANDSLIDE, OPPOSITE][poll.ballots % 2 :][:1])
        seen[poll.ballots] = list(poll.log_e_values.values())
    ballots, log_e_values = Poll.restore(poll.snapshot()).history()
    assert 50 < len(ballots) <= 201
    assert (ballots[0], ballots[-1]) == (0, 10_000)
    assert max(ballots[1:] - ballots[:-1]) < 500
    assert log_e_values.tolist() == [seen[count] for count in ballots.tolist()]


@pytest.mark.parametrize("method", ["robust", "poe"])
def test_the_margins_leave_out_the_prior(method):
    poll = Poll(NAMES, method=method, prior=[OPPOSITE])
    poll.extend([{"winner": "Cedar", "loser": "Alder"}] * 2 + [{"winner": "Alder", "loser": "Birch"}])
    net, asked = poll.margins()
    assert net.tolist() == [[0, 1, -2], [-1, 0, 0], [2, 0, 0]]
    assert asked.tolist() == [[0, 1, 2], [1, 0, 0], [2, 0, 0]]
