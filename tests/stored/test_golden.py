"""Every commit gives the results that the first release recorded, and opens what it stored."""

import base64
import gzip
import json
import multiprocessing
import sqlite3
from contextlib import closing
from pathlib import Path
from zipfile import ZipFile

import msgspec
import numpy as np
import pytest

from monitor import Poll
from monitor.poll.verification import OTHER_BETS, TOLERANCE, verify
from tests.service import command, serving
from tests.stored.cases import CASES, GRID, SERVED, quirks
from tests.stream.kafka.cluster import Cluster

FOLDER = Path(__file__).parent / "golden"


def recorded(name):
    return json.loads(gzip.decompress((FOLDER / f"{name}.json.gz").read_bytes()))


LIBRARY = recorded("library")
POLLS = {name: CASES[name]()[:2] for name in SERVED} | quirks()


def assert_holds(found, golden, where="it"):
    """All that was recorded is there. Objects may have gained fields, and machines differ in the last digits."""
    if isinstance(golden, dict):
        for key in golden.keys() - {"forecast"}:
            assert_holds(found[key], golden[key], f"{where}.{key}")
    elif isinstance(golden, list):
        assert len(found) == len(golden), where
        for place, pair in enumerate(zip(found, golden, strict=True)):
            assert_holds(*pair, f"{where}[{place}]")
    elif isinstance(golden, float):
        assert found == pytest.approx(golden, rel=TOLERANCE, abs=TOLERANCE), where
    else:
        assert found == golden, where


def assert_ends_as_recorded(poll, golden):
    counts, evidence = poll.history()
    assert_holds(poll.result(forecast=False), golden["result"])
    assert_holds([dict(event) for event in poll.events], golden["events"])
    assert_holds([counts[::10].tolist(), evidence[::10].tolist()], golden["history"])
    assert poll.ballots_hash == golden["certificate"]["ballots_sha256"]


def test_every_case_was_recorded():
    assert LIBRARY.keys() == CASES.keys()


@pytest.fixture(scope="module")
def as_recorded():
    """Runs a check of a case. POE's search turns on the last digit of a logarithm, in the release too. So its cases
    run in a process without NumPy's AVX-512 routines, which the recording machine lacked."""
    found = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "NPY_DISABLE_CPU_FEATURES", " ".join(one for one in found if "512" in one or one == "X86_V4")
        )
        pool = multiprocessing.get_context("spawn").Pool(1)
    with pool:
        yield lambda check, name: pool.apply(check, [name]) if name.startswith("poe") else check(name)


def check_a_new_poll(name):
    settings, ballots, cut = CASES[name]()
    poll = Poll(**settings, method_version=1, id=name)
    poll.extend(ballots[:cut])
    assert_holds(poll.log_e_values, LIBRARY[name]["midway"])
    poll.extend(ballots[cut:])
    assert_ends_as_recorded(poll, LIBRARY[name])


def check_the_snapshot(name):
    _, ballots, cut = CASES[name]()
    with ZipFile(FOLDER / "snapshots.zip") as snapshots:
        poll = Poll.restore(Poll.restore(snapshots.read(name)).snapshot())
    assert poll.submit(ballots).duplicates == cut
    assert_ends_as_recorded(poll, LIBRARY[name])
    assert_holds(poll.certificate(), LIBRARY[name]["certificate"])


def verdict_on(name):
    settings, ballots, _ = CASES[name]()
    return verify(LIBRARY[name]["certificate"], ballots, settings.get("prior"))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_new_poll_of_version_1_gives_the_recorded_results(name, as_recorded):
    as_recorded(check_a_new_poll, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_recorded_snapshot_goes_on_to_the_recorded_certificate(name, as_recorded):
    as_recorded(check_the_snapshot, name)


@pytest.mark.parametrize("name", [name for name in CASES if "-3-" in name or "12-weights" in name])
def test_a_recorded_certificate_verifies(name, as_recorded):
    verdict = as_recorded(verdict_on, name)
    assert verdict, verdict.faults
    assert OTHER_BETS not in verdict.remarks


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("poe") and "-3-" in name])
def test_a_recorded_certificate_of_poe_verifies_on_any_processor(name):
    assert verdict_on(name).faults == []


def test_a_recorded_certificate_verifies_against_its_file(tmp_path):
    (tmp_path / "grid.csv").write_text(GRID)
    ran = command("verify", FOLDER / "grid.json", tmp_path / "grid.csv")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "This is the original file" in ran.stderr


@pytest.mark.slow
@pytest.mark.parametrize("start", ["snapshots", "log"])
def test_a_recorded_store_gives_the_recorded_results(start, tmp_path):
    (tmp_path / "log.sqlite3").write_bytes(gzip.decompress((FOLDER / "log.sqlite3.gz").read_bytes()))
    if start == "log":
        with closing(sqlite3.connect(tmp_path / "log.sqlite3")) as store:
            store.executescript("DELETE FROM snapshots; DELETE FROM ids")
    with serving(tmp_path) as server:
        for name, golden in recorded("embedded").items():
            settings, path = POLLS[name][0], f"/polls/{name}"
            assert_holds(server.get(path), golden["result"], name)
            assert_holds(server.get(f"{path}/events"), golden["events"], name)
            assert_holds(server.get(f"{path}/certificate"), golden["certificate"], name)
            exported = [json.loads(line) for line in server.text(f"{path}/ballots").splitlines()]
            assert verify(golden["certificate"], exported, settings.get("prior")), name
            if name != "invisible-twins":  # Its names are now one name, which no new request may give twice.
                assert server.call("PUT", path, settings)[0] == 200, name


@pytest.mark.parametrize(
    "topics", [("ballots", "state", "views"), ("ballots", "events")], ids=["state", "log"]
)
async def test_recorded_topics_give_the_recorded_results(topics, broker, tmp_path):
    golden = recorded("kafka")
    async with Cluster.running(broker.bootstrap, tmp_path, partitions=1) as cluster:
        await (await cluster.worker()).stop()  # It makes the topics.
        golden["events"], events = (
            [
                [name, base64.b64encode(msgspec.json.encode(event)).decode()]
                for name, announced in golden["events"].items()
                for event in announced
            ],
            golden["events"],
        )
        producer = await cluster.producer(max_request_size=4 << 20)
        for topic in topics:
            for key, value in golden[topic]:
                await producer.send(cluster.topic(topic), value and base64.b64decode(value), key.encode(), 0)
        await producer.flush()
        worker = await cluster.worker()
        for name, result in golden["results"].items():
            await worker.has_received(name, result["ballots"] + result["late"])
            assert_holds(await worker.get(f"/polls/{name}"), result, name)
            assert_holds(await worker.get(f"/polls/{name}/events"), events[name], name)
            if name != "invisible-twins":
                assert (await worker.call("PUT", f"/polls/{name}", POLLS[name][0]))[0] == 200, name
        assert "Replaying" not in worker.said
