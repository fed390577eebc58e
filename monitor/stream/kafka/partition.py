"""One partition of the ballots topic, for as long as this worker owns it.

Only `next`, which comes from the stored state, says what has been counted; no committed offset does. Records
from Faust are taken only from exactly the next one on. Earlier ones are repeats. A later start shows a gap,
which a reader of our own fills: Faust may have dropped records, or there may be only a transaction's marker.

A poll without room in memory waits: its records are passed over, and the cursor stays before them. Once it has
room, the partition is loaded again.
"""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, replace

from aiokafka import ConsumerRecord, TopicPartition

from monitor.limits import MAX_POLLS
from monitor.stream.kafka.backlog import Backlog
from monitor.stream.kafka.outbox import Message, refusal
from monitor.stream.kafka.passing import poll_of_key
from monitor.stream.kafka.poll_queue import PollQueue, WorkerContext
from monitor.stream.kafka.reader import RangeReader, missing_records
from monitor.stream.kafka.reservations import Reservations
from monitor.stream.kafka.state import State
from monitor.stream.kafka.strays import Strays
from monitor.stream.kafka.topics import partition_for
from monitor.stream.memory import footprint, opening_footprint, waiting_reason
from monitor.stream.processor import Outcome, Processor
from monitor.stream.records import Entry, RecordError, ballots_refused
from monitor.stream.service import PollView

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.1
_ROOM_SECONDS = 1.0
#: While records are still to be read, a poll with more to count waits this long between its turns. Counting
#: would otherwise slow reading down to its own pace, and a quiet poll's records would be reached no sooner.
_YIELD_SECONDS = 0.1
#: How often a changed poll is published and saved, and for how many polls each at most in a second.
_PUBLISH_SECONDS, _PUBLISHES = 0.1, 40
_SAVE_SECONDS, _SAVES = 3.0, 4
#: A poll with records waiting is published less often, since a view takes time from counting: after so long, and
#: once it has counted for so long itself. Where many are busy, the second keeps views to about a tenth of the work.
_BUSY_PUBLISH_SECONDS, _BUSY_COUNT_SECONDS = 1.0, 0.06


@dataclass
class _Waiting:
    """A poll without room: its size, its checkpoint's offset, and its first record after that."""

    size: int
    saved: int = -1
    unsaved: int | None = None


class Partition:
    """Hands each record to its poll's queue, exactly once and in order."""

    def __init__(self, number: int, context: WorkerContext, reservations: Reservations) -> None:
        self.number = number
        self.source = TopicPartition(context.connection.topic("ballots"), number)
        #: The offset of the next record to take; -1 until the state is loaded.
        self.next = -1
        #: Its own, so that a partition that cannot be written to holds up no other.
        self.outbox = context.outbox.another()
        self._context = replace(context, outbox=self.outbox)
        self._state = State(number, self.outbox)
        self._queues: dict[bytes, PollQueue] = {}
        self._reservations = reservations
        self._waiting: dict[bytes, _Waiting] = {}
        #: The records that belong on other partitions, by the number of that.
        self._strays: dict[int, Strays] = {}
        self._replaying = False
        self._refusals: list[Message] = []
        self._backlog = Backlog(context.connection, self.source, self._put)
        self._queued = 0
        self._first_end = self._wanted = 0
        self._reader: RangeReader | None = None
        self._behind = asyncio.Event()
        self._tasks = asyncio.TaskGroup()
        self._house: asyncio.Task[None] | None = None

    @property
    def caught_up(self) -> bool:
        """Whether the state is loaded, and all that was in the log by then is counted and shown."""
        return self._taken >= self._first_end and all(queue.caught_up for queue in self._queues.values())

    @property
    def _counting(self) -> bool:
        """False until the state is loaded, and once its tasks are ending, since then none can be started."""
        return self._house is not None and not (self._house.done() or self._house.cancelling())

    @property
    def _taken(self) -> int:
        left = self._backlog.first_left
        return self.next if left is None else left

    @property
    def waited(self) -> float:
        """For how many seconds a read or a write has had no answer."""
        return max(self.outbox.waited, self._reader.waited if self._reader else 0.0)

    def lag(self, end: int) -> int:
        """How many records before `end` are not yet applied."""
        return max(0, end - max(self.next, 0)) + self._queued

    def views(self) -> Sequence[PollView]:
        """The polls that are at least as far as anything published about them."""
        return [
            queue.view for queue in self._queues.values() if queue.view and queue.viewed >= queue.published
        ]

    def has_ballot(self, poll_id: str, ballot_id: str) -> bool:
        return (queue := self._queues.get(poll_id.encode())) is not None and queue.processor.has_ballot(
            ballot_id
        )

    def offer(self, run: Sequence[ConsumerRecord]) -> None:
        """Successive records from Faust. This never waits: what is not taken now is read again later."""
        if self._counting and run[0].offset <= self.next and not self._backlog.full:
            self._take_new(run)
        else:
            self.reach(run[-1].offset + 1)

    def reach(self, end: int) -> None:
        """Sees to it that all records before `end` are taken."""
        if end > max(self.next, self._wanted):
            self._wanted = end
            self._behind.set()

    async def run(self) -> None:
        """Runs until it is cancelled, or a waiting poll has room. Nothing needs saving: the log is replayed."""
        async with asyncio.TaskGroup() as tasks:
            counting = tasks.create_task(self._count())
            while self.next < 0 or not self._found_room():
                await asyncio.sleep(_ROOM_SECONDS)
            counting.cancel()

    def _found_room(self) -> bool:
        return sum(self._reservations.load(key.decode(), one.size) for key, one in self._waiting.items()) > 0

    async def _count(self) -> None:
        async with RangeReader.open(self._context.connection) as reader, self.outbox, self._tasks:
            self._reader = reader
            await self._load(reader)
            self._house = self._tasks.create_task(self._keep_house())
            self._tasks.create_task(self._backlog.run())
            while True:
                while self.next < self._wanted:
                    await self._fill(reader, self._wanted)
                self._behind.clear()
                await self._behind.wait()

    async def _load(self, reader: RangeReader) -> None:
        stored = TopicPartition(self._context.connection.topic("state"), self.number)
        values: dict[bytes, bytes] = {}
        async for records in reader.read(stored, *await reader.bounds(stored)):
            for record in records:
                if record.value is None:
                    values.pop(record.key, None)
                else:
                    values[record.key] = record.value
        sizes: dict[str, int] = {}

        def keep(processor: Processor) -> bool:
            if processor.poll is None:
                self._reservations.release(processor.poll_id)
                return True
            size = sizes[processor.poll_id] = footprint(processor.poll.settings)
            return self._reservations.load(processor.poll_id, size)

        recovered = await self._context.workers.on_thread(lambda: self._state.restore(values, keep))
        for poll_id, saved in recovered.left_out.items():
            self._wait(poll_id, _Waiting(sizes[poll_id], saved))
        first, self._first_end = await reader.bounds(self.source)
        if not first <= recovered.cursor <= self._first_end:
            raise missing_records(self.source, recovered.cursor)
        await self._context.views.sync_partition(self.number)
        for processor in recovered.processors:
            queue = PollQueue(processor, self.number, self._state, self._context)
            self._queues[processor.poll_id.encode()] = queue
            await asyncio.sleep(0)
        self.next, self._replaying = recovered.cursor, recovered.replaying
        self.reach(self._first_end)

    async def _fill(self, reader: RangeReader, stop: int) -> None:
        async with aclosing(reader.read(self.source, self.next, stop)) as batches:
            async for records in batches:
                if self.next >= stop or (records and records[-1].offset < self.next):
                    break
                self._take_new(records)
                await asyncio.sleep(0)
                await self._backlog.room()
            else:
                self.next = max(self.next, stop)
        # If Faust has overtaken the reader, it is left to go on alone for as long as it does.
        before = -1
        while before < self.next < stop:
            before = self.next
            await asyncio.sleep(_TICK_SECONDS)

    def _take_new(self, run: Sequence[ConsumerRecord]) -> None:
        for record in run:
            if record.offset >= self.next:
                self._take(record)

    def _take(self, record: ConsumerRecord) -> None:
        offset, key, value = record.offset, record.key, record.value
        self.next = offset + 1
        try:
            if value is None:
                raise RecordError("the record has no value; send a ballot as JSON", "null_value")
            if self._passes_over(key or b"", offset):
                return
            if (queue := self._queues.get(key or b"")) is None:
                poll_id = poll_of_key(key)
                if (home := partition_for(poll_id.encode(), self._context.partitions)) != self.number:
                    self._pass_on(home, offset, poll_id, value)
                    return
                queue = self._new_queue(poll_id)
        except RecordError as error:
            poll = None
            with suppress(RecordError):
                poll = poll_of_key(key)
            self._refusals.append(refusal(poll, error.code, str(error), (self.number, offset), value))
            self._backlog.hold(None, self._refusals[-1].value or b"")
            self._context.observer.applied(
                Outcome(error=error, lost=ballots_refused(value or b"", error.code)), 0.0
            )
            return
        if offset > queue.saved and self._has_room(queue, offset, value):
            self._queued += 1
            # The queue of a poll that is not open may be dropped, and it has nothing to count.
            self._backlog.add(record, may_leave=queue.processor.poll is not None)

    def _put(self, record: ConsumerRecord) -> None:
        queue = self._queues[record.key]
        if record.offset < self._first_end:
            queue.owed = record.offset
        # The record's own time is its producer's, whose clock may be wrong.
        queue.put(Entry(record.offset, time.time(), record.value))
        self._wake(queue)

    def _passes_over(self, key: bytes, offset: int) -> bool:
        """Whether the record is of a poll that waits. It then stays in the lag."""
        if (waiting := self._waiting.get(key)) is not None and offset > waiting.saved:
            self._queued += 1
            if waiting.unsaved is None:
                waiting.unsaved = offset
        return waiting is not None

    def _has_room(self, queue: PollQueue, offset: int, value: bytes) -> bool:
        """False, and the poll waits from here on, if the record would open it and it does not fit."""
        poll_id = queue.processor.poll_id
        if poll_id in self._reservations or queue.processor.retired:
            return True
        if not (size := opening_footprint(value)) or self._reservations.load(poll_id, size):
            return True
        self._wait(poll_id, _Waiting(size, unsaved=offset))
        self._queued += 1
        self._wake(queue)  # It is dropped once it has no more to refuse.
        return False

    def _wait(self, poll_id: str, waiting: _Waiting) -> None:
        self._waiting[poll_id.encode()] = waiting
        log.warning("Not counting: %s", waiting_reason(poll_id))

    def _pass_on(self, home: int, offset: int, poll_id: str, value: bytes) -> None:
        if home not in self._strays:
            self._strays[home] = Strays(self.number, home, self._context, self._first_end, self._replaying)
            self._tasks.create_task(self._strays[home].run(self._passed_on))
        self._strays[home].put(offset, poll_id, value)
        self._backlog.hold(None, value)
        self._queued += 1

    def _passed_on(self, values: list[bytes]) -> None:
        self._queued -= len(values)
        self._backlog.release(None, values)

    def _new_queue(self, poll_id: str) -> PollQueue:
        if (
            len(self._queues) >= MAX_POLLS
            and sum(bool(one.view) for one in self._queues.values()) >= MAX_POLLS
        ):
            raise RecordError.too_many_polls(MAX_POLLS)
        queue = self._queues[poll_id.encode()] = PollQueue(
            Processor(poll_id), self.number, self._state, self._context
        )
        return queue

    def _wake(self, queue: PollQueue) -> None:
        if not queue.running:
            queue.running = True
            self._tasks.create_task(self._drain(queue))

    async def _drain(self, queue: PollQueue) -> None:
        key = queue.processor.poll_id.encode()
        while queue.records or queue.save_due or queue.publish_due:
            batch = await queue.step()
            self._queued -= len(batch)
            self._backlog.release(key, [one.entry.value for one in batch])
            if self.next < self._wanted and queue.records and not self._backlog.full:
                await asyncio.sleep(_YIELD_SECONDS)
        queue.running = False
        if queue.processor.poll is None:
            self._reservations.release(queue.processor.poll_id)
        if queue.processor.poll is None and not queue.processor.retired:
            del self._queues[key]

    def _too_busy_to_publish(self, key: bytes, queue: PollQueue, now: float) -> bool:
        return (bool(queue.records) or self._backlog.has_left(key)) and (
            now - queue.published_at < _BUSY_PUBLISH_SECONDS or queue.counted_unseen < _BUSY_COUNT_SECONDS
        )

    async def _keep_house(self) -> None:
        """Delivers the refusals that no poll made, has changed polls published and saved, and moves the cursor."""
        cursor, moved_at = self.next, time.monotonic()
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            now, count = time.monotonic(), len(self._queues)
            publish_before = now - max(_PUBLISH_SECONDS, count / _PUBLISHES)
            save_before = now - max(_SAVE_SECONDS, count / _SAVES)
            for key, queue in self._queues.items():
                if queue.published_at < publish_before and not self._too_busy_to_publish(key, queue, now):
                    queue.publish_due |= queue.outdated
                queue.save_due |= queue.offset > queue.saved and queue.saved_at < save_before
                if queue.publish_due or queue.save_due:
                    self._wake(queue)

            polls: list[tuple[bytes, PollQueue | _Waiting]] = [*self._queues.items(), *self._waiting.items()]
            unsaved = [one.unsaved for _, one in polls] + [one.unsaved for one in self._strays.values()]
            safe = min([self._taken, *(offset for offset in unsaved if offset is not None)])
            refusals, self._refusals = self._refusals, []
            if refusals:
                await self._context.outbox.deliver(refusals)
                self._backlog.release(None, [message.value or b"" for message in refusals])
            # A cursor would tell the next owner that the replay is over, and `Strays` needs to know.
            midway = self._replaying and safe < self._first_end
            if safe > cursor and not midway and now - moved_at >= _SAVE_SECONDS:
                checkpoints = {key.decode(): one.saved for key, one in polls if one.saved >= 0}
                await self._state.save_cursor(safe, checkpoints)
                cursor, moved_at = safe, now
