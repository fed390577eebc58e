"""Settings and producers that would stall a worker, or mislead its alerts."""

import base64
import json
import random
import secrets
import time

import pytest
from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import CreateAclsRequest, DescribeConfigsRequest

from monitor.stream.kafka.outbox import LEAST_LIMIT
from monitor.stream.kafka.topics import KINDS
from tests.kafka import Broker
from tests.service import NAMES, rankings
from tests.stream.kafka.cluster import PARTITIONS, Cluster, partition_of, poll_on, until
from tests.stream.kafka.election import anonymous, check

SETTINGS = {"candidates": NAMES}
OPEN = {"open": SETTINGS}
HASTY = "from monitor.stream.kafka import watch; watch.PATIENCE_SECONDS = 1"
#: Kafka's numbers for kinds of resource, and for operations.
TOPIC, GROUP = 2, 3
READ, WRITE, CREATE = 3, 4, 5


async def allow(cluster, user, resource, operation):
    """Grants an operation on all that begins with the cluster's prefix."""
    request = CreateAclsRequest(resource, cluster.prefix, 4, f"User:{user}", "*", operation, 3)
    async with cluster.admin() as admin:
        assert (await admin._send_request(request)).creation_responses[0][0] == 0


async def limit(cluster, kind, size):
    policy = "compact" if kind in ("state", "views") else "delete"
    settings = {"cleanup.policy": policy, "max.message.bytes": str(size)}
    request = DescribeConfigsRequest([(TOPIC, cluster.topic(kind), ["max.message.bytes"])])
    async with cluster.admin() as admin:
        await admin.create_topics([NewTopic(cluster.topic(kind), PARTITIONS, 1, None, settings)])
        await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, cluster.topic(kind), settings)])

        async def in_force():
            ((*_, entries),) = (await admin._send_request(request)).resources
            return entries and entries[0][1] == str(size)

        await until(in_force, "the broker has the limit")


async def count_with_large_records(cluster, worker):
    """Ids, checkpoint, view and refusal are each above the least limit. A successor has only those to go by."""
    draw, names = random.Random(0), [f"C{number}" for number in range(40)]
    settings = {"candidates": names, "rule": "borda"}
    ballots = [{"ranking": draw.sample(names, 40), "weight": draw.random(), "id": n} for n in range(400)]
    junk = draw.randbytes(20_000)
    await cluster.send("big", {"open": settings}, {"ballots": ballots}, junk)
    (refusal,) = await cluster.refused(1)
    assert refusal["truncated"]
    assert junk[:1000] == base64.b64decode(refusal["value"])[:1000]
    await worker.has_received("big", 400)
    await cluster.saved()
    await worker.stop()
    for kind in ("state", "views"):
        assert any(json.loads(one.value)["count"] > 1 for one in await cluster.records(kind) if one.value)
    await cluster.empty("ballots")
    await cluster.send("big", {"ballots": ballots[::10]})
    await check(cluster, cluster.launch(), {"big": (ballots, settings)})


async def test_a_session_timeout_that_the_broker_refuses_is_not_met_with_silence(cluster):
    worker = cluster.launch("--session-timeout", 3000)
    assert "--session-timeout 3000" in await worker.has_trouble("group")
    await worker.stop()


@pytest.mark.slow
async def test_an_account_with_few_rights_is_told_what_it_lacks_and_finds_the_limits_by_trying(tmp_path):
    settings = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    with Broker(tmp_path, settings) as broker:
        async with Cluster.running(broker.bootstrap, tmp_path) as cluster:
            for operation in (READ, WRITE, CREATE):
                await allow(cluster, broker.username, TOPIC, operation)
            for kind in ("state", "views", "refused"):
                await limit(cluster, kind, LEAST_LIMIT)
            worker = cluster.launch(
                *("--sasl-mechanism", "PLAIN", "--sasl-username", broker.username),
                bootstrap=broker.sasl_bootstrap,
                BALLOT_MONITOR_SASL_PASSWORD=broker.password,
            )
            reason = await worker.has_trouble("group")
            assert f"group {cluster.prefix}: this account needs the right to read it" in reason
            await allow(cluster, broker.username, GROUP, READ)
            await worker.ready()
            assert worker.said.count("Trouble (group)") == worker.said.count("(group) is over") == 1
            await count_with_large_records(cluster, worker)
            assert "needs smaller records" in worker.said


async def test_no_record_is_above_its_topics_limit(cluster):
    for kind in KINDS:
        await limit(cluster, kind, LEAST_LIMIT)
    worker = await cluster.worker()
    ballots = [{**one, "id": secrets.token_hex()} for one in anonymous(400)]  # These do not compress.
    await worker.call("PUT", "/polls/p", SETTINGS)
    assert (await worker.call("POST", "/polls/p/ballots", ballots))[0] == 200
    await worker.has_received("p", 400)
    await limit(cluster, "ballots", 1 << 20)
    await count_with_large_records(cluster, worker)
    assert "smaller records" not in worker.said


async def test_a_limit_that_nothing_fits_is_named(cluster):
    await limit(cluster, "views", 500)
    worker = cluster.launch()
    assert await worker.ended() == 1
    assert f"{cluster.topic('views')} refuses" in worker.said
    assert "max.message.bytes" in worker.said


async def test_an_open_transaction_hides_neither_in_the_lag_nor_in_readiness(cluster):
    worker = await cluster.worker(prelude=HASTY)
    held, free, ballots = poll_on(1, "held"), poll_on(2, "free"), anonymous(60)
    producer = await cluster.producer(transactional_id=cluster.prefix)
    await cluster.send(held, OPEN)
    await producer.begin_transaction()
    await cluster.send(held, *ballots[:10], producer=producer)
    await cluster.send(held, *ballots[10:])
    assert f"open on the partition {cluster.topic('ballots')}-1," in await worker.has_trouble("transaction")
    await cluster.send(free, OPEN, {"ballots": ballots})
    await worker.has_received(free, 60)

    async def lagging():
        return (await worker.metrics())["consumer_lag",] == 60

    await until(lagging, "the lag has all that is held back")
    assert (await worker.call("POST", f"/polls/{held}/ballots", ballots[:1]))[0] == 200
    await producer.commit_transaction()
    await worker.ready()
    await check(cluster, worker, {held: ([*ballots, ballots[0]], SETTINGS), free: (ballots, SETTINGS)})


async def test_writes_and_reads_that_hang_for_no_visible_reason_are_not_met_with_silence(cluster):
    hang = """
import aiokafka, asyncio
from aiokafka.consumer.fetcher import Fetcher
aiokafka.AIOKafkaProducer.send = lambda *_, **__: asyncio.Event().wait()
choose = Fetcher._select_read_replica
def choose_no_broker(fetcher, place):
    return -1 if place.partition == 2 and place.topic.endswith("ballots") else choose(fetcher, place)
Fetcher._select_read_replica = choose_no_broker
"""
    worker = await cluster.worker(prelude=HASTY + hang)
    await cluster.send(poll_on(3, "unwritten"), OPEN)
    assert (await worker.has_trouble("stall")).endswith("for partition 3")
    await cluster.send(poll_on(2, "unread"), OPEN)
    await until(lambda: "unanswered for partition 2, 3" in worker.said, "the read is missed too")


async def test_an_open_transaction_on_an_intakes_topic_is_not_met_with_silence(cluster):
    theirs = cluster.topic("theirs")
    async with cluster.admin() as admin:
        await admin.create_topics([NewTopic(theirs, 1, 1)])
    worker = await cluster.worker("--intake", f"{theirs}:p", prelude=HASTY)
    producer, ballots = await cluster.producer(transactional_id=cluster.prefix), anonymous(20)
    await cluster.send("p", OPEN)
    async with producer.transaction():
        for ballot in ballots:
            await producer.send_and_wait(theirs, json.dumps(ballot).encode())
        assert f"{theirs}-0" in await worker.has_trouble("transaction")
        assert (await worker.metrics())["consumer_lag",] > 0
    await worker.has_received("p", 20)
    await worker.ready()


async def test_neither_a_wrong_clock_nor_a_batch_refused_whole_misleads_the_alerts(cluster):
    worker, producer = await cluster.worker(), await cluster.producer()
    await cluster.send("p", OPEN)

    async def last_ballot(worker, count):
        async def gauge():
            found = await worker.metrics()
            return found.get(("ballots_total", "p")) == count and found["last_ballot_timestamp_seconds", "p"]

        return await until(gauge, f"the gauges have {count} ballots")

    for count, (ballot, error) in enumerate(zip(anonymous(2), (-86_400, 3000), strict=True), 1):
        began, value = time.time(), json.dumps(ballot).encode()
        await producer.send_and_wait(
            cluster.topic("ballots"), value, b"p", partition_of("p"), int(1000 * (began + error))
        )
        assert began <= (came := await last_ballot(worker, count)) <= time.time()

    ballots = rankings(50)
    await cluster.send("nowhere", {"ballots": ballots}, {"lines": "\n".join(map(json.dumps, ballots))})
    await cluster.send("p", json.dumps({"ballots": ballots}).encode()[:-1])
    await cluster.send(b"no id!", {"ballots": ballots})

    async def refused():
        found = await worker.metrics()
        return [found["refused_total", code] for code in ("unknown_poll", "bad_json", "bad_key")] == [
            100,
            50,
            50,
        ]

    await until(refused, "every ballot of those batches counts as refused")

    # A replay is no sign of life from the sender.
    await worker.stop()
    await cluster.empty_compacted("state")
    assert await last_ballot(await cluster.worker(), 2) == came
