"""One `--intake`: a Faust app of its own on somebody else's topic, so that its faults stop no poll.

The workers that have the intake form a consumer group. The one that is given partition 0 leads, and passes on all
the partitions, since only then can it keep them in the order of time. It takes records from its agent where they
follow on exactly, and fetches the rest itself. The group only spares work: any number of leaders count each
ballot once, as `monitor.stream.passed` explains.
"""

import asyncio
from contextlib import suppress
from dataclasses import replace
from functools import partial

from aiokafka import AIOKafkaClient
from aiokafka.errors import TopicAuthorizationFailedError

from monitor.errors import MonitorError, ServiceError
from monitor.stream.kafka.app import Membership
from monitor.stream.kafka.connection import first_cause, started, stopped
from monitor.stream.kafka.diagnosis import FAULTS, describe
from monitor.stream.kafka.intake import progress
from monitor.stream.kafka.intake.forwarder import Forwarder
from monitor.stream.kafka.intake.identity import Identity, identify
from monitor.stream.kafka.intake.setting import Intake
from monitor.stream.kafka.intake.source import Offered, Source
from monitor.stream.kafka.internals import never_create
from monitor.stream.kafka.poll_queue import WorkerContext
from monitor.stream.kafka.watch import PATIENCE_SECONDS

#: The leader looks for records this often if its agent brings none, and else lets them gather for a moment.
_LOOK_SECONDS, _GATHER_SECONDS = 0.25, 0.02
_WATCH_SECONDS = 1.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 4.0
_REQUEST_SECONDS = 5


class _Changed(Exception):
    """The topic has been made anew, or has gained partitions."""


class IntakeAgent:
    def __init__(self, intake: Intake, context: WorkerContext, session_timeout: float) -> None:
        self._intake, self._context = intake, context
        group = f"{context.connection.prefix}.intake.{intake}"
        self._membership = Membership(context.connection, session_timeout, group, intake.topic, "latest")
        self.topic = intake.topic
        self._pause = _FIRST_PAUSE
        never_create(intake.topic)
        #: None unless this worker leads.
        self.forwarder: Forwarder | None = None

    async def run(self) -> None:
        """Runs until it is cancelled. After a fault it says why, and starts over from what Kafka holds."""
        while True:
            try:
                await self._attend()
            except Exception as error:
                match cause := first_cause(error):
                    case _Changed():
                        continue
                    case TopicAuthorizationFailedError():
                        self._report(f"this account lacks a right that it needs: {describe(cause)}")
                    case TimeoutError():
                        self._report("the leader of one of its partitions does not answer")
                    case MonitorError():
                        self._report(str(cause))
                    case _ if isinstance(cause, FAULTS):
                        self._report(describe(cause))
                    case _:
                        raise
            await asyncio.sleep(self._pause)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _report(self, why: str | None) -> None:
        if why is None:
            self._pause = _FIRST_PAUSE
        self._context.troubles.report(
            "intake", why and f"the intake {self._intake} is held up: {why}", self._intake
        )

    async def _attend(self) -> None:
        """For as long as the topic stays the same one."""
        connection = self._context.connection
        client = AIOKafkaClient(**connection.options(), request_timeout_ms=1000 * _REQUEST_SECONDS)
        await started(connection, client)
        try:
            identity, offered = await identify(client, self._intake.topic), Offered()
            lead = partial(self._lead, client, identity, offered)
            async with asyncio.TaskGroup() as tasks:
                leading: list[asyncio.Task[None]] = []

                def assigned(numbers: set[int]) -> None:
                    if 0 not in numbers:
                        self._report(None)
                        while leading:
                            leading.pop().cancel()
                    elif not leading:
                        leading.append(tasks.create_task(lead()))

                tasks.create_task(self._watch(client, identity))
                raise ServiceError(await self._membership.keep(assigned, offered.offer))
        finally:
            await stopped(client)

    async def _watch(self, client: AIOKafkaClient, identity: Identity) -> None:
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            await self._confirm(client, identity)

    async def _confirm(self, client: AIOKafkaClient, identity: Identity) -> None:
        if await identify(client, self._intake.topic) != identity:
            raise _Changed

    async def _lead(self, client: AIOKafkaClient, identity: Identity, offered: Offered) -> None:
        intake, context = self._intake, replace(self._context, outbox=self._context.outbox.another())
        async with (
            context.outbox,
            Source.open(context.connection, intake.topic, identity.partitions, offered) as source,
        ):
            known = await progress.load(context, str(intake), identity.topic_id)
            async with asyncio.timeout(PATIENCE_SECONDS):
                starts = await source.starts()
            known.cursor = {number: known.cursor.get(number, start) for number, start in starts.items()}
            forwarder = Forwarder(intake, context, source, known, partial(self._confirm, client, identity))
            self.forwarder = forwarder
            try:
                while True:
                    offered.came.clear()
                    await self._step(forwarder, context)
                    if not forwarder.busy:
                        await asyncio.sleep(_GATHER_SECONDS)
                        with suppress(TimeoutError):
                            await asyncio.wait_for(offered.came.wait(), _LOOK_SECONDS)
            finally:
                forwarder.close()
                if self.forwarder is forwarder:
                    self.forwarder = None

    async def _step(self, forwarder: Forwarder, context: WorkerContext) -> None:
        stuck = "Kafka does not confirm its writes"
        alarm = asyncio.get_running_loop().call_later(2 * PATIENCE_SECONDS, self._report, stuck)
        try:
            await forwarder.step()
        finally:
            alarm.cancel()
        self._report(stuck if context.outbox.waited > PATIENCE_SECONDS else None)
