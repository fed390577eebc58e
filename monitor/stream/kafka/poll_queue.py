"""One poll's records on their way through a worker: applied, announced, shown, and in time saved."""

import re
import time
from collections import deque
from dataclasses import dataclass

from monitor.poll.settings import Versions
from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.defaults import Defaults
from monitor.stream.kafka.outbox import Message, Outbox, announcements
from monitor.stream.kafka.pacing import Pacer, Workers
from monitor.stream.kafka.published import Published, fingerprint
from monitor.stream.kafka.state import State
from monitor.stream.kafka.views import Views
from monitor.stream.memory import Memory
from monitor.stream.processor import Processor
from monitor.stream.records import Entry
from monitor.stream.service import Observer, PollView
from monitor.stream.troubles import Troubles
from monitor.stream.turns import Applied, check_replay, is_large

_UNOPENED_AT_ONCE = 256
_VERSIONED = re.compile(rb'"method_version"\s*:\s*[0-9]')


@dataclass(frozen=True)
class WorkerContext:
    """What all the partitions of a worker share, but for the outbox. The ballots topic has `partitions`."""

    connection: Connection
    partitions: int
    outbox: Outbox
    views: Views
    workers: Workers
    observer: Observer
    memory: Memory
    defaults: Defaults
    troubles: Troubles


class PollQueue:
    """Each poll has its own queue, so that a slow one does not hold up the others on its partition."""

    def __init__(self, processor: Processor, partition: int, state: State, context: WorkerContext) -> None:
        self.processor = processor
        self.records: deque[Entry] = deque()
        self.running = False
        #: The offset of the stored checkpoint, and of the first record that is not in it.
        self.saved = processor.offset
        self.unsaved: int | None = None
        #: When the poll was last saved and published, and whether either is due again.
        self.saved_at = self.published_at = time.monotonic()
        self.save_due = self.publish_due = False
        #: The seconds of counting since it was last published.
        self.counted_unseen = 0.0
        self._pacer = Pacer(processor, context.workers)
        self._partition = partition
        self._state = state
        self._context = context
        self._fingerprint = b""
        self._versions = Versions()
        self._before = context.views.published(processor.poll_id)
        self.published = self._before.offset if self._before else -1
        self.view: PollView | None = None
        #: The offsets of the last record that is announced, and of the last in the view, which may be older.
        self.offset = self.viewed = processor.offset
        #: The offset of its last record that was in the log when the partition was loaded.
        self.owed = processor.offset
        if is_large(processor):  # Its view would hold up the event loop, so its first step makes it.
            self.viewed, self.publish_due = -1, True
        else:
            self.view = self._look()

    def put(self, entry: Entry) -> None:
        """Queues a record. One that is replayed loses its time, and the view's takes its place."""
        if self._before and entry.offset <= self._before.offset:
            entry = entry._replace(time=0.0)
        self.records.append(entry)
        if self.unsaved is None:
            self.unsaved = entry.offset

    @property
    def caught_up(self) -> bool:
        """Whether what it `owed` is applied and shown."""
        unopened = self.processor.poll is None and not self.processor.retired
        return self.owed <= (self.offset if unopened else min(self.viewed, self.published))

    @property
    def outdated(self) -> bool:
        """Whether the view, here or on its topic, lacks a record."""
        return self.offset > min(self.viewed, self.published) or self._buried

    @property
    def _buried(self) -> bool:
        """Whether a former owner has since published an older view, which compaction would keep instead."""
        return self._context.views.buried(self.processor.poll_id, self.offset)

    async def step(self) -> list[Applied]:
        """Applies a turn's worth of records, and then publishes and saves if that is due."""
        # Without a poll there is nothing to show yet, and an empty view would say that it was deleted.
        if self.publish_due and self.viewed < 0 <= self.offset and self.processor.poll is not None:
            await self._publish()
        batch = await self._apply() if self.records else []
        if self.processor.poll is None and not self.processor.retired:  # Nothing came but refusals.
            self.unsaved = self.records[0].offset if self.records else None
            self.save_due = self.publish_due = False
        if self.publish_due:
            await self._publish()
        if self.save_due:
            await self._save()
        return batch

    async def _apply(self) -> list[Applied]:
        if self.processor.poll is None and not self.processor.retired:
            # Only records that have been looked at, so that no `open` slips in without its defaults.
            some = deque(self.records.popleft() for _ in range(min(len(self.records), _UNOPENED_AT_ONCE)))
            if self.processor.defaults is None and any(_may_open_unversioned(one.value) for one in some):
                self.processor.defaults = await self._context.defaults.versions(self.processor.poll_id)
            batch = await self._pacer.turn(some)
            self.records.extendleft(reversed(some))
            self._versions = self.processor.poll.settings.versions if self.processor.poll else Versions()
        else:
            batch = await self._pacer.turn(self.records)
        while self.processor.busy:
            batch += await self._pacer.turn(deque())
        self._check_replay()
        self._restore_times()

        news = [one for one in batch if one.outcome.events or one.outcome.reported or one.outcome.error]
        if news:
            await self._announce(news)
        self.offset = self.processor.offset
        self.save_due |= self.processor.retired or any(one.outcome.events for one in news)
        self.publish_due |= self.save_due
        seen = self._before.offset if self._before else -1
        for entry, outcome, seconds in batch:
            self.counted_unseen += seconds
            if entry.offset > seen:
                self._context.observer.applied(outcome, seconds)
        return batch

    async def _announce(self, news: list[Applied]) -> None:
        def write() -> list[Message]:
            poll_id = self.processor.poll_id
            return [
                message
                for one in news
                for message in announcements(poll_id, self._partition, one, self._versions)
            ]

        # Refusals can be many and long. Events alone need not wait for a turn.
        heavy = any(one.outcome.reported or one.outcome.error for one in news)
        await self._context.outbox.deliver(await self._pacer.run(write) if heavy else write())

    def _look(self) -> PollView | None:
        poll = self.processor.poll
        return PollView.of(self.processor, poll.events if poll else (), self.view)

    def _check_replay(self) -> None:
        if self._before and self._before.view and (poll := self.processor.poll):
            announced, events = self._before.view.events, poll.events
            whole = self.processor.offset >= self._before.offset
            check_replay(poll.id, announced if whole else announced[: len(events)], events)

    def _restore_times(self) -> None:
        if self._before and (view := self._before.view):
            self.processor.last_ballot_time = self.processor.last_ballot_time or view.last_ballot_time
            self.processor.called_at = self.processor.called_at or view.called_at

    async def _publish(self) -> None:
        self.publish_due = False
        if self.viewed < self.offset:
            self.view, self.viewed = await self._pacer.run(self._look), self.offset
        if self.offset > self.published or self._buried:
            if self.view and not self._fingerprint:
                self._fingerprint = fingerprint(self.view.settings)
            published = Published(self.offset, self.view, self._fingerprint)
            partition = self._partition % self._context.views.partitions
            outbox = self._context.outbox
            await outbox.deliver(
                published.messages(self.processor.poll_id, partition, outbox.piece_bytes("views"))
            )
            self.published = published.offset
        self.published_at, self.counted_unseen = time.monotonic(), 0.0

    async def _save(self) -> None:
        checkpoint = await self._pacer.run(self.processor.checkpoint)
        await self._state.save(self.processor.poll_id, checkpoint, self.processor.retired)
        self.saved, self.saved_at, self.save_due = checkpoint.offset, time.monotonic(), False
        self.unsaved = self.records[0].offset if self.records else None


def _may_open_unversioned(value: bytes) -> bool:
    return b'"open"' in value and not _VERSIONED.search(value)
