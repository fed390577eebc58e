"""Real `serve --kafka` processes on one set of topics, and a stranger's view of those topics."""

import asyncio
import inspect
import json
import re
import subprocess
import sys
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiohttp
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import PolicyViolationError
from aiokafka.partitioner import murmur2

from tests.kafka import unique_prefix
from tests.service import environment, samples

PARTITIONS = 4
PATIENCE = 90


def partition_of(poll_id, partitions=PARTITIONS):
    return (murmur2(poll_id.encode()) & 0x7FFFFFFF) % partitions


def poll_on(partition, stem):
    """A poll id that belongs on a partition."""
    return next(name for n in range(1000) if partition_of(name := f"{stem}-{n}") == partition)


async def until(condition, what, seconds=PATIENCE):
    """Waits for a true value from a function, which may be asynchronous, and gives it."""
    deadline = time.monotonic() + seconds
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        await asyncio.sleep(0.05)


class Worker:
    """A `serve --kafka` process that starts with an empty disk. `prelude` is Python to run first."""

    def __init__(self, folder, http, options, prelude, variables):
        folder.mkdir()
        self._log, self._http, self.url = folder / "log", http, None
        program = f"{prelude}\nfrom monitor.cli import main\nmain()"
        arguments = ["serve", "--port", 0, *options]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", program, *map(str, arguments)],
                env=environment(OPENBLAS_NUM_THREADS="1", **variables),
                cwd=folder,
                stdout=log,
                stderr=log,
            )

    @property
    def said(self):
        return self._log.read_text(errors="replace")

    async def call(self, method, path, body=None, data=None, as_text=False):
        """The status, and the body as JSON if it is that."""
        if self.url is None:
            self.url = (await until(self._announcement, "the worker gives its URL")).group(1)
        self._check_alive()
        async with self._http.request(method, self.url + path, json=body, data=data) as response:
            text = await response.text()
            return response.status, json.loads(
                text
            ) if "json" in response.content_type and not as_text else text

    async def get(self, path):
        status, body = await self.call("GET", path)
        assert status == 200, body
        return body

    async def is_ready(self):
        return (await self.call("GET", "/readyz"))[0] == 200

    async def ready(self):
        await until(self.is_ready, "the worker is ready")
        return self

    async def has_trouble(self, cause):
        """Waits until the gauge shows this cause alone. Gives the reason, which the log must have too."""

        async def shown():
            gauges = await self.metrics()
            causes = {key[1] for key, value in gauges.items() if key[0] == "trouble" and value}
            status, body = await self.call("GET", "/readyz")
            return causes == {cause} and status == 503 and not gauges["ready",] and body["error"]

        reason = await until(shown, f"the worker's trouble is {cause}")
        assert f"Trouble ({cause}): {reason}" in self.said
        return reason

    async def received(self, poll_id):
        """How many ballots the worker says that a poll has taken, late ones included."""
        status, result = await self.call("GET", f"/polls/{poll_id}")
        return result["ballots"] + result["late"] if status == 200 else -1

    async def has_received(self, poll_id, count):
        async def enough():
            return await self.received(poll_id) >= count

        await until(enough, f"{poll_id} has {count} ballots")

    async def metrics(self):
        return samples(await self.get("/metrics"))

    async def owned(self):
        """The polls that the worker exports gauges for."""
        return {key[1] for key in await self.metrics() if key[0] == "candidates_remaining"}

    async def owns(self, wanted):
        """Waits until the owned polls satisfy a function, and gives them."""

        async def satisfied():
            return [owned] if wanted(owned := await self.owned()) else None

        return (await until(satisfied, "the worker owns the polls that it should"))[0]

    async def ended(self):
        await until(lambda: self.process.poll() is not None, "the worker ends")
        return self.process.returncode

    async def stop(self):
        self.process.terminate()
        assert await self.ended() == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _announcement(self):
        self._check_alive()
        return re.search(r"Serving on (http://\S+)\s", self.said)

    def _check_alive(self):
        assert self.process.poll() is None, f"the worker ended with {self.process.returncode}: {self.said}"


class Cluster:
    """Topics with a prefix of their own. Its clients connect when they are first used."""

    def __init__(self, bootstrap, folder, stack, partitions):
        self.bootstrap, self.partitions = bootstrap, partitions
        self.prefix = unique_prefix()
        self.workers = []
        self._folder, self._stack = folder, stack
        self._http = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=PATIENCE))
        self._producer = None

    @classmethod
    @asynccontextmanager
    async def running(cls, bootstrap, folder, partitions=PARTITIONS, echo=True):
        """With `echo` the workers' logs are printed at the end, for pytest to show if the test fails."""
        async with AsyncExitStack() as stack:
            cluster = cls(bootstrap, folder, stack, partitions)
            await stack.enter_async_context(cluster._http)
            try:
                yield cluster
            finally:
                for worker in cluster.workers:
                    worker.kill()
                    if echo:
                        print(f"A worker said:\n{worker.said}")

    def topic(self, name):
        return f"{self.prefix}.{name}"

    def launch(self, *options, bootstrap=None, prelude="", **variables):
        """Starts a worker, without waiting for it."""
        options = (
            *("--kafka", bootstrap or self.bootstrap, "--topic-prefix", self.prefix),
            *("--partitions", self.partitions, "--session-timeout", 4, *options),
        )
        folder = self._folder / f"{self.prefix}-{len(self.workers)}"
        self.workers.append(Worker(folder, self._http, options, prelude, variables))
        return self.workers[-1]

    async def worker(self, *options, **keywords):
        return await self.launch(*options, **keywords).ready()

    async def producer(self, **options):
        producer = AIOKafkaProducer(bootstrap_servers=self.bootstrap, enable_idempotence=True, **options)
        return await self._stack.enter_async_context(producer)

    async def send(self, key, *values, partition=None, producer=None):
        """Writes a record for each value, as JSON unless it is bytes or None. Gives where the last went."""
        if producer is None:
            producer = self._producer = self._producer or await self.producer()
        key = key.encode() if isinstance(key, str) else key
        pending = []
        for value in values:
            raw = value if value is None or isinstance(value, bytes) else json.dumps(value).encode()
            pending.append(await producer.send(self.topic("ballots"), raw, key, partition))
        return (await asyncio.gather(*pending))[-1]

    @asynccontextmanager
    async def _reader(self, name):
        async with AIOKafkaConsumer(
            bootstrap_servers=self.bootstrap, fetch_max_wait_ms=50, auto_offset_reset="earliest"
        ) as consumer:
            places = [TopicPartition(self.topic(name), number) for number in range(self.partitions)]
            consumer.assign(places)
            yield consumer, await consumer.end_offsets(places)

    async def records(self, name):
        """Everything that is on a topic now."""
        found = []
        async with asyncio.timeout(PATIENCE), self._reader(name) as (consumer, ends):
            for place, end in ends.items():
                while await consumer.position(place) < end:
                    found += (await consumer.getmany(place, timeout_ms=100)).get(place, [])
        return found

    async def saved(self):
        """Waits until the state topic's cursors have passed every record of the ballots topic."""
        async with self._reader("ballots") as (_, ends):
            wanted = {(place.partition, end) for place, end in ends.items() if end}

        async def covered():
            cursors = [one for one in await self.records("state") if one.key.startswith(b"cursor")]
            return wanted <= {(one.partition, json.loads(one.value)["position"]) for one in cursors}

        await until(covered, "everything is saved")

    async def empty(self, name):
        """Deletes every record of a topic, as retention would."""
        async with self._reader(name) as (_, ends), self.admin() as admin:
            await admin.delete_records({place: RecordsToDelete(end) for place, end in ends.items()})

    async def empty_compacted(self, name):
        """A compacted topic can be emptied only under another policy, which takes a moment to apply."""

        async def emptied():
            with suppress(PolicyViolationError):
                await self.empty(name)
                return True

        async def set_policy(policy):
            async with self.admin() as admin:
                resource = ConfigResourceType.TOPIC, self.topic(name), {"cleanup.policy": policy}
                await admin.alter_configs([ConfigResource(*resource)])

        await set_policy("delete")
        await until(emptied, "the topic is emptied")
        await set_policy("compact")

    @asynccontextmanager
    async def admin(self):
        admin = AIOKafkaAdminClient(bootstrap_servers=self.bootstrap)
        try:
            await admin.start()
            yield admin
        finally:
            await admin.close()

    async def events(self):
        """Each poll's events without repeats, which must be exact copies."""
        first, polls = {}, {}
        for record in await self.records("events"):
            event = json.loads(record.value)
            assert record.key.decode() == event["poll"]
            if event["id"] not in first:
                polls.setdefault(event["poll"], []).append(event)
            assert first.setdefault(event["id"], event) == event
        return polls

    async def refused(self, count):
        """Waits for this many refusals, and gives all that there are, without repeats."""

        async def enough():
            found = {one["id"]: one for one in (json.loads(r.value) for r in await self.records("refused"))}
            return len(found) >= count and list(found.values())

        return await until(enough, f"{count} refusals are on their topic")
