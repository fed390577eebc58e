import asyncio
import json
import sqlite3
import threading
from contextlib import closing

import pytest

from monitor import Poll
from monitor.errors import ServiceError
from monitor.poll import Settings
from monitor.stream import EmbeddedService, RecordError
from monitor.stream.embedded import service as embedded
from monitor.stream.embedded.store import FILE_NAME, Store
from monitor.stream.records import CLOSE, DELETE
from tests.service import NAMES, library, rankings

SETTINGS = Settings.parse({"candidates": NAMES})
BALLOTS = rankings(600)


def record(ballots):
    return json.dumps({"ballots": ballots}).encode()


def sql(data, statement):
    with closing(sqlite3.connect(data / FILE_NAME)) as db, db:
        return db.execute(statement).fetchall()


async def seen(service):
    view = await service.poll("p")
    return view.result, [dict(event) for event in view.events]


async def restarted(data):
    async with EmbeddedService.running(data) as service:
        return await seen(service)


@pytest.fixture
async def data(tmp_path):
    """A store with one decided poll."""
    async with EmbeddedService.running(tmp_path) as service:
        await service.open("p", SETTINGS)
        for start in range(0, len(BALLOTS), 100):
            await service.submit("p", record([*BALLOTS[start : start + 100], {"ranking": ["Aldr"]}]))
        assert (await service.poll("p")).result["status"] == "certified"
    return tmp_path


async def test_a_restart_does_not_replay_what_the_snapshot_holds(data, monkeypatch):
    expected = library(BALLOTS)
    monkeypatch.delattr(Poll, "submit")
    assert await restarted(data) == expected


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM snapshots",
        "UPDATE snapshots SET state = 'text'",
        "DELETE FROM ids WHERE start = 0",
        "UPDATE ids SET digests = zeroblob(length(digests))",
    ],
)
async def test_a_damaged_snapshot_loses_neither_ballots_nor_ids(data, damage):
    sql(data, damage)
    for _ in range(2):
        async with EmbeddedService.running(data) as service:
            assert (await service.submit("p", record(BALLOTS))).duplicates == len(BALLOTS)
            assert await seen(service) == library(BALLOTS)
    assert sql(data, "SELECT count(*) FROM refused") == [(6,)]


async def test_a_replay_never_changes_an_announced_decision(data, monkeypatch):
    sql(data, "DELETE FROM snapshots")
    with monkeypatch.context() as other_release:
        other_release.setattr(Poll, "from_settings", lambda _, poll_id: Poll(NAMES, alpha=1e-4, id=poll_id))
        with pytest.raises(ServiceError, match="event that was announced"):
            await restarted(data)
    assert await restarted(data) == library(BALLOTS)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("UPDATE log SET value = replace(value, 'Alder', 'Birch') WHERE offset = 2", "fails its checksum"),
        ("DELETE FROM log WHERE offset = 2", "missing"),
        ("PRAGMA user_version = 99", "format version 99"),
        ("PRAGMA application_id = 1", "other program"),
    ],
)
async def test_a_damaged_log_is_not_counted(data, damage, cause):
    sql(data, "DELETE FROM snapshots")
    sql(data, damage)
    with pytest.raises(ServiceError, match=cause):
        await restarted(data)


async def test_a_log_that_lost_its_end_is_noticed(data):
    sql(data, "DELETE FROM log WHERE offset = 6")
    with pytest.raises(ServiceError, match="ends before its snapshot"):
        await restarted(data)


async def test_snapshots_do_not_rewrite_the_ids(data):
    pieces = sql(data, "SELECT length(digests) FROM ids")
    assert len(pieces) > 1
    assert sum(length for (length,) in pieces) == 16 * len(BALLOTS)


async def test_nothing_refused_vanishes(data):
    async with EmbeddedService.running(data) as service:
        with pytest.raises(RecordError):
            await service.submit("p", b"\xff")
        await service.submit("p", record([None] * 1500))
    rows = sql(data, "SELECT offset, ballot, code, reason FROM refused ORDER BY offset, ballot")
    assert rows[0][:3] == (1, 100, "unknown_candidate")
    assert "Alder" in rows[0][3]
    assert rows[6][:3] == (7, -1, "bad_json")
    assert rows[7] == (8, -1, "unlisted", "500 more ballots were refused")
    assert len(rows) == 8 + 1000


async def test_a_deleted_poll_does_not_come_back_but_its_ballots_stay(data):
    async with EmbeddedService.running(data) as service:
        await service.submit("p", DELETE)
    for damage in ("SELECT 1", "DELETE FROM snapshots"):
        sql(data, damage)
        async with EmbeddedService.running(data) as service:
            assert await service.polls() == []
            with pytest.raises(RecordError, match="cannot be used again"):
                await service.open("p", SETTINGS)
    assert sql(data, "SELECT count(*) FROM log") == [(8,)]


async def test_no_answer_comes_before_the_commit_and_waiting_writes_share_one(tmp_path, monkeypatch):
    gate, sizes, commit = threading.Event(), [], Store.commit

    def gated(store, writes):
        gate.wait(30)
        sizes.append(len(writes))
        assert store._db.execute("PRAGMA synchronous").fetchone() == (2,)
        commit(store, writes)

    async with EmbeddedService.running(tmp_path) as service:
        await service.open("p", SETTINGS)
        monkeypatch.setattr(Store, "commit", gated)
        # The first fifty share a record, and the bare ballots have one each.
        records = [record([one]) for one in BALLOTS[:50]] + [
            json.dumps(one).encode() for one in BALLOTS[50:100]
        ]
        senders = [asyncio.create_task(service.submit("p", one)) for one in records]
        done, _ = await asyncio.wait(senders, timeout=0.1)
        held = (len(done), service.lag, (await service.poll("p")).result["ballots"])
        gate.set()
        assert held == (0, 51, 0)
        assert [outcome.accepted for outcome in await asyncio.gather(*senders)] == [1] * 100
        assert await seen(service) == library(BALLOTS[:100])
    assert sum(sizes[:2]) >= 51


async def test_a_sender_who_hangs_up_does_not_stop_the_poll(tmp_path):
    async with EmbeddedService.running(tmp_path) as service:
        await service.open("p", SETTINGS)
        impatient = asyncio.create_task(service.submit("p", record(BALLOTS[:5])))
        await asyncio.sleep(0)
        impatient.cancel()
        assert (await service.submit("p", record(BALLOTS[:10]))).duplicates == 5


async def test_the_number_of_polls_is_limited_even_when_they_open_together(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "MAX_POLLS", 2)
    async with EmbeddedService.running(tmp_path) as service:
        answers = await asyncio.gather(
            *(service.open(name, SETTINGS) for name in "abc"), return_exceptions=True
        )
        assert [one.code for one in answers if one is not True] == ["too_many_polls"]
        first = service.views()[0].id
        await service.submit(first, CLOSE)
        await service.submit(first, DELETE)
        assert await service.open("d", SETTINGS)


async def test_a_backlog_does_not_grow_without_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "MAX_BACKLOG_BYTES", 10)
    async with EmbeddedService.running(tmp_path) as service:
        await service.open("p", SETTINGS)
        first, second = await asyncio.gather(
            *(service.submit("p", record(some)) for some in (BALLOTS[:300], BALLOTS[300:])),
            return_exceptions=True,
        )
        assert (first.accepted, second.code) == (300, "busy")
        assert (await service.submit("p", record(BALLOTS[300:]))).accepted == 300
