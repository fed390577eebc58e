"""The agent that consumes one poll's part of the log.

The order is: append a record and sync; apply it; store its events, its refusals and any snapshot in one
transaction; show the new view; answer the sender. So nothing is shown that a crash could take back.

Every event is stored with a snapshot, so an ordinary replay never passes a decision. A replay from the start
must bring about the stored events again. If it does not, the service stops rather than change its word.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from monitor.errors import ServiceError, SnapshotError
from monitor.poll.events import Event
from monitor.stream.embedded.journal import Journal
from monitor.stream.embedded.store import RefusedRow
from monitor.stream.processor import Outcome, Processor
from monitor.stream.records import Entry
from monitor.stream.service import Observer, PollView
from monitor.stream.turns import Applied, Threads, Turns, check_replay, is_large

T = TypeVar("T")
log = logging.getLogger(__name__)

_READ_RECORDS = 64
_READ_BYTES = 1 << 20
#: A snapshot is due after this much counting or this many records, which bounds the replay after a crash.
_SNAPSHOT_SECONDS = 2.0
_SNAPSHOT_RECORDS = 1000
#: The service is ready without a poll whose replay takes longer than this.
_PROMPT_SECONDS = 1.0


class _Stopped(Exception):
    """The agent was stopped before it had caught up."""


class Agent:
    """Owns one `Processor`, which only one worker thread at a time ever touches."""

    def __init__(
        self,
        poll_id: str,
        length: int,
        journal: Journal,
        workers: Threads,
        observer: Observer | None,
        on_retired: Callable[[], None],
    ) -> None:
        self.poll_id = poll_id
        #: None unless the poll is open or ended, and the agent has caught up with the log.
        self.view: PollView | None = None
        self.retired = False
        self.caught_up = length == 0
        #: Set, and replaced, whenever there is something new to see.
        self.changed = asyncio.Event()
        #: The bytes of the records whose senders are waiting.
        self.backlog = 0
        self._journal = journal
        self._workers = workers
        self._observer = observer
        self._on_retired = on_retired
        self._turns = Turns(Processor(poll_id))
        # Counts of records, in falling order: given an offset, on disk, applied, in the snapshot.
        self._assigned = self._durable = length
        self._applied = self._saved = 0
        self._unsaved_seconds = 0.0
        self._announced: list[Event] = []
        self._senders: dict[int, tuple[asyncio.Future[Outcome], int]] = {}
        self._wake = asyncio.Event()
        self._write_error: BaseException | None = None
        self._stopping = False

    @property
    def _processor(self) -> Processor:
        return self._turns.processor

    @property
    def slow(self) -> bool:
        """Whether catching up is taking, or may take, too long for the other polls to wait."""
        return self._turns.seconds > _PROMPT_SECONDS or is_large(self._processor)

    @property
    def applied(self) -> int:
        """How many records the view includes."""
        return self._applied

    @property
    def lag(self) -> int:
        return self._assigned - self._applied

    def has_ballot(self, ballot_id: str) -> bool:
        """A record is on disk before it is applied, so no crash can take this back."""
        return self._processor.has_ballot(ballot_id)

    def submit(self, record: bytes) -> asyncio.Future[Outcome]:
        """Appends a record. It is applied whether or not anyone waits for the outcome."""
        entry = Entry(self._assigned, time.time(), record)
        self._assigned += 1
        self.backlog += len(record)
        answer: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        self._senders[entry.offset] = answer, len(record)
        written = self._journal.write(self._journal.store.append, self.poll_id, entry)
        written.add_done_callback(self._written)
        return answer

    def _written(self, written: asyncio.Future[None]) -> None:
        if (error := written.exception()) is None:
            self._durable += 1
        elif self._write_error is None:
            self._write_error = error
        self._wake.set()

    def stop(self, reason: str) -> None:
        """Makes `run` return soon, and tells those who wait."""
        self._stopping = True
        self._wake.set()
        self.changed.set()
        for answer, _ in self._senders.values():
            if not answer.done():
                answer.set_exception(ServiceError(reason))

    async def run(self) -> None:
        """Recovers, then follows the log until stopped. Raises if it cannot go on."""
        if not self.caught_up:
            with suppress(_Stopped):
                await self._recover()
        while not self._stopping:
            if self._write_error is not None:
                raise self._write_error
            if self._applied < self._durable:
                await self._follow()
            else:
                self._wake.clear()
                await self._wake.wait()
        if self.caught_up and self._saved < self._applied == self._processor.offset + 1:
            await self._save([], [], snapshot=True)

    async def _recover(self) -> None:
        store, length = self._journal.store, self._durable
        self._announced = await self._journal.read(store.events, self.poll_id)
        try:
            if (saved := await self._journal.read(store.snapshot, self.poll_id)) is not None:
                self._turns = Turns(await self._work(lambda: Processor.restore(self.poll_id, *saved)))
        except SnapshotError as error:
            log.warning("Replaying the poll %r, since its snapshot is unusable: %s", self.poll_id, error)
        self._applied = self._saved = self._processor.offset + 1
        restored = self._processor.poll
        events = list(self._announced if self._processor.retired else restored.events if restored else ())
        while self._applied < length:
            if (batch := await self._consume(length)) is None:
                return
            events += (event for one in batch for event in one.outcome.events)
            await self._save([], _refusals(batch), snapshot=False)
            self._applied += len(batch)
        check_replay(self.poll_id, self._announced, events)
        await self._save(events[len(self._announced) :], [], snapshot=self._saved < self._applied)
        view = await self._look()
        self.caught_up = True
        self._publish(view)

    async def _follow(self) -> None:
        if (batch := await self._consume(self._durable)) is None:
            return
        events = [event for one in batch for event in one.outcome.events]
        self._unsaved_seconds += sum(one.seconds for one in batch)
        due = (
            self._unsaved_seconds >= _SNAPSHOT_SECONDS
            or self._processor.offset - self._saved >= _SNAPSHOT_RECORDS
            or self._processor.retired
        )
        await self._save(events, _refusals(batch), snapshot=due or bool(events))
        view = await self._look()
        self._applied += len(batch)
        self._publish(view)
        for entry, outcome, seconds in batch:
            # A record that is refused whole is counted by the route that hears of it.
            if self._observer is not None and outcome.error is None:
                self._observer.applied(outcome, seconds)
            answer, size = self._senders.pop(entry.offset)
            self.backlog -= size
            if not answer.done():
                answer.set_result(outcome)

    async def _consume(self, length: int) -> list[Applied] | None:
        """Applies the next few records. None if the agent was stopped among them."""
        start, stop = self._applied, min(length, self._applied + _READ_RECORDS)
        store = self._journal.store
        entries = deque(await self._journal.read(store.read, self.poll_id, start, stop, _READ_BYTES))
        batch: list[Applied] = []
        while entries or self._processor.busy:
            if self._stopping:
                return None
            batch += await self._work(lambda: self._turns.take(entries))
        return batch

    async def _save(self, events: Sequence[Event], refused: Sequence[RefusedRow], *, snapshot: bool) -> None:
        if not (events or refused or snapshot):
            return
        checkpoint = await self._work(self._processor.checkpoint) if snapshot else None
        store, position = self._journal.store, len(self._announced)
        await self._journal.write(store.save, self.poll_id, position, events, refused, checkpoint)
        self._announced += events
        if checkpoint is not None:
            self._saved, self._unsaved_seconds = checkpoint.offset + 1, 0.0

    def _look(self) -> asyncio.Future[PollView | None]:
        """With many candidates the forecast and the advice take too long for the event loop."""
        return self._work(lambda: PollView.of(self._processor, self._announced, self.view))

    def _publish(self, view: PollView | None) -> None:
        self.retired, self.view = self._processor.retired, view
        if self.retired:
            self._on_retired()
        self.changed.set()
        self.changed = asyncio.Event()

    def _work(self, call: Callable[[], T]) -> asyncio.Future[T]:
        def unless_stopped() -> T:
            # Many large polls may be queued to load, and a shutdown need not wait for them.
            if self._stopping and not self.caught_up:
                raise _Stopped
            return call()

        return self._workers.run(unless_stopped, is_large(self._processor))


def _refusals(batch: Sequence[Applied]) -> list[RefusedRow]:
    rows = []
    for (offset, _, _), outcome, _ in batch:
        rows += [RefusedRow(offset, one.index, one.code, one.reason) for one in outcome.reported]
        if outcome.error is not None:
            rows.append(RefusedRow(offset, -1, outcome.error.code, str(outcome.error)))
        elif outcome.unlisted:
            rows.append(RefusedRow(offset, -1, "unlisted", f"{outcome.unlisted} more ballots were refused"))
    return rows
