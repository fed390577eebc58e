"""A partition's state, kept in the same partition of the compacted state topic.

It holds each poll's checkpoint and ballot ids, and one cursor: all records before the cursor are in the
checkpoints, and their events and refusals are delivered. The order of writes is events and refusals, ids,
checkpoint, the removal of older checkpoints, cursor. Each waits for the broker to acknowledge the one before.

A worker that has lost the partition and does not know it yet can do no harm. A poll is a pure function of the
log, so whatever it writes is true. A checkpoint's key holds its offset, so it cannot overwrite a newer one;
it removes only ones older than its own; and an older cursor merely means more replay.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import msgspec

from monitor.ballots.ids import DIGEST_BYTES
from monitor.errors import SnapshotError
from monitor.stream.kafka.outbox import Message, Outbox
from monitor.stream.kafka.pieces import Fragment, Kind, Whole, decode_piece, join
from monitor.stream.processor import Checkpoint, Processor

log = logging.getLogger(__name__)


@dataclass
class Recovered:
    """The polls of a partition, and the offset from which to go on."""

    processors: list[Processor] = field(default_factory=list)
    cursor: int = 0
    #: Whether records from there on may have been dealt with long ago, since the stored cursor is of no use.
    replaying: bool = True
    #: The offsets of the checkpoints of the polls that were not kept.
    left_out: dict[str, int] = field(default_factory=dict)


class State:
    """Restores and saves one partition."""

    def __init__(self, partition: int, outbox: Outbox) -> None:
        self._partition = partition
        self._outbox = outbox
        #: For each kind and poll, the keys on the topic and the positions of their pieces.
        self._keys: defaultdict[tuple[Kind, str], dict[bytes, int]] = defaultdict(dict)

    def restore(
        self, records: dict[bytes, bytes], keep: Callable[[Processor], bool] = lambda _: True
    ) -> Recovered:
        """From the last value of each key. Where anything is amiss, the log is replayed instead."""
        groups: defaultdict[tuple[Kind, str, tuple[int, int, int]], list[Fragment]] = defaultdict(list)
        for key, value in records.items():
            if (piece := decode_piece(value)) is not None:
                groups[piece.kind, piece.poll, piece.cut].append(piece)
                self._keys[piece.kind, piece.poll][key] = piece.position
        wholes: defaultdict[tuple[Kind, str], list[Whole]] = defaultdict(list)
        for _, pieces in sorted(groups.items()):
            if (whole := join(pieces)) is not None:
                wholes[whole.kind, whole.poll].append(whole)

        recovered = Recovered()
        cursor = wholes["cursor", ""][-1] if wholes["cursor", ""] else Whole("cursor", "", 0, b"{}")
        expected = msgspec.json.decode(cursor.data, type=dict[str, int])
        for poll in sorted(poll for kind, poll in wholes if kind == "checkpoint"):
            try:
                state = wholes["checkpoint", poll][-1].data
                processor = Processor.restore(poll, state, _ids(wholes["ids", poll]))
            except SnapshotError as error:
                log.warning("Replaying the poll %r, since its checkpoint is unusable: %s", poll, error)
                continue
            if keep(processor):
                recovered.processors.append(processor)
            else:
                recovered.left_out[poll] = processor.offset
        found = {
            processor.poll_id: processor.offset for processor in recovered.processors
        } | recovered.left_out
        short = [found.get(poll, -1) + 1 for poll, offset in expected.items() if found.get(poll, -1) < offset]
        recovered.cursor = min([cursor.position, *short])
        recovered.replaying = bool(short) or not cursor.position
        return recovered

    async def save(self, poll: str, checkpoint: Checkpoint, retired: bool) -> None:
        """Stores a checkpoint whose events and refusals are delivered."""
        if checkpoint.ids:
            await self._write(Whole("ids", poll, checkpoint.ids_start, checkpoint.ids))
        await self._write(Whole("checkpoint", poll, checkpoint.offset, checkpoint.state))
        keys = self._keys["checkpoint", poll]
        stale = [key for key, position in keys.items() if position < checkpoint.offset]
        for key in stale:
            del keys[key]
        if retired:
            stale += self._keys.pop(("ids", poll), ())
        await self._outbox.deliver(Message("state", key, None, self._partition) for key in stale)

    async def save_cursor(self, cursor: int, checkpoints: dict[str, int]) -> None:
        """Stores the cursor, with the offset of each checkpoint that it relies on."""
        await self._write(Whole("cursor", "", cursor, msgspec.json.encode(checkpoints)))

    async def _write(self, whole: Whole) -> None:
        messages = []
        for piece in whole.pieces(self._outbox.piece_bytes("state")):
            name = (
                "cursor"
                if piece.kind == "cursor"
                else f"{piece.kind}/{piece.poll}/{piece.position}/{piece.crc}"
            )
            key = f"{name}/{piece.index}".encode()
            self._keys[piece.kind, piece.poll][key] = piece.position
            messages.append(Message("state", key, msgspec.json.encode(piece), self._partition))
        await self._outbox.deliver(messages)


def _ids(runs: Iterable[Whole]) -> bytes:
    """Joins runs of digests up to the first hole. Those of two workers may overlap, and then agree."""
    digests = bytearray()
    for run in runs:
        if run.position * DIGEST_BYTES <= len(digests):
            digests += run.data[len(digests) - run.position * DIGEST_BYTES :]
    return bytes(digests)
