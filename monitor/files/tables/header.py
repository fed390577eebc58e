"""What a tool's signature tells about the columns of its export."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Part(NamedTuple):
    """One column of a question that has several."""

    #: Tells apart questions with the same title.
    key: object
    question: str
    #: The candidate, in a column that stands for one.
    name: str = ""
    #: The place, in a column that stands for one.
    place: int | None = None


@dataclass(frozen=True)
class Header:
    """That of a table of unknown origin says nothing."""

    tool: str = ""
    #: How many rows it has.
    rows: int = 1
    #: The columns' titles and their other names, where those are not just the header's last row.
    titles: list[str] | None = None
    aliases: list[str] = field(default_factory=list)
    parts: Mapping[int, Part] = field(default_factory=dict)
    #: The tool's own columns, which hold no answers.
    aside: Collection[int] = ()
    #: A survey may have questions of every kind, and a cast vote record has the marks on paper.
    is_survey: bool = False
    is_record: bool = False
    #: What the tool calls a question.
    noun: str = "question"
    #: What stands between the names where one cell holds a ranking.
    separator: str | None = None
    #: The column that has the rank of a ballot's overvote.
    overvote: int | None = None
    #: A column that can mark a row as no real response, and the cells that do.
    trials: tuple[int, Collection[str]] | None = None
