"""Reading an exact range of a partition, outside any consumer group."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from monitor.errors import ServiceError
from monitor.stream.kafka.connection import REQUEST_MS, BrokerUnavailable, Connection, started, stopped

_METADATA_LOOKS = 1000


@asynccontextmanager
async def consumer(connection: Connection, **options: Any) -> AsyncIterator[AIOKafkaConsumer]:
    """A consumer that commits nothing, and sees no record of an aborted or unfinished transaction."""
    client = AIOKafkaConsumer(
        **connection.options(),
        enable_auto_commit=False,
        isolation_level="read_committed",
        request_timeout_ms=REQUEST_MS,
        **options,
    )
    await started(connection, client)
    try:
        yield client
    finally:
        await stopped(client)


class RangeReader:
    """Reads one range at a time."""

    def __init__(self, client: AIOKafkaConsumer) -> None:
        self._client = client
        #: For how many seconds the present read has got nothing.
        self.waited = 0.0

    @classmethod
    @asynccontextmanager
    async def open(cls, connection: Connection) -> AsyncIterator["RangeReader"]:
        async with consumer(connection, auto_offset_reset="none", fetch_max_wait_ms=20) as client:
            yield cls(client)

    async def partitions(self, topic: str) -> int:
        """How many partitions a topic has, whether or not they have leaders."""
        first = TopicPartition(topic, 0)
        self._client.assign([first])  # This asks for the topic's metadata.
        # Left without a position, the partition would keep an error for the next read.
        self._client.seek(first, 0)
        self._client.pause(first)
        for _ in range(_METADATA_LOOKS):
            if numbers := self._client.partitions_for_topic(topic):
                return len(numbers)
            await asyncio.sleep(0.01)
        raise BrokerUnavailable(f"Kafka does not list the topic {topic}")

    async def bounds(self, partition: TopicPartition) -> tuple[int, int]:
        """The first offset that the broker still has, and the one after the last that is settled."""
        first = await self._client.beginning_offsets([partition])
        end = await self._client.end_offsets([partition])
        return first[partition], end[partition]

    async def read(
        self, partition: TopicPartition, start: int, stop: int
    ) -> AsyncGenerator[list[ConsumerRecord], None]:
        """Every record from `start` to before `stop`, in batches, and perhaps some after."""
        client = self._client
        if client.assignment() != {partition}:
            client.assign([partition])
        client.seek(partition, start)
        client.resume(partition)
        try:
            while (position := await client.position(partition)) < stop:
                began = time.monotonic()
                records = (await client.getmany(timeout_ms=50, max_records=500)).get(partition, [])
                moved = await client.position(partition) > position
                self.waited = 0.0 if moved else self.waited + time.monotonic() - began
                yield records
        except OffsetOutOfRangeError:
            raise missing_records(partition, start) from None
        finally:
            self.waited = 0.0
        client.pause(partition)


def missing_records(partition: TopicPartition, offset: int) -> ServiceError:
    """The error for a log that no longer has what a count needs."""
    return ServiceError(
        f"partition {partition.partition} of {partition.topic} no longer has offset {offset}, which the "
        "count needs: retention removed it, or the topic was truncated or made anew. Going on would lose "
        "ballots. Restore the topic, or start afresh under another topic prefix"
    )
