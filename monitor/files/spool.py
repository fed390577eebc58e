"""Rows or lines, set aside on disk so that a file is never held in memory."""

from collections.abc import Iterator
from typing import IO, Generic, TypeVar

import msgspec
import numpy as np

from monitor.ballots.columns import NOBODY, Columns
from monitor.ballots.types import Batch
from monitor.errors import ServiceError

T = TypeVar("T")
#: The size of some columns, and the type and the bytes of each array that `Columns.of` takes.
_Arrays = tuple[int, list[tuple[str, bytes]]]


class Shelf(Generic[T]):
    """Items are all added, and can then be read any number of times."""

    def __init__(self, scratch: IO[bytes], kind: type[T]) -> None:
        self._kind = kind
        self._scratch = scratch
        self._sizes: list[int] = []

    def add(self, item: T) -> None:
        try:
            self._sizes.append(self._scratch.write(msgspec.msgpack.encode(item)))
        except OSError as error:
            raise ServiceError(f"cannot write a temporary file ({error.strerror}); set TMPDIR") from None

    def __iter__(self) -> Iterator[T]:
        decode = msgspec.msgpack.Decoder(self._kind).decode
        offset = 0
        for size in self._sizes:
            self._scratch.seek(offset)
            offset += size
            yield decode(self._scratch.read(size))


class Spool:
    """The checked rows of a file, so that it is parsed once."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._shelf: Shelf[tuple[Batch, _Arrays | None]] = Shelf(scratch, tuple[Batch, _Arrays | None])

    def add(self, batch: Batch) -> None:
        if type(votes := batch.votes) is not Columns:
            self._shelf.add((batch, None))
            return
        named = votes.order != NOBODY  # One long ranking must not widen all the others on disk.
        parts = votes.weights, votes.duels, votes.lengths, votes.order[named], votes.ties[named]
        arrays = votes.size, [(part.dtype.str, part.tobytes()) for part in parts]
        self._shelf.add((Batch([], batch.counts, batch.ids), arrays))

    def __iter__(self) -> Iterator[Batch]:
        for batch, arrays in self._shelf:
            if arrays is not None:
                batch.votes = Columns.of(arrays[0], *(np.frombuffer(data, kind) for kind, data in arrays[1]))
            yield batch
