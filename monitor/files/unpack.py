"""gzip, unpacked as it arrives, with a limit on what a small file may grow into."""

import zlib
from collections.abc import Iterable, Iterator

from monitor.errors import FileError

GZIP_MAGIC = b"\x1f\x8b"
#: A stream may unpack to `ALWAYS_ALLOWED` bytes, and beyond that to `MAX_RATIO` times its size so far.
ALWAYS_ALLOWED = 16 << 20
MAX_RATIO = 200
MAX_UNPACKED = 2 << 30
_PIECE_BYTES = 1 << 17


def gunzip(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The content of one or more gzip members.

    `gzip.GzipFile` unpacks only as fast as its reader parses. Here each chunk is unpacked whole before any of
    it is passed on, so a bomb is refused in the time that unpacking takes, not the time that parsing would.
    """
    member = zlib.decompressobj(wbits=31)
    packed = unpacked = 0
    for chunk in chunks:
        packed += len(chunk)
        limit = min(max(ALWAYS_ALLOWED, MAX_RATIO * packed), MAX_UNPACKED)
        pieces = []
        full = False
        while chunk or full:
            if member.eof:
                if not (chunk := chunk.lstrip(b"\0")):  # Padding, as on a tape.
                    break
                member = zlib.decompressobj(wbits=31)
            try:
                piece = member.decompress(chunk, _PIECE_BYTES)
            except zlib.error as error:
                raise FileError(f"the gzip data is damaged ({error})") from None
            if (unpacked := unpacked + len(piece)) > limit:
                raise FileError(
                    f"this gzip file unpacks past the limit of {MAX_RATIO} times its size or "
                    f"{MAX_UNPACKED >> 30} GiB; if you trust it, unpack it first"
                )
            pieces.append(piece)
            full = len(piece) == _PIECE_BYTES
            chunk = member.unused_data if member.eof else member.unconsumed_tail
        yield from filter(None, pieces)
    if not member.eof:
        raise FileError("the gzip data ends too soon; is the file cut short?")
