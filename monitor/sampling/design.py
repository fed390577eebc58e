"""What a sample design provides. Its defaults are those of independent draws."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, Protocol

from monitor.arrays import Floats
from monitor.ballots import Block, Vote
from monitor.ballots.pairs import pair_index
from monitor.sampling.schedule import Pace, Schedule


class Drawing(Protocol):
    """The settings that say how ballots are drawn."""

    @property
    def population(self) -> int | None: ...

    @property
    def strata(self) -> Mapping[str, float] | None: ...


class Layer(NamedTuple):
    """The ballots of one stratum in a block, with the stratum's number and its share of the electorate."""

    stratum: int
    share: float
    block: Block


class Remainder(NamedTuple):
    """What the ballots so far imply for the next ones.

    If `a·μ ≤ 0` is true of the electorate, the next ballots have a mean `a·y` of at most `−a·shift`. A lead in the
    electorate shows in `y + shift` enlarged by `factor`.
    """

    factor: float = 1.0
    shift: Floats | None = None


class SampleDesign(ABC):
    """How the ballots of one poll are drawn from its electorate. It has no state of its own."""

    name: ClassVar[str]
    #: Whether `check` can refuse a vote.
    choosy: ClassVar[bool] = False
    #: Whether each ballot is a fresh draw from the whole electorate, so that intervals hold within a block too.
    independent: ClassVar[bool] = False

    def __init__(self, drawing: Drawing, size: int) -> None:
        self.index = pair_index(size)
        #: How many ballots there are in all, if the sample can exhaust them.
        self.population = drawing.population
        #: Each stratum's share, in the order of their numbers. A design without strata has none.
        self.shares: dict[str, float] = {}

    @staticmethod
    @abstractmethod
    def asked_for(drawing: Drawing) -> bool:
        """Whether these settings mean this design."""

    def check(self, vote: Vote) -> None:  # noqa: B027
        """Raises `BallotError` for a vote that does not suit the design."""

    def schedule(self, pace: Pace) -> Schedule:
        """What cuts the ballots into blocks."""
        return Schedule(self.index, pace)

    def layers(self, votes: Sequence[Vote]) -> list[Layer]:
        """A block's votes, packed. Without strata they are one layer."""
        return [Layer(0, 1.0, Block.of(votes, self.index.size))]

    def remainder(self, counted: float, sums: Floats) -> Remainder:
        """After `counted` ballots, whose scores on each pair have these `sums`."""
        return Remainder()

    def as_precise(self, ballots: Floats) -> Floats:
        """How many ballots of this design are as precise as so many independent ones."""
        return ballots
