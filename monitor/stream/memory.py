"""How much memory a poll needs, how much the process has, and which polls fit.

None of this reaches a `Processor`. A new poll is refused before its record is written, and one that is in the
log only waits. So a log gives the same results under any cap.
"""

import os
import resource
from contextlib import suppress
from math import factorial
from pathlib import Path

from monitor.evidence import METHODS
from monitor.limits import MAX_DISTINCT_RANKINGS
from monitor.poll import Settings
from monitor.rules import RULES
from monitor.rules.rule import MixRule
from monitor.stream.records import Open, RecordError, decode_record

MB = 1 << 20
#: The interpreter and its libraries; and the addresses that threads reserve for their stacks and heaps.
_PROGRAM, _THREADS = 128 * MB, 1024 * MB
#: The polls' share of the rest. What is left is for requests, ballot ids and errors of the estimate.
_SHARE = 0.7
#: A poll in the log may pass the budget by this factor, so that what was admitted fits at the next start.
_SLACK = 1.1
#: Polls above this size leave a tenth of the budget to the others.
_BIG = 2 * MB
#: Counting two blocks at once takes this many times the largest poll's size for a moment, up to a limit.
_SCRATCH, _MOST_SCRATCH = 12, 480 * MB
_USUAL_RANKINGS = 50_000
#: The distinct rankings of one precinct.
_USUAL_REPORT = 100


def footprint(settings: Settings) -> int:
    """The bytes that a poll holds once it has counted, with its view and a snapshot but without ballot ids."""
    size = len(settings.candidates)
    pairs = size * (size - 1) // 2
    tables = pairs * (310 if isinstance(RULES[settings.rule], MixRule) else 370) + min(512 * pairs, MB)
    tables += METHODS[settings.method].bytes_per_pair * pairs
    if settings.strata:  # Each has its sums, and a part of the queues.
        tables += len(settings.strata) * (1000 + 150 * pairs) + 2 * MB
    prior = sum(
        400 + 24 * len(one.get("ranking", ())) + 200 * len(one.get("pairs", ())) for one in settings.prior
    )
    return (
        64_000 + 6_000 * size + tables + prior + _rankings_footprint(settings) + _reports_footprint(settings)
    )


def _reports_footprint(settings: Settings) -> int:
    """Each precinct has its name, its report, and in a quick count its margins."""
    size = len(settings.candidates)
    kinds = size + 1 if RULES[settings.rule].takes_votes else min(3 * factorial(size), _USUAL_REPORT)
    margins = 0 if settings.seed is None else 200 + 4 * size * (size + 1)
    bounds = (settings.precincts or {}).values()
    return sum(1000 + margins + min(bound, kinds) * (16 + 2 * min(size, 16)) for bound in bounds)


def _rankings_footprint(settings: Settings) -> int:
    """Distinct rankings grow with the ballots, so without a limit on those it allows for a long poll."""
    if not RULES[settings.rule].needs_rankings:
        return 0
    size = len(settings.candidates)
    ballots = min(settings.max_ballots or _USUAL_RANKINGS, _USUAL_RANKINGS)
    distinct = min(settings.population or ballots, 3 * factorial(size), MAX_DISTINCT_RANKINGS)
    return distinct * (200 + 6 * size) * (2 if settings.population else 1)


def opening_footprint(record: bytes) -> int:
    """The footprint of the poll that a record opens, or 0 if it opens none."""
    with suppress(RecordError):
        if isinstance(decoded := decode_record(record), Open):
            return footprint(decoded.settings)
    return 0


class Memory:
    """The polls that have been given room, within a budget of bytes."""

    def __init__(self, budget: int) -> None:
        self.budget = budget
        self._sizes: dict[str, int] = {}
        self._all = self._big = self._largest = 0

    @classmethod
    def under(cls, cap: int | None = None) -> "Memory":
        """For a process that may use `cap` bytes, or else what its limits and the machine allow."""
        return cls(int(_SHARE * max(_room() if cap is None else cap - _PROGRAM, 16 * MB)))

    def __contains__(self, poll_id: str) -> bool:
        return poll_id in self._sizes

    def admit(self, poll_id: str, size: int) -> None:
        """Gives room to a new poll, or raises `RecordError`."""
        if not self._take(poll_id, size, self.budget):
            raise RecordError(
                f"the service has no memory for this poll: it needs {size / MB:,.1f} MB and room to count, "
                f"and polls hold {self._all / MB:,.0f} MB of a budget of {self.budget / MB:,.0f} MB; delete "
                "polls that have ended, or give the service more memory (see --memory)",
                "too_many_polls",
            )

    def load(self, poll_id: str, size: int) -> bool:
        """Gives room to a poll that is in the log already, if there is any."""
        return self._take(poll_id, size, _SLACK * self.budget)

    def hold(self, poll_id: str, size: int) -> None:
        """Counts a poll, whether or not it fits."""
        self._take(poll_id, size, float("inf"))

    def release(self, poll_id: str) -> None:
        size = self._sizes.pop(poll_id, 0)
        self._all -= size
        self._big -= size * (size > _BIG)
        if size and size == self._largest:
            self._largest = max(self._sizes.values(), default=0)

    def _take(self, poll_id: str, size: int, budget: float) -> bool:
        """Whether a set of polls fits does not depend on the order in which they come."""
        if poll_id not in self._sizes:
            total, big, largest = self._all + size, self._big + size * (size > _BIG), max(self._largest, size)
            room = budget - min(_SCRATCH * largest, _MOST_SCRATCH)
            # Where the big polls are past their part already, the others still have theirs.
            excess = max(big - 0.9 * room, 0)
            if (excess and size > _BIG) or total - excess > room:
                return False
            self._sizes[poll_id], self._all, self._big, self._largest = size, total, big, largest
        return True


def waiting_reason(poll_id: str) -> str:
    """What to say of a poll that is in the log and has no room."""
    return (
        f"the poll {poll_id!r} is safe in the log, but waits for memory; delete polls that have ended, or "
        "give the service more memory (see --memory)"
    )


def _room() -> int:
    page = os.sysconf("SC_PAGE_SIZE")
    room = min([page * os.sysconf("SC_PHYS_PAGES"), *cgroup_limits()]) - _PROGRAM
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            mapped = _PROGRAM
            with suppress(OSError):
                mapped = page * int(Path("/proc/self/statm").read_text().split()[0])
            room = min(room, max(limit - mapped - _THREADS, (limit - mapped) // 4))
    return room


def cgroup_limits(groups: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")) -> list[int]:
    """The memory limits of the process's control group and of those above it, in either version."""
    limits = []
    for line in groups.read_text().splitlines() if groups.exists() else ():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            name, group = "memory.limit_in_bytes" if controllers else "memory.max", Path(path.lstrip("/"))
            for level in (group, *group.parents):
                with suppress(OSError, ValueError):  # Out of a container's sight, or "max".
                    limits.append(int((root / controllers / level / name).read_text()))
    return limits
