"""The embedded driver: a log in SQLite, and one agent for each poll."""

import asyncio
import logging
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path

from monitor.errors import ServiceError
from monitor.limits import MAX_POLLS, MAX_REQUEST_BYTES
from monitor.poll import Settings, check_poll_id
from monitor.poll.events import Event
from monitor.stream.embedded.agent import Agent
from monitor.stream.embedded.journal import Journal
from monitor.stream.embedded.link_key import stored_key
from monitor.stream.groups import Groups
from monitor.stream.memory import Memory, footprint, opening_footprint, waiting_reason
from monitor.stream.processor import Outcome
from monitor.stream.records import RecordError, open_record
from monitor.stream.service import Observer, PollView
from monitor.stream.troubles import Cause
from monitor.stream.turns import Threads

log = logging.getLogger(__name__)

MAX_BACKLOG_BYTES = 8 * MAX_REQUEST_BYTES
_READ_RECORDS, _READ_BYTES = 256, 1 << 20
#: How long the list of all polls waits for those that are slow to replay.
_LIST_SECONDS = 1.0


class EmbeddedService:
    """A `Service` on one data directory. Get one from `EmbeddedService.running`."""

    def __init__(self, journal: Journal, workers: Threads, observer: Observer | None, memory: Memory) -> None:
        self._journal = journal
        self._workers = workers
        self._observer = observer
        self._agents: dict[str, Agent] = {}
        self._groups = Groups(lambda poll_id, record: self._submit(self._agents[poll_id], record))
        self._memory = memory
        #: The sizes of the polls in the log whose agents have no room to run.
        self._waiting: dict[str, int] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._stopped: str | None = None
        self._failure: ServiceError | None = None
        #: Set when the service can no longer keep its promises. Leaving `running` then raises the reason.
        self.failed = asyncio.Event()

    @classmethod
    @asynccontextmanager
    async def running(
        cls, data: Path, observer: Observer | None = None, memory: Memory | None = None
    ) -> AsyncIterator["EmbeddedService"]:
        """Opens the store and starts the agents, which catch up with the log in the background."""
        async with Journal.open(data) as journal:
            with Threads.running() as workers:
                service = cls(journal, workers, observer, memory or Memory.under())
                try:
                    await service._load()
                    yield service
                finally:
                    service.stop()
                    await asyncio.gather(*service._tasks)
                    if service._failure is not None:
                        raise service._failure

    def stop(self, reason: str = "the service is shutting down") -> None:
        """Takes no more work, and wakes all who wait. Records already in the log count at the next start."""
        if self._stopped is None:
            self._stopped = reason
            for agent in self._agents.values():
                agent.stop(reason)

    async def drained(self) -> None:
        """Waits until every record has been applied and answered."""
        for agent in self._loaded():
            while self._stopped is None and (agent.lag or not agent.caught_up):
                await agent.changed.wait()

    @property
    def unready(self) -> str | None:
        if self._stopped is None and not all(agent.caught_up or agent.slow for agent in self._loaded()):
            return "the service is replaying its log"
        return self._stopped

    @property
    def troubles(self) -> set[Cause]:
        return set()  # Whatever keeps it from counting ends the process.

    @property
    def lag(self) -> int:
        return sum(agent.lag for agent in self._agents.values())

    @property
    def unopened(self) -> int:
        return 0

    def views(self) -> Sequence[PollView]:
        return [view for _, agent in sorted(self._agents.items()) if (view := agent.view) is not None]

    async def polls(self) -> Sequence[PollView]:
        self._check_running()
        while behind := [agent for agent in self._loaded() if not (agent.caught_up or agent.slow)]:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._agent(behind[-1].poll_id), _LIST_SECONDS)
        with suppress(TimeoutError):
            async with asyncio.timeout(_LIST_SECONDS):
                for agent in self._loaded():
                    await self._agent(agent.poll_id)
        return self.views()

    async def poll(self, poll_id: str) -> PollView:
        return _view(await self._agent(poll_id))

    latest = settled = poll

    def has_ballot(self, poll_id: str, ballot_id: str) -> bool:
        return poll_id in self._agents and self._agents[poll_id].has_ballot(ballot_id)

    async def link_key(self) -> str:
        self._check_running()
        return await self._journal.read(stored_key, self._journal.store.path.parent)

    async def next_events(self, poll_id: str, seen: int) -> Sequence[Event]:
        agent = await self._agent(poll_id)
        while not (events := _view(agent).events[seen:]):
            await agent.changed.wait()
            self._check_running()
        return events

    async def log(self, poll_id: str) -> AsyncGenerator[Sequence[bytes], None]:
        start, length = 0, (await self._agent(poll_id)).applied
        while start < length:
            self._check_running()
            stop = min(length, start + _READ_RECORDS)
            entries = await self._journal.read(self._journal.store.read, poll_id, start, stop, _READ_BYTES)
            start += len(entries)
            yield [entry.value for entry in entries]

    async def open(self, poll_id: str, settings: Settings) -> bool:
        check_poll_id(poll_id)
        record = await asyncio.to_thread(open_record, settings)
        size = await asyncio.to_thread(footprint, settings)
        self._check_running()
        if poll_id not in self._agents:
            if len(self._agents) >= MAX_POLLS and self._held() >= MAX_POLLS:
                raise RecordError.too_many_polls(MAX_POLLS)
            self._memory.admit(poll_id, size)
            self._start(self._add(poll_id, 0))
        agent = await self._agent(poll_id)
        if agent.retired:
            raise RecordError.id_taken(poll_id)
        if agent.view is not None:
            if agent.view.settings.differences(settings):
                raise RecordError.other_settings(poll_id, agent.view.settings, settings)
            return False
        return bool((await self._submit(agent, record)).events)

    async def submit(self, poll_id: str, record: bytes) -> Outcome:
        agent = await self._agent(poll_id)
        if _view(agent).settings.precincts:
            return await self._submit(agent, record)
        return await self._groups.submit(poll_id, record)

    async def _submit(self, agent: Agent, record: bytes) -> Outcome:
        self._check_running()
        if agent.backlog > MAX_BACKLOG_BYTES:
            raise RecordError(
                "the poll has too many ballots waiting to be counted; try again shortly", "busy"
            )
        outcome = await agent.submit(record)
        if outcome.error is not None:
            raise outcome.error
        return outcome

    async def _agent(self, poll_id: str) -> Agent:
        """The poll's agent, once it has caught up."""
        self._check_running()
        if (agent := self._agents.get(poll_id)) is None:
            raise RecordError.unknown_poll(poll_id)
        if poll_id in self._waiting:
            raise ServiceError(waiting_reason(poll_id))
        while not agent.caught_up:
            await agent.changed.wait()
            self._check_running()
        return agent

    def _held(self) -> int:
        return sum(bool(agent.view or agent.lag) for agent in self._agents.values())

    def _check_running(self) -> None:
        if self._stopped is not None:
            raise ServiceError(self._stopped)

    def _loaded(self) -> list[Agent]:
        return [agent for poll_id, agent in self._agents.items() if poll_id not in self._waiting]

    async def _load(self) -> None:
        """Starts the polls of the log that fit in memory, the smallest first."""
        store = self._journal.store
        lengths = await self._journal.read(store.lengths)

        def measure(poll_id: str) -> int:
            return opening_footprint(record) if (record := store.opening(poll_id)) else 0

        sizes = await self._journal.read(lambda: {poll_id: measure(poll_id) for poll_id in lengths})
        for poll_id in sorted(sizes, key=sizes.__getitem__):
            self._add(poll_id, lengths[poll_id])
            self._waiting[poll_id] = sizes[poll_id]
        self._start_waiting()
        if self._waiting:
            first = waiting_reason(next(iter(self._waiting)))
            log.warning("%d of %d polls are not loaded: %s", len(self._waiting), len(lengths), first)

    def _start_waiting(self) -> None:
        for poll_id, size in list(self._waiting.items()):
            if self._stopped is None and self._memory.load(poll_id, size):
                del self._waiting[poll_id]
                self._start(self._agents[poll_id])

    def _release(self, poll_id: str) -> None:
        self._memory.release(poll_id)
        self._start_waiting()

    def _add(self, poll_id: str, length: int) -> Agent:
        release = partial(self._release, poll_id)
        agent = Agent(poll_id, length, self._journal, self._workers, self._observer, release)
        self._agents[poll_id] = agent
        return agent

    def _start(self, agent: Agent) -> None:
        self._tasks.add(asyncio.create_task(self._supervise(agent)))

    async def _supervise(self, agent: Agent) -> None:
        try:
            await agent.run()
        except ServiceError as error:
            self._fail(error)
        except Exception as error:
            log.exception("The agent of the poll %r crashed", agent.poll_id)
            self._fail(ServiceError(f"the agent of the poll {agent.poll_id!r} crashed: {error!r}"))

    def _fail(self, error: ServiceError) -> None:
        self._failure = self._failure or error
        self.stop(str(error))
        self.failed.set()


def _view(agent: Agent) -> PollView:
    if agent.retired:
        raise RecordError.retired(agent.poll_id)
    if agent.view is None:
        raise RecordError.unknown_poll(agent.poll_id)
    return agent.view
