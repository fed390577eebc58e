"""How time and memory grow with ten times the ballots, candidates, strata, precincts and polls.

python -m benchmarks.growth

Each job is a close race that stays open, in a process of its own. Its time is the processor time of the counting,
and its memory the rise of the peak resident size, so that neither holds the start-up or the making of its ballots.
"""

import asyncio
import json
import random
import resource
import sys
import time
from collections.abc import Callable, Iterator
from itertools import cycle, islice

from benchmarks.service_speed import ALPHA, records, service
from benchmarks.speed import python
from benchmarks.throughput import NAMES, dead_heat
from monitor import Poll


def ballots(count: int) -> Callable[[], object]:
    voters = cycle(dead_heat(10_000))
    return lambda: Poll(NAMES, alpha=ALPHA).extend({**next(voters), "id": one} for one in range(count))


def candidates(count: int) -> Callable[[], object]:
    names = [f"Candidate {number}" for number in range(count)]
    voters = dead_heat(10_000, names)
    return lambda: Poll(names, alpha=ALPHA).extend(voters)


def strata(count: int) -> Callable[[], object]:
    names, draw = list(map(str, range(count))), random.Random(0)
    voters = [one | {"stratum": draw.choice(names)} for one in dead_heat(50_000)]
    return lambda: Poll(NAMES, alpha=ALPHA, strata=dict.fromkeys(names, 1)).extend(voters)


def precincts(count: int) -> Callable[[], object]:
    voters = cycle([one | {"count": 19} for one in dead_heat(2000)])

    def reports(poll: Poll) -> Iterator[dict]:
        return ({"precinct": one, "rankings": list(islice(voters, 20))} for one in poll.next_precincts())

    bounds = dict.fromkeys(map(str, range(count)), 400)
    return lambda: (poll := Poll(NAMES, alpha=ALPHA, precincts=bounds, seed=1)).extend(reports(poll))


def polls(count: int) -> Callable[[], object]:
    batches = records(dead_heat(1000), 500)
    return lambda: asyncio.run(service(batches, polls=count))


JOBS = {
    "Ballots with ids": (ballots, 100_000),
    "Candidates, on 10,000 complete rankings": (candidates, 12),
    "Strata, on 50,000 ballots": (strata, 50),
    "Precincts, in a quick count": (precincts, 2000),
    "Polls of 1,000 ballots, in the embedded service": (polls, 65),
}


def measure(job: str, size: int) -> tuple[float, float]:
    """Seconds and megabytes."""
    import scipy.sparse  # noqa: F401 - loaded now, so that no job pays for it

    work = JOBS[job][0](size)
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    work()
    rise = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak
    return time.process_time() - start, rise * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    print(f"| What grows | From | Seconds | Times | Megabytes |\n|{'---|' * 5}")
    for job, (_, size) in JOBS.items():
        usual, large = (json.loads(python("-m", __spec__.name, job, n).output) for n in (size, 10 * size))
        seconds, memory = f"{usual[0]:.2f} to {large[0]:.2f}", f"{usual[1]:.0f} to {large[1]:.0f}"
        print(f"| {job} | {size:,} | {seconds} | {large[0] / usual[0]:.1f} | {memory} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
    else:
        main()
