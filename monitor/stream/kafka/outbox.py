"""What a worker writes to Kafka. Nothing counts as written until the broker has acknowledged it."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from typing import NamedTuple

import msgspec
from aiokafka import AIOKafkaProducer
from msgspec import Struct

from monitor.poll.settings import Versions
from monitor.stream.kafka.connection import Connection, started, stopped
from monitor.stream.kafka.pieces import PIECE_BYTES
from monitor.stream.records import Ballots, decode_record
from monitor.stream.turns import Applied

#: On an `opened` event: the method's version and the edition, as a JSON array.
VERSIONS_HEADER = "ballot-monitor-versions"


class Message(NamedTuple):
    """A record for the topic of some `kind`. Without a `partition`, the key chooses one."""

    kind: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


class Refused(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """A record of the ballots topic, or ballot `index` in it, that could not be used.

    `value` is its original bytes, or their beginning if `truncated`. A repeat has the same `id`.
    """

    id: str
    poll: str | None
    code: str
    reason: str
    partition: int
    offset: int
    index: int | None = None
    value: bytes | None
    truncated: bool = False


def refusal(
    poll: str | None,
    code: str,
    reason: str,
    place: tuple[int, int],
    value: bytes | None,
    index: int | None = None,
) -> Message:
    """The message for something refused at a `place`, which is a partition and an offset."""
    refused = Refused(
        id=":".join(str(part) for part in (*place, index) if part is not None),
        poll=poll,
        code=code,
        reason=reason,
        partition=place[0],
        offset=place[1],
        index=index,
        value=value and value[:PIECE_BYTES],
        truncated=len(value or b"") > PIECE_BYTES,
    )
    return Message("refused", poll.encode() if poll else None, msgspec.json.encode(refused))


def announcements(poll: str, partition: int, applied: Applied, versions: Versions) -> Iterator[Message]:
    """The events and the refusals that one record brought about."""
    (offset, _, value), outcome, _ = applied
    place = partition, offset
    for event in outcome.events:
        headers = [(VERSIONS_HEADER, msgspec.json.encode(versions))] if event.type == "opened" else []
        yield Message("events", poll.encode(), msgspec.json.encode(dict(event)), headers=headers)
    if outcome.error is not None:
        yield refusal(poll, outcome.error.code, str(outcome.error), place, value)
    if outcome.reported:
        batch = decode_record(value)
        assert isinstance(batch, Ballots)
        for one in outcome.reported:
            yield refusal(poll, one.code, one.reason, place, bytes(batch.ballots[one.index]), one.index)
    if outcome.unlisted:
        yield refusal(poll, "unlisted", f"{outcome.unlisted} more ballots were refused", place, value)


class Outbox:
    """An idempotent producer, which keeps trying for as long as the broker is away."""

    def __init__(self, connection: Connection, producer: AIOKafkaProducer) -> None:
        self._connection = connection
        self._producer = producer

    @classmethod
    @asynccontextmanager
    async def open(cls, connection: Connection) -> AsyncIterator["Outbox"]:
        producer = AIOKafkaProducer(**connection.options(), enable_idempotence=True, acks="all")
        await started(connection, producer)
        try:
            yield cls(connection, producer)
        finally:
            await stopped(producer)

    async def deliver(self, messages: Iterable[Message]) -> None:
        """Returns when the broker has all the messages."""
        deliveries = [
            await self._producer.send(
                self._connection.topic(kind), value, key, partition, headers=list(headers)
            )
            for kind, key, value, partition, headers in messages
        ]
        # The futures are the producer's own, and it trips over one that was cancelled.
        await asyncio.shield(asyncio.gather(*deliveries))
