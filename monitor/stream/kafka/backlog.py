"""The records of a partition that have been read and not yet applied.

Memory holds only so many. If reading stopped there, a quiet poll would wait for all that a busy one had sent
before it. So once a poll has its share, its further records stay on the topic and reading goes on. A second
reader goes back for them as the poll makes room.
"""

import asyncio
from collections import Counter
from collections.abc import Callable
from contextlib import aclosing
from dataclasses import dataclass

from aiokafka import ConsumerRecord, TopicPartition

from monitor.limits import MAX_REQUEST_BYTES
from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.reader import RangeReader, missing_records

#: What the polls with records waiting share equally. Each may hold one record, however large.
_SHARED_BYTES = 8 << 20
#: Reading stops at this, which takes very many polls or refusals.
_MOST_BYTES = 2 * MAX_REQUEST_BYTES
#: A record counts for its bytes and this.
_OVERHEAD = 200


@dataclass
class _Left:
    """A poll's records that stay on the topic: none is before `first`, and the last is at `last`."""

    first: int
    last: int


class Backlog:
    """Calls `put` with each record that it is given, at once or later, and in order for each key."""

    def __init__(
        self, connection: Connection, source: TopicPartition, put: Callable[[ConsumerRecord], None]
    ) -> None:
        self._connection = connection
        self._source = source
        self._put = put
        self._bytes = 0
        self._held: Counter[bytes | None] = Counter()
        self._left: dict[bytes | None, _Left] = {}
        self._room = asyncio.Event()
        self._wanted = asyncio.Event()

    @property
    def full(self) -> bool:
        return self._bytes >= _MOST_BYTES

    @property
    def first_left(self) -> int | None:
        """No record before this offset is left on the topic. None if none is."""
        return min((left.first for left in self._left.values()), default=None)

    def has_left(self, key: bytes) -> bool:
        """Whether some of a poll's records are left on the topic."""
        return key in self._left

    async def room(self) -> None:
        """Waits while it is full."""
        while self.full:
            self._room.clear()
            await self._room.wait()

    def add(self, record: ConsumerRecord, may_leave: bool) -> None:
        """Takes the next record of a poll. `release` must follow once it is applied."""
        if (left := self._left.get(record.key)) is not None:
            left.last = record.offset
        elif may_leave and self._held[record.key] >= self._share:
            self._left[record.key] = _Left(record.offset, record.offset)
        else:
            self._hand_on(record)

    def hold(self, key: bytes | None, value: bytes) -> None:
        """Counts bytes that are in memory. The key None stands for no poll."""
        self._held[key] += len(value) + _OVERHEAD
        self._bytes += len(value) + _OVERHEAD

    def release(self, key: bytes | None, values: list[bytes]) -> None:
        size = sum(map(len, values)) + len(values) * _OVERHEAD
        self._bytes -= size
        self._held[key] -= size
        if not self._held[key]:
            del self._held[key]
        self._room.set()
        if key in self._left and self._wants_more(key):
            self._wanted.set()

    async def run(self) -> None:
        """Goes back for the records that were left, until it is cancelled."""
        await self._wanted.wait()
        async with RangeReader.open(self._connection) as reader:
            while True:
                self._wanted.clear()
                while firsts := [left.first for key, left in self._left.items() if self._wants_more(key)]:
                    await self._go_back(reader, min(firsts))
                await self._wanted.wait()

    async def _go_back(self, reader: RangeReader, start: int) -> None:
        """One pass serves every poll that it does not begin too late for, until that has its share."""
        taking = {key: left for key, left in self._left.items() if left.first >= start}
        stop = max(left.last for left in taking.values()) + 1
        async with aclosing(reader.read(self._source, start, stop)) as batches:
            async for records in batches:
                await self.room()
                for record in records:
                    left = taking.get(record.key)
                    if left is None or record.offset < left.first or record.value is None:
                        continue
                    if self._held[record.key] >= self._share:
                        left.first = record.offset
                        del taking[record.key]
                        continue
                    self._hand_on(record)
                    left.first = record.offset + 1
                    if record.offset == left.last:
                        del taking[record.key], self._left[record.key]
                if not taking:
                    return
        for left in taking.values():
            if left.last < stop:
                raise missing_records(self._source, left.last)

    def _hand_on(self, record: ConsumerRecord) -> None:
        self.hold(record.key, record.value)
        self._put(record)

    @property
    def _share(self) -> int:
        return _SHARED_BYTES // max(len(self._held), len(self._left), 1)

    def _wants_more(self, key: bytes | None) -> bool:
        return self._held[key] <= self._share // 2
