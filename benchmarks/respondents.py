"""A thousand respondents answer within ten seconds, and halfway the service is killed with SIGKILL.

Run as `python -m benchmarks.respondents`, which needs Java and Maven for its second half. Each respondent loads the
page and posts its form on a new connection, and after a failure tries the next worker. All rankings differ, so the
export shows exactly whose were counted.
"""

import asyncio
import json
import random
import statistics
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import aiohttp
from yarl import URL

from tests.kafka import Broker
from tests.service import serving
from tests.stream.kafka.cluster import Cluster, until

NAMES = [f"Candidate {n}" for n in range(12)]
RESPONDENTS, SECONDS, PAUSE = 1000, 10.0, 0.5


async def respond(http, urls, path, order, start):
    """When the answer was acknowledged, how long that took, and how many requests failed."""

    async def persist(method, words, **options):
        nonlocal failures
        while True:
            with suppress(aiohttp.ClientError):
                async with http.request(
                    method, urls[(first + failures) % len(urls)] + path, **options
                ) as response:
                    if response.status != 503:
                        assert words in await response.text()
                        return
            failures += 1
            await asyncio.sleep(PAUSE)

    first, failures = random.randrange(len(urls)), 0
    await asyncio.sleep(start - time.monotonic())
    await persist("GET", "<form")
    await persist("POST", "Thank you", data={f"rank-{one}": place for place, one in enumerate(order, 1)})
    return time.monotonic(), time.monotonic() - start, failures


async def measure(name, urls, crash):
    """`crash` kills a process, and gives the URL of one that runs afterwards."""
    draw = random.Random(0)
    orders = [draw.sample(range(len(NAMES)), len(NAMES)) for _ in range(RESPONDENTS)]
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0, force_close=True)) as http:

        async def call(method, url, body=None):
            async with http.request(method, url, json=body, raise_for_status=True) as response:
                return await response.text()

        await call("PUT", f"{urls[0]}/polls/p", {"candidates": NAMES})
        links = json.loads(await call("POST", f"{urls[0]}/polls/p/invitations", {"count": RESPONDENTS}))[
            "links"
        ]
        began = time.monotonic()
        answers = asyncio.gather(
            *(
                respond(http, urls, URL(link).path, order, began + SECONDS * number / RESPONDENTS)
                for number, (link, order) in enumerate(zip(links, orders, strict=True))
            )
        )
        await asyncio.sleep(SECONDS / 2)
        survivor = await crash()
        ends, waits, failures = zip(*await asyncio.wait_for(answers, 120), strict=True)
        await call("POST", f"{survivor}/polls/p/close")  # It waits for all that came before.
        lines = (await call("GET", f"{survivor}/polls/p/ballots?all=true")).splitlines()
    counted = sorted([NAMES.index(one) for one in json.loads(line)["ranking"]] for line in lines)
    assert counted == sorted(orders), f"{len(counted)} ballots were counted, and not each respondent's once"
    print(
        f"{name}: {len(ends)} acknowledged, the last after {max(ends) - began:.1f} s; {len(counted)} counted, each "
        f"once; {sum(map(bool, failures))} had to try again; page and answer took "
        f"{1000 * statistics.median(waits):.0f} ms at the median, and {max(waits):.1f} s at most"
    )


async def embedded(folder):
    with ExitStack() as exits:
        server = exits.enter_context(serving(folder))

        async def crash():
            server.kill()
            return (
                await asyncio.to_thread(exits.enter_context, serving(folder, port=URL(server.url).port))
            ).url

        await measure("Embedded, started again at once", [server.url], crash)


async def on_kafka(bootstrap, folder):
    async with Cluster.running(bootstrap, folder, echo=False) as cluster:
        workers = await asyncio.gather(cluster.worker(), cluster.worker())

        async def owners():
            return [worker for worker in workers if await worker.owned()]

        async def crash():
            (owner := (await until(owners, "a worker owns the poll"))[0]).kill()
            return next(worker.url for worker in workers if worker is not owner)

        await measure("Two Kafka workers, the poll's owner killed", [one.url for one in workers], crash)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(embedded(Path(folder) / "data"))
        with Broker() as broker:
            asyncio.run(on_kafka(broker.bootstrap, Path(folder)))
