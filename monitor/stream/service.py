"""What the web routes need of a driver, and what a driver reports to the metrics."""

from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from monitor.poll import Settings
from monitor.poll.certificate import Basis, Certificate, Prior, issue
from monitor.poll.events import Event, MarginTable
from monitor.poll.precinct_race import awaited
from monitor.stream.advice import Advice
from monitor.stream.processor import Outcome, Processor
from monitor.stream.trace import Trace
from monitor.stream.troubles import Cause


@dataclass(frozen=True)
class PollView:
    """A poll as of its last durable record. It is never changed, so any thread may read it."""

    id: str
    settings: Settings
    result: dict[str, Any]
    events: tuple[Event, ...]
    last_ballot_time: float
    solver_iterations: int
    solver_gap: float
    refused: dict[str, int]
    trace: Trace
    basis: Basis
    #: None once the poll has ended.
    advice: Advice | None
    #: As `Processor.called_at`.
    called_at: float = 0.0
    #: As `Poll.final_precincts`.
    finals: bytes = b""
    #: As `Processor.shut`.
    shut: bool = False

    @classmethod
    def of(
        cls, processor: Processor, events: Sequence[Event], previous: "PollView | None" = None
    ) -> "PollView | None":
        """The view of a processor between records, or None unless its poll is open or ended."""
        if (poll := processor.poll) is None:
            return None
        result = poll.result()
        if previous and not previous.trace.outdated(previous.result, result):
            trace = previous.trace
        else:
            trace = Trace.of(poll, result)
        prior = previous.basis.prior if previous else Prior.of(poll.settings)
        advice = previous.advice if previous else None
        return cls(
            poll.id,
            poll.settings,
            result,
            tuple(events),
            processor.last_ballot_time,
            *poll.solver,
            refused=dict(processor.refused),
            called_at=processor.called_at,
            trace=trace,
            shut=processor.shut,
            basis=Basis(poll.method_version, poll.ballots_hash, prior),
            advice=Advice.of(poll, advice) if poll.status == "open" else None,
            finals=poll.final_precincts(),
        )

    def certificate(self) -> Certificate:
        """As `Poll.certificate`."""
        return issue(self.settings, self.result, self.events, self.basis)

    @property
    def closed(self) -> bool:
        """As `Poll.closed`."""
        returns = self.result.get("returns")
        return bool(returns["closed"] if returns else self.result["status"] != "open")

    def margin_table(self) -> MarginTable:
        """The margins with their intervals."""
        returns = self.result.get("returns")
        most = self.result["ballots"] + returns["outstanding"] if returns else None
        return self.trace.margin_table(self.settings, most)

    def next_precincts(self) -> list[str]:
        """As `Poll.next_precincts`."""
        return awaited(self.settings, self.finals)

    def next_pairs(self) -> list[dict[str, Any]]:
        """As `Poll.next_pairs`, but a sample if there are very many pairs."""
        return self.advice.listed(self.settings.candidates) if self.advice else []


class Observer(Protocol):
    """Is told of each new record that has been applied, on the event loop. Replays are left out."""

    def applied(self, outcome: Outcome, seconds: float) -> None: ...


class Service(Protocol):
    """A driver. Its coroutines raise `RecordError` for what it refuses, and `ServiceError` once it stops."""

    @property
    def unready(self) -> str | None:
        """Why the service should get no traffic now, or None."""

    @property
    def troubles(self) -> set[Cause]:
        """The causes, outside the process, that keep it from counting now."""

    @property
    def lag(self) -> int:
        """How many records are in the log and not yet applied."""

    @property
    def unopened(self) -> int:
        """How many polls are not open, and have ballots waiting on the intakes that this process leads."""

    def views(self) -> Sequence[PollView]:
        """The polls that this process counts and has caught up with, without waiting."""

    async def polls(self) -> Sequence[PollView]:
        """All polls, by id."""

    async def poll(self, poll_id: str) -> PollView:
        """One poll, with every record that has been acknowledged."""

    async def latest(self, poll_id: str) -> PollView:
        """As `poll`, without waiting for acknowledged ballots to be counted."""

    async def settled(self, poll_id: str) -> PollView:
        """As `poll`, with all that any process has acknowledged, or else `ServiceError`. It may read the log."""

    def has_ballot(self, poll_id: str, ballot_id: str) -> bool:
        """Whether this process counts the poll, and has taken a ballot with this id."""

    async def link_key(self) -> str:
        """The key for respondents' links that is kept with the data. The first call makes it."""

    async def next_events(self, poll_id: str, seen: int) -> Sequence[Event]:
        """Waits until the poll has more than `seen` events, and gives the rest."""

    def log(self, poll_id: str) -> AsyncGenerator[Sequence[bytes], None]:
        """The values of a poll's records in batches, from the first to at least those in its view."""

    async def open(self, poll_id: str, settings: Settings) -> bool:
        """Opens a poll durably. False if the same poll exists."""

    async def submit(self, poll_id: str, record: bytes) -> Outcome:
        """Hands any other record to a poll, and returns once it is durable."""
