"""`send --kafka`: the broker takes the ballots whether or not a worker is up, and workers are only heard."""

import asyncio
import logging
from collections import deque
from contextlib import AsyncExitStack
from typing import Any

import msgspec

from monitor.cli.sending.destination import Batch, check_fit
from monitor.cli.words import counted, note
from monitor.errors import ServiceError
from monitor.poll import Settings
from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.diagnosis import FAULTS, describe
from monitor.stream.kafka.log import read_log
from monitor.stream.kafka.topics import ensure_topics
from monitor.stream.kafka.views import Views
from monitor.stream.kafka.writer import Writer, batch_records
from monitor.stream.records import CLOSE, RecordError, open_record
from monitor.stream.sent import Log, opening, sent_ballots

#: How long a worker is waited for, and how long for the views that are already published.
_ANSWER_SECONDS = 3.0
_SYNC_SECONDS = 30.0
#: An endless feed runs at most this many ballots ahead of a worker that answers.
_LEAD_BALLOTS = 10_000


class KafkaDestination:
    """A `Destination` on the ballots topic."""

    def __init__(self, connection: Connection, poll: str) -> None:
        # aiokafka logs each retry, and a failure that lasts is reported once, with its cause.
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
        self._connection = connection
        self._poll = poll
        self._resources = AsyncExitStack()
        #: None if there is nothing to follow.
        self._views: Views | None = None
        #: The check of an existing poll's settings, until a worker has shown what they are.
        self._unchecked: tuple[Settings, set[str]] | None = None
        self._sent = self._held = 0
        self._offset = -1
        #: The ballots sent and the offset reached at each `has_ended`, back to `_LEAD_BALLOTS` ago.
        self._marks: deque[tuple[int, int]] = deque()
        #: The offset for which a worker was last waited for in vain.
        self._missed: int | None = None

    @property
    def totals(self) -> dict[str, int]:
        return {"sent": self._sent + self._held}

    @property
    def summary(self) -> str:
        held = f", which had {self._held:,} already" if self._held else ""
        return f"{counted(self._sent, 'ballot')} written to {self._connection.topic('ballots')}{held}"

    async def existing(self) -> dict[str, Any] | None:
        self._writer = await self._resources.enter_async_context(Writer(self._connection))
        self._partitions = await ensure_topics(self._connection, ["ballots"])
        await self._follow()
        settings = await self._settings()
        return msgspec.structs.asdict(settings) if settings else None

    async def sent(self) -> Batch:
        if (settings := await opening(self._log())) is None:
            raise ServiceError(
                f"the log no longer holds the start of the poll {self._poll}, so what it was sent is unknown; "
                "retention may have removed it"
            )
        settings = await self._settings() or settings
        return [ballot async for some in sent_ballots(settings, self._log()) for ballot in some]

    def skip(self, held: int) -> None:
        self._held += held

    async def open(self, settings: Settings, given: set[str]) -> None:
        self._unchecked = settings, given
        if self._views is None or self._views.published(self._poll) is None:
            self._offset = await self._writer.write(self._poll, [open_record(settings)])
            await self._reached(self._offset)  # An earlier open may be in the log, and not yet published.
        self._check()

    async def has_ended(self) -> bool:
        self._marks.append((self._sent, self._offset))
        while self._marks[0][0] <= self._sent - _LEAD_BALLOTS:
            _, offset = self._marks.popleft()
            if self._missed is None or await self._reached(self._missed, 0):
                await self._reached(offset)
        view = self._views.get(self._poll) if self._views else None
        return view is not None and view.result["status"] != "open"

    async def send(self, batch: Batch) -> None:
        self._check()
        records = batch_records([msgspec.json.encode(ballot) for ballot in batch])
        self._offset = await self._writer.write(self._poll, records)
        self._sent += len(batch)

    async def finish(self, close: bool) -> dict[str, Any] | None:
        if close:
            self._check()
            self._offset = await self._writer.write(self._poll, [CLOSE])
        note(f"The worker skips duplicates, and puts what it refuses on {self._connection.topic('refused')}.")
        reached = await self._reached(self._offset)
        self._check()
        view = self._views.get(self._poll) if self._views else None
        return view.result if reached and view else None

    async def disconnect(self) -> None:
        await self._resources.aclose()

    async def _settings(self) -> Settings | None:
        """A worker's word comes first, since an `open` need not name its versions."""
        published = self._views.published(self._poll) if self._views else None
        return published.view.settings if published and published.view else await opening(self._log())

    def _log(self) -> Log:
        return read_log(self._connection, self._partitions, self._poll)

    async def _follow(self) -> None:
        try:
            async with asyncio.timeout(_SYNC_SECONDS):
                views = await self._resources.enter_async_context(Views(self._connection, self._partitions))
                await views.sync(self._poll)
        except (ServiceError, *FAULTS) as error:
            self._go_unheard(error)
        else:
            self._views = views if views.partitions else None

    async def _reached(self, offset: int, seconds: float = _ANSWER_SECONDS) -> bool:
        try:
            reached = self._views is not None and await self._views.reached(self._poll, offset, seconds)
        except ServiceError as error:
            self._go_unheard(error)
            return False
        self._missed = None if reached else offset
        return reached

    def _go_unheard(self, error: BaseException) -> None:
        self._views = None
        topic = self._connection.topic("views")
        note(f"Warning: the poll cannot be followed, since {topic} cannot be read: {describe(error)}")

    def _check(self) -> None:
        """Stops at a poll that does not fit, as soon as a worker has published it."""
        published = self._views.published(self._poll) if self._views else None
        if published is None:
            return
        if published.view is None:
            raise RecordError.id_taken(self._poll)
        if self._unchecked is not None:
            (settings, given), self._unchecked = self._unchecked, None
            if published.view.settings.differences(settings):
                if self._sent:
                    note(f"The poll was opened before with other settings. So far: {self.summary}.")
                check_fit(self._poll, msgspec.structs.asdict(published.view.settings), settings, given)
