"""The key that signs respondents' links, shared through a topic that is made when it is first needed.

The key is the first record of partition 0. A worker that finds none offers its own, and reads again, so workers
that begin together agree. Each offer has a record key of its own, and so compaction removes none.
"""

import secrets
from contextlib import aclosing

import msgspec
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from monitor.errors import ServiceError, SettingsError
from monitor.limits import MIN_LINK_KEY_LENGTH
from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.outbox import Message, Outbox
from monitor.stream.kafka.reader import RangeReader
from monitor.stream.kafka.topics import ensure_topics

VERSION = 1


class _Offer(msgspec.Struct):
    version: int
    key: str


async def shared_key(connection: Connection) -> str:
    """The workers' key. Raises `ServiceError`."""
    try:
        await ensure_topics(connection, ["keys"])
        if (key := await _first(connection)) is None:
            offer = msgspec.json.encode(_Offer(VERSION, secrets.token_hex(32)))
            async with Outbox(connection) as outbox:
                await outbox.deliver([Message("keys", secrets.token_hex(8).encode(), offer, 0)])
            key = await _first(connection)
    except (KafkaError, SettingsError) as error:
        raise _unusable(connection, str(error)) from None
    if key is None:
        raise _unusable(connection, "it cannot be read yet")
    return key


async def _first(connection: Connection) -> str | None:
    place = TopicPartition(connection.topic("keys"), 0)
    async with RangeReader.open(connection) as reader:
        await reader.partitions(place.topic)
        async with aclosing(reader.read(place, *await reader.bounds(place))) as batches:
            async for records in batches:
                if records:
                    return _read(connection, records[0].value or b"")
    return None


def _read(connection: Connection, value: bytes) -> str:
    try:
        offer = msgspec.json.decode(value, type=_Offer)
    except (msgspec.DecodeError, UnicodeError):
        offer = None
    if offer is None or offer.version != VERSION or len(offer.key) < MIN_LINK_KEY_LENGTH:
        raise _unusable(connection, f"its first record is no key of format version {VERSION}")
    return offer.key


def _unusable(connection: Connection, cause: str) -> ServiceError:
    return ServiceError(
        f"cannot share a key for links through the topic {connection.topic('keys')}: {cause}; "
        "BALLOT_MONITOR_LINK_KEY on every worker does without it"
    )
