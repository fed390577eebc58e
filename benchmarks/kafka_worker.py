"""The rate, the delay and the memory of one `serve --kafka` worker, beside a Faust agent that does nothing.

python -m benchmarks.kafka_worker

It starts its own broker, and a fresh worker with 8 partitions for each figure. Ballots rank 12 candidates.

Rates. Records are written in a burst to a consumer that is already listening. The idle agent is timed from
its first record to its last. The worker is timed from the first write to the last `undecided` event, which
includes counting, snapshots and events. Its polls are dead heats, in which no ballot is late. The idle agent
gets one record a message, as Faust has it; the worker's gets all of a fetch in one. The worker also has a plain
reader for whatever its agent fails to deliver, so one rate is measured with that turned off.

Delay. From handing the deciding ballot to a producer until a consumer of the events topic has the event. Eight
polls run at a time. A poll's first ballots cost the most, so it is measured with polls that start one by one,
and with eight that start together.

Memory. The peak resident size of the process, read from /proc, so this needs Linux.
"""

import asyncio
import json
import re
import sys
import tempfile
import time
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.throughput import NAMES, dead_heat
from tests.kafka import Broker
from tests.stream.kafka.cluster import Cluster, partition_of, until

PARTITIONS = 8
SINGLES = 40_000
BATCHED = 1_000_000
OPEN_TIE = {"open": {"candidates": NAMES, "alpha": 1e-9}}
#: One poll on each partition.
POLLS = list({partition_of(f"p{n}", PARTITIONS): f"p{n}" for n in range(100)}.values())
#: Run in a worker, this turns off its plain reader.
FAUST_ONLY = "from monitor.stream.kafka.partition import Partition; Partition.reach = lambda *_: None"


def encode(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def tied_polls(ballots: int, size: int) -> dict[str, list[bytes]]:
    """The records of whole polls, with `size` ballots in each record."""
    tie = dead_heat(ballots // len(POLLS))
    values = tie if size == 1 else [{"ballots": tie[n : n + size]} for n in range(0, len(tie), size)]
    records = list(map(encode, [OPEN_TIE, *values, {"close": {}}]))
    return dict.fromkeys(POLLS, records)


async def burst(cluster: Cluster, polls: dict[str, list[bytes]]) -> float:
    """Gives the time of the first write. Records are packed before it, to take no time from the consumer."""
    producer = await cluster.producer(max_batch_size=500_000)

    def pack(poll_id: str) -> list:
        batches = [producer.create_batch()]
        for value in polls[poll_id]:
            while batches[-1].append(key=poll_id.encode(), value=value, timestamp=None) is None:
                batches.append(producer.create_batch())
        return batches

    async def write(partition: int, packed: list[list]) -> None:
        for batch in chain.from_iterable(zip_longest(*packed)):  # Its polls take turns.
            if batch is not None:
                await (await producer.send_batch(batch, cluster.topic("ballots"), partition=partition))

    writes = [
        write(number, [pack(poll_id) for poll_id in polls if partition_of(poll_id, PARTITIONS) == number])
        for number in range(PARTITIONS)
    ]
    began = time.time()
    await asyncio.gather(*writes)
    return began


async def listen(cluster: Cluster) -> AIOKafkaConsumer:
    consumer = AIOKafkaConsumer(bootstrap_servers=cluster.bootstrap, auto_offset_reset="earliest")
    await consumer.start()
    consumer.assign([TopicPartition(cluster.topic("events"), number) for number in range(PARTITIONS)])
    return consumer


async def endings(cluster: Cluster, polls: int) -> tuple[float, list[dict]]:
    """Waits for polls to end undecided. Gives the time of the last ending, and the events."""
    consumer, times, ended = await listen(cluster), [], {}
    try:
        async with asyncio.timeout(600):
            while len(ended) < polls:
                record = await consumer.getone()
                times.append(record.timestamp / 1000)
                if (event := json.loads(record.value))["type"] == "undecided":
                    ended[event["id"]] = event
                elif event["type"] != "opened":
                    raise SystemExit(f"This was no dead heat: {event}")
    finally:
        await consumer.stop()
    return max(times), list(ended.values())


async def idle_rate(cluster: Cluster, folder: str) -> float:
    await (await cluster.worker()).stop()  # It makes the topics.
    polls = tied_polls(SINGLES, 1)
    count = sum(map(len, polls.values()))
    await cluster.send("first", b"{}")
    arguments = cluster.bootstrap, cluster.topic("ballots"), str(count), folder
    agent = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "benchmarks.idle_agent", *arguments, stdout=asyncio.subprocess.PIPE
    )
    try:
        async with asyncio.timeout(300):
            await agent.stdout.readline()
            await burst(cluster, polls)
            return count / float(await agent.stdout.readline())
    finally:
        agent.kill()
        await agent.wait()


async def worker_rate(cluster: Cluster, ballots: int, size: int, prelude: str = "") -> float:
    polls = tied_polls(ballots, size)
    await cluster.worker(prelude=prelude)
    began = await burst(cluster, polls)
    finished, ended = await endings(cluster, len(polls))
    if (counted := sum(event["ballots"] for event in ended)) != ballots:
        raise SystemExit(f"{counted} ballots were counted, not {ballots}.")
    return ballots / (finished - began)


async def start_together(cluster: Cluster, polls: int = 650, each: int = 5000) -> float:
    """Seconds until all have counted their first ballots, which come 500 to a record."""
    tie = dead_heat(each)
    batches = [{"ballots": tie[n : n + 500]} for n in range(0, each, 500)]
    records = list(map(encode, [OPEN_TIE, *batches, {"close": {}}]))
    await cluster.worker()
    began = await burst(cluster, {f"p{number}": records for number in range(polls)})
    finished, ended = await endings(cluster, polls)
    if {event["ballots"] for event in ended} != {each}:
        raise SystemExit("Not every ballot was counted.")
    return finished - began


async def delays(
    cluster: Cluster, wave: int, rate: int = 1000, polls: int = 24, each: int = 1000
) -> list[float]:
    """Of each event that a ballot decides at the full rate. Polls start `wave` at a time."""
    worker, generator = await cluster.worker(), np.random.default_rng(0)
    ids = [f"race{number}" for number in range(polls)]
    for poll_id in ids:
        await cluster.send(poll_id, {"open": {"candidates": NAMES}})
        await worker.has_received(poll_id, 0)
    orders = np.argsort(generator.normal(0.3 * np.arange(len(NAMES)), 1, (polls * each, len(NAMES))))
    values = [encode({"ranking": [NAMES[position] for position in order]}) for order in orders.tolist()]
    numbers = np.arange(polls)[:, None]
    dues = (numbers // wave * wave * each + numbers % 8 + 8 * np.arange(each)) / rate
    found: dict[str, tuple[float, float]] = {}
    producer, consumer = await cluster.producer(linger_ms=5), await listen(cluster)

    async def watch() -> None:
        async for record in consumer:
            if (event := json.loads(record.value))["ballots"]:
                # From when the ballot was due, so a producer that falls behind counts against the worker.
                due = dues[ids.index(event["poll"]), event["ballots"] - 1]
                found.setdefault(event["id"], (due, time.monotonic() - start - due))

    watcher, start = asyncio.create_task(watch()), time.monotonic()
    try:
        for place, value in zip(dues.argsort(axis=None).tolist(), values, strict=True):
            await asyncio.sleep(start + dues.item(place) - time.monotonic())
            await producer.send(cluster.topic("ballots"), value, ids[place // each].encode())
        for poll_id in ids:
            await worker.has_received(poll_id, each)
        decided = sum([len(await worker.get(f"/polls/{poll_id}/events")) - 1 for poll_id in ids])
        await until(lambda: len(found) == decided, "every event has come")
    finally:
        watcher.cancel()
        await consumer.stop()
    return [delay for due, delay in found.values() if (8 - wave) * each <= due * rate <= polls * each]


async def peak_megabytes(cluster: Cluster, polls: int = 500, each: int = 1000) -> float:
    worker = await cluster.worker()
    batch = {"ballots": [{**ballot, "id": number} for number, ballot in enumerate(dead_heat(each))]}
    records = [encode(OPEN_TIE), encode(batch)]
    await burst(cluster, {f"p{number}": records for number in range(polls)})

    async def counted() -> bool:
        await asyncio.sleep(2)
        return sum(result["ballots"] for result in await worker.get("/polls")) == polls * each

    await until(counted, "every ballot is counted", 900)
    if [result["status"] for result in await worker.get("/polls")] != ["open"] * polls:
        raise SystemExit("Not every poll is open.")
    await worker.get("/metrics")
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status).group(1)) * 1024 / 1e6


async def report(bootstrap: str, folder: str) -> None:
    async def measure(figure, *arguments):
        async with Cluster.running(bootstrap, Path(folder), PARTITIONS, echo=False) as cluster:
            return await figure(cluster, *arguments)

    def row(*cells: str) -> None:
        print(f"| {' | '.join(cells)} |", flush=True)

    row("Figure", "Measured", "Target")
    print("|---|---|---|")
    idle = await measure(idle_rate, folder)
    row("A Faust agent that does nothing", f"{idle:,.0f} records/s", "")
    for name, target, *arguments in (
        ("One ballot a record", "0.8×", SINGLES, 1),
        ("The same, through the Faust agent alone", "", SINGLES, 1, FAUST_ONLY),
        ("500 ballots a record", "10×", BATCHED, 500),
    ):
        rate = await measure(worker_rate, *arguments)
        row(name, f"{rate:,.0f} ballots/s, {rate / idle:.2f}×", target)
    for name, wave in (
        ("From ballot to event, at 1,000 ballots/s", 1),
        ("The same, as eight polls start together", 8),
    ):
        found = await measure(delays, wave)
        middle, high = np.percentile(found, [50, 95]) * 1000
        row(name, f"95% of {len(found)} within {high:.0f} ms; median {middle:.0f} ms", "250 ms")
    row("650 polls count their first 5,000 ballots", f"{await measure(start_together):.0f} s", "60 s")
    row("Peak memory, 500 open polls of 1,000 ballots", f"{await measure(peak_megabytes):.0f} MB", "1 GB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Broker() as broker:
        asyncio.run(report(broker.bootstrap, folder))


if __name__ == "__main__":
    main()
