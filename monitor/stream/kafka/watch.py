"""A steady look at the cluster: where the partitions end, and which of them cannot be used, and why.

Kafka's clients meet all of these faults by waiting and trying again, so none of them would raise an error.
"""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from typing import Any, Self, TypeAlias

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest, OffsetResetStrategy

from monitor.stream.kafka.connection import Connection, started, stopped
from monitor.stream.kafka.diagnosis import FAULTS
from monitor.stream.kafka.topics import KINDS
from monitor.stream.troubles import Cause

Fault: TypeAlias = tuple[TopicPartition, Cause]

#: A wait becomes a trouble after this long. By default Kafka replaces a leader that has been silent for 9 s.
PATIENCE_SECONDS = 12.0
#: What the cluster itself reports needs only to outlast a change of leader.
_REPORTED_SECONDS = 2.0
#: A cluster that has not answered for this long counts as lost.
_SILENCE_SECONDS = 4.0
_REQUEST_SECONDS = 2.0
_SETTINGS_SECONDS = 5.0
_UNCOMMITTED, _COMMITTED = 0, 1
_NAMED = 6

_REASONS: dict[Cause, str] = {
    "partition": "no leader answers for {}",
    "replicas": "fewer replicas than min.insync.replicas are in sync for {}, so Kafka refuses every write",
    "transaction": "a producer has left a transaction open on {}, which holds back every record after it",
}


class Watch:
    """An async context manager, over the partitions of the worker's topics and of its intakes' topics."""

    def __init__(self, connection: Connection, intakes: Collection[str] = ()) -> None:
        self._connection = connection
        self._kinds = {connection.topic(kind): kind for kind in KINDS}
        #: Of the topics that are consumed: the offset after the last record, and after the last settled one.
        self.ends: dict[TopicPartition, int] = {}
        self.settled: dict[TopicPartition, int] = {}
        #: Each kind of topic's `max.message.bytes`, if this account may read it.
        self.limits: dict[str, int] = {}
        self._consumed = {connection.topic("ballots"), *intakes}
        self._least_in_sync: dict[str, int] = {}
        #: Each present fault, and from when on it counts as a trouble.
        self._faults: dict[Fault, float] = {}
        self._heard_at = self._settings_due = time.monotonic()
        self._answered = -1

    async def __aenter__(self) -> Self:
        client = AIOKafkaClient(**self._connection.options(), request_timeout_ms=1000 * _REQUEST_SECONDS)
        self._client: Any = await started(self._connection, client)
        self._client.set_topics(list(self._kinds))  # Its own requests could create an intake's topic.
        try:
            await self.look()
        except BaseException:
            await stopped(self._client)
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await stopped(self._client)

    @property
    def lost(self) -> str | None:
        """Why the whole cluster counts as lost, or None."""
        if time.monotonic() - self._heard_at > _SILENCE_SECONDS:
            return f"Kafka at {self._connection.bootstrap} does not answer"
        return None

    def needed(self, number: int) -> list[TopicPartition]:
        """All that counting this partition of the ballots topic may read or write."""
        count, needed = len(self._places(self._connection.topic("ballots"))), []
        for topic, kind in self._kinds.items():
            places = self._places(topic)
            if len(places) == count or kind == "views":
                needed += [place for place in places if place.partition == number % len(places)]
            else:  # Events and refusals go by their key.
                needed += places
        return needed

    def held_back(self, topics: Collection[str]) -> dict[TopicPartition, int]:
        """The partitions of these topics that an open transaction holds up, and by how many records."""
        return {
            place: self.ends[place] - self.settled[place]
            for place, cause in self._faults
            if cause == "transaction" and place.topic in topics
        }

    def troubles(self, places: Collection[TopicPartition]) -> dict[Cause, str | None]:
        """For each cause that the watch can see, what is wrong with these partitions, or None."""
        now, found = time.monotonic(), defaultdict(list)
        for (place, cause), due in self._faults.items():
            if due <= now and place in places and not self.lost:
                found[cause].append(place)
        return {
            cause: reason.format(_named(found[cause])) if found[cause] else None
            for cause, reason in _REASONS.items()
        }

    def unwritable(self, places: Collection[TopicPartition]) -> str | None:
        """Why one of these partitions takes no record now, or None."""
        if not self._faults:
            return self.lost
        troubles = self.troubles(places)
        return self.lost or troubles["partition"] or troubles["replicas"]

    async def look(self) -> None:
        """Asks the cluster once. A broker that is away costs seconds at most."""
        topics = list({*self._kinds, *self._consumed})
        try:
            metadata = await self._ask_any(MetadataRequest(topics, allow_auto_topic_creation=False))
            self._client.cluster.update_metadata(metadata)
            if time.monotonic() >= self._settings_due:
                await self._read_settings()
        except FAULTS:
            return
        waits: dict[Fault, float] = {}
        led: defaultdict[int, list[TopicPartition]] = defaultdict(list)
        for _, topic, _, partitions in metadata.topics:
            for _, number, leader, replicas, in_sync, *_ in partitions:
                place = TopicPartition(topic, number)
                if leader < 0:
                    waits[place, "partition"] = _REPORTED_SECONDS
                    continue
                led[leader].append(place)
                # Kafka asks for no more replicas than a partition has.
                if len(in_sync) < min(len(replicas), self._least_in_sync.get(topic, 0)):
                    waits[place, "replicas"] = _REPORTED_SECONDS
        for faults in await asyncio.gather(*(self._ask_leader(*one) for one in led.items())):
            waits |= dict.fromkeys(faults, PATIENCE_SECONDS)
        now = time.monotonic()
        self._faults = {
            fault: min(now + wait, self._faults.get(fault, math.inf)) for fault, wait in waits.items()
        }

    async def _ask_leader(self, leader: int, places: list[TopicPartition]) -> list[Fault]:
        """Notes the ends of the partitions that are consumed, and gives what may become a trouble."""
        consumed = [place for place in places if place.topic in self._consumed]
        try:
            # In this order, only an open transaction can leave the second below the first.
            ends = await self._offsets(leader, consumed, _UNCOMMITTED)
            settled = await self._offsets(leader, consumed, _COMMITTED)
        except FAULTS:
            return [(place, "partition") for place in places]
        faults: list[Fault] = []
        for place in consumed:
            if place not in ends or place not in settled:
                faults.append((place, "partition"))
                continue
            if self.settled.get(place) == settled[place] < ends[place]:
                faults.append((place, "transaction"))
            self.ends[place], self.settled[place] = ends[place], settled[place]
        return faults

    async def _offsets(
        self, leader: int, places: list[TopicPartition], isolation: int
    ) -> dict[TopicPartition, int]:
        asked = defaultdict(list)
        for topic, number in places:
            asked[topic].append((number, OffsetResetStrategy.LATEST))
        answer = await self._ask(leader, OffsetRequest(-1, isolation, list(asked.items())))
        return {
            TopicPartition(topic, number): offset
            for topic, partitions in answer.topics
            for number, error, _, offset, *_ in partitions
            if not error
        }

    async def _read_settings(self) -> None:
        names = ["min.insync.replicas", "max.message.bytes"]
        request = DescribeConfigsRequest([(ConfigResourceType.TOPIC, topic, names) for topic in self._kinds])
        for error, _, _, topic, entries in (await self._ask_any(request)).resources:
            if not error:
                settings = {name: int(value) for name, value, *_ in entries}
                self._least_in_sync[topic], self.limits[self._kinds[topic]] = map(settings.__getitem__, names)
        self._settings_due = time.monotonic() + _SETTINGS_SECONDS

    async def _ask_any(self, request: Any) -> Any:
        """Asks first the broker that answered last."""
        nodes = [broker.nodeId for broker in self._client.cluster.brokers()]
        for node in sorted(nodes, key=lambda node: node != self._answered):
            with suppress(*FAULTS):
                return await self._ask(node, request)
        raise KafkaConnectionError("no broker answers")

    async def _ask(self, node: int, request: Any) -> Any:
        answer = await self._client.send(node, request)
        self._answered, self._heard_at = node, time.monotonic()
        return answer

    def _places(self, topic: str) -> list[TopicPartition]:
        return [TopicPartition(topic, one) for one in self._client.cluster.partitions_for_topic(topic) or ()]


def _named(places: list[TopicPartition]) -> str:
    """As Kafka's own tools name them."""
    names = [f"{topic}-{number}" for topic, number in sorted(places)]
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return f"the partition{'s' * (len(names) > 1)} {', '.join(names[:_NAMED])}{more}"
