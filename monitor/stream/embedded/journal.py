"""The store as coroutines: one thread makes every call, and writes that wait together share one fsync."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import ParamSpec, TypeVar

from monitor.errors import ServiceError
from monitor.stream.embedded.store import Store

P = ParamSpec("P")
T = TypeVar("T")


class Journal:
    """Writes reach the disk in the order of the calls. After one fails, so do all later ones."""

    def __init__(self, store: Store, thread: ThreadPoolExecutor) -> None:
        self.store = store
        self._thread = thread
        self._waiting: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._failure: BaseException | None = None

    @classmethod
    @asynccontextmanager
    async def open(cls, directory: Path) -> AsyncIterator["Journal"]:
        with ThreadPoolExecutor(1, "store") as thread:
            store = await asyncio.wrap_future(thread.submit(Store, directory))
            try:
                yield cls(store, thread)
            finally:
                await asyncio.wrap_future(thread.submit(store.close))

    async def read(self, query: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Calls a method of the store that reads."""
        with self.store.explained():
            return await asyncio.wrap_future(self._thread.submit(query, *args, **kwargs))

    def write(self, change: Callable[P, None], *args: P.args, **kwargs: P.kwargs) -> asyncio.Future[None]:
        """Queues a method of the store that writes. The future is done when the change is on disk."""
        self._waiting.put(lambda: change(*args, **kwargs))
        return asyncio.wrap_future(self._thread.submit(self._flush))

    def _flush(self) -> None:
        # Each write queues one flush, and finds nothing left to do if an earlier flush has taken it along.
        if self._failure is not None:
            raise ServiceError(str(self._failure))
        if writes := [self._waiting.get() for _ in range(self._waiting.qsize())]:
            try:
                with self.store.explained():
                    self.store.commit(writes)
            except BaseException as error:
                self._failure = error
                raise
