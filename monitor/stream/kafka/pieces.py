"""Bytes of any length as JSON records that fit under a topic's limit."""

import zlib
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import msgspec
from msgspec import Struct

from monitor.errors import ServiceError

PIECE_VERSION = 1
#: The most that a piece holds. Base64 makes this about 0.5 MB.
PIECE_BYTES = 384 * 1024

Kind: TypeAlias = Literal["checkpoint", "ids", "cursor", "view", "intake"]


class Fragment(Struct, frozen=True):
    """Part `index` of `count` of some bytes with the CRC-32 `crc`.

    The `position` of a checkpoint or a view is the offset of the last record in it, of ids the number of ids
    before them, and of a cursor the offset from which a new owner must read. That of an intake's progress is 0.
    """

    version: int
    kind: Kind
    poll: str
    position: int
    crc: int
    index: int
    count: int
    data: bytes

    @property
    def cut(self) -> tuple[int, int, int]:
        """What the pieces of one whole share. A limit may have changed since the same bytes were last cut."""
        return self.position, self.crc, self.count


class Whole(NamedTuple):
    """What a set of pieces holds."""

    kind: Kind
    poll: str
    position: int
    data: bytes

    def pieces(self, size: int = PIECE_BYTES) -> Iterator[Fragment]:
        crc, starts = zlib.crc32(self.data), range(0, len(self.data) or 1, size)
        for index, start in enumerate(starts):
            data = self.data[start : start + size]
            yield Fragment(PIECE_VERSION, self.kind, self.poll, self.position, crc, index, len(starts), data)


class _Versioned(Struct):
    version: int


def decode_piece(value: bytes) -> Fragment | None:
    """None for a record that is no piece. One from a later release is an error, lest it be overwritten."""
    try:
        if (version := msgspec.json.decode(value, type=_Versioned).version) != PIECE_VERSION:
            raise ServiceError(
                f"the workers' topics hold format version {version}, and this release reads {PIECE_VERSION}"
            )
        return msgspec.json.decode(value, type=Fragment)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


def join(pieces: list[Fragment]) -> Whole | None:
    """The whole to which the last of the pieces belongs, if all its parts are among them and sound."""
    last = pieces[-1]
    parts = {one.index: one.data for one in pieces if one.cut == last.cut}
    data = b"".join(part for _, part in sorted(parts.items()))
    if len(parts) != last.count or zlib.crc32(data) != last.crc:
        return None
    return Whole(last.kind, last.poll, last.position, data)
