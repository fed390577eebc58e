"""Counting in short turns on worker threads, so that a slow poll holds up no other, nor the probes."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from monitor.errors import ServiceError
from monitor.poll.events import Event
from monitor.stream.processor import Outcome, Processor
from monitor.stream.records import Entry

T = TypeVar("T")

#: More threads would count no faster, and each one makes the event loop wait longer for the interpreter.
WORKERS = 3
TURN_SECONDS = 0.04
_MAX_SLICE = 2048
#: With more candidates than this, one block can take seconds, and no turn can end within it.
_LARGE_CANDIDATES = 100
_LARGE_WORKERS = 2


def is_large(processor: Processor) -> bool:
    """Whether the poll's turns may be long."""
    return processor.poll is not None and len(processor.poll.settings.candidates) > _LARGE_CANDIDATES


@dataclass(frozen=True)
class Threads:
    """Large polls have threads of their own, so that they can never take all of them."""

    _usual: Executor
    _large: Executor

    @classmethod
    @contextmanager
    def running(cls) -> Iterator["Threads"]:
        with (
            ThreadPoolExecutor(WORKERS, "count") as usual,
            ThreadPoolExecutor(_LARGE_WORKERS, "count-large") as large,
        ):
            yield cls(usual, large)

    def run(self, call: Callable[[], T], large: bool = False) -> asyncio.Future[T]:
        return asyncio.wrap_future((self._large if large else self._usual).submit(call))


class Applied(NamedTuple):
    """A record that has been applied, what became of it, and how long that took."""

    entry: Entry
    outcome: Outcome
    seconds: float


class Turns:
    """Paces one processor, which only one thread at a time may touch."""

    def __init__(self, processor: Processor) -> None:
        self.processor = processor
        #: The time of all turns so far.
        self.seconds = 0.0
        self._slice = 8
        self._record = Applied(Entry(-1, 0.0, b""), Outcome(), 0.0)

    def take(self, entries: deque[Entry], length: float = TURN_SECONDS) -> list[Applied]:
        """Counts for a turn of about `length` seconds, and gives the records that were finished."""
        processor, finished = self.processor, []
        entry, outcome, seconds = self._record
        began = time.perf_counter()
        deadline, large = began + length, is_large(processor)
        # A turn that opens a large poll ends there, since its ballots belong on other threads.
        while (entries or processor.busy) and began < deadline and is_large(processor) <= large:
            if not processor.busy:
                entry = entries.popleft()
                outcome, seconds = processor.start(entry), 0.0
            if processor.busy:
                processor.advance(self._slice)
            now = time.perf_counter()
            seconds += now - began
            self.seconds += now - began
            if now - began > 2 * length:
                self._slice = max(1, self._slice // 4)
            elif processor.busy and now - began < length:
                self._slice = min(_MAX_SLICE, self._slice * 2)
            if not processor.busy:
                finished.append(Applied(entry, outcome, seconds))
            began = now
        self._record = Applied(entry, outcome, seconds)
        return finished


def check_replay(poll_id: str, announced: Sequence[Event], replayed: Sequence[Event]) -> None:
    """Raises `ServiceError` unless a replay has brought about the events that were announced."""
    # E-values are left out, since their last digits differ between machines.
    decisions = [(event.id, event.type, event.candidate, event.ballots) for event in replayed]
    for position, event in enumerate(announced):
        if decisions[position : position + 1] != [(event.id, event.type, event.candidate, event.ballots)]:
            raise ServiceError(
                f"replaying the poll {poll_id!r} does not bring about the event that was announced, "
                f"{dict(event)}; run the release that wrote this store, or restore it from a backup"
            )
