"""How far an intake has passed its topic on, kept on the state topic.

It is stored after the records that it tells of, and so is true whoever stores it. An old one, or none, only means
that ballots are passed on again, which the polls then skip.
"""

from typing import Literal

import msgspec
from aiokafka import TopicPartition
from msgspec import Struct

from monitor.ballots import jsontext
from monitor.stream.kafka.intake.source import Offsets
from monitor.stream.kafka.outbox import Message
from monitor.stream.kafka.pieces import Fragment, Whole, decode_piece, join
from monitor.stream.kafka.poll_queue import WorkerContext
from monitor.stream.kafka.reader import RangeReader
from monitor.stream.kafka.topics import partition_for

#: So many polls that are not open are remembered by name.
MAX_BEHIND = 1000


class Progress(Struct):
    """The `current` polls have all their ballots before the `cursor`. Those of the others stay on the topic."""

    topic_id: str
    version: Literal[1] = 1
    cursor: Offsets = {}
    current: set[str] = set()
    #: Where the first ballot that a poll lacks may be, on the partitions where it lacks any.
    behind: dict[str, Offsets] = {}
    #: The same for all the polls that `behind` had no room for.
    others: Offsets = {}

    def leave(self, poll_id: str, partition: int, offset: int) -> None:
        """Notes that a ballot of a poll which is not current was left on the topic."""
        if not self.others and len(self.behind) < MAX_BEHIND:
            self.behind.setdefault(poll_id, {})
        self.lacks(poll_id).setdefault(partition, offset)

    def lacks(self, poll_id: str) -> Offsets:
        """From where on a poll that is not current may lack ballots."""
        return self.behind.get(poll_id, self.others)

    def fall_behind(self, poll_id: str, offsets: Offsets) -> None:
        self.current.discard(poll_id)
        self.behind[poll_id] = dict(offsets)

    def catch_up(self, poll_id: str) -> None:
        self.current.add(poll_id)
        self.behind.pop(poll_id, None)


async def load(context: WorkerContext, name: str, topic_id: str) -> Progress:
    """The stored progress of the intake with this name, if it is on the topic with this id."""
    place = TopicPartition(
        context.connection.topic("state"), partition_for(name.encode(), context.partitions)
    )
    prefix, pieces = f"intake/{name}/".encode(), dict[int, Fragment]()
    async with RangeReader.open(context.connection) as reader:
        async for records in reader.read(place, *await reader.bounds(place)):
            for record in records:
                if (record.key or b"").startswith(prefix) and (piece := decode_piece(record.value or b"")):
                    pieces.pop(piece.index, None)
                    pieces[piece.index] = piece
    try:
        whole = join(list(pieces.values())) if pieces else None
        progress = whole and msgspec.json.decode(whole.data, type=Progress)
    except jsontext.FAULTS:
        progress = None
    return progress if progress and progress.topic_id == topic_id else Progress(topic_id)


async def save(context: WorkerContext, name: str, data: bytes) -> None:
    """Stores a `Progress` that has been written as JSON."""
    partition = partition_for(name.encode(), context.partitions)
    await context.outbox.deliver(
        Message("state", f"intake/{name}/{piece.index}".encode(), msgspec.json.encode(piece), partition)
        for piece in Whole("intake", name, 0, data).pieces(context.outbox.piece_bytes("state"))
    )
