"""One ballot to an HTTP request, on both services, beside an aiohttp handler that only reads and answers.

python -m benchmarks.single_ballots [--beside CHECKOUT] [--connections 64]

Each connection posts a ranking of 12 candidates with an id, and waits for the answer before it posts the next.
The poll is a dead heat that is past its first, dearest ballots. The time is the server's processor time, until the
last ballot is counted, and is read from /proc, so this needs Linux. `--beside` also measures the code in another
folder, such as a checkout of a release. The servers take turns, and each figure is the median of three.
It needs Java and Maven.
"""

import argparse
import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product
from pathlib import Path
from statistics import median

from yarl import URL

from benchmarks.throughput import NAMES, dead_heat
from tests.kafka import Broker, unique_prefix
from tests.service import Server, environment, wait_until

WARM_UP, REQUESTS, ROUNDS = 10_000, 3_200, 3
HERE = Path(__file__).parents[1]
Posts = list[tuple[str, object]]
BARE = """
import socket, sys
from aiohttp import web
async def answer(request):
    await request.read()
    return web.Response(body=b'{"accepted":1}', content_type="application/json")
app, port = web.Application(), socket.create_server(("127.0.0.1", 0), backlog=1024)
app.router.add_post("/polls/{id}/ballots", answer)
print(f"http://127.0.0.1:{port.getsockname()[1]}", file=sys.stderr, flush=True)
web.run_app(app, sock=port, access_log=None, print=None)
"""


@contextmanager
def started(code: Path, *arguments: str) -> Iterator[Server]:
    variables = environment(PYTHONPATH=str(code), OPENBLAS_NUM_THREADS="1")
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, cwd=code, env=variables, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Server(process)
        finally:
            process.kill()


def processor_seconds(server: Server) -> float:
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def post(url: URL, posts: Posts, connections: int) -> None:
    """On bare sockets, since a client library would take more of the machine than the server does."""
    left = iter(posts)

    async def connection() -> None:
        reader, writer = await asyncio.open_connection(url.host, url.port)
        for path, ballot in left:
            body = json.dumps(ballot)
            head = f"POST {path} HTTP/1.1\r\nHost: {url.host}\r\nContent-Type: application/json"
            writer.write(f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
            length = re.search(rb"Content-Length: (\d+)", await reader.readuntil(b"\r\n\r\n"))
            reply = await reader.readexactly(int(length[1]))
            assert json.loads(reply).get("accepted") == 1, reply
        writer.close()

    await asyncio.gather(*(connection() for _ in range(connections)))


def rate(server: Server, posts: Posts, connections: int, counts: bool) -> float:
    before, began = server.received("p") if counts else 0, processor_seconds(server)
    asyncio.run(post(URL(server.url), posts, connections))
    while counts and server.received("p") < before + len(posts):
        time.sleep(0.1)
    return len(posts) / (processor_seconds(server) - began)


def prepare(server: Server, ballots: list[dict]) -> Iterator[tuple[str, Posts]]:
    """Opens the poll, and gives the requests of each way in that the server has."""
    wait_until(lambda: server.call("GET", "/readyz")[0] == 200)
    assert server.call("PUT", "/polls/p", {"candidates": NAMES, "alpha": 1e-9})[0] == 201
    assert server.call("POST", "/polls/p/ballots", ballots[:WARM_UP])[0] == 200
    wait_until(lambda: server.received("p") == WARM_UP)
    yield "", numbered(ballots[WARM_UP:])
    status, invited = server.call("POST", "/polls/p/invitations", {"count": ROUNDS * REQUESTS})
    if status == 200:
        paths = [URL(link).path for link in invited["links"]]
        yield ", respondents' answers", list(zip(paths, ballots[WARM_UP:], strict=True))


def numbered(ballots: list[dict]) -> Posts:
    return [("/polls/p/ballots", ballot | {"id": f"voter-{n}"}) for n, ballot in enumerate(ballots)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path)
    parser.add_argument("--connections", type=int, default=64)
    options = parser.parse_args()
    ballots = [{"ranking": one["ranking"]} for one in dead_heat(WARM_UP + ROUNDS * REQUESTS)]
    with ExitStack() as stack:
        bare, broker = stack.enter_context(started(HERE, "-c", BARE)), stack.enter_context(Broker())
        ways = {"A bare handler": (bare, numbered(ballots))}
        for name, code in product(("Embedded", "Kafka"), filter(None, (HERE, options.beside))):
            store = ["--data", stack.enter_context(tempfile.TemporaryDirectory())]
            store += ["--kafka", broker.bootstrap, "--topic-prefix", unique_prefix()] * (name == "Kafka")
            server = stack.enter_context(started(code, "-m", "monitor", "serve", "--port", "0", *store))
            for way, posts in prepare(server, ballots):
                ways[name + way + f", {code}" * (code != HERE)] = server, posts
        found = defaultdict(list)
        for start, (name, (server, posts)) in product(range(0, ROUNDS * REQUESTS, REQUESTS), ways.items()):
            some = posts[start : start + REQUESTS]
            found[name].append(rate(server, some, options.connections, counts=server is not bare))
    print("| Server | Requests for each processor second | Range | ÷ bare |\n|---|---|---|---|")
    for name, rates in found.items():
        ratio = median(rates) / median(found["A bare handler"])
        print(f"| {name} | {median(rates):,.0f} | {min(rates):,.0f} to {max(rates):,.0f} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
