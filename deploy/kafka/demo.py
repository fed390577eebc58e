"""`make demo-kafka`: a broker, a worker, a plain producer of pairwise ballots, and the events off their topic.

python -m deploy.kafka.demo [--kafka HOST:PORT] [--seed N]

Without `--kafka` it starts a broker of its own, which needs Java 17 and Maven.
"""

import argparse
import asyncio
import json
import math
import random
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError

from deploy.kafka.launch import HOST, LaunchError, Node, free_ports

POLL = "trees"
#: The log-odds with which the simulated voters prefer each tree.
STRENGTHS = {"Alder": 0.45, "Birch": 0.7, "Cedar": 0.2, "Elm": 0.0, "Hazel": -0.4}
_MAX_BALLOTS = 100_000
_BURST, _PAUSE_SECONDS = 50, 0.05
_COMMAND = [sys.executable, "-m", "monitor"]


def duel(draw: random.Random) -> dict[str, str]:
    """As some other application might write it: without an id, and with a field of its own."""
    first, second = draw.sample(list(STRENGTHS), 2)
    if draw.random() > 1 / (1 + math.exp(STRENGTHS[second] - STRENGTHS[first])):
        first, second = second, first
    return {"winner": first, "loser": second, "device": draw.choice(["phone", "desktop"])}


async def produce(bootstrap: str, topic: str, draw: random.Random) -> None:
    async with AIOKafkaProducer(bootstrap_servers=bootstrap) as producer:
        while True:
            for _ in range(_BURST):
                await producer.send(topic, json.dumps(duel(draw)).encode())
            await asyncio.sleep(_PAUSE_SECONDS)


async def show_events(bootstrap: str, topic: str, worker: "subprocess.Popen[bytes]") -> None:
    """Returns at the poll's end. Events come at least once, so repeats are left out by their id."""
    seen: set[str] = set()
    async with AIOKafkaConsumer(topic, bootstrap_servers=bootstrap, auto_offset_reset="earliest") as consumer:
        while worker.poll() is None:
            for records in (await consumer.getmany(timeout_ms=500)).values():
                for record in records:
                    if (event := json.loads(record.value))["id"] not in seen:
                        seen.add(event["id"])
                        print(record.value.decode(), flush=True)
                    if event["type"] in ("certified", "no_winner", "undecided"):
                        return
    raise LaunchError(f"the worker ended with status {worker.returncode}")


async def demo(bootstrap: str, seed: int) -> None:
    prefix = f"demo-{secrets.token_hex(3)}"
    duels, events = f"{prefix}-duels", f"{prefix}.events"
    cluster = ["--kafka", bootstrap, "--topic-prefix", prefix]
    admin = AIOKafkaAdminClient(bootstrap_servers=bootstrap)
    try:
        await admin.start()
        await admin.create_topics([NewTopic(duels, 3, 1)])
        serve = ["serve", "--port", "0", *cluster, "--partitions", "2", "--intake", f"{duels}:{POLL}"]
        with _worker(serve) as worker:
            while events not in await admin.list_topics() and worker.poll() is None:
                await asyncio.sleep(0.2)
            poll = ["--poll", POLL, "--candidates", ",".join(STRENGTHS), "--max-ballots", str(_MAX_BALLOTS)]
            await _run(["open", *poll, *cluster])
            _say(f"A plain producer now writes simulated duels to {duels}, without keys, such as")
            _say(f"  {json.dumps(duel(random.Random(seed)))}\nThe events, as they come off {events}:")
            async with asyncio.TaskGroup() as tasks:
                producing = tasks.create_task(produce(bootstrap, duels, random.Random(seed)))
                await show_events(bootstrap, events, worker)
                producing.cancel()
            await _run(["status", "--poll", POLL, *cluster])
    finally:
        await admin.close()


@contextmanager
def _worker(arguments: list[str]) -> Iterator["subprocess.Popen[bytes]"]:
    _say(f"$ ballot-monitor {' '.join(arguments)} &")
    with subprocess.Popen([*_COMMAND, *arguments]) as worker:
        try:
            yield worker
        finally:
            worker.kill()


async def _run(arguments: list[str]) -> None:
    _say(f"$ ballot-monitor {' '.join(arguments)}")
    process = await asyncio.create_subprocess_exec(*_COMMAND, *arguments, stdout=sys.stderr)
    if await process.wait():
        raise LaunchError(f"ballot-monitor {arguments[0]} failed")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Watch a worker count pairwise ballots from a topic.")
    parser.add_argument("--kafka", metavar="HOST:PORT", help="A broker to use. The demo's topics stay on it.")
    parser.add_argument("--seed", type=int, default=0, help="The seed of the simulated voters.")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = 0
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        try:
            if options.kafka is None:
                (port,) = free_ports(1)
                options.kafka = f"{HOST}:{port}"
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="ballot-monitor-kafka-"))
                node = Node(Path(folder), {"PLAIN": ("PLAINTEXT", port)})
                stack.callback(node.kill)
                _say(f"Starting Apache Kafka on {options.kafka}.")
                node.start()
            asyncio.run(demo(options.kafka, options.seed))
        except* (LaunchError, KafkaError) as errors:
            _say(f"Error: {errors.exceptions[0]}")
            status = 1
    sys.exit(status)


if __name__ == "__main__":
    main()
