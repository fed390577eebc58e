"""Which versions a poll gets when a producer's `open` record names none.

A new poll gets the newest. One that was ever announced keeps those that it had then, so that replaying a log
after an upgrade changes no result. Its view tells them, and failing that the header of its `opened` event.
"""

import asyncio

import msgspec
from aiokafka import TopicPartition

from monitor.poll.settings import FIRST_VERSIONS, Versions
from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.outbox import VERSIONS_HEADER
from monitor.stream.kafka.reader import RangeReader
from monitor.stream.kafka.topics import partition_for
from monitor.stream.kafka.views import Views


class Defaults:
    """Reads the events topic only when it is asked, and then from where it left off."""

    def __init__(self, connection: Connection, partitions: int, views: Views) -> None:
        self._connection = connection
        self._views = views
        self._partitions = partitions
        #: One for each partition of the ballots topic, so that a dead one holds up no other.
        self._locks = [asyncio.Lock() for _ in range(partitions)]
        self._read: dict[int, int] = {}
        self._opened: dict[bytes, Versions] = {}

    async def versions(self, poll_id: str) -> Versions:
        """Those of a poll that this worker has no checkpoint of."""
        if (view := self._views.get(poll_id)) is not None:
            return view.settings.versions
        if (key := poll_id.encode()) not in self._opened:
            async with self._locks[partition_for(key, self._partitions)]:
                if key not in self._opened:
                    await self._catch_up(key)
        return self._opened.get(key, Versions())

    async def _catch_up(self, key: bytes) -> None:
        topic = self._connection.topic("events")
        async with RangeReader.open(self._connection) as reader:
            number = partition_for(key, await reader.partitions(topic))
            first, end = await reader.bounds(place := TopicPartition(topic, number))
            async for records in reader.read(place, max(first, self._read.get(number, 0)), end):
                for record in records:
                    if record.key and b'"type":"opened"' in (record.value or b""):
                        header = dict(record.headers).get(VERSIONS_HEADER)
                        found = msgspec.json.decode(header, type=Versions) if header else FIRST_VERSIONS
                        self._opened.setdefault(record.key, found)
            self._read[number] = end
