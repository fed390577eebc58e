"""What a poll tells the world."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from msgspec import Struct

EventType: TypeAlias = Literal[
    "opened", "eliminated", "certified", "no_winner", "undecided", "drift", "retracted"
]
Status: TypeAlias = Literal["open", "certified", "no_winner", "undecided"]
#: What a verdict rests on.
Grounds: TypeAlias = Literal["sample", "arithmetic", "full_count"]


@dataclass(frozen=True)
class Event(Mapping[str, Any]):
    """Something that happened to a poll after `ballots` ballots. `dict(event)` is its JSON.

    The id is the same on every replay, so a repeat is recognisable.

    Parameters
    ----------
    id
        Names the event.
    poll
        The poll's id.
    type
        What happened.
    ballots
        How many had been counted.
    candidate, log_e_value
        Whom it concerns and the log of the evidence, where they apply.
    undoes
        In a poll with precincts, the id of the verdict or elimination that a `retracted` event withdraws.

    Examples
    --------
    >>> from monitor import Poll
    >>> events = Poll(["Alder", "Birch"]).extend([{"ranking": ["Alder"]}] * 50)
    >>> [(event.type, event.candidate) for event in events]
    [('eliminated', 'Birch'), ('certified', 'Alder')]
    """

    id: str
    poll: str
    type: EventType
    ballots: int
    candidate: str | None = None
    log_e_value: float | None = None
    undoes: str | None = None

    def __iter__(self) -> Iterator[str]:
        return iter(self._written())

    def __len__(self) -> int:
        return len(self._written())

    def __getitem__(self, name: str) -> Any:
        return self._written()[name]

    def _written(self) -> dict[str, Any]:
        always = {"id": self.id, "poll": self.poll, "type": self.type, "ballots": self.ballots}
        some = {"candidate": self.candidate, "log_e_value": self.log_e_value, "undoes": self.undoes}
        return always | {name: value for name, value in some.items() if value is not None}

    @classmethod
    def read(cls, fields: Mapping[str, Any]) -> "Event":
        """The event of its JSON."""
        always = fields["id"], fields["poll"], fields["type"], fields["ballots"]
        return cls(*always, fields.get("candidate"), fields.get("log_e_value"), fields.get("undoes"))


class Refusal(Struct, frozen=True):
    """A ballot that was not counted: its position in its batch, why, and the kind of fault.

    Parameters
    ----------
    index : int
        Its position in its batch.
    reason : str
        Why, in words.
    code : str
        A fixed word for the kind of fault.

    Examples
    --------
    >>> from monitor import Poll
    >>> (refusal,) = Poll(["Alder", "Birch"]).submit([{"ranking": ["Elm"]}]).refused
    >>> refusal.index, refusal.code
    (0, 'unknown_candidate')
    """

    index: int
    reason: str
    code: str


@dataclass
class Receipt:
    """What became of a batch.

    Parameters
    ----------
    accepted
        How many were taken. Those that came after the decision are among them, and are counted as late.
    duplicates
        How many had an id that was taken, or were reports that repeat their precinct's last or are older than it.
    refused
        The bad ballots.
    events
        What the batch brought about.
    unapplied
        Those of the duplicates that say something else than the ballot which first had their id.
    repeated_ids
        The positions of the ballots whose id was taken.

    Examples
    --------
    >>> from monitor import Poll
    >>> receipt = Poll(["Alder", "Birch"]).submit([{"id": 7, "ranking": ["Alder"]}] * 2)
    >>> receipt.accepted, receipt.duplicates, receipt.refused
    (1, 1, [])
    """

    accepted: int = 0
    duplicates: int = 0
    refused: list[Refusal] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    unapplied: list[Refusal] = field(default_factory=list)
    repeated_ids: list[int] = field(default_factory=list)


class Elimination(Struct, frozen=True):
    """When a candidate left the race, and on what evidence."""

    candidate: str
    ballots: int
    log_e_value: float


class Forecast(Struct, frozen=True):
    """How many more ballots a decision will take: the median, and what is enough in nine polls of ten."""

    median: int
    p90: int


class Standing(Struct, frozen=True, omit_defaults=True):
    """A candidate's share of first choices or mean margin, with an interval that holds at every look."""

    candidate: str
    estimate: float
    low: float
    high: float
    #: The rivals whom the candidate has never met. The estimate leaves them out, and the interval allows for any.
    unmet: int = 0


class MarginTable(Struct, frozen=True):
    """`[i][j]` of each matrix is about the margin of candidate i over candidate j, from −1 to 1."""

    candidates: list[str]
    #: Null where the two have never met.
    margins: list[list[float | None]]
    low: list[list[float]]
    high: list[list[float]]
    #: How many ballots have answered the pair.
    asked: list[list[int]]


class StratumRow(Struct, frozen=True):
    """A stratum's share of the electorate, the ballots that it has sent, and how many of those wait for others."""

    stratum: str
    share: float
    ballots: int
    queued: int


class Precincts(Struct, frozen=True):
    """How many precincts have a final report, and how many there are."""

    reported: int
    total: int


class Returns(Struct, frozen=True):
    """How far the count of a poll with precincts has come."""

    #: The reports that were taken before a close, corrections included.
    reports: int
    #: The precincts whose report is not final.
    partial: int
    #: The most ballots that may yet be reported.
    outstanding: int
    #: With a seed, how many precincts at the head of the drawn order are final.
    drawn: int | None
    #: Until a close, a correction can change the result.
    closed: bool


class Result(Struct, frozen=True):
    """Where a poll stands."""

    poll: str
    rule: str
    method: str
    alpha: float
    status: Status
    winner: str | None
    ballots: int
    comparisons: int
    late: int
    remaining: list[str]
    eliminated: list[Elimination]
    log_e_values: dict[str, float]
    drift: bool
    population: int | None
    #: Whether the count of the whole population is an exact tie between those who remain.
    tie: bool
    effective_ballots: float
    #: None once the poll has ended, and under the paper's methods.
    forecast: Forecast | Literal["too close to say"] | None
    method_version: int = 1
    #: The winners of an audit's whole population, once every ballot of it has come.
    full_count: list[str] | None = None
    #: Whether that count contradicts the verdict, or a correction has undone one and none has taken its place.
    retracted: bool = False
    #: Best first.
    standings: list[Standing] = []
    strata: list[StratumRow] | None = None
    #: The stratum whose ballots an open poll is waiting for.
    waiting_for: str | None = None
    #: Signs that the poll is not being fed as its settings say.
    warnings: list[str] = []
    title: str | None = None
    #: What the verdict rests on, if there is one.
    basis: Grounds | None = None
    #: How many verdicts have been retracted.
    retractions: int = 0
    precincts: Precincts | None = None
    returns: Returns | None = None
