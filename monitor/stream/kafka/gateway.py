"""Any poll, from any worker: writes go to the ballots topic, and reads come from the views."""

import asyncio
from collections.abc import Sequence

import msgspec

from monitor.ballots import jsontext
from monitor.errors import ServiceError
from monitor.limits import MAX_POLLS
from monitor.poll import Poll, Settings
from monitor.poll.events import Event
from monitor.poll.poll import rehearsal
from monitor.stream.groups import Groups
from monitor.stream.kafka.log import last_offset
from monitor.stream.kafka.published import fingerprint
from monitor.stream.kafka.views import Views
from monitor.stream.kafka.writer import Writer, batch_records
from monitor.stream.processor import Outcome, Processor
from monitor.stream.records import (
    CLOSE,
    DELETE,
    Ballots,
    Entry,
    RecordError,
    decode_record,
    lines_record,
    open_record,
)
from monitor.stream.service import PollView

#: How long a request waits for the poll's owner to open, close or delete it, and a read for earlier writes.
_ANSWER_SECONDS = 20.0
_FRESH_SECONDS = 2.0
_BAD_LINES, _BAD_LINE_BYTES = 10, 4096
#: The most bytes that one takes in a JSON string.
_ESCAPED = 6
_QUICK_BYTES, _QUICK_CANDIDATES = 32 * 1024, 32
_KEPT_REHEARSALS = 32


class Gateway:
    """The part of a `Service` that does not depend on which partitions this worker owns."""

    def __init__(self, writer: Writer, views: Views) -> None:
        self._writer = writer
        self._views = views
        self._written: dict[str, int] = {}
        self._rehearsals: dict[str, Poll] = {}
        self._groups = Groups(self._write)

    async def polls(self) -> Sequence[PollView]:
        return [view for poll_id in self._views.ids() if (view := self._views.get(poll_id))]

    async def poll(self, poll_id: str) -> PollView:
        if (offset := self._written.get(poll_id)) is not None:
            await self._views.reached(poll_id, offset, _FRESH_SECONDS)
        return await self.latest(poll_id)

    async def settled(self, poll_id: str) -> PollView:
        await self.latest(poll_id)
        published = self._views.published(poll_id)
        assert published is not None
        last = await last_offset(
            self._writer.connection, self._writer.partitions, poll_id, published.offset + 1
        )
        if last is not None and not await self._views.reached(poll_id, last, _ANSWER_SECONDS):
            raise ServiceError(
                f"Kafka holds records of the poll {poll_id} that no worker has counted yet; try again shortly"
            )
        return self._views.view(poll_id)

    async def next_events(self, poll_id: str, seen: int) -> Sequence[Event]:
        await self._views.until(poll_id, lambda: self._views.view(poll_id).events[seen:])
        return self._views.view(poll_id).events[seen:]

    async def open(self, poll_id: str, settings: Settings) -> bool:
        if self._views.published(poll_id) is None:
            await self._views.sync(poll_id)
        if created := self._views.published(poll_id) is None:
            if len(self._views.ids()) >= MAX_POLLS and len(await self.polls()) >= MAX_POLLS:
                raise RecordError.too_many_polls(MAX_POLLS)
            await self._carry_out(poll_id, open_record(settings))
        published = self._views.published(poll_id)
        if published is None or published.view is None:
            raise RecordError.id_taken(poll_id)
        wanted = msgspec.structs.replace(settings, prior=())
        if published.fingerprint != fingerprint(settings) or published.view.settings.differences(wanted):
            raise RecordError.other_settings(poll_id, published.view.settings, wanted)
        return created

    async def submit(self, poll_id: str, record: bytes) -> Outcome:
        view = await self.latest(poll_id)
        if record in (CLOSE, DELETE):
            if record == DELETE and not await self._has_ended(poll_id):
                raise RecordError.still_open(poll_id)
            await self._carry_out(poll_id, record)
            return Outcome()
        return await (self._write if view.settings.precincts else self._groups.submit)(poll_id, record)

    async def _write(self, poll_id: str, record: bytes) -> Outcome:
        settings, size = self._views.view(poll_id).settings, self._writer.batch_bytes
        if len(record) <= _QUICK_BYTES and _is_quick(settings):
            poll = self._rehearsals[poll_id] = rehearsal(settings, self._rehearsals.pop(poll_id, None))
            if len(self._rehearsals) > _KEPT_REHEARSALS:
                del self._rehearsals[next(iter(self._rehearsals))]
            outcome, records = _screen(poll, record, size)
        else:
            outcome, records = await asyncio.to_thread(lambda: _screen(rehearsal(settings), record, size))
        offset = await self._writer.write(poll_id, records)
        self._written[poll_id] = max(offset, self._written.get(poll_id, -1))
        return outcome

    async def _has_ended(self, poll_id: str) -> bool:
        """The client may know of the end from an event or another worker, just before the view gets here."""
        return await self._views.within(poll_id, lambda: self._views.view(poll_id).closed, _FRESH_SECONDS)

    async def _carry_out(self, poll_id: str, record: bytes) -> None:
        offset = await self._writer.write(poll_id, [record])
        if not await self._views.reached(poll_id, offset, _ANSWER_SECONDS):
            raise ServiceError("the request is stored on Kafka, but the poll's worker has not come to it yet")

    async def latest(self, poll_id: str) -> PollView:
        """The newest view that has got here."""
        if self._views.published(poll_id) is None:
            await self._views.sync(poll_id)
        return self._views.view(poll_id)


def _is_quick(settings: Settings) -> bool:
    """Whether a rehearsal is small, and quick enough for the event loop."""
    plain = settings.method == "robust" and not (settings.strata or settings.precincts)
    return plain and len(settings.candidates) <= _QUICK_CANDIDATES


def _screen(poll: Poll, record: bytes, batch_bytes: int) -> tuple[Outcome, list[bytes]]:
    """What the owner will refuse, found in a rehearsal; and the records to send.

    Bad ballots are sent too, so that they reach the refused topic.
    """
    processor = Processor("rehearsal")
    processor.poll = poll
    outcome = processor.apply(Entry(0, 0.0, record))
    if outcome.error is not None:
        raise outcome.error
    if len(record) <= batch_bytes:
        return outcome, [record]
    batch = decode_record(record)
    assert isinstance(batch, Ballots)
    good, bad = [], []
    for text in map(bytes, batch.ballots):
        if jsontext.is_value(text):
            good.append(text)
        else:  # In an array it would spoil the others.
            bad.append(text[: min(_BAD_LINE_BYTES, batch_bytes // (_BAD_LINES * _ESCAPED))])
    lines = (b"\n".join(bad[start : start + _BAD_LINES]) for start in range(0, len(bad), _BAD_LINES))
    return outcome, [*batch_records(good, batch_bytes), *map(lines_record, lines)]
