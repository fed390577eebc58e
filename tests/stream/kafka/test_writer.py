import asyncio
import json
import random
from dataclasses import replace

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.protocol.admin import CreateAclsRequest
from msgspec import Raw

from monitor.errors import ServiceError, SettingsError
from monitor.stream import RecordError
from monitor.stream.kafka.connection import BrokerUnavailable, Connection
from monitor.stream.kafka.topics import ensure_topics, partition_for
from monitor.stream.kafka.writer import BATCH_BYTES, MAX_RECORD_BYTES, Writer, batch_records
from tests.kafka import Broker, read_topic, unique_prefix
from tests.service import rankings

pytestmark = pytest.mark.slow


@pytest.fixture
def connection(broker):
    return Connection(broker.bootstrap, unique_prefix(), partitions=3)


async def written(connection):
    return await read_topic(connection.bootstrap, connection.topic("ballots"))


async def values(connection):
    return [record.value for record in await written(connection)]


def noise(size):
    return random.Random(size).randbytes(size)


def test_packing_neither_drops_nor_reorders_a_ballot():
    ballots = rankings(10_000)
    ballots[5000] = {"id": "x" * (2 * BATCH_BYTES)}
    texts = [json.dumps(ballot).encode() for ballot in ballots]
    records = batch_records([Raw(text) if n % 2 else text for n, text in enumerate(texts)])
    batches = [json.loads(record)["ballots"] for record in records]
    assert [ballot for batch in batches for ballot in batch] == ballots
    assert [len(record) > BATCH_BYTES for record in records] == [False, False, True, False, False]
    assert len(batches[2]) == 1
    assert batch_records([]) == []


def test_a_ballot_that_fits_no_record_is_not_packed():
    with pytest.raises(RecordError, match="a ballot has") as raised:
        batch_records([b"{}", b"1" * MAX_RECORD_BYTES])
    assert raised.value.code == "too_large"


async def test_polls_written_at_once_keep_their_order_partition_and_offset(connection):
    sent = {f"poll-{n}": [b"%d" % k + noise(3000) for k in range(150)] for n in range(6)}
    async with Writer(connection) as writer:
        offsets = await asyncio.gather(*(writer.write(poll, texts) for poll, texts in sent.items()))
    records = await written(connection)
    for (poll, texts), offset in zip(sent.items(), offsets, strict=True):
        own = [record for record in records if record.key == poll.encode()]
        assert [record.value for record in own] == texts
        assert {record.partition for record in own} == {partition_for(poll.encode(), 3)}
        assert own[-1].offset == offset


async def test_a_value_too_large_lets_nothing_through_and_the_largest_is_not_refused(connection):
    poll, largest = "p" * 100, noise(MAX_RECORD_BYTES)
    async with Writer(connection) as writer:
        with pytest.raises(RecordError) as raised:
            await writer.write(poll, [b"first", largest + b"!"])
        assert raised.value.code == "too_large"
        assert await writer.write(poll, [b"small", largest]) == 1
    assert await values(connection) == [b"small", largest]


async def test_a_record_that_the_topic_refuses_does_not_spoil_later_writes(connection):
    admin = AIOKafkaAdminClient(**connection.options())
    await admin.start()
    await admin.create_topics(
        [NewTopic(connection.topic("ballots"), 1, 1, None, {"max.message.bytes": "999"})]
    )
    await admin.close()
    async with Writer(connection) as writer:
        await writer.write("p", [b"before"])
        with pytest.raises(ServiceError, match=r"max\.message\.bytes"):
            await writer.write("p", [noise(5000)])
        await writer.write("p", [b"after"])
    assert await values(connection) == [b"before", b"after"]


async def test_no_codec_of_a_stranger_is_unreadable(connection):
    await ensure_topics(connection, ["ballots"])
    codecs = ["gzip", "lz4", "snappy", "zstd"]
    for codec in codecs:
        async with AIOKafkaProducer(**connection.options(), compression_type=codec) as producer:
            await producer.send_and_wait(connection.topic("ballots"), codec.encode() * 500, b"p")
    assert await values(connection) == [codec.encode() * 500 for codec in codecs]


@pytest.fixture(scope="module")
def own_broker():
    """One that may be killed, and on which the SASL account may do only what it is granted."""
    settings = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    with Broker(settings=settings) as broker:
        yield broker


async def grant_writing(broker, topic):
    admin = AIOKafkaAdminClient(bootstrap_servers=broker.bootstrap)
    await admin.start()
    codes = {"resource_type": 2, "resource_pattern_type_filter": 3, "operation": 4, "permission_type": 3}
    request = CreateAclsRequest(resource_name=topic, principal=f"User:{broker.username}", host="*", **codes)
    assert (await admin._send_request(request)).creation_responses[0][0] == 0
    await admin.close()


async def test_an_account_that_may_only_write_is_not_stopped_by_topics_that_exist(own_broker):
    owner = Connection(own_broker.bootstrap, unique_prefix(), partitions=1)
    login = {"sasl_username": own_broker.username, "sasl_password": own_broker.password}
    clerk = replace(owner, bootstrap=own_broker.sasl_bootstrap, sasl_mechanism="PLAIN", **login)
    await grant_writing(own_broker, owner.topic("ballots"))
    with pytest.raises(SettingsError, match="may not create"):
        await ensure_topics(clerk, ["ballots"])
    await ensure_topics(owner, ["ballots"])
    async with Writer(clerk) as writer:
        await writer.write("p", [b"ballot"])
    assert await values(owner) == [b"ballot"]


async def test_a_lost_broker_hangs_no_write_and_gets_none_twice_or_after_its_failure(own_broker):
    connection = Connection(own_broker.bootstrap, unique_prefix(), partitions=1)
    async with Writer(connection, patience=1) as hasty, Writer(connection, patience=120) as patient:
        await hasty.write("p", [b"before"])
        await patient.write("p", [b"also before"])
        own_broker.kill()
        waiting = asyncio.create_task(patient.write("p", [b"during"]))
        with pytest.raises(BrokerUnavailable, match="did not confirm"):
            await hasty.write("p", [b"given up"])
        with pytest.raises(BrokerUnavailable, match="nothing was written"):
            await hasty.write("p", [b"never sent"])
        await asyncio.to_thread(own_broker.start)
        assert await waiting == 2
        hasty._patience = 60
        assert await hasty.write("p", [b"after"]) == 3
    assert await values(connection) == [b"before", b"also before", b"during", b"after"]
    assert asyncio.all_tasks() == {asyncio.current_task()}
