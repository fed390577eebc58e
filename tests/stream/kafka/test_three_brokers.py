"""A cluster of three that loses brokers. It is one test, since the cluster is dear to start."""

import asyncio
from contextlib import AsyncExitStack

import pytest
from aiokafka.admin import NewTopic

from monitor.stream.kafka.topics import KINDS
from tests.kafka import Brokers
from tests.stream.kafka.cluster import PARTITIONS, Cluster, partition_of, until
from tests.stream.kafka.election import Election

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]

#: The partition whose only replica is on the broker that is killed.
DEAD = 0


async def layout(cluster):
    """The partitions of each of the cluster's topics, in order."""
    async with cluster.admin() as admin:
        topics = await admin.describe_topics([cluster.topic(kind) for kind in KINDS])
    return {
        topic["topic"].rpartition(".")[2]: sorted(topic["partitions"], key=lambda one: one["partition"])
        for topic in topics
    }


async def in_sync(cluster):
    async def whole():
        topics = await layout(cluster)
        return all(len(one["isr"]) == 3 for partitions in topics.values() for one in partitions)

    await until(whole, "all replicas are in sync")


async def create(cluster, replicas, settings):
    """Makes the topics as an operator might have, with these brokers for each partition."""
    topics = []
    for kind in KINDS:
        policy = {"cleanup.policy": "compact"} if kind in ("state", "views") else {"retention.ms": "-1"}
        topics.append(NewTopic(cluster.topic(kind), -1, -1, dict(enumerate(replicas)), policy | settings))
    async with cluster.admin() as admin:
        assert not any(code for _, code, _ in (await admin.create_topics(topics)).topic_errors)


async def begin(cluster):
    worker = await cluster.worker()
    election = await Election(cluster).open()
    await election.vote(100)
    await election.counted(worker)
    return worker, election


async def only_the_dead_partitions_polls_stop(cluster, worker, election):
    dead = {poll for poll in election.polls if partition_of(poll) == DEAD}

    async def post(poll):
        ballots = [{"ranking": election.settings[poll]["candidates"]}]
        status, body = await worker.call("POST", f"/polls/{poll}/ballots", ballots)
        assert status == (503 if poll in dead else 200), body
        if status == 200:
            election.sent[poll] += ballots

    for restart in (False, True):
        if restart:  # The new worker knows nothing of the dead polls, and must not call them unknown.
            await worker.stop()
            worker = cluster.launch()
        reason = await worker.has_trouble("partition")
        assert f"{cluster.topic('ballots')}-{DEAD}" in reason
        assert f"{cluster.topic('ballots')}-{DEAD + 1}" not in reason
        await asyncio.gather(*map(post, election.polls))
        await election.vote(100, polls=election.polls - dead)
        await election.counted(worker, election.polls - dead)
    assert "only one replica" in worker.said
    return worker


async def too_few_replicas_are_named(worker, election):
    assert "min.insync.replicas" in await worker.has_trouble("replicas")
    status, body = await worker.call("POST", f"/polls/{min(election.polls)}/close")
    assert (status, "min.insync.replicas" in str(body)) == (503, True)


async def test_lost_brokers_cost_no_ballot_and_what_they_stop_is_reported(tmp_path):
    async with AsyncExitStack() as stack:
        brokers = stack.enter_context(Brokers())
        usual, single, strict = [
            await stack.enter_async_context(Cluster.running(brokers.bootstrap, tmp_path)) for _ in range(3)
        ]
        worker, election = await begin(usual)
        topics = await layout(usual)
        assert {len(one["replicas"]) for partitions in topics.values() for one in partitions} == {3}
        victim = topics["ballots"][0]["leader"]
        others = sorted(brokers.nodes.keys() - {victim})
        await create(single, [[victim if n == DEAD else others[n % 2]] for n in range(PARTITIONS)], {})
        await create(strict, [[*others, victim]] * PARTITIONS, {"min.insync.replicas": "3"})
        (single_worker, single_election), (strict_worker, strict_election) = await asyncio.gather(
            begin(single), begin(strict)
        )

        async with election.voting():
            await election.vote(300)
            brokers.nodes[victim].kill()
            await election.vote(300)
            await election.counted(worker)
            await worker.ready()
        single_worker, _ = await asyncio.gather(
            only_the_dead_partitions_polls_stop(single, single_worker, single_election),
            too_few_replicas_are_named(strict_worker, strict_election),
        )

        await asyncio.to_thread(brokers.start)
        for one, its_election in ((single_worker, single_election), (strict_worker, strict_election)):
            await one.ready()
            await its_election.vote(100)
            await its_election.check(one)
            await one.stop()

        async with election.voting():
            for node in brokers.nodes.values():
                await in_sync(usual)
                await asyncio.to_thread(node.stop)
                await election.vote(200)
                await election.counted(worker)
                await asyncio.to_thread(node.start)
        await election.check(worker)
        assert "Traceback" not in worker.said
        assert "Trouble (replicas)" not in worker.said
