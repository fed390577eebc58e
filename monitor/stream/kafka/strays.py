"""Records on another partition than their poll's, where a producer with another partitioner puts them.

They are passed on in order, and the partition's cursor waits for that. A replay must not bring back a record that
was refused, whether by release 0.1 or because its poll was not yet open. The poll's marks do not cover those. So
before old records are passed on, the topics are searched for what became of them.

A restored copy of the topic may end before a place that a poll has taken, and new records would pass for repeats.
So places carry the topic's id, and that search alone keeps the old records of a copy from being passed on again.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

import msgspec
from aiokafka import AIOKafkaClient, ConsumerRecord, TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError

from monitor.ballots import jsontext
from monitor.errors import BallotError, ServiceError
from monitor.stream.kafka.connection import REQUEST_MS, BrokerUnavailable, started, stopped
from monitor.stream.kafka.diagnosis import describe
from monitor.stream.kafka.intake.identity import identify
from monitor.stream.kafka.outbox import Refused
from monitor.stream.kafka.passing import Item, Parcel
from monitor.stream.kafka.poll_queue import WorkerContext
from monitor.stream.kafka.reader import RangeReader
from monitor.stream.passed import Place
from monitor.stream.records import Ballots, RecordError, decode_record, unframed

_RECORDS_AT_ONCE, _BYTES_AT_ONCE = 2000, 1 << 20
#: A pause after each delivery, in which more records gather.
_PAUSE_SECONDS = 0.02
_WHOLE_RECORD = 1 << 62


class Strays:
    """Those on partition `number` that belong on partition `home`.

    Records before `old` were there when the partition was loaded. With `replaying`, its cursor was lost.
    """

    def __init__(self, number: int, home: int, context: WorkerContext, old: int, replaying: bool) -> None:
        self._number, self._home, self._context = number, home, context
        self._old, self._replaying = old, replaying
        self._records: deque[tuple[int, str, bytes]] = deque()
        self._came = asyncio.Event()
        #: For each poll, the last offset and position that need no passing on.
        self._done: dict[str, tuple[int, int]] = {}

    @property
    def unsaved(self) -> int | None:
        """The offset of the first record that is not yet passed on."""
        return self._records[0][0] if self._records else None

    def put(self, offset: int, poll_id: str, value: bytes) -> None:
        self._records.append((offset, poll_id, value))
        self._came.set()

    async def run(self, passed: Callable[[list[bytes]], None]) -> None:
        """Tells of the values that it is done with. There must be a record already."""
        topic_id = await self._topic_id()
        if self._records[0][0] < self._old:
            with suppress(TopicAuthorizationFailedError):
                await self._find_refused()
            if self._replaying:
                await self._find_passed()
        while True:
            await self._came.wait()
            parcel, values, size = Parcel(self._context, topic_id=topic_id), [], 0
            for offset, poll_id, value in self._records:
                self._pack(parcel, offset, poll_id, value)
                values.append(value)
                if (size := size + len(value)) >= _BYTES_AT_ONCE or len(values) == _RECORDS_AT_ONCE:
                    break
            await parcel.deliver_all()
            for _ in values:
                self._records.popleft()
            passed(values)
            if not self._records:
                self._came.clear()
                await asyncio.sleep(_PAUSE_SECONDS)

    def _pack(self, parcel: Parcel, offset: int, poll_id: str, value: bytes) -> None:
        if (offset, _WHOLE_RECORD) <= (done := self._done.get(poll_id, (-1, 0))):
            return
        try:
            record = decode_record(value)
            if record.source:
                raise RecordError(
                    "the record has been passed on already, and must stay where it was", "malformed"
                )
            if not isinstance(record, Ballots):
                if offset > done[0]:
                    parcel.add(poll_id, Item((self._number, offset, 0), unframed(value), whole=True))
                return
        except RecordError as error:
            parcel.refuse(poll_id, error, (self._number, offset), value)
            return
        for index, text in enumerate(map(bytes, record.ballots)):
            try:
                if not jsontext.is_value(text):
                    jsontext.load(text)
                    raise BallotError(
                        "the ballot has a value that JSON does not allow, such as NaN", "bad_json"
                    )
                if (offset, index) > done:
                    parcel.add(poll_id, Item((self._number, offset, index), text))
            except (BallotError, RecordError) as error:
                parcel.refuse(poll_id, error, (self._number, offset, index), text)

    async def _topic_id(self) -> str:
        connection = self._context.connection
        client = AIOKafkaClient(**connection.options(), request_timeout_ms=REQUEST_MS)
        await started(connection, client)
        try:
            return (await identify(client, connection.topic("ballots"))).topic_id
        except (ServiceError, OSError) as error:  # A broker may have yet to hear of the topic.
            raise BrokerUnavailable(f"Kafka does not tell the topic's id: {describe(error)}") from None
        finally:
            await stopped(client)

    async def _find_refused(self) -> None:
        async for record in self._read("refused"):
            if b'"wrong_partition"' in (record.value or b""):
                with suppress(*jsontext.FAULTS):
                    one = msgspec.json.decode(record.value, type=Refused)
                    if one.poll and (one.code, one.topic, one.partition) == (
                        "wrong_partition",
                        None,
                        self._number,
                    ):
                        self._note(one.poll, one.offset, _WHOLE_RECORD)

    async def _find_passed(self) -> None:
        """Goes by each poll's places in the newest copy of the topic from which it has any."""
        last: dict[bytes, tuple[str, Place]] = {}
        async for record in self._read("ballots"):
            if record.key and (record.value or b"").startswith(b'{"from":'):
                with suppress(RecordError):
                    source = decode_record(record.value).source
                    if source and not source.topic and source.places and source.places[-1][0] == self._number:
                        found = source.topic_id, source.places[-1]
                        before = last.get(record.key, found)
                        last[record.key] = max(before, found) if before[0] == found[0] else found
        for key, (_, place) in last.items():
            self._note(key.decode(errors="replace"), *place[1:])

    def _note(self, poll_id: str, offset: int, index: int) -> None:
        place = min((offset, index), (self._old - 1, _WHOLE_RECORD))
        self._done[poll_id] = max(self._done.get(poll_id, (-1, 0)), place)

    async def _read(self, kind: str) -> AsyncIterator[ConsumerRecord]:
        """All that a topic has under the keys of the home partition."""
        topic = self._context.connection.topic(kind)
        async with RangeReader.open(self._context.connection) as reader:
            count = await reader.partitions(topic)
            for number in [self._home] if count == self._context.partitions else range(count):
                place = TopicPartition(topic, number)
                async for records in reader.read(place, *await reader.bounds(place)):
                    for record in records:
                        yield record
                    await asyncio.sleep(0)
