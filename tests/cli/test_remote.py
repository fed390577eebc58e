"""open, status, close and export, against a real service of each kind."""

import csv
import json
import socket
import threading
from contextlib import contextmanager
from urllib.request import Request, urlopen

import pytest

from monitor import Poll
from tests.kafka import unique_prefix
from tests.service import NAMES, library, rankings, serving, wait_until

pytestmark = pytest.mark.slow

BALLOTS = rankings(600, lead=0.6)
CANDIDATES = "--candidates", ",".join(NAMES)


@contextmanager
def worker(broker, data, prefix):
    variables = {"KAFKA": broker.bootstrap, "TOPIC_PREFIX": prefix, "PARTITIONS": "1"}
    with serving(data, **{f"BALLOT_MONITOR_{name}": value for name, value in variables.items()}) as server:
        wait_until(lambda: server.call("GET", "/readyz")[0] == 200)
        yield server


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data")) as server:
        server.options = "--to", server.url
        yield server


@pytest.fixture(scope="module")
def on_kafka(broker, tmp_path_factory):
    with worker(broker, tmp_path_factory.mktemp("data"), prefix := unique_prefix()) as server:
        server.options = "--kafka", broker.bootstrap, "--topic-prefix", prefix
        yield server


@pytest.fixture(params=["alone", "on_kafka"])
def server(request):
    return request.getfixturevalue(request.param)


def fill(server, poll, ballots=BALLOTS, **settings):
    assert server.call("PUT", f"/polls/{poll}", {"candidates": NAMES, **settings})[0] == 201
    assert server.call("POST", f"/polls/{poll}/ballots", ballots)[1]["accepted"] == len(ballots)


def test_open_passes_every_setting_on_and_is_safe_to_repeat(server, command, tmp_path):
    (tmp_path / "strata.csv").write_text("north,40\nsouth,60\n")
    options = [
        "open",
        "--poll",
        "all",
        *CANDIDATES,
        *server.options,
        "--title",
        "Mayor, 2027",
        "--rule",
        "borda",
    ]
    options += ["--strata", tmp_path / "strata.csv", "--max-ballots", 900, "--max-weight", 3]
    assert "/live/all" in command(*options, "--alpha", 0.01).out
    wanted = {"title": "Mayor, 2027", "rule": "borda", "alpha": 0.01, "max_ballots": 900, "max_weight": 3}
    wanted |= {"strata": {"north": 40, "south": 60}, "candidates": NAMES}
    assert (
        command("status", "--poll", "all", "--show", "settings", *server.options).json.items()
        >= wanted.items()
    )
    assert command(*options, "--alpha", 0.01, "--json").json["status"] == "open"
    other = command(*options)
    assert other.code == 2
    assert "alpha 0.01, not 0.05" in other.err


def test_a_poll_is_watched_closed_exported_and_retired(server, command, tmp_path):
    fill(server, "life", title="The =mayor")
    poll, (result, events) = ["--poll", "life", *server.options], library(BALLOTS, "life", title="The =mayor")
    assert command("status", *poll, "--json").json == result
    assert result["late"] > 0
    assert command("status", *poll, "--show", "events").json == events
    said = command("status", *poll).out
    assert said.startswith("The =mayor (life): Schulze\nAlder is certified")
    assert "rests on a sample" in said
    assert all(f"\n  {name}" in said for name in NAMES)
    row = next(
        line for line in command("status", *server.options).out.splitlines() if line.startswith("life")
    )
    assert row.split()[:5] == ["life", "certified", "Alder", "sample", str(result["ballots"])]

    assert command("close", *poll, "--json").json == result
    out, proof = tmp_path / "all.jsonl", tmp_path / "proof.json"
    assert command("export", *poll, "--out", out, "--certificate", proof).code == 0
    assert [json.loads(line)["ranking"] for line in out.read_text().splitlines()] == [
        b["ranking"] for b in BALLOTS
    ]
    assert command("export", *poll).out == out.read_text()
    assert command("verify", proof, out).code == 0
    assert command("close", *poll, "--retire").code == 0
    assert "was deleted" in command("status", *poll).err


def test_a_poll_of_precincts_says_that_its_call_is_arithmetic(server, command, tmp_path):
    (tmp_path / "bounds.csv").write_text("P-1,100\nP-2,10\n")
    poll = ["--poll", "night", *server.options]
    design = ["--precincts", tmp_path / "bounds.csv", "--rule", "plurality", "--seed", 7]
    assert command("open", *poll, *CANDIDATES, *design).code == 0
    assert server.get("/polls/night/settings")["seed"] == 7
    server.call("POST", "/polls/night/ballots", [{"precinct": "P-1", "votes": {"Alder": 90}}])
    assert "rests on arithmetic" in command("status", *poll).out
    assert json.loads(command("export", *poll).out)["rankings"] == [{"ranking": ["Alder"], "count": 90}]
    server.call("POST", "/polls/night/ballots", [{"precinct": "P-1", "votes": {"Alder": 9, "Elm": 8}}])
    said = command("status", *poll).out
    assert "RETRACTED" in said
    assert "rests on" not in said
    assert "retracted" in command("status", *server.options).out


def test_open_names_the_rule_that_a_poll_of_precincts_gets_by_default(alone, command, tmp_path):
    (tmp_path / "bounds.csv").write_text("P-1,100\n")
    said = command(
        "open", "--poll", "ward", *alone.options, *CANDIDATES, "--precincts", tmp_path / "bounds.csv"
    ).err
    assert "Schulze, by arithmetic alone." in said
    assert "without --rule this poll uses Schulze" in said


@pytest.mark.parametrize("name", ["status", "close", "export"])
def test_a_mistyped_poll_is_refused(server, command, name):
    refused = command(name, "--poll", "typo", *server.options)
    assert (refused.code, refused.out) == (2, "")
    assert "there is no poll 'typo'" in refused.err


def test_a_verdict_under_drift_is_not_shown_as_resting_on_anything(alone, command):
    fill(alone, "sorted", [{"ranking": NAMES}] * 400 + [{"ranking": NAMES[::-1]}] * 2000)
    said = command("status", "--poll", "sorted", *alone.options).out
    assert "the guarantee does not hold" in said
    assert "rests on" not in said
    assert "not guaranteed, drift" in command("status", *alone.options).out


def test_an_export_sent_to_a_new_poll_withdraws_a_candidate(alone, command, tmp_path):
    fill(alone, "first")
    command("export", "--poll", "first", "--out", tmp_path / "all.jsonl", *alone.options)
    options = [
        "--withdrawn",
        "Alder",
        "--rule",
        "borda",
        "--title",
        "Again",
        "--candidates",
        ",".join(NAMES[1:]),
    ]
    assert command("send", tmp_path / "all.jsonl", "--poll", "second", *options, *alone.options).code == 0
    expected = Poll(NAMES[1:], id="second", rule="borda", title="Again")
    expected.extend({"ranking": [name for name in one["ranking"] if name != "Alder"]} for one in BALLOTS)
    assert alone.get("/polls/second") == expected.result()
    assert expected.winner == "Birch"


def test_with_no_worker_requests_wait_on_kafka_and_no_stale_export_is_given(broker, command, tmp_path):
    prefix = unique_prefix()
    poll = ["--poll", "p", "--kafka", broker.bootstrap, "--topic-prefix", prefix, "--partitions", 1]
    opened = command("open", *poll, *CANDIDATES)
    assert opened.code == 0
    assert "No worker" in opened.err
    assert command("open", *poll, *CANDIDATES, "--rule", "borda").code == 2
    with worker(broker, tmp_path, prefix) as server:
        wait_until(lambda: server.call("GET", "/polls/p")[0] == 200)
    assert command("send", "-", *poll, *CANDIDATES, stdin=json.dumps(BALLOTS[0])).code == 0
    stale = command("export", *poll)
    assert (stale.code, stale.out) == (1, "")
    assert "no worker has counted" in stale.err
    assert "no worker has counted" in command("status", *poll).err


@contextmanager
def stand_in(export):
    """A service with a poll of two ballots, which answers a request for them with these bytes."""
    claim = b'{"ballots": 1, "late": 1, "status": "certified"}'

    def answer():
        for reply in (b"Content-Length: %d\r\n\r\n%s" % (len(claim), claim), export):
            with listener.accept()[0] as connection:
                connection.recv(4096)
                connection.sendall(b"HTTP/1.1 200 OK\r\nConnection: close\r\n" + reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=answer, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize("to_file", [False, True])
@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"Transfer-Encoding: chunked\r\n\r\n6\r\n{}\n{}\n\r\n", "cut short"),
        (b"Content-Length: 3\r\n\r\n{}\n", "1 of 2 ballots"),
    ],
)
def test_a_part_of_an_export_is_never_written(command, tmp_path, reply, cause, to_file):
    (out := tmp_path / "all.jsonl").write_text("yesterday's")
    with stand_in(reply) as url:
        options = ["--out", out, "--certificate", tmp_path / "proof.json"] if to_file else []
        failed = command("export", "--poll", "p", "--to", url, *options)
    assert (failed.code, failed.out) == (1, "")
    assert cause in failed.err
    assert list(tmp_path.iterdir()) == [out]
    assert out.read_text() == "yesterday's"


def test_invite_asks_pairs_of_a_stratum_whose_name_is_no_formula(alone, command):
    assert (
        alone.call("PUT", "/polls/waves", {"candidates": NAMES, "strata": {"=north": 1, "south": 1}})[0]
        == 201
    )
    invited = command(
        "invite", "--poll", "waves", "--count", 3, "--pairs", 2, "--stratum", "=north", *alone.options
    )
    rows = list(csv.DictReader(invited.out.splitlines()))
    assert [row["stratum"] for row in rows] == ["'=north"] * 3
    with urlopen(Request(rows[0]["link"], headers={"Accept": "application/json"})) as asked:
        assert len(json.load(asked)["pairs"]) == 2
    assert "need a stratum" in command("invite", "--poll", "waves", *alone.options).err
    assert (
        "--to URL" in command("invite", "--poll", "waves", "--kafka", alone.url.removeprefix("http://")).err
    )


def test_a_private_poll_is_managed_with_the_token_only(alone, command, tmp_path, monkeypatch):
    assert command("open", "--poll", "secret", *CANDIDATES, "--private", *alone.options).code == 2
    with serving(tmp_path, BALLOT_MONITOR_TOKEN="sesame") as server:
        poll = "--poll", "secret", "--to", server.url
        monkeypatch.setenv("BALLOT_MONITOR_TOKEN", "sesame")
        assert command("open", *poll, *CANDIDATES, "--private").code == 0
        assert command("status", *poll, "--show", "settings").json["private"] is True
        monkeypatch.delenv("BALLOT_MONITOR_TOKEN")
        for name in ("status", "invite", "close", "export"):
            refused = command(name, *poll)
            assert (refused.code, refused.out) == (2, "")
            assert "set BALLOT_MONITOR_TOKEN" in refused.err
