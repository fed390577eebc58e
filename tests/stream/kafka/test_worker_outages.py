"""A broker that is away. It is this test's own, so that no other test loses it."""

import asyncio
from contextlib import closing

import pytest

from tests.kafka import Broker
from tests.stream.kafka.cluster import Cluster, until
from tests.stream.kafka.election import Election

pytestmark = pytest.mark.slow


@pytest.fixture
def own_broker(tmp_path):
    with closing(Broker(tmp_path)) as broker:
        yield broker


async def unready(worker):
    async def answer():
        status, body = await worker.call("GET", "/readyz")
        return status == 503 and body

    return await until(answer, "the worker says that it is not ready")


async def test_a_broker_that_starts_late_and_restarts_mid_stream_costs_no_ballot(own_broker, tmp_path):
    async with Cluster.running(own_broker.bootstrap, tmp_path) as cluster:
        worker, leaver = cluster.launch(), cluster.launch()
        await until(
            lambda: f"cannot reach Kafka at {own_broker.bootstrap}" in worker.said, "the worker says why"
        )
        await unready(worker)
        assert await worker.get("/healthz") == {"status": "ok"}
        assert (await worker.call("PUT", "/polls/p", {"candidates": ["A", "B"]}))[0] == 503

        await asyncio.to_thread(own_broker.start)
        await worker.ready()
        election = await Election(cluster).open()
        await election.vote(300)
        await election.counted(worker)
        await election.vote(1000)
        await asyncio.to_thread(own_broker.kill)
        await unready(worker)
        assert await worker.get("/healthz") == {"status": "ok"}
        leaver.process.terminate()
        await leaver.ended()

        await asyncio.to_thread(own_broker.start)
        await election.vote(1000)
        await worker.ready()
        await election.check(worker)
        for one in (worker, leaver):
            assert "Traceback" not in one.said
            assert len(one.said.splitlines()) < 100, "the outage flooded the log"
