import http.client
import socket
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest

from monitor.stream.embedded.store import FILE_NAME
from tests.service import NAMES, SLOW, command, library, rankings, samples, serving, wait_until

pytestmark = pytest.mark.slow

OPEN = ("PUT", "/polls/p", {"candidates": NAMES})
BATCH = 10


def send_until_lost(server, ballots, acknowledged):
    """Sends batches in order, and notes how many ballots have been acknowledged."""
    try:
        for start in range(acknowledged[-1], len(ballots), BATCH):
            if server.call("POST", "/polls/p/ballots", ballots[start : start + BATCH])[0] != 200:
                return
            acknowledged.append(start + BATCH)
    except (OSError, http.client.HTTPException):
        return


def test_kill_9_neither_loses_nor_repeats_an_acknowledged_ballot(tmp_path):
    # Without ids, so that a record applied twice would show.
    ballots = [{"ranking": one["ranking"]} for one in rankings(6000, lead=0.1)]
    acknowledged, announced = [0], []
    for target in (50, 400, 1500, None):
        with serving(tmp_path) as server:
            server.call(*OPEN)
            received = server.received("p")
            assert received - acknowledged[-1] in (0, BATCH)  # The batch in flight is all in, or all out.
            result, events = library(ballots[:received])
            assert (server.get("/polls/p"), server.get("/polls/p/events")) == (result, events)
            assert events[: len(announced)] == announced
            acknowledged.append(received)
            sender = threading.Thread(target=send_until_lost, args=(server, ballots, acknowledged))
            sender.start()
            if target is None:
                sender.join()
                assert (server.get("/polls/p"), server.get("/polls/p/events")) == library(ballots)
                assert server.get("/polls/p")["winner"] == "Alder"
            else:
                wait_until(lambda target=target: acknowledged[-1] >= target)
                announced = server.get("/polls/p/events")
                server.kill()
                sender.join()


def test_sigterm_is_not_held_up_by_an_open_stream(tmp_path):
    with serving(tmp_path) as server:
        server.call(*OPEN)
        request = urllib.request.Request(
            f"{server.url}/polls/p/events", headers={"Accept": "text/event-stream"}
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as stream:
            server.process.terminate()
            assert b"opened" in stream.read()
        assert server.ended() == (0, server.said)


def test_a_full_disk_ends_the_service_and_loses_nothing_acknowledged(tmp_path):
    ballots, acknowledged = rankings(5000), [0]
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))"
    with serving(tmp_path, prelude=full, PYTHONDONTWRITEBYTECODE="1") as server:
        server.call(*OPEN)
        send_until_lost(server, ballots, acknowledged)
        status, said = server.ended()
    assert status == 1
    assert "disk" in said
    assert "Traceback" not in said
    with serving(tmp_path) as server:
        assert 0 < acknowledged[-1] <= server.received("p") <= acknowledged[-1] + BATCH


@pytest.mark.parametrize("start", [0, 4096])
def test_a_corrupt_store_is_not_served(tmp_path, start):
    with serving(tmp_path) as server:
        server.call(*OPEN)
        server.process.terminate()
        server.ended()
    with (tmp_path / FILE_NAME).open("r+b") as file:
        file.seek(start)
        file.write(b"\xab" * 4096)
    ended = command("serve", "--port", 0, "--data", tmp_path)
    assert ended.returncode == 1
    assert ended.stderr.startswith(f"Error: the store {tmp_path / FILE_NAME} is corrupt")


def test_a_crashed_agent_does_not_leave_a_service_that_looks_alive(tmp_path):
    with serving(
        tmp_path, prelude="from monitor.poll.race import Race; Race.count = lambda *_: 1 / 0"
    ) as server:
        server.call(*OPEN)
        assert server.call("POST", "/polls/p/ballots", rankings(1))[0] == 503
        status, said = server.ended()
    assert status == 1
    assert "Error: the agent of the poll 'p' crashed: ZeroDivisionError" in said


def test_slow_polls_freeze_neither_the_probes_nor_another_poll(tmp_path):
    slow = [f"/polls/slow{number}" for number in range(6)]  # More than there are threads; minutes of work.
    ballots = [{"ranking": NAMES}] * 30_000
    with ThreadPoolExecutor(len(slow)) as senders, serving(tmp_path, prelude=SLOW) as server:
        for path in slow:
            server.call("PUT", path, {"candidates": NAMES})
        pending = [senders.submit(server.call, "POST", f"{path}/ballots", ballots) for path in slow]
        wait_until(lambda: samples(server.get("/metrics"))["consumer_lag",] == len(slow))
        assert server.get("/healthz") == {"status": "ok"}
        assert server.call(*OPEN)[0] == 201
        assert server.call("POST", "/polls/p/ballots", rankings(5))[1]["accepted"] == 5
        assert not any(one.done() for one in pending)


def test_two_services_do_not_share_a_data_directory(tmp_path):
    with serving(tmp_path) as server:
        second = command("serve", "--port", 0, "--data", tmp_path)
        assert server.call(*OPEN)[0] == 201
    assert second.returncode == 1
    assert "in use by another service" in second.stderr


def test_a_port_in_use_gives_no_traceback(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ended = command("serve", "--port", taken.getsockname()[1], "--data", tmp_path)
    assert ended.returncode == 1
    assert ended.stderr.startswith("Error: cannot listen on 127.0.0.1")


def test_an_empty_token_does_not_allow_binding_beyond_loopback(tmp_path):
    (tmp_path / FILE_NAME).mkdir()  # Should the guard fail, the store stops the service before it binds.
    ended = command("serve", "--data", tmp_path, BALLOT_MONITOR_HOST="0.0.0.0", BALLOT_MONITOR_TOKEN="")
    assert ended.returncode == 2
    assert "BALLOT_MONITOR_TOKEN" in ended.stderr
