"""How `golden/` was made: `python -m tests.stored.record FOLDER`, in a checkout of the release to be pinned.

Run it for a new release into a new folder. What it wrote for an earlier one is never written again.
"""

import asyncio
import base64
import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from monitor import Poll
from tests.kafka import Broker
from tests.service import command, serving
from tests.stored.cases import CASES, GRID, SERVED, quirks
from tests.stream.kafka.cluster import Cluster


def _write(path, value):
    path.write_bytes(gzip.compress(json.dumps(value).encode(), mtime=0))


def _library(folder):
    results = {}
    with ZipFile(folder / "snapshots.zip", "w", ZIP_DEFLATED) as snapshots:
        for name, make in CASES.items():
            settings, ballots, cut = make()
            poll = Poll(**settings, id=name)
            poll.extend(ballots[:cut])
            snapshots.writestr(name, poll.snapshot())
            midway = poll.log_e_values
            poll.extend(ballots[cut:])
            counts, evidence = poll.history()
            results[name] = {
                "midway": midway,
                "result": poll.result(forecast=False),
                "events": [dict(event) for event in poll.events],
                "history": [counts[::10].tolist(), evidence[::10].round(8).tolist()],
                "certificate": poll.certificate(),
            }
    _write(folder / "library.json.gz", results)


def _served():
    return {name: CASES[name]()[:2] for name in SERVED} | quirks()


def _embedded(folder, scratch):
    results = {}
    with serving(scratch / "data") as server:
        for name, (settings, ballots) in _served().items():
            assert server.call("PUT", f"/polls/{name}", settings)[0] == 201
            for start in range(0, len(ballots), 500):
                assert server.call("POST", f"/polls/{name}/ballots", ballots[start : start + 500])[0] == 200
            parts = {"result": "", "events": "/events", "certificate": "/certificate"}
            results[name] = {part: server.get(f"/polls/{name}{leaf}") for part, leaf in parts.items()}
        server.process.terminate()
        assert server.ended()[0] == 0
    with closing(sqlite3.connect(scratch / "data" / "log.sqlite3")) as store:
        store.execute("VACUUM INTO ?", (str(scratch / "copy"),))
    (folder / "log.sqlite3.gz").write_bytes(gzip.compress((scratch / "copy").read_bytes(), mtime=0))
    _write(folder / "embedded.json.gz", results)


async def _kafka(folder, scratch, bootstrap):
    """The polls are opened as a plain producer would, with only the settings that differ from the defaults."""
    async with Cluster.running(bootstrap, scratch, partitions=1, echo=False) as cluster:
        worker = await cluster.worker()
        for name, (settings, ballots) in _served().items():
            batches = [{"ballots": ballots[start : start + 500]} for start in range(0, len(ballots), 500)]
            await cluster.send(name, {"open": settings}, *batches)
        await cluster.saved()
        recorded = {"results": {name: await worker.get(f"/polls/{name}") for name in _served()}}
        recorded["events"] = await cluster.events()
        for topic in ("ballots", "state", "views"):
            records = await cluster.records(topic)
            recorded[topic] = [
                [one.key.decode(), one.value and base64.b64encode(one.value).decode()] for one in records
            ]
    _write(folder / "kafka.json.gz", recorded)


def _file(folder, scratch):
    (scratch / "grid.csv").write_text(GRID)
    ran = command("run", scratch / "grid.csv", "--order", "shuffle", "--certificate", folder / "grid.json")
    assert ran.returncode == 0, ran.stderr


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    with tempfile.TemporaryDirectory() as temporary, Broker() as broker:
        _library(target)
        _embedded(target, Path(temporary))
        _file(target, Path(temporary))
        asyncio.run(_kafka(target, Path(temporary), broker.bootstrap))
