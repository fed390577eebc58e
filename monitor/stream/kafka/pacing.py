"""Where a poll's counting runs: on the event loop while it is quick, and on a worker thread once it is not.

Counting is many small NumPy calls. On a thread each of them hands the interpreter to the event loop and waits
to get it back, which at a thousand records a second costs several times the counting itself.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from monitor.stream.processor import Processor
from monitor.stream.records import Entry
from monitor.stream.turns import TURN_SECONDS, Applied, Threads, Turns, is_large

T = TypeVar("T")

_LOOP_TURN_SECONDS = 0.01
#: A poll is slow if it has more candidates than this, or once a call has taken this much processor time.
_QUICK_CANDIDATES = 32
_QUICK_SECONDS = 0.1


@dataclass(frozen=True)
class Workers:
    """The places where a worker process computes."""

    threads: Threads
    _loop_turn: asyncio.Lock = field(default_factory=asyncio.Lock)

    async def on_thread(self, call: Callable[[], T], large: bool = False) -> T:
        return await self.threads.run(call, large)

    async def on_loop(self, call: Callable[[], T]) -> T:
        """Calls take turns in order, and the loop sees to everything else between any two."""
        async with self._loop_turn:
            result = call()
            await asyncio.sleep(0)
            return result


class Pacer:
    """Makes the calls that touch one processor."""

    def __init__(self, processor: Processor, workers: Workers) -> None:
        self._processor = processor
        self._turns = Turns(processor)
        self._workers = workers
        self._overran = False

    @property
    def _quick(self) -> bool:
        poll = self._processor.poll  # Until it is open, what it costs is unknown.
        return poll is not None and len(poll.settings.candidates) <= _QUICK_CANDIDATES and not self._overran

    async def turn(self, entries: deque[Entry]) -> list[Applied]:
        """Counts for one turn, and gives the records that were finished."""
        seconds = _LOOP_TURN_SECONDS if self._quick or self._processor.poll is None else TURN_SECONDS
        return await self.run(lambda: self._turns.take(entries, seconds))

    async def run(self, call: Callable[[], T]) -> T:
        def timed() -> T:
            began = time.thread_time()
            result = call()
            self._overran |= time.thread_time() - began > _QUICK_SECONDS
            return result

        if self._quick:
            return await self._workers.on_loop(timed)
        return await self._workers.on_thread(timed, is_large(self._processor))
