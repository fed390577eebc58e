"""The durable embedded service beside the library, and its cost as polls and candidates grow.

python -m benchmarks.service_speed
"""

import asyncio
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import msgspec

from benchmarks.throughput import NAMES, dead_heat
from monitor import Poll
from monitor.stream.embedded.service import EmbeddedService
from monitor.stream.records import array_record

ROUNDS = 3
SENDERS = 4
ALPHA = 1e-9


class Seconds(NamedTuple):
    clock: float
    processor: float

    @classmethod
    def now(cls) -> "Seconds":
        return cls(time.perf_counter(), time.process_time())

    def since(self) -> "Seconds":
        return Seconds(time.perf_counter() - self.clock, time.process_time() - self.processor)


def library(ballots: list[dict]) -> Seconds:
    """One poll of ballots that are already decoded."""
    poll, start = Poll(NAMES, alpha=ALPHA), Seconds.now()
    poll.extend(ballots)
    return start.since()


def records(ballots: list[dict], batch: int) -> list[bytes]:
    starts = range(0, len(ballots), batch)
    return [array_record(msgspec.json.encode(ballots[start : start + batch])) for start in starts]


async def service(batches: Sequence[bytes], polls: int = 1, idle: int = 0, senders: int = SENDERS) -> Seconds:
    """Gives each of `polls` all the batches. A sender waits until its batch is synced and counted."""
    settings = Poll(NAMES, alpha=ALPHA).settings
    work = ((f"poll-{number}", batch) for batch in batches for number in range(polls))
    with TemporaryDirectory() as folder:
        async with EmbeddedService.running(Path(folder)) as running:

            async def send() -> None:
                for poll_id, batch in work:
                    await running.submit(poll_id, batch)

            await asyncio.gather(
                *(running.open(f"poll-{number}", settings) for number in range(polls + idle))
            )
            start = Seconds.now()
            await asyncio.gather(*(send() for _ in range(senders)))
            return start.since()


def main() -> None:
    ballots = dead_heat(200_000)
    ways = [(1000, 1), (1000, SENDERS), (10_000, 1)]
    rounds = [
        [library(ballots), *(asyncio.run(service(records(ballots, batch), senders=n)) for batch, n in ways)]
        for _ in range(ROUNDS)
    ]
    alone, *served = (Seconds(*map(min, zip(*way, strict=True))) for way in zip(*rounds, strict=True))
    print("| Way | Ballots a second | ÷ library | By the clock |\n|---|---|---|---|")
    print(f"| `Poll.extend` | {len(ballots) / alone.processor:,.0f} | | |")
    for (batch, senders), spent in zip(ways, served, strict=True):
        print(
            f"| Service, batches of {batch:,}, {senders} in flight | {len(ballots) / spent.processor:,.0f} "
            f"| {alone.processor / spent.processor:.2f} | {alone.clock / spent.clock:.2f} |"
        )


if __name__ == "__main__":
    main()
