"""What a poll asks of a statistical method."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import log
from typing import Any, ClassVar, Protocol

from monitor.arrays import Floats
from monitor.ballots import Vote
from monitor.errors import BallotError
from monitor.ripr.quadratic import Solved
from monitor.rules import Rule, rule_named
from monitor.rules.rule import Round
from monitor.sampling import Layer, SampleDesign, design_of


@dataclass(frozen=True)
class Question:
    """Who of `size` candidates wins under `rule`, at risk `alpha`? The `prior` votes only inform the bets."""

    size: int
    rule: str
    alpha: float
    max_weight: float = 1.0
    prior: Sequence[Vote] = ()
    #: Whether the pairs of one ballot come from different voters.
    independent: bool = False
    #: The number of ballots in all, if they are drawn without replacement.
    population: int | None = None
    #: Each stratum's share or head count.
    strata: Mapping[str, float] | None = field(default=None, kw_only=True)
    #: The method's version, or None for the newest.
    version: int | None = None
    #: The count at which the poll ends undecided, and whether to stake for a verdict by then.
    max_ballots: int | None = None
    budget: bool = True

    @property
    def voting(self) -> Rule:
        """The rule itself."""
        return rule_named(self.rule)

    @cached_property
    def design(self) -> SampleDesign:
        """How the ballots are drawn."""
        return design_of(self, self.size)

    @property
    def log_threshold(self) -> float:
        """The evidence at which a candidate is eliminated."""
        return -log(self.alpha)


class Method(Protocol):
    """One e-process for each candidate, against "this candidate wins"."""

    @property
    def log_e_values(self) -> Floats:
        """The evidence against each candidate, as last read. It stands still after their elimination."""

    @property
    def solver(self) -> Solved:
        """How the last projection went."""

    def totals(self) -> tuple[Floats, Floats]:
        """For each pair, the number of answers that have been read, and the first's net weighted wins."""

    def take(self, votes: Sequence[Vote], start: int, stop: int) -> tuple[int, bool]:
        """Takes `votes[start:stop]` until the evidence is next read.

        Returns the position of the first vote not taken, and whether the evidence was read there. If it was,
        more may be ready to read without another vote.
        """

    def room(self, vote: Vote) -> int:
        """How many votes can be taken for certain, this one first. Raises `BallotError` if it cannot be."""

    def finish(self) -> None:
        """Reads the evidence at a count of ballots that was fixed in advance."""

    def share_blocks(self, on_block: Callable[[Sequence[Layer]], None]) -> bool:
        """Has a function shown each block once its bets are settled. False if the method has no blocks."""

    def runoff_rounds(self) -> list[Round]:
        """Those of the ballots whose evidence has been read, if the rule has rounds."""

    def queued(self) -> Mapping[str | None, int]:
        """How many votes of each stratum wait for the others."""

    def unfinished(self) -> Sequence[Vote]:
        """The votes that it has taken, and that would be in a later block."""

    def eliminate(self, candidate: int) -> None:
        """Stops gathering evidence against a candidate."""

    def confirmed(self, candidate: int) -> bool:
        """Whether the last candidate standing may be certified."""

    def pair_shares(self) -> Floats:
        """How often each pair is worth asking. It changes only when the evidence is read."""

    def forecast(self) -> tuple[float, float] | None:
        """The count of ballots at the decision, as its median and 90% point, unless that cannot be told."""

    def state(self) -> dict[str, Any]:
        """What a snapshot must hold."""

    def load(self, state: dict[str, Any]) -> None:
        """Takes over the state of a method that was made with the same question."""


class MethodKind(ABC):
    """What is known of a method before it starts."""

    name: str
    #: It is raised whenever the same ballots would give other e-values. All earlier versions stay runnable.
    newest: ClassVar[int] = 1
    #: Whether `check_vote` can refuse a vote, and whether `Method.forecast` can give figures.
    choosy: ClassVar[bool] = False
    forecasts: ClassVar[bool] = False
    #: Whether it can count precincts' reports.
    takes_reports: ClassVar[bool] = False
    #: Its memory beyond that of the default method.
    bytes_per_pair: ClassVar[int] = 0

    @abstractmethod
    def start(self, question: Question) -> Method:
        """The method before any ballot."""

    def check_question(self, question: Question) -> None:  # noqa: B027
        """Raises `SettingsError`, naming a method that would do, unless this one can answer."""

    def check_vote(self, question: Question, vote: Vote) -> None:  # noqa: B027
        """Raises `BallotError` for a vote that it cannot count."""

    def reworded(self, error: BallotError) -> BallotError:
        """A refusal of the checker's, with advice that holds under this method."""
        return error
