"""Each poll as its owner last published it, so that any worker can answer for any poll."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress

from aiokafka import TopicPartition

from monitor.errors import ServiceError
from monitor.stream.kafka.connection import BrokerUnavailable, Connection
from monitor.stream.kafka.pieces import Fragment, Whole, decode_piece, join
from monitor.stream.kafka.published import Published
from monitor.stream.kafka.reader import consumer
from monitor.stream.kafka.topics import partition_for
from monitor.stream.records import RecordError
from monitor.stream.service import PollView

log = logging.getLogger(__name__)

_STALL_SECONDS = 5.0


class Views:
    """Follows the views topic, and keeps each poll's newest view."""

    def __init__(self, connection: Connection, ballot_partitions: int | None = None) -> None:
        self._ballot_partitions = ballot_partitions
        self._connection = connection
        self._pieces: dict[str, dict[int, Fragment]] = {}
        self._wholes: dict[str, Whole] = {}
        self._decoded: dict[str, Published] = {}
        self._last_written: dict[str, int] = {}
        self._positions: dict[TopicPartition, int] = {}
        self._changed = asyncio.Event()
        self._changed_polls: dict[str, asyncio.Event] = {}

    async def __aenter__(self) -> "Views":
        async with AsyncExitStack() as stack:
            topic = self._connection.topic("views")
            self._client = await stack.enter_async_context(
                consumer(self._connection, auto_offset_reset="earliest")
            )
            # A request for offsets would wait behind the other client's long fetch.
            self._asker = await stack.enter_async_context(consumer(self._connection))
            if topic in await self._client.topics():
                self._client.subscribe([topic])
                while not self._client.assignment():
                    await asyncio.sleep(0.01)
            self._positions = dict.fromkeys(self._client.assignment(), 0)
            #: It ends only by raising.
            self.following = asyncio.create_task(self._follow())
            stack.callback(self.following.cancel)
            self._resources = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._resources.aclose()

    @property
    def partitions(self) -> int:
        """How many partitions the topic has."""
        return len(self._positions)

    async def sync(self, poll_id: str | None = None) -> None:
        """Waits for all that has been published so far about one poll. Raises `BrokerUnavailable`.

        Without a poll it waits for them all, but for those on partitions that cannot be read, and warns of these.
        """
        if poll_id is not None:
            count = self._ballot_partitions or self.partitions or 1
            await self.sync_partition(partition_for(poll_id.encode(), count))
            return
        ends = await asyncio.gather(*map(self.sync_partition, range(self.partitions)), return_exceptions=True)
        for error in filter(None, ends):
            if not isinstance(error, BrokerUnavailable):
                raise error
            log.warning("Some polls may be missing, since %s", error)

    async def sync_partition(self, number: int) -> None:
        """As `sync`, for the polls on one partition of the ballots topic."""
        if not self._positions:
            return
        place = TopicPartition(self._connection.topic("views"), number % self.partitions)
        try:
            async with asyncio.timeout(_STALL_SECONDS) as limit:
                first = (await self._asker.beginning_offsets([place]))[place]
                end = (await self._asker.end_offsets([place]))[place]
                while max(position := self._positions[place], first) < end:
                    await self._wait(self._changed)
                    if self._positions[place] > position:
                        limit.reschedule(asyncio.get_running_loop().time() + _STALL_SECONDS)
        except TimeoutError:
            raise BrokerUnavailable(
                f"the partition {place.topic}-{place.partition} does not answer"
            ) from None

    def ids(self) -> list[str]:
        """The polls that have been published, retired ones too."""
        return sorted(self._wholes)

    def published(self, poll_id: str) -> Published | None:
        """A poll's newest view, as it was published."""
        if poll_id not in self._decoded and (whole := self._wholes.get(poll_id)) is not None:
            self._decoded[poll_id] = Published.read(whole.data)
        return self._decoded.get(poll_id)

    def view(self, poll_id: str) -> PollView:
        """That of a poll which exists. Raises `RecordError` for one that is unknown or retired."""
        if (published := self.published(poll_id)) is None:
            raise RecordError.unknown_poll(poll_id)
        if published.view is None:
            raise RecordError.retired(poll_id)
        return published.view

    def get(self, poll_id: str) -> PollView | None:
        """A poll's newest view, unless it is unknown or retired."""
        published = self.published(poll_id)
        return published.view if published else None

    def buried(self, poll_id: str, offset: int) -> bool:
        """Whether the poll's newest view is the one at `offset`, and an older one was written after it."""
        whole = self._wholes.get(poll_id)
        return whole is not None and self._last_written[poll_id] < whole.position == offset

    async def reached(self, poll_id: str, offset: int, seconds: float) -> bool:
        """Waits up to `seconds` for a view that includes the record at `offset`."""

        def there() -> bool:
            return poll_id in self._wholes and self._wholes[poll_id].position >= offset

        return await self.within(poll_id, there, seconds)

    async def within(self, poll_id: str, condition: Callable[[], bool], seconds: float) -> bool:
        """Whether a condition on one poll comes to hold within `seconds`."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.until(poll_id, condition)
        return condition()

    async def until(self, poll_id: str, condition: Callable[[], object]) -> None:
        """Waits until a condition on one poll holds."""
        while not condition():
            await self._wait(self._changed_polls.setdefault(poll_id, asyncio.Event()))

    async def _wait(self, event: asyncio.Event) -> None:
        if self.following.done():
            cause = None if self.following.cancelled() else self.following.exception()
            raise ServiceError(f"the connection to Kafka has ended{f': {cause}' if cause else ''}")
        await event.wait()

    async def _follow(self) -> None:
        try:
            while self._positions:
                for partition, records in (
                    await self._client.getmany(timeout_ms=60_000, max_records=500)
                ).items():
                    for record in records:
                        self.take(record.value)
                    self._positions[partition] = records[-1].offset + 1
                self._changed.set()
                self._changed = asyncio.Event()
            await asyncio.Event().wait()
        finally:
            for event in (self._changed, *self._changed_polls.values()):
                event.set()

    def take(self, value: bytes | None) -> None:
        """Takes the value of the topic's next record."""
        if value is None or (piece := decode_piece(value)) is None:
            return
        poll_id = piece.poll
        self._last_written[poll_id] = piece.position
        if poll_id in self._wholes and self._wholes[poll_id].position >= piece.position:
            return
        pieces = self._pieces.setdefault(poll_id, {})
        pieces[piece.index] = piece
        if (whole := join([*pieces.values(), piece])) is not None:
            self._wholes[poll_id] = whole
            del self._pieces[poll_id]
            self._decoded.pop(poll_id, None)
            if (event := self._changed_polls.pop(poll_id, None)) is not None:
                event.set()
