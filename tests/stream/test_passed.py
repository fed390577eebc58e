"""Ballots that are passed on count once, however their batches overlap, and in the order of their times."""

import asyncio
import json
import random
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Poll
from monitor.errors import SettingsError
from monitor.stream import Entry, Processor
from monitor.stream.kafka.intake.forwarder import Forwarder
from monitor.stream.kafka.intake.progress import Progress
from monitor.stream.kafka.intake.setting import Intake, parse_intakes
from monitor.stream.kafka.intake.source import Merge
from monitor.stream.records import open_record
from tests.service import NAMES, rankings

BALLOTS = [{"ranking": one["ranking"]} for one in rankings(30)]
#: Two partitions by turns, with three ballots in a record and gaps between the offsets.
PLACES = [(n % 2, n // 6 * 2, n // 2 % 3) for n in range(len(BALLOTS))]


def passed(start, stop, ballots=BALLOTS, **source):
    source = {"version": 1, "places": PLACES[start:stop], "topic": "votes", "topic_id": "A"} | source
    return {"from": source, "ballots": ballots[start:stop]}


def apply(processor, record):
    value = record if isinstance(record, bytes) else json.dumps(record).encode()
    return processor.apply(Entry(processor.offset + 1, 0.0, value))


def opened(**keywords):
    apply(processor := Processor("p"), open_record(Poll(NAMES, **keywords).settings))
    return processor


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12), st.booleans()), max_size=12))
def test_batches_may_overlap_in_any_way_across_checkpoints(steps):
    processor, reached = opened(), 0
    for back, length, restart in steps:
        start = max(0, reached - back)
        stop = min(start + length, len(BALLOTS))
        assert apply(processor, passed(start, stop)).accepted == max(0, stop - reached)
        reached = max(reached, stop)
        if restart:
            processor = Processor.restore("p", processor.checkpoint().state, b"")
    (poll := Poll(NAMES, id="p")).extend(BALLOTS[:reached])
    assert (processor.poll.result(), processor.poll.ballots_hash) == (poll.result(), poll.ballots_hash)


def test_a_bad_ballot_is_reported_once_and_by_its_position_in_the_record():
    processor, ballots = opened(), [*BALLOTS[:2], {}, *BALLOTS[3:7], {}]
    assert [one.index for one in apply(processor, passed(0, 5, ballots)).refused] == [2]
    assert [one.index for one in apply(processor, passed(1, 8, ballots)).refused] == [6]


def test_another_topic_or_one_made_anew_has_marks_of_its_own():
    processor = opened()
    for source in ({}, {"topic_id": "B"}, {"topic": "more"}, {"topic": "", "topic_id": ""}):
        assert [apply(processor, passed(0, 5, **source)).accepted for _ in range(2)] == [5, 0]


def test_a_refused_deletion_is_not_carried_out_when_it_comes_again():
    processor, delete = opened(), {"from": {"version": 1, "places": [[0, 7, 0]]}, "delete": {}}
    assert apply(processor, delete).error.code == "conflict"
    apply(processor, {"close": {}})
    assert (apply(processor, delete).error, processor.retired) == (None, False)


def test_a_poll_of_release_0_1_refuses_what_that_refused_but_takes_an_intake():
    processor = opened(method_version=1, edition=1)
    assert apply(processor, passed(0, 5, topic="", topic_id="")).refused_by_code == {"wrong_partition": 5}
    assert "framing" in str(apply(processor, b"\0\0\0\0\1" + json.dumps(BALLOTS[0]).encode()).error)
    assert apply(processor, passed(0, 5)).accepted == processor.poll.ballots == 5


@pytest.mark.parametrize("source", [{"places": []}, {"version": 2}, {"places": [[0, 1 << 63, 0]]}])
def test_a_faulty_source_counts_nothing(source):
    processor = opened()
    outcome = apply(processor, passed(0, 1, **source))
    assert (outcome.accepted, bool(outcome.error or outcome.refused)) == (0, True)
    processor.checkpoint()


async def merged(timestamps):
    """The records of partitions with these timestamps, from fetches of 100."""

    async def fetch(partition, start, stop):
        stop = min(stop, start + 100)
        return [
            SimpleNamespace(partition=partition, offset=n, timestamp=timestamps[partition][n], value=b"")
            for n in range(start, stop)
        ], stop

    ends = dict(enumerate(map(len, timestamps)))
    merge, records = Merge(fetch, dict.fromkeys(ends, 0)), []
    while merge.offsets != ends:
        records += await merge.take(ends)
    for partition, end in ends.items():
        assert [one.offset for one in records if one.partition == partition] == list(range(end))
    return records


async def test_partitions_are_merged_by_time():
    times = [sorted(random.choices(range(5000), k=count)) for count in (900, 0, 40, 3000)]
    assert [one.timestamp for one in await merged(times)] == sorted(one for some in times for one in some)


async def test_partitions_of_one_timestamp_are_mixed_in_proportion():
    records = await merged([[7] * 9000, [7] * 3000])
    for start in range(0, 12_000, 2000):  # Its standard deviation is under 20.
        assert 350 < sum(one.partition for one in records[start : start + 2000]) < 650


async def test_a_clock_that_jumps_loses_no_record():
    await merged([[5, 1 << 60, 3, -1] * 80, range(300)])


async def test_ballots_that_an_open_poll_lacks_are_in_the_lag_before_they_are_read_again():
    """Whoever closes a poll at a lag of 0 would make them late."""
    polls, progress = [], Progress("A", cursor={0: 9}, behind={"p": {0: 2}})
    context = SimpleNamespace(views=SimpleNamespace(ids=lambda: polls))
    source = SimpleNamespace(fetch=None, ends=lambda: asyncio.sleep(0, {0: 9}))
    await (forwarder := Forwarder(Intake("votes"), context, source, progress, None)).step()
    assert forwarder.lag == 0
    polls.append("p")
    assert forwarder.lag == 7


def test_the_option_is_read():
    assert parse_intakes(["a", "b:p", "b:q", "a"], "x") == [Intake("a"), Intake("b", "p"), Intake("b", "q")]


@pytest.mark.parametrize("given", [[""], ["a b"], ["a:"], ["a:p:q"], [".."], ["x.ballots"], ["a", "a:p"]])
def test_a_bad_option_is_refused(given):
    with pytest.raises(SettingsError, match="--intake"):
        parse_intakes(given, "x")
