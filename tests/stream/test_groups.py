"""Batches that are sent at the same time share a record, and each sender still hears of its own ballots."""

import asyncio
import json

import pytest

from monitor import Poll
from monitor.errors import ServiceError
from monitor.poll.poll import rehearsal
from monitor.stream import EmbeddedService, Outcome
from monitor.stream.groups import Groups
from monitor.stream.records import CLOSE, array_record
from tests.service import NAMES, rankings

BALLOTS = rankings(1500, lead=0.1)
BAD = {"ranking": ["Oak"]}
BATCHES = [
    *([ballot] for ballot in BALLOTS[:100]),
    [BALLOTS[100], BAD, BALLOTS[3], BALLOTS[4] | {"ranking": []}, BALLOTS[101]],
    [BAD],
    [],
    [{"ranking": NAMES, "weight": float("nan")}],
    BALLOTS[50:500],
    *([ballot, BAD] for ballot in BALLOTS[400:]),
    *[[0] * 600] * 3,
]


def record(batch):
    return array_record(json.dumps(batch).encode())


def told(outcome):
    return outcome.accepted, outcome.duplicates, outcome.refused, outcome.unapplied


async def test_each_sender_is_told_what_it_would_have_been_alone(tmp_path):
    poll = Poll(NAMES, id="p")
    async with EmbeddedService.running(tmp_path) as service:
        await service.open("p", poll.settings)
        sent = [service.submit("p", one) for one in (*map(record, BATCHES), CLOSE)]
        outcomes = await asyncio.gather(*sent)
        assert list(map(told, outcomes[:-1])) == [told(poll.submit(batch)) for batch in BATCHES]
        poll.close()
        assert (await service.poll("p")).result == poll.result()
        assert [event for one in outcomes for event in one.events] == poll.events[1:]
        assert sum([len(values) async for values in service.log("p")]) < 20


@pytest.mark.slow
def test_a_rehearsal_tells_the_same():
    rehearsed = None
    for _ in range(2):
        poll = Poll(NAMES, population=1200)
        rehearsed = rehearsal(poll.settings, rehearsed)
        for batch in BATCHES:
            assert told(rehearsed.submit(batch)) == told(poll.submit(batch))


async def test_no_sender_is_answered_before_the_write_and_all_hear_of_its_failure():
    writes = asyncio.Queue()

    async def write(*_):
        writes.put_nowait(written := asyncio.Future())
        return await written

    groups = Groups(write)
    senders = [asyncio.create_task(groups.submit("p", record([one]))) for one in BALLOTS[:3]]
    written = await writes.get()
    later = asyncio.create_task(groups.submit("p", record(BALLOTS[3:5])))
    senders.pop().cancel()
    await asyncio.sleep(0.05)
    assert not any(sender.done() for sender in senders)
    written.set_exception(ServiceError("the disk is full"))
    for sender in senders:
        with pytest.raises(ServiceError, match="full"):
            await sender
    (await writes.get()).set_result(Outcome(2))
    assert (await later).accepted == 2
