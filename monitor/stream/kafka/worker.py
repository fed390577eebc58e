"""A worker's life on one set of connections: the partitions that it is given, and a watch on their ends."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Sequence

from aiokafka import ConsumerRecord, TopicPartition

from monitor.errors import ServiceError
from monitor.stream.kafka.app import Membership
from monitor.stream.kafka.connection import first_cause, passes
from monitor.stream.kafka.diagnosis import describe
from monitor.stream.kafka.intake.agent import IntakeAgent
from monitor.stream.kafka.intake.setting import Intake
from monitor.stream.kafka.partition import Partition
from monitor.stream.kafka.poll_queue import WorkerContext
from monitor.stream.kafka.reservations import Reservations
from monitor.stream.kafka.topics import partition_for
from monitor.stream.kafka.watch import PATIENCE_SECONDS, Watch
from monitor.stream.service import PollView
from monitor.stream.troubles import Cause

log = logging.getLogger(__name__)

_SWEEP_SECONDS = 0.5
_REJOIN_SECONDS = 3.0


class Worker:
    """Counts the polls on the partitions that the group gives it."""

    def __init__(
        self, context: WorkerContext, watch: Watch, session_timeout: float, intakes: Sequence[Intake] = ()
    ) -> None:
        self._context, connection = context, context.connection
        self._membership = Membership(
            connection, session_timeout, connection.prefix, connection.topic("ballots")
        )
        self._intakes = [IntakeAgent(intake, context, session_timeout) for intake in intakes]
        self._session_timeout = session_timeout
        self._partitions: dict[int, Partition] = {}
        self._running: dict[int, asyncio.Task[None]] = {}
        self._watch = watch
        self._joined = self._refused = False
        self._began = time.monotonic()
        #: For each partition, when the watch last had a reason for it to wait.
        self._excused: defaultdict[int, float] = defaultdict(time.monotonic)
        self._tasks = asyncio.TaskGroup()

    @property
    def unready(self) -> str | None:
        """Why the worker is not counting live, or None."""
        if not self._joined:
            return "the worker is joining its consumer group"
        if not all(partition.caught_up for partition in self._partitions.values()):
            return "the worker is catching up with its partitions"
        return None

    def unwritable(self, poll_id: str | None) -> str | None:
        """Why a record of this poll, or of any poll, is sure not to reach the ballots topic now."""
        if poll_id is None:
            return self._watch.lost
        number = partition_for(poll_id.encode(), self._context.partitions)
        return self._watch.unwritable([TopicPartition(self._context.connection.topic("ballots"), number)])

    @property
    def lag(self) -> int:
        """How many records on its partitions are not yet applied, or on its intakes not yet passed on."""
        own = sum(one.lag(self._watch.ends.get(one.source, 0)) for one in self._partitions.values())
        passing = sum(one.forwarder.lag for one in self._intakes if one.forwarder)
        return own + passing + sum(self._held_back.values())

    @property
    def _held_back(self) -> dict[TopicPartition, int]:
        """Of the intakes that it leads. They report their other troubles themselves."""
        return self._watch.held_back({one.topic for one in self._intakes if one.forwarder})

    @property
    def unopened(self) -> int:
        """As `Service.unopened`."""
        return sum(one.forwarder.unopened for one in self._intakes if one.forwarder)

    def views(self) -> Sequence[PollView]:
        """The polls that it owns."""
        return [view for partition in self._partitions.values() for view in partition.views()]

    def has_ballot(self, poll_id: str, ballot_id: str) -> bool:
        """Whether it owns the poll, which has taken a ballot with this id."""
        return any(partition.has_ballot(poll_id, ballot_id) for partition in self._partitions.values())

    async def run(self) -> None:
        """Runs until it is cancelled or something fails."""
        try:
            async with self._tasks:
                self._tasks.create_task(self._sweep())
                for intake in self._intakes:
                    self._tasks.create_task(intake.run())
                while True:
                    refusal = await self._membership.keep(self._assigned, self._deliver)
                    self._context.troubles.report("group", refusal)
                    self._assign(set())
                    self._joined, self._refused = False, True
                    await asyncio.sleep(_REJOIN_SECONDS)
        finally:
            self._partitions.clear()

    def _assigned(self, numbers: set[int]) -> None:
        self._assign(numbers)
        self._joined = True
        self._context.troubles.report("group", None)

    def _assign(self, numbers: set[int]) -> None:
        if max(numbers, default=0) >= self._context.partitions:
            raise ServiceError(
                f"{self._context.connection.topic('ballots')} has gained partitions, which moves polls away "
                "from their ballots; use a new topic prefix for more partitions"
            )
        for number in self._partitions.keys() - numbers:
            del self._partitions[number]
            self._running.pop(number).cancel()
        for number in numbers - self._partitions.keys():
            reservations = Reservations(self._context.memory)
            self._partitions[number] = Partition(number, self._context, reservations)
            self._running[number] = self._tasks.create_task(self._own(number, reservations))

    async def _own(self, number: int, reservations: Reservations) -> None:
        """After a passing fault this partition alone starts over, from what Kafka holds."""
        said = None
        with reservations:
            while True:
                try:
                    await self._partitions[number].run()
                except Exception as error:
                    if not passes(cause := first_cause(error)):
                        raise
                    if said != (said := describe(cause)):
                        log.warning("Loading partition %d again: %s", number, said)
                    await asyncio.sleep(_SWEEP_SECONDS)
                self._partitions[number] = Partition(number, self._context, reservations)

    def _deliver(self, number: int, run: Sequence[ConsumerRecord]) -> None:
        if (partition := self._partitions.get(number)) is not None:
            partition.offer(run)

    async def _sweep(self) -> None:
        """Has each partition read what was there at the last look, in case Faust never delivers it.

        It also keeps the list of troubles up to date.
        """
        while True:
            for partition in self._partitions.values():
                partition.reach(self._watch.settled.get(partition.source, 0))
            await self._watch.look()
            for cause, reason in self._find_troubles().items():
                self._context.troubles.report(cause, reason)
            await asyncio.sleep(_SWEEP_SECONDS)

    def _find_troubles(self) -> dict[Cause, str | None]:
        watch, now, stuck = self._watch, time.monotonic(), []
        needed = {number: watch.needed(number) for number in sorted(self._partitions)}
        found = watch.troubles(set(self._held_back).union(*needed.values()))
        found["broker"] = watch.lost
        for number, places in needed.items():
            if watch.unwritable(places):
                self._excused[number] = now
            if min(self._partitions[number].waited, now - self._excused[number]) > PATIENCE_SECONDS:
                stuck.append(str(number))
        found["stall"] = None
        if stuck:
            found["stall"] = f"Kafka leaves reads or writes unanswered for partition {', '.join(stuck)}"
        # A member that has died may have to time out first.
        overdue = now - self._began > self._session_timeout + PATIENCE_SECONDS
        if overdue and not (self._joined or self._refused or watch.lost):
            found["group"] = (
                f"the consumer group {self._context.connection.prefix} has yet to let the worker in"
            )
        return found
