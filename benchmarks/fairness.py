"""How long a busy poll delays a quiet one on its partition.

python -m benchmarks.fairness

It starts its own broker, and a fresh worker with one partition for each figure. The busy poll is a dead heat
among 12 candidates, whose ballots are written in one burst, faster than they can be counted. From the burst's
start until it is counted, the quiet poll gets one ballot at a time. Each is timed from Kafka's acknowledgement
until the worker shows it, by the clock and by the processor time that the worker had meanwhile. The two agree
when the worker has a core to itself. The second is read from /proc, so this needs Linux.
"""

import asyncio
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.kafka_worker import OPEN_TIE, encode
from benchmarks.throughput import dead_heat
from tests.kafka import Broker
from tests.stream.kafka.cluster import Cluster

TIE = dead_heat(500)
#: The name of a case, its ballots, and how many are in a record.
CASES = [
    ("No busy poll", 0, 1),
    ("2,000,000 ballots, 500 a record", 2_000_000, 500),
    ("300,000 ballots, one a record", 300_000, 1),
]


async def burst(cluster: Cluster, ballots: int, size: int) -> None:
    values = [encode({"ballots": TIE})] if size > 1 else list(map(encode, TIE))
    producer, written = await cluster.producer(max_batch_size=900_000), 0
    while written < ballots:
        batch = producer.create_batch()
        while written < ballots and batch.append(
            key=b"busy", value=values[written % len(values)], timestamp=None
        ):
            written += size
        await (await producer.send_batch(batch, cluster.topic("ballots"), partition=0))


def processor_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


async def delays(cluster: Cluster, ballots: int, size: int) -> tuple[list[tuple[float, float]], float]:
    """Each quiet ballot's two delays, and the seconds until the busy poll was counted."""
    worker = await cluster.worker()
    for poll_id in ("busy", "quiet"):
        await cluster.send(poll_id, OPEN_TIE)
        await worker.has_received(poll_id, 0)
    found: list[tuple[float, float]] = []
    writing, began = asyncio.create_task(burst(cluster, ballots, size)), time.monotonic()
    while len(found) < 10 or await worker.received("busy") < ballots:
        await cluster.send("quiet", TIE[len(found) % len(TIE)])
        sent, used = time.monotonic(), processor_seconds(worker.process.pid)
        await worker.has_received("quiet", len(found) + 1)
        found.append((time.monotonic() - sent, processor_seconds(worker.process.pid) - used))
        await asyncio.sleep(0.2)
    await writing
    if (counted := await worker.received("busy")) != ballots:
        sys.exit(f"{counted} ballots were counted, not {ballots}.")
    return found, time.monotonic() - began


async def report(bootstrap: str, folder: Path) -> None:
    print(
        "| The busy poll's burst | Counted in | Quiet ballots | Median delay | Longest | In processor time |"
    )
    print("|---|---|---|---|---|---|")
    for name, ballots, size in CASES:
        async with Cluster.running(bootstrap, folder, 1, echo=False) as cluster:
            found, seconds = await delays(cluster, ballots, size)
        waited, used = zip(*found, strict=True)
        times = " | ".join(f"{one:.2f} s" for one in (statistics.median(waited), max(waited), max(used)))
        print(f"| {name} | {f'{seconds:.0f} s' if ballots else ''} | {len(found)} | {times} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Broker() as broker:
        asyncio.run(report(broker.bootstrap, Path(folder)))


if __name__ == "__main__":
    main()
