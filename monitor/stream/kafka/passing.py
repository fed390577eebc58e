"""Passing records on to their poll's partition, as `monitor.stream.passed` requires."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec

from monitor.ballots import jsontext
from monitor.errors import BallotError, SettingsError
from monitor.poll import check_poll_id
from monitor.stream.kafka.outbox import Message, refusal
from monitor.stream.kafka.poll_queue import WorkerContext
from monitor.stream.kafka.topics import partition_for
from monitor.stream.kafka.writer import BATCH_BYTES, MAX_RECORD_BYTES
from monitor.stream.passed import Place, Source
from monitor.stream.processor import MAX_LISTED_REFUSALS, Outcome
from monitor.stream.records import RecordError

#: More than a record needs beside its ballots and their places, and more than a place needs.
_WRAPPING, _PLACE_BYTES = 512, 40


class Item(NamedTuple):
    """The JSON of a ballot, or of a `whole` record that opens, closes or deletes."""

    place: Place
    text: bytes
    whole: bool = False


class Parcel:
    """What some records of one topic hold for each poll, in order, and what of them is refused."""

    def __init__(self, context: WorkerContext, topic: str = "", topic_id: str = "") -> None:
        self.items: defaultdict[str, list[Item]] = defaultdict(list)
        #: The first reason of each code.
        self.reasons: dict[str, str] = {}
        self._codes: Counter[str] = Counter()
        self._faults: Counter[tuple[int, int]] = Counter()
        self._context = context
        self._source = Source(1, [], topic, topic_id)
        self._room = min(context.outbox.ballots_room, MAX_RECORD_BYTES) - _WRAPPING
        self._refusals: list[Message] = []

    def add(self, poll_id: str, item: Item) -> None:
        """Raises `RecordError` or `BallotError` for an item that would spoil the record that held it."""
        if len(item.text) + _PLACE_BYTES > self._room:
            reason = f"{len(item.text):,} bytes are too many to pass on; the limit is {self._room - _PLACE_BYTES:,}"
            raise RecordError(reason, "too_large")
        if not item.whole:
            jsontext.check_shape(b"[%b]" % item.text)
        self.items[poll_id].append(item)

    def refuse(
        self,
        poll_id: str | None,
        error: RecordError | BallotError,
        place: tuple[int, int] | Place,
        value: bytes | None,
    ) -> None:
        """Refuses a record, or the ballot in it at a place of three numbers."""
        (partition, offset), index = place[:2], place[2] if len(place) == 3 else None
        self.reasons.setdefault(error.code, str(error))
        self._codes[error.code] += 1
        self._faults[partition, offset] += 1
        if self._faults[partition, offset] <= MAX_LISTED_REFUSALS:
            self._refusals.append(
                refusal(poll_id, error.code, str(error), (partition, offset), value, index, self._source)
            )

    async def deliver_refusals(self) -> None:
        if not self._codes:
            return
        for place, faults in self._faults.items():
            if faults > MAX_LISTED_REFUSALS:
                reason = f"{faults - MAX_LISTED_REFUSALS} more ballots were refused"
                self._refusals.append(refusal(None, "unlisted", reason, place, None, source=self._source))
        await self._context.outbox.deliver(self._refusals)
        self._context.observer.applied(Outcome(refused_by_code=self._codes), 0.0)

    async def deliver(self, poll_id: str) -> None:
        """One record at a time, since a broker could refuse one of several and take the next."""
        key = poll_id.encode()
        for value in self._records(self.items[poll_id]):
            message = Message("ballots", key, value, partition_for(key, self._context.partitions))
            await self._context.outbox.deliver([message])

    async def deliver_all(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.deliver_refusals())
            for poll_id in self.items:
                tasks.create_task(self.deliver(poll_id))

    def _records(self, items: Sequence[Item]) -> Iterator[bytes]:
        batch: list[Item] = []
        size, most = 0, min(self._room, BATCH_BYTES)
        for item in items:
            size += len(item.text) + _PLACE_BYTES
            # No more ballots than an outcome lists, so that each bad one is reported with its place.
            if batch and (item.whole or batch[0].whole or size > most or len(batch) == MAX_LISTED_REFUSALS):
                yield self._record(batch)
                batch, size = [], len(item.text) + _PLACE_BYTES
            batch.append(item)
        if batch:
            yield self._record(batch)

    def _record(self, batch: Sequence[Item]) -> bytes:
        source = msgspec.json.encode(
            msgspec.structs.replace(self._source, places=[one.place for one in batch])
        )
        if batch[0].whole:
            return b'{"from":%b,%b' % (source, batch[0].text.lstrip().removeprefix(b"{"))
        return b'{"from":%b,"ballots":[%b]}' % (source, b",".join(one.text for one in batch))


def poll_of_key(key: bytes | None) -> str:
    """Raises `RecordError`."""
    if key is None:
        raise RecordError("the record has no key; the key is the poll's id", "missing_key")
    try:
        return check_poll_id(key.decode(errors="backslashreplace"))
    except SettingsError as error:
        raise RecordError(f"the key is not a poll's id: {error}", "bad_key") from None
