"""One partition over a log in memory, for orders of events that a broker brings about only by chance."""

import asyncio
import json
from collections import Counter
from contextlib import asynccontextmanager, nullcontext
from types import SimpleNamespace

import pytest

from monitor import Poll
from monitor.stream.kafka import partition as module
from monitor.stream.kafka.connection import BrokerUnavailable
from monitor.stream.kafka.outbox import Outbox
from monitor.stream.kafka.pacing import Workers
from monitor.stream.kafka.partition import Partition
from monitor.stream.kafka.poll_queue import WorkerContext
from monitor.stream.kafka.reservations import Reservations
from monitor.stream.kafka.views import Views
from monitor.stream.memory import Memory
from monitor.stream.records import open_record
from monitor.stream.turns import Threads
from monitor.web.metrics import Metrics
from tests.service import NAMES
from tests.stream.kafka.cluster import until

OPEN = open_record(Poll(NAMES).settings)
BALLOT = json.dumps({"ranking": NAMES}).encode()


def record(offset, value):
    return SimpleNamespace(offset=offset, key=b"p", value=value)


class Kafka(Outbox):
    """The reader and the outbox. The state topic is empty, and the ballots topic has the `values`."""

    waited = 0.0

    def __init__(self, values):
        self.log = [record(*one) for one in enumerate(values)]
        self.views, self.written, self.fault, self.stuck = Views(None), Counter(), None, None
        super().__init__(None)

    def another(self):
        return self

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        pass

    async def bounds(self, place):
        return 0, len(self.log) * (place.topic == "ballots")

    async def read(self, place, start, stop):
        if place.topic == "ballots":
            await asyncio.sleep(0)
            yield self.log[start:]
            if stop > len(self.log):
                await asyncio.Event().wait()

    async def deliver(self, messages):
        if self.fault:
            raise self.fault
        for message in messages:
            while message.kind == self.stuck:
                await asyncio.sleep(0.005)
            self.written[message.kind] += 1
            if message.kind == "views":
                self.views.take(message.value)


@pytest.fixture
def running(monkeypatch):
    @asynccontextmanager
    async def running(kafka):
        monkeypatch.setattr(module.RangeReader, "open", lambda _: nullcontext(kafka))
        monkeypatch.setattr(Views, "partitions", 1)
        monkeypatch.setattr(module, "_TICK_SECONDS", 0.005)
        with Threads.running() as threads:
            memory, connection = Memory(1 << 30), SimpleNamespace(topic=str)
            parts = kafka, kafka.views, Workers(threads), Metrics(), memory, None, None
            partition = Partition(0, WorkerContext(connection, 1, *parts), Reservations(memory))
            task = asyncio.create_task(partition.run())
            try:
                yield partition, task
            finally:
                task.cancel()
                await asyncio.wait([task])
                assert task.cancelled() or kafka.fault, task.result()

    return running


async def test_a_poll_that_is_not_open_gets_no_view_however_long_its_ballots_take_to_refuse(
    running, monkeypatch
):
    """It would pass for a deleted one, and an intake would give it the ballots that wait for it."""
    for name in ("_PUBLISH_SECONDS", "_BUSY_PUBLISH_SECONDS"):
        monkeypatch.setattr(module, name, 0)
    async with running(kafka := Kafka([BALLOT] * 600)) as (partition, _):
        partition.reach(1000)
        await until(lambda: kafka.written["refused"] == 600, "all are refused", 10)
        await until(lambda: partition.caught_up, "it has caught up", 10)
        assert kafka.views.ids() == []


async def test_a_partition_has_caught_up_only_once_its_polls_show_their_ballots(running):
    async with running(kafka := Kafka([OPEN, *[BALLOT] * 200])) as (partition, _), asyncio.timeout(10):
        while not partition.caught_up:
            await asyncio.sleep(0)
        shown = [view.result for view in (*partition.views(), kafka.views.get("p")) if view]
        assert [one["ballots"] + one["late"] for one in shown] == [200, 200]


async def test_records_from_faust_do_not_end_the_worker_while_a_partition_starts_over(running):
    async with running(kafka := Kafka([OPEN])) as (partition, task):
        await until(lambda: partition.caught_up and not partition.lag(1), "the poll is open", 10)
        kafka.fault = BrokerUnavailable("no leader")
        partition.offer([record(1, None)])
        await asyncio.wait([task], timeout=10)
        assert isinstance(task.exception(), ExceptionGroup)
        partition.offer([record(2, BALLOT)])
        assert partition.next == 2


async def test_no_cursor_is_stored_in_the_middle_of_a_replay(running, monkeypatch):
    monkeypatch.setattr(module, "_SAVE_SECONDS", 0)
    (kafka := Kafka([None, OPEN])).stuck = "events"
    async with running(kafka):
        await until(lambda: kafka.written["refused"], "the first record is dealt with", 10)
        assert not kafka.written["state"]
        kafka.stuck = None
        await until(lambda: kafka.written["state"] > 1, "a checkpoint and the cursor are stored", 10)
