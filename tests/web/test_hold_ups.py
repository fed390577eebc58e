"""Nothing that one poll or one client does may hold up the service."""

import asyncio
from urllib.parse import urlsplit

import pytest

from monitor.poll import Settings
from monitor.stream.embedded.store import Store
from monitor.stream.records import Entry, array_record, open_record
from monitor.web import bodies, running
from tests.service import NAMES, SLOW, rankings, serving, wait_until

pytestmark = pytest.mark.slow

#: Run in a service, this makes a block of a large poll last for ever.
ENDLESS = """
import threading
from monitor.poll.race import Race
count = Race.count
Race.count = lambda race, votes: threading.Event().wait() if race.question.size > 100 else count(race, votes)
"""


@pytest.mark.parametrize(
    ("prelude", "size", "polls"), [(ENDLESS, 101, 6), (SLOW, 4, 1)], ids=["long blocks", "a long batch"]
)
def test_the_replay_of_a_batch_holds_up_neither_readiness_nor_other_polls(tmp_path, prelude, size, polls):
    settings = Settings.parse({"candidates": list(map(str, range(size)))})
    batch = array_record(b"[%b]" % b",".join([b'{"ranking":["0"]}'] * 20_000))
    store = Store(tmp_path)
    for number in range(polls):
        for offset, record in enumerate([open_record(settings), batch]):
            store.append(f"slow{number}", Entry(offset, 0.0, record))
    store.close()
    with serving(tmp_path, prelude=prelude) as server:
        wait_until(lambda: server.call("GET", "/readyz")[0] == 200)
        assert server.call("PUT", "/polls/p", {"candidates": NAMES})[0] == 201
        assert server.call("POST", "/polls/p/ballots", rankings(5))[1]["accepted"] == 5
        assert [result["poll"] for result in server.get("/polls")] == ["p"]
        assert f"ballot_monitor_consumer_lag {2 * polls}.0" in server.get("/metrics")


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        (b"", b""),
        (b"GET /healthz HTTP/1.1\r\nHo", b""),
        (b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n", b"HTTP/1.1 200"),
        (b"PUT /polls/p HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{", b"HTTP/1.1 408"),
    ],
    ids=["nothing", "half a head", "idle", "half a body"],
)
async def test_a_silent_connection_is_not_held(tmp_path, monkeypatch, sent, answer):
    monkeypatch.setattr(bodies, "IDLE_SECONDS", 0.3)
    async with running(tmp_path, "127.0.0.1", 0) as url:
        reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        writer.write(sent)
        assert (await asyncio.wait_for(reader.read(), 8))[:12] == answer
        writer.close()
