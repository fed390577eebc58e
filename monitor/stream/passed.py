"""Records that a worker has passed on to a poll from elsewhere on Kafka, and how each counts only once.

Such a record names the place that each of its ballots came from. For every source partition, a poll keeps a mark:
the last place that it has taken. Whatever is at or before the mark is a repeat.

That is exact because whoever passes ballots on keeps one promise: a ballot is written only once the poll's log has
all its earlier ballots from that partition. It holds for each writer alone, so several may overlap in any way, with
any batches. The marks follow from the poll's own log, so a replay needs no other topic.
"""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

_Number: TypeAlias = Annotated[int, Meta(ge=0, le=(1 << 63) - 1)]
_Name: TypeAlias = Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{0,249}$")]
#: A partition, an offset, and a ballot's position in that record.
Place: TypeAlias = tuple[_Number, _Number, _Number]
Marks: TypeAlias = dict[str, tuple[int, int]]


class Source(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Where a worker found what it passed on: a partition, an offset and a position for each ballot.

    Without a `topic` that is the ballots topic itself. Kafka gives a topic that is made again a new `topic_id`.
    """

    version: Literal[1]
    places: list[Place]
    topic: _Name = ""
    topic_id: _Name = ""

    def unseen(self, marks: Marks) -> list[int]:
        """Which of the places are past a poll's marks, which it moves."""
        partitions = {place[0] for place in self.places}
        names = {partition: f"{self.topic}/{self.topic_id}/{partition}" for partition in partitions}
        fresh = []
        for position, (partition, offset, index) in enumerate(self.places):
            if (offset, index) > marks.get(names[partition], (-1, 0)):
                marks[names[partition]] = offset, index
                fresh.append(position)
        return fresh
