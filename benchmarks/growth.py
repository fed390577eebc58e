"""How the cost grows with the candidates and with the polls, and what the parts beside the evidence cost.

python -m benchmarks.growth
"""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from benchmarks.electorates import MARGIN_RULES
from benchmarks.service_speed import ALPHA, records, service
from benchmarks.throughput import NAMES, dead_heat
from monitor import Poll
from monitor.evidence.drift import Drift
from monitor.evidence.robust import Robust
from monitor.poll.history import History
from monitor.poll.ledger import Ledger

SIZES = (3, 12, 30, 100, 300)
POLLS = (1, 50, 500, 5000)
EXTRAS = {
    "Drift": (Drift, "watch"),
    "Ledger": (Ledger, "add"),
    "History": (History, "record"),
    "Forecast": (Robust, "forecast"),
    "Advice": (Robust, "pair_shares"),
}


def by_candidates(count: int = 2000) -> None:
    print(f"| Candidates | {' | '.join(MARGIN_RULES)} |\n|---|---|---|---|")
    import scipy.sparse  # noqa: F401 - loaded now, so that no cell pays for it

    for size in SIZES:
        names = [f"Candidate {number}" for number in range(size)]
        ballots, cells = dead_heat(count, names), []
        for rule in MARGIN_RULES:
            start = time.process_time()
            Poll(names, rule, ALPHA).extend(ballots)
            cells.append(f"{time.process_time() - start:.2f} s")
        print(f"| {size} | {' | '.join(cells)} |", flush=True)


def by_polls(busy: int = 4) -> None:
    """The same work is timed among ever more polls. Giving ballots to them all would only repeat it."""
    batches = records(dead_heat(2000), 100)
    print("| Open polls | Seconds | ÷ the first |\n|---|---|---|")
    first = 0.0
    for polls in POLLS:
        spent = asyncio.run(service(batches * busy, idle=polls - 1, senders=1)).processor
        first = first or spent
        print(f"| {polls:,} | {spent:.2f} | {spent / first:.2f} |", flush=True)


@contextmanager
def timing_extras() -> Iterator[Counter]:
    seconds: Counter = Counter()

    def timed(name: str, method: Callable) -> Callable:
        def call(*arguments: object) -> object:
            start = time.thread_time()
            result = method(*arguments)
            seconds[name] += time.thread_time() - start
            return result

        return call

    with ExitStack() as stack:
        for name, (owner, method) in EXTRAS.items():
            stack.enter_context(patch.object(owner, method, timed(name, getattr(owner, method))))
        yield seconds


def extras() -> None:
    def library(ballots: list[dict]) -> None:
        poll = Poll(NAMES, alpha=ALPHA)
        poll.extend(ballots)
        poll.result()
        poll.next_pairs()

    ballots = dead_heat(200_000)
    batches = records(ballots, 1000)
    paths = {
        "Library, 2,000 ballots": lambda: library(ballots[:2000]),
        "Library, 20,000": lambda: library(ballots[:20_000]),
        "Library, 200,000": lambda: library(ballots),
        "Service, 200,000 in batches of 1,000": lambda: asyncio.run(service(batches, senders=1)),
    }
    print(f"| Path | {' | '.join(EXTRAS)} | Together | Added to the rest |\n|{'---|' * 8}")
    for name, path in paths.items():
        with timing_extras() as seconds:
            start = time.process_time()
            path()
            whole = time.process_time() - start
        shares = [seconds[part] / whole for part in EXTRAS]
        shares += [sum(shares), seconds.total() / (whole - seconds.total())]
        print(f"| {name} | {' | '.join(f'{share:.0%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    for table in (by_candidates, by_polls, extras):
        table()
        print()
