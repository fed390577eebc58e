"""Reading all the partitions of a topic as one stream, in the order of their timestamps.

A poll takes its ballots for a random sample in the order in which they come. Where the key has to do with the
answer, as a region does, one partition after another would be no such order. Records with one timestamp are
shuffled together, each partition's staying in their own order.
"""

import asyncio
import heapq
import random
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import TypeAlias

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.reader import consumer

#: An offset for each partition.
Offsets: TypeAlias = dict[int, int]
#: From a partition, a start and a stop to all the records up to some offset between them, and that offset.
Fetch: TypeAlias = Callable[[int, int, int], Awaitable[tuple[list[ConsumerRecord], int]]]
_Rank: TypeAlias = tuple[int, float]

_FETCH_BYTES = 256 * 1024
_RECORDS_AT_ONCE, _BYTES_AT_ONCE = 2000, 1 << 20
_KEPT_RUNS = 4


class Offered:
    """The last few runs that the Faust agent has delivered, which spare a fetch if they begin in the right place."""

    def __init__(self) -> None:
        self._runs: defaultdict[int, deque[Sequence[ConsumerRecord]]] = defaultdict(
            lambda: deque(maxlen=_KEPT_RUNS)
        )
        self.came = asyncio.Event()

    def offer(self, partition: int, run: Sequence[ConsumerRecord]) -> None:
        self._runs[partition].append(run)
        self.came.set()

    def take(self, partition: int, start: int, stop: int) -> list[ConsumerRecord]:
        """Successive records from exactly `start` on, or none."""
        taken: list[ConsumerRecord] = []
        for run in self._runs[partition]:
            if run[0].offset <= start <= run[-1].offset:
                taken += (record for record in run if start <= record.offset < stop)
                start = run[-1].offset + 1
        return taken


class Source:
    """Exact ranges of one topic, without aborted transactions. Only one call may be under way at a time."""

    def __init__(self, client: AIOKafkaConsumer, topic: str, partitions: int, offered: Offered) -> None:
        self._client, self._offered = client, offered
        self._places = [TopicPartition(topic, number) for number in range(partitions)]
        #: Partitions, each with a range of offsets that retention removed before it was read.
        self.missed: list[tuple[int, int, int]] = []
        client.assign(self._places)
        client.pause(*self._places)
        for place in self._places:
            client.seek(place, 0)

    @classmethod
    @asynccontextmanager
    async def open(
        cls, connection: Connection, topic: str, partitions: int, offered: Offered
    ) -> AsyncIterator["Source"]:
        async with consumer(
            connection,
            auto_offset_reset="none",
            fetch_max_wait_ms=20,
            max_partition_fetch_bytes=_FETCH_BYTES,
            consumer_timeout_ms=1,  # How long a fetch waits for another partition's records to be taken.
        ) as client:
            yield cls(client, topic, partitions, offered)

    async def starts(self) -> Offsets:
        found = await self._client.beginning_offsets(self._places)
        return {place.partition: offset for place, offset in found.items()}

    async def ends(self) -> Offsets:
        found = await self._client.end_offsets(self._places)
        return {place.partition: offset for place, offset in found.items()}

    async def fetch(self, partition: int, start: int, stop: int) -> tuple[list[ConsumerRecord], int]:
        """A `Fetch`."""
        if records := self._offered.take(partition, start, stop):
            return records, records[-1].offset + 1
        client, place = self._client, self._places[partition]
        client.seek(place, start)
        client.resume(place)
        try:
            while (position := await client.position(place)) == start:
                records = (await client.getmany(place, timeout_ms=50)).get(place, [])
        except OffsetOutOfRangeError:
            if (position := min((await self.starts())[partition], stop)) <= start:
                raise
            self.missed.append((partition, start, position))
        finally:
            client.pause(place)
        return [record for record in records if record.offset < stop], min(position, stop)


class Merge:
    """One pass over a topic from some offsets on."""

    def __init__(self, fetch: Fetch, offsets: Mapping[int, int]) -> None:
        self._fetch = fetch
        self._fetched = dict(offsets)
        self._held: dict[int, deque[tuple[_Rank, ConsumerRecord]]] = {number: deque() for number in offsets}
        self._last: dict[int, _Rank] = dict.fromkeys(offsets, (-1, 0.0))

    @property
    def offsets(self) -> Offsets:
        """All the records before these have been given out."""
        return {n: held[0][1].offset if held else self._fetched[n] for n, held in self._held.items()}

    async def take(self, ends: Mapping[int, int]) -> list[ConsumerRecord]:
        """The next few of the records before `ends`."""
        for number, held in self._held.items():
            while not held and self._fetched[number] < ends[number]:
                records, self._fetched[number] = await self._fetch(
                    number, self._fetched[number], ends[number]
                )
                self._hold(number, records, ends[number] - self._fetched[number])
        taken: list[ConsumerRecord] = []
        size = 0
        for _, record in heapq.merge(*map(list, self._held.values()), key=itemgetter(0)):
            (held := self._held[record.partition]).popleft()
            taken.append(record)
            size += len(record.value or b"")
            unknown_next = not held and self._fetched[record.partition] < ends[record.partition]
            if unknown_next or len(taken) == _RECORDS_AT_ONCE or size >= _BYTES_AT_ONCE:
                break
        return taken

    def _hold(self, number: int, records: Sequence[ConsumerRecord], unfetched: int) -> None:
        """Within a timestamp the ranks are sorted uniform draws, which makes every interleaving as likely."""
        for timestamp, group in groupby(records, attrgetter("timestamp")):
            run, low, share = list(group), 0.0, 1.0
            if timestamp == self._last[number][0]:
                low = self._last[number][1]
            if len(run) == len(records):  # The timestamp may go on to the end of the partition.
                share = len(run) / (len(run) + unfetched)
            draws = sorted(low + (1 - low) * share * random.random() for _ in run)
            self._held[number] += (((timestamp, draw), one) for draw, one in zip(draws, run, strict=True))
            self._last[number] = timestamp, draws[-1]
