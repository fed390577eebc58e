"""Writing a poll's records to the ballots topic."""

import asyncio
from collections.abc import Sequence
from typing import Any, Self

from aiokafka import AIOKafkaProducer, errors
from msgspec import Raw

from monitor.errors import ServiceError
from monitor.poll import check_poll_id
from monitor.stream.kafka.connection import BrokerUnavailable, Connection, started, stopped
from monitor.stream.kafka.diagnosis import FAULTS, describe
from monitor.stream.kafka.outbox import MARGIN
from monitor.stream.kafka.topics import ensure_topics, partition_for
from monitor.stream.records import RecordError, array_record

#: With its key and headers, a value of this size still fits a broker's default limit of 1 MiB.
MAX_RECORD_BYTES = 1_000_000
#: Ballots are packed into records of up to this size.
BATCH_BYTES = 256 * 1024
_WRAPPING = len(array_record(b"[]"))


def batch_records(ballots: Sequence[bytes | Raw], batch_bytes: int = BATCH_BYTES) -> list[bytes]:
    """Packs ballots, each one JSON value, into records in order. Raises `RecordError` if one cannot fit."""
    batches: list[list[bytes | Raw]] = []
    room = 0
    for ballot in ballots:
        size = len(ballot)
        if size > room:
            _check_size("a ballot", size, MAX_RECORD_BYTES - _WRAPPING)
            batches.append([])
            room = batch_bytes - _WRAPPING
        batches[-1].append(ballot)
        room -= size + 1
    return [array_record(b"[%b]" % b",".join(batch)) for batch in batches]


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise RecordError(f"{what} has {size:,} bytes; on Kafka the limit is {limit:,}", "too_large")


class Writer:
    """An async context manager, which many tasks may write through at once.

    Entering it creates the ballots topic if that is missing, and raises as `ensure_topics` does. `limit` is
    that topic's `max.message.bytes`.
    """

    def __init__(self, connection: Connection, *, patience: float = 15.0, limit: int | None = None) -> None:
        self.connection = connection
        self._topic = connection.topic("ballots")
        self._patience = patience
        #: The size up to which ballots should be packed, and records are sent together.
        self.batch_bytes = min(BATCH_BYTES, max(limit - MARGIN, MARGIN)) if limit else BATCH_BYTES
        self._producer: Any = None
        self._closed = True
        #: Held while a producer starts or stops, so that no two are ever sending.
        self._changing = asyncio.Lock()

    async def __aenter__(self) -> Self:
        self.partitions = await ensure_topics(self.connection, ["ballots"])
        self._closed = False
        await self._connected()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._closed = True
        async with self._changing:
            producer, self._producer = self._producer, None
            if producer is not None:
                await stopped(producer)

    async def write(self, poll_id: str, values: Sequence[bytes]) -> int:
        """Appends records in order, and gives the last offset (-1 for none) once they are durable.

        A broker that is away is tried for `patience` seconds, and no retry writes a record twice. After a
        `ServiceError` some of the records may be in the log, but the rest are not sent later.
        """
        check_poll_id(poll_id)
        for value in values:
            _check_size("a record", len(value), MAX_RECORD_BYTES)
        if not values:
            return -1
        producer = None
        try:
            async with asyncio.timeout(self._patience):
                producer = await self._reconnected()
                return await self._deliver(producer, poll_id.encode(), values)
        except FAULTS as error:
            if producer is None:
                raise BrokerUnavailable(
                    f"cannot reach Kafka at {self.connection.bootstrap}; nothing was written"
                ) from None
            await self._discard(producer)
            raise self._failure(error) from None

    async def _deliver(self, producer: Any, key: bytes, values: Sequence[bytes]) -> int:
        partition = partition_for(key, self.partitions)
        deliveries: list[asyncio.Future[Any]] = []
        try:
            for value in values:
                deliveries.append(await producer.send(self._topic, value, key, partition))
            for delivery in deliveries:
                await delivery
            return int(deliveries[-1].result().offset)
        finally:
            for delivery in deliveries:
                if not delivery.cancel() and not delivery.cancelled():
                    delivery.exception()  # The first failure is reported, and asyncio would log the others.

    def _failure(self, error: Exception) -> Exception:
        if isinstance(error, errors.MessageSizeTooLargeError):
            return ServiceError(
                f"the topic {self._topic} refused a record as too large; raise its max.message.bytes to 1 MiB"
            )
        if isinstance(error, errors.TopicAuthorizationFailedError):
            return ServiceError(f"this account may not write to the topic {self._topic}")
        return BrokerUnavailable(
            f"Kafka at {self.connection.bootstrap} did not confirm the records ({describe(error)}); "
            "some may have been written"
        )

    async def _connected(self) -> Any:
        async with self._changing:
            if self._closed:
                raise ServiceError("the connection to Kafka is closed")
            if self._producer is None:
                producer = AIOKafkaProducer(
                    **self.connection.options(),
                    client_id="ballot-monitor-writer",
                    enable_idempotence=True,
                    acks="all",
                    compression_type="lz4",
                    max_batch_size=self.batch_bytes,
                    request_timeout_ms=int(1000 * self._patience),
                )
                self._producer = await started(self.connection, producer)
            return self._producer

    async def _reconnected(self) -> Any:
        while True:
            try:
                return await self._connected()
            except BrokerUnavailable:
                await asyncio.sleep(0.5)

    async def _discard(self, producer: Any) -> None:
        """A failed batch leaves a gap in the producer's sequence numbers, which it never recovers from."""
        if self._producer is producer:
            async with self._changing:
                if self._producer is producer:
                    self._producer = None
                    await stopped(producer)
