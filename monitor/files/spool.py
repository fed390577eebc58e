"""Rows or lines, set aside on disk so that a file is never held in memory."""

from collections.abc import Iterator
from typing import IO, Generic, TypeVar

import msgspec

from monitor.ballots.types import Batch
from monitor.errors import ServiceError

T = TypeVar("T")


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


class Spool(Shelf[Batch]):
    """The checked rows of a file, so that it is parsed once."""

    def __init__(self, scratch: IO[bytes]) -> None:
        super().__init__(scratch, Batch)
