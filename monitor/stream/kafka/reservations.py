"""The part of a worker's memory that one partition's polls hold."""

import threading

from monitor.stream.memory import Memory

#: Checkpoints are restored on threads, while other partitions count on the event loop.
_LOCK = threading.RLock()


class Reservations:
    """All are given back when the `with` ends, and a thread that is still restoring then gets no more."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._polls: set[str] = set()
        self._ended = False

    def __enter__(self) -> "Reservations":
        return self

    def __exit__(self, *_: object) -> None:
        with _LOCK:
            self._ended = True
            for poll_id in list(self._polls):
                self.release(poll_id)

    def __contains__(self, poll_id: str) -> bool:
        return poll_id in self._polls

    def load(self, poll_id: str, size: int) -> bool:
        """As `Memory.load`."""
        with _LOCK:
            if fits := not self._ended and self._memory.load(poll_id, size):
                self._polls.add(poll_id)
            return fits

    def release(self, poll_id: str) -> None:
        with _LOCK:
            if poll_id in self._polls:
                self._polls.remove(poll_id)
                self._memory.release(poll_id)
