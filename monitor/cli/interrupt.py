"""Ctrl-C as the end of a live input, so that what has been counted still gets its verdict."""

import signal
from collections.abc import Iterable, Iterator
from typing import Self, TypeVar

T = TypeVar("T")


class Interrupt:
    """While it is entered, a first Ctrl-C ends `until`, never in the middle of the work on an item."""

    def __init__(self, *, live: bool) -> None:
        self.came = False
        self._waiting = False
        self._active = live and signal.getsignal(signal.SIGINT) is signal.default_int_handler

    def __enter__(self) -> Self:
        if self._active:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        if self._active:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def until(self, items: Iterable[T]) -> Iterator[T]:
        """The items that arrive before Ctrl-C."""
        coming = iter(items)
        while True:
            try:
                self._waiting = True
                if self.came:
                    return
                item = next(coming)
                self._waiting = False
            except StopIteration:
                return
            except KeyboardInterrupt:
                if self.came:
                    return
                raise
            finally:
                self._waiting = False
            yield item

    def _handle(self, *_: object) -> None:
        again, self.came = self.came, True
        if self._waiting or again:
            raise KeyboardInterrupt
