"""What the reader of each format provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, TypeAlias

from monitor.files.hints import NO_HINTS, Hints
from monitor.files.lines import Lines

#: A line number, an unchecked ballot in its JSON shape, and how many voters cast it. In place of the ballot,
#: a `BallotError` marks a bad row. A line that holds no ballot gives `NOTHING`.
Row: TypeAlias = tuple[int, object, int]
NOTHING: Row = (0, None, 0)
#: The field in which a row names its cluster or precinct. It is taken out before the ballot is checked.
GROUP = "\0group"


class Reader(ABC):
    """Turns the lines of one format into rows. Making one reads the header.

    A fault that spoils the whole file is raised as `FileError`.
    """

    #: The value of --format that asks for this reader.
    name: ClassVar[str]
    #: What the format is called in the note on how a file was read.
    format: str
    #: The names that the header declares, if it does.
    candidates: list[str] | None = None
    #: Whether ballots may bring more candidates than the header declares.
    open_ended = False
    may_have_counts = False
    #: The hints that it heeds, beside those that every format does.
    heeds: ClassVar[tuple[str, ...]] = ()
    #: Each precinct's registered voters, if the file has them.
    registered: dict[str, int] | None = None
    #: The title of an unused column that puts several rows together, and the option that would use it.
    grouped_by: tuple[str, str] | None = None

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        self.lines = lines
        self.hints = hints

    @staticmethod
    def recognises(line: str) -> bool:
        """Whether this line, near the top of a file, shows the format. Some are only told from a like one."""
        return False

    def place(self, number: int) -> str:
        """Where the row just given is, for an error."""
        return f"line {number}"

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Yields for every record, even an empty one, so that nothing is held back while a pipe is idle."""
