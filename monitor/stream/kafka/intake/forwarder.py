"""Passing a topic's ballots on, from the one worker that leads its intake.

One pass follows the topic and feeds the current polls. It leaves the ballots of any other poll where they are, and
only notes where they begin. Once such a poll is open, a second pass reads from there until it meets the first. A
poll whose partition takes no writes falls behind in the same way. So no poll holds up another, and none fills
memory.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Collection

import msgspec

from monitor.errors import ServiceError
from monitor.stream.kafka.intake import progress as stored
from monitor.stream.kafka.intake.progress import Progress
from monitor.stream.kafka.intake.setting import Intake
from monitor.stream.kafka.intake.source import Merge, Offsets, Source
from monitor.stream.kafka.intake.values import pack
from monitor.stream.kafka.passing import Parcel
from monitor.stream.kafka.poll_queue import WorkerContext
from monitor.stream.kafka.watch import PATIENCE_SECONDS
from monitor.stream.records import RecordError

log = logging.getLogger(__name__)

_SAVE_SECONDS = 3.0
#: A poll falls behind if its records are not confirmed in this time.
_WRITE_SECONDS = 2.0
#: The second pass takes so many turns to one of the first, so that it gains on it.
_CATCH_UP_TURNS = 4
_NAMED_IN_LOG = 10


class Forwarder:
    """`confirm` raises unless the topic is still the one that `progress` is about."""

    def __init__(
        self,
        intake: Intake,
        context: WorkerContext,
        source: Source,
        progress: Progress,
        confirm: Callable[[], Awaitable[None]],
    ) -> None:
        self._intake, self._context, self._source = intake, context, source
        self._progress, self._confirm = progress, confirm
        self._first = Merge(source.fetch, progress.cursor)
        self._second: Merge | None = None
        self._catching_up: set[str] = set()
        self._writing: dict[str, asyncio.Task[None]] = {}
        self._ends: Offsets = {}
        self._open: set[str] = set()
        self._said: set[str] = set()
        self._saved, self._saved_at = b"", time.monotonic()

    @property
    def busy(self) -> bool:
        """Whether a pass has records left to read."""
        offsets = (self._second or self._first).offsets
        return any(end > offsets[number] for number, end in self._ends.items())

    @property
    def lag(self) -> int:
        """How many records have yet to be passed on, counted from the first that an open poll may lack."""
        progress, known = self._progress, self._polls()
        lacks = [progress.lacks(poll_id) for poll_id in known - progress.current]
        return sum(
            max(0, end - min(one.get(number, end) for one in (progress.cursor, *lacks)))
            for number, end in self._ends.items()
        )

    @property
    def unopened(self) -> int:
        """How many polls have ballots on the topic and are not open, as far as they are remembered."""
        return len(self._progress.behind.keys() - self._open)

    def close(self) -> None:
        for task in self._writing.values():
            task.cancel()

    async def step(self) -> None:
        """Passes some ballots on."""
        progress = self._progress
        self._admit_polls()
        async with asyncio.timeout(PATIENCE_SECONDS):
            self._ends = await self._source.ends()
        if short := [number for number, end in self._ends.items() if end < progress.cursor[number]]:
            await self._confirm()
            raise ServiceError(
                f"its partition {short[0]} ends before offset {progress.cursor[short[0]]}, which has been "
                "read; the topic was truncated or made anew"
            )
        if self._ends != progress.cursor:
            await self._turn(self._first, self._ends, progress.current)
            progress.cursor = self._first.offsets
        for _ in range(_CATCH_UP_TURNS):
            if self._second is not None:
                await self._catch_up(self._second)
        if time.monotonic() - self._saved_at >= _SAVE_SECONDS:
            if (data := msgspec.json.encode(progress)) != self._saved:
                await stored.save(self._context, str(self._intake), data)
            self._saved, self._saved_at = data, time.monotonic()

    def _polls(self) -> set[str]:
        """A poll's view is published after its `open` is in the log, so ballots can follow that."""
        polls = set(self._context.views.ids())
        return polls & {self._intake.poll} if self._intake.poll else polls

    def _admit_polls(self) -> None:
        progress = self._progress
        for poll_id in [poll_id for poll_id, task in self._writing.items() if task.done()]:
            self._writing.pop(poll_id).result()
        self._open = self._polls()
        due = self._open - progress.current - self._writing.keys()
        for poll_id in [poll_id for poll_id in due if not progress.lacks(poll_id)]:
            due.remove(poll_id)
            progress.catch_up(poll_id)
        if due and self._second is None:
            starts = {
                number: min(progress.lacks(poll_id).get(number, offset) for poll_id in due)
                for number, offset in progress.cursor.items()
            }
            self._second, self._catching_up = Merge(self._source.fetch, starts), due

    async def _catch_up(self, second: Merge) -> None:
        await self._turn(second, self._progress.cursor, self._catching_up)
        offsets = second.offsets
        for poll_id in self._catching_up:
            if offsets == self._progress.cursor:
                self._progress.catch_up(poll_id)
            else:
                self._progress.fall_behind(poll_id, offsets)
        if offsets == self._progress.cursor or not self._catching_up:
            self._second = None

    async def _turn(self, merge: Merge, ends: Offsets, polls: set[str]) -> None:
        """Gives these polls their ballots among the next records, and takes out any that falls behind."""
        before = merge.offsets
        async with asyncio.timeout(PATIENCE_SECONDS):
            records = await merge.take(ends)
            await self._confirm()
        parcel = Parcel(self._context, self._intake.topic, self._progress.topic_id)
        for record in records:
            pack(parcel, record, self._intake.poll)
        if merge is self._first:
            self._leave(parcel, [poll_id for poll_id in parcel.items if poll_id not in polls])
            await parcel.deliver_refusals()
            for code, reason in parcel.reasons.items():
                self._say(code, f"refuses records, such as one because {reason}")
        await self._report_missed()
        writing = {one: asyncio.create_task(parcel.deliver(one)) for one in parcel.items.keys() & polls}
        self._writing |= writing
        if writing:
            await asyncio.wait(writing.values(), timeout=_WRITE_SECONDS)
        for poll_id, task in writing.items():
            if task.done():
                self._writing.pop(poll_id).result()
            else:
                polls.remove(poll_id)
                self._progress.fall_behind(poll_id, before)

    def _leave(self, parcel: Parcel, polls: Collection[str]) -> None:
        for poll_id in polls:
            for (partition, offset, _), _, _ in parcel.items[poll_id]:
                self._progress.leave(poll_id, partition, offset)
            if poll_id not in self._open and len(self._said) < _NAMED_IN_LOG:
                self._say(
                    f":{poll_id}", f"has ballots for the poll {poll_id!r}, which wait until it is opened"
                )
        if self._progress.others:
            self._say(
                "many",
                f"names over {stored.MAX_BEHIND:,} polls that are not open. If its keys are no polls' ids, use "
                "--intake TOPIC:POLL",
            )

    async def _report_missed(self) -> None:
        parcel = Parcel(self._context, self._intake.topic, self._progress.topic_id)
        while self._source.missed:
            partition, start, stop = self._source.missed.pop()
            reason = (
                f"retention removed offsets {start} to {stop - 1} of partition {partition}, which are not "
                "known to have been passed on, so their ballots may be missing"
            )
            log.warning("The intake %s lost records: %s", self._intake, reason)
            parcel.refuse(self._intake.poll, RecordError(reason, "missed"), (partition, start), None)
        await parcel.deliver_refusals()

    def _say(self, subject: str, words: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            log.warning("The intake %s %s", self._intake, words)
