"""The Kafka driver as a `Service`: it connects, works, and after a passing fault starts over from Kafka."""

import asyncio
import logging
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import TypeVar

from aiokafka.errors import KafkaError

from monitor.errors import MonitorError, ServiceError
from monitor.poll import Settings, check_poll_id
from monitor.poll.events import Event
from monitor.stream.kafka.connection import BrokerUnavailable, Connection, first_cause, passes
from monitor.stream.kafka.defaults import Defaults
from monitor.stream.kafka.diagnosis import describe
from monitor.stream.kafka.gateway import Gateway
from monitor.stream.kafka.intake.setting import Intake
from monitor.stream.kafka.link_key import shared_key
from monitor.stream.kafka.log import read_log
from monitor.stream.kafka.outbox import Outbox
from monitor.stream.kafka.pacing import Workers
from monitor.stream.kafka.poll_queue import WorkerContext
from monitor.stream.kafka.topics import ensure_topics
from monitor.stream.kafka.views import Views
from monitor.stream.kafka.watch import Watch
from monitor.stream.kafka.worker import Worker
from monitor.stream.kafka.writer import Writer
from monitor.stream.memory import Memory, footprint
from monitor.stream.processor import Outcome
from monitor.stream.service import Observer, PollView
from monitor.stream.troubles import Cause, Troubles
from monitor.stream.turns import Threads

T = TypeVar("T")
log = logging.getLogger(__name__)

_LONGEST_PAUSE = 5.0


class KafkaService:
    """A `Service` on a Kafka cluster. Get one from `KafkaService.running`."""

    def __init__(
        self,
        connection: Connection,
        session_timeout: float,
        observer: Observer,
        memory: Memory,
        intakes: Sequence[Intake] = (),
    ) -> None:
        self._connection = connection
        self._session_timeout = session_timeout
        self._observer = observer
        self._memory = memory
        self._intakes = intakes
        #: The sizes of the polls that are being opened through this worker.
        self._opening: dict[str, int] = {}
        self._worker: Worker | None = None
        self._gateway: Gateway | None = None
        self._away = f"connecting to Kafka at {connection.bootstrap}"
        self._troubles = Troubles()
        self._failure: MonitorError | None = None
        self._pause = 0.0
        self._partitions = 0
        #: Set when the service can no longer keep its promises. Leaving `running` then raises the reason.
        self.failed = asyncio.Event()

    @classmethod
    @asynccontextmanager
    async def running(
        cls,
        connection: Connection,
        session_timeout: float,
        observer: Observer,
        memory: Memory | None = None,
        intakes: Sequence[Intake] = (),
    ) -> AsyncIterator["KafkaService"]:
        """Starts a worker, which connects in the background."""
        # With the broker gone these log many lines a second. The worker says what is wrong, once.
        for noisy in (
            "aiokafka",
            "faust",
            "mode",
            "monitor.stream.kafka.app",
            "monitor.stream.kafka.internals",
        ):
            logging.getLogger(noisy).setLevel(logging.CRITICAL)
        service = cls(connection, session_timeout, observer, memory or Memory.under(), intakes)
        with Threads.running() as workers:
            task = asyncio.create_task(service._supervise(workers))
            try:
                yield service
            finally:
                task.cancel()
                await asyncio.wait([task], timeout=15)
                if service._failure is not None:
                    raise service._failure

    @property
    def unready(self) -> str | None:
        return self._troubles.reasons or (self._worker.unready if self._worker else self._away)

    @property
    def troubles(self) -> set[Cause]:
        return self._troubles.causes

    @property
    def lag(self) -> int:
        return self._worker.lag if self._worker else 0

    @property
    def unopened(self) -> int:
        return self._worker.unopened if self._worker else 0

    def views(self) -> Sequence[PollView]:
        return sorted(self._worker.views() if self._worker else (), key=lambda view: view.id)

    async def polls(self) -> Sequence[PollView]:
        return await self._ask(lambda gateway: gateway.polls())

    async def poll(self, poll_id: str) -> PollView:
        return await self._ask(lambda gateway: gateway.poll(poll_id))

    async def latest(self, poll_id: str) -> PollView:
        return await self._ask(lambda gateway: gateway.latest(poll_id))

    async def settled(self, poll_id: str) -> PollView:
        return await self._ask(lambda gateway: gateway.settled(poll_id))

    def has_ballot(self, poll_id: str, ballot_id: str) -> bool:
        return self._worker is not None and self._worker.has_ballot(poll_id, ballot_id)

    async def link_key(self) -> str:
        return await self._ask(lambda _: shared_key(self._connection), writes=True)

    async def next_events(self, poll_id: str, seen: int) -> Sequence[Event]:
        return await self._ask(lambda gateway: gateway.next_events(poll_id, seen))

    def log(self, poll_id: str) -> AsyncGenerator[Sequence[bytes], None]:
        if self._gateway is None:
            raise ServiceError(self._away)
        return read_log(self._connection, self._partitions, poll_id)

    async def open(self, poll_id: str, settings: Settings) -> bool:
        check_poll_id(poll_id)
        size = await asyncio.to_thread(footprint, settings)
        return await self._ask(lambda gateway: self._open(gateway, poll_id, settings, size), True, poll_id)

    async def _open(self, gateway: Gateway, poll_id: str, settings: Settings, size: int) -> bool:
        """A takeover may leave one worker with every poll, so a new one must fit beside them all."""
        cluster = Memory(self._memory.budget)
        for view in await gateway.polls():
            cluster.hold(view.id, footprint(view.settings))
        for other, its_size in self._opening.items():
            cluster.hold(other, its_size)
        cluster.admit(poll_id, size)
        self._opening[poll_id] = size
        try:
            return await gateway.open(poll_id, settings)
        finally:
            self._opening.pop(poll_id, None)

    async def submit(self, poll_id: str, record: bytes) -> Outcome:
        return await self._ask(lambda gateway: gateway.submit(poll_id, record), True, poll_id)

    async def _ask(
        self, request: Callable[[Gateway], Awaitable[T]], writes: bool = False, poll_id: str | None = None
    ) -> T:
        if self._gateway is None or self._worker is None:
            raise ServiceError(self._away)
        # A write that timed out would take down those of other polls, which share its producer.
        if writes and (reason := self._worker.unwritable(poll_id)):
            raise ServiceError(reason)
        try:
            return await request(self._gateway)
        except KafkaError as error:
            raise ServiceError(f"Kafka failed: {describe(error)}") from None

    async def _supervise(self, workers: Threads) -> None:
        while self._failure is None:
            try:
                await self._work(workers)
            except Exception as error:
                self._note(error)
            if self._failure is None:
                self._pause = min(max(2 * self._pause, 0.25), _LONGEST_PAUSE)
                await asyncio.sleep(self._pause)
        self.failed.set()

    def _note(self, error: BaseException) -> None:
        if passes(error := first_cause(error)):
            self._troubles.report("broker", str(error))
        elif isinstance(error, MonitorError):
            self._failure = error
        elif isinstance(error, KafkaError):
            self._failure = ServiceError(f"Kafka refuses the worker: {error}")
        else:
            log.error("The worker crashed", exc_info=error)
            self._failure = ServiceError(f"the worker crashed: {error!r}")
        self._away = str(self._failure or error)

    async def _work(self, workers: Threads) -> None:
        connection = self._connection
        partitions = await ensure_topics(connection, ("ballots", "events", "refused", "state", "views"))
        async with (
            Watch(connection, [intake.topic for intake in self._intakes]) as watch,
            Writer(connection, limit=watch.limits.get("ballots")) as writer,
            Views(connection, partitions) as views,
        ):
            if not views.partitions:
                raise BrokerUnavailable(f"a broker has yet to hear of the topic {connection.topic('views')}")
            await views.sync()
            self._partitions = partitions
            context = WorkerContext(
                connection,
                partitions,
                Outbox(connection, watch.limits),
                views,
                Workers(workers),
                self._observer,
                self._memory,
                Defaults(connection, partitions, views),
                self._troubles,
            )
            self._worker, self._gateway = (
                Worker(context, watch, self._session_timeout, self._intakes),
                Gateway(writer, views),
            )
            self._pause, self._away = 0.0, f"reconnecting to Kafka at {connection.bootstrap}"
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._worker.run())
                    await views.following
            finally:
                self._worker = self._gateway = None
                self._troubles.forget()
