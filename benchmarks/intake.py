"""How fast one worker counts a backlog that it has to pass on, beside one that is on the poll's own partition.

python -m benchmarks.intake

One ballot to a record, from librdkafka with its default settings: rankings of 12 candidates in a dead heat, without
ids. The time is the worker's processor time, read from /proc, so this needs Linux, as well as Java and Maven.
"""

import asyncio
import tempfile
from pathlib import Path

from benchmarks.single_ballots import processor_seconds
from benchmarks.throughput import NAMES, dead_heat
from tests.kafka import Broker
from tests.stream.kafka.cluster import Cluster, partition_of
from tests.stream.kafka.test_intake import Stranger, astray

BALLOTS = 60_000


async def measure(bootstrap: str, folder: Path) -> None:
    ballots = [{"ranking": one["ranking"]} for one in dead_heat(BALLOTS)]
    async with Cluster.running(bootstrap, folder, echo=False) as cluster:
        theirs = await Stranger(cluster, f"{cluster.prefix}-votes").create(6)
        ours, (stray,) = Stranger(cluster, cluster.topic("ballots")), astray("p")
        worker = await cluster.worker("--intake", f"{theirs.topic}:taken")
        ways = [
            ("On the poll's partition", "own", ours, {"key": "own", "partition": partition_of("own")}),
            ("On another partition", stray, ours, {"key": stray}),
            ("On an intake of 6 partitions", "taken", theirs, {}),
        ]
        print("| One ballot a record | Ballots for each processor second |\n|---|---|")
        for name, poll_id, producer, options in ways:
            await worker.call("PUT", f"/polls/{poll_id}", {"candidates": NAMES, "alpha": 1e-9})
            began = processor_seconds(worker)
            await producer.send(ballots, **options)
            await worker.has_received(poll_id, BALLOTS)
            print(f"| {name} | {BALLOTS / (processor_seconds(worker) - began):,.0f} |", flush=True)


def main() -> None:
    with Broker() as broker, tempfile.TemporaryDirectory() as folder:
        asyncio.run(measure(broker.bootstrap, Path(folder)))


if __name__ == "__main__":
    main()
