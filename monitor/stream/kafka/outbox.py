"""What a worker writes to Kafka. Nothing counts as written until the broker has acknowledged it."""

import asyncio
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import msgspec
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaTimeoutError, MessageSizeTooLargeError
from msgspec import Struct
from msgspec.structs import replace

from monitor.errors import ServiceError
from monitor.poll.settings import Versions
from monitor.stream.kafka.connection import REQUEST_MS, BrokerUnavailable, Connection, started, stopped
from monitor.stream.kafka.pieces import PIECE_BYTES
from monitor.stream.passed import Source
from monitor.stream.records import Ballots, RecordError, decode_record
from monitor.stream.turns import Applied

#: On an `opened` event: the method's version and the edition, as a JSON array.
VERSIONS_HEADER = "ballot-monitor-versions"
#: The least `max.message.bytes` that the worker can do with. Every event fits it.
LEAST_LIMIT = 4096
_USUAL_LIMIT = 1 << 20
#: Enough for a batch's header, a key, and the other fields of a piece.
MARGIN = 1024
_BATCH_BYTES = 16 * 1024


class Message(NamedTuple):
    """A record for the topic of some `kind`. Without a `partition`, the key chooses one."""

    kind: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Sequence[tuple[str, bytes]] = ()


class Refused(Struct, frozen=True, omit_defaults=True, kw_only=True):
    """A record of the ballots topic or of an intake's `topic`, or ballot `index` in it, that could not be used.

    `value` is its original bytes, or their beginning if `truncated`. A repeat has the same `id`.
    """

    id: str
    poll: str | None
    code: str
    reason: str
    topic: str | None = None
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
    source: Source | None = None,
) -> Message:
    """The message for something refused at a `place`, which is a partition and an offset of any `source`."""
    topic = source.topic if source and source.topic else None
    scope = (poll, topic, source.topic_id) if source and topic else ()
    refused = Refused(
        id=":".join(str(part) for part in (*scope, *place, index) if part is not None),
        topic=topic,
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
        with suppress(RecordError):
            if value.startswith(b'{"from":') and (source := decode_record(value).source) and source.places:
                place = source.places[0][:2]
        yield refusal(poll, outcome.error.code, str(outcome.error), place, value)
    if outcome.reported:
        batch = decode_record(value)
        assert isinstance(batch, Ballots)
        for one in outcome.reported:
            text, source = bytes(batch.ballots[one.index]), batch.source
            found = source.places[one.index] if source else (*place, one.index)
            yield refusal(poll, one.code, one.reason, found[:2], text, found[2], source or None)
    if outcome.unlisted:
        yield refusal(poll, "unlisted", f"{outcome.unlisted} more ballots were refused", place, value)


class Outbox:
    """An idempotent producer, which keeps trying for as long as the broker is away. Use it in `async with`.

    `limits` has the `max.message.bytes` of some kinds of topic. The outbox goes by those that it finds when it
    is entered. If Kafka refuses a record as too large, it lowers that limit there for the next outbox.
    """

    def __init__(self, connection: Connection, limits: dict[str, int] | None = None) -> None:
        self._connection = connection
        self._latest_limits = {} if limits is None else limits
        self._limits: dict[str, int] = {}
        #: When each unfinished delivery began, oldest first.
        self._began: dict[object, float] = {}

    def another(self) -> "Outbox":
        """One whose failures and waits do not touch this one."""
        return Outbox(self._connection, self._latest_limits)

    async def __aenter__(self) -> Self:
        self._limits = dict(self._latest_limits)
        self._limits.pop("ballots", None)
        for kind, limit in self._limits.items():
            if limit < LEAST_LIMIT:
                raise self._too_small(kind)
        self._producer = AIOKafkaProducer(
            **self._connection.options(),
            enable_idempotence=True,
            acks="all",
            request_timeout_ms=REQUEST_MS,
            max_batch_size=min([_BATCH_BYTES, *(limit - MARGIN for limit in self._limits.values())]),
        )
        await started(self._connection, self._producer)
        return self

    async def __aexit__(self, *_: object) -> None:
        await stopped(self._producer)

    @property
    def waited(self) -> float:
        """For how many seconds the oldest unfinished delivery has waited."""
        now = time.monotonic()
        return now - next(iter(self._began.values()), now)

    @property
    def ballots_room(self) -> int:
        """How many bytes fit into a record on the ballots topic."""
        return self._latest_limits.get("ballots", _USUAL_LIMIT) - MARGIN

    def piece_bytes(self, kind: str) -> int:
        """How many bytes fit, in base64, into a record on this kind of topic."""
        return min(PIECE_BYTES, self._room(kind) * 3 // 4)

    async def deliver(self, messages: Iterable[Message]) -> None:
        """Returns when the broker has all the messages."""
        self._began[token := object()] = time.monotonic()
        deliveries: dict[asyncio.Future[Any], Message] = {}
        try:
            for message in messages:
                deliveries[await self._send(message)] = message
            # The futures are the producer's own, and it trips over one that was cancelled.
            await asyncio.shield(asyncio.gather(*deliveries))
        except MessageSizeTooLargeError as error:
            failed = (sent for one, sent in deliveries.items() if one.done() and one.exception() is error)
            raise self._lower(next(failed, message)) from None
        finally:
            del self._began[token]

    async def _send(self, message: Message) -> Any:
        kind, key, value, partition, headers = message
        if kind == "refused" and value is not None and len(value) > self._room(kind):
            value = _shortened(value, self._room(kind))
        while True:
            with suppress(KafkaTimeoutError):  # The producer's buffer stayed full, and it took nothing.
                return await self._producer.send(
                    self._connection.topic(kind), value, key, partition, headers=list(headers)
                )

    def _room(self, kind: str) -> int:
        return self._limits.get(kind, _USUAL_LIMIT) - MARGIN

    def _lower(self, refused: Message) -> ServiceError:
        kind, size = refused.kind, max(len(refused.value or b""), _BATCH_BYTES)
        if (limit := self._limits.get(kind, _USUAL_LIMIT)) <= LEAST_LIMIT or kind == "ballots":
            return self._too_small(kind)
        lower = max(min(limit, size) // 4, LEAST_LIMIT)
        self._latest_limits[kind] = min(lower, self._latest_limits.get(kind, limit))
        return BrokerUnavailable(f"the topic {self._connection.topic(kind)} needs smaller records")

    def _too_small(self, kind: str) -> ServiceError:
        return ServiceError(
            f"the topic {self._connection.topic(kind)} refuses the worker's records as too large; raise its "
            f"max.message.bytes, which must be at least {LEAST_LIMIT}"
        )


def _shortened(value: bytes, room: int) -> bytes:
    """A refusal in at most `room` bytes: the original is cut, and then if need be the reason."""
    refused = msgspec.json.decode(value, type=Refused)
    bare = replace(refused, value=refused.value and b"", truncated=bool(refused.value))
    while (left := room - len(msgspec.json.encode(bare))) < 0:
        bare = replace(bare, reason=bare.reason[: len(bare.reason) // 2])
    return msgspec.json.encode(replace(bare, value=refused.value and refused.value[: left // 4 * 3]))
