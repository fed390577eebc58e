import asyncio
import json

import pytest

from deploy.kafka.launch import free_ports
from monitor.stream import Entry, Processor
from tests.kafka import read_topic, unique_prefix
from tests.service import NAMES, library, rankings, serving, wait_until

pytestmark = pytest.mark.slow

BALLOTS = rankings(2500)


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "ballots.jsonl"
    path.write_text("".join(json.dumps({"ranking": ballot["ranking"]}) + "\n" for ballot in BALLOTS))
    return path


@pytest.fixture
def send(command, file):
    def send(bootstrap, prefix, poll, *options):
        cluster = ["--kafka", bootstrap, "--topic-prefix", prefix, "--partitions", 2]
        return command("send", file, "--candidates", ",".join(NAMES), "--poll", poll, *cluster, *options)

    return send


@pytest.fixture(scope="module")
def worker(broker, tmp_path_factory):
    prefix = unique_prefix()
    variables = {"KAFKA": broker.bootstrap, "TOPIC_PREFIX": prefix, "PARTITIONS": "2"}
    variables = {f"BALLOT_MONITOR_{name}": value for name, value in variables.items()}
    with serving(tmp_path_factory.mktemp("data"), **variables) as server:
        wait_until(lambda: server.call("GET", "/readyz")[0] == 200)
        server.cluster = broker.bootstrap, prefix
        yield server


def replayed(broker, prefix):
    """The result that the records on the ballots topic give."""
    processor = Processor("p")
    for record in asyncio.run(read_topic(broker.bootstrap, f"{prefix}.ballots")):
        assert processor.apply(Entry(record.offset, 0.0, record.value)).error is None
    return processor.poll.result()


def test_with_no_worker_nothing_is_lost_claimed_as_counted_or_counted_twice(broker, send):
    prefix = unique_prefix()
    first = send(broker.bootstrap, prefix, "p")
    assert first.code == 0, first.err
    assert f"2,500 ballots written to {prefix}.ballots.\nNo worker has reported" in first.out
    assert send(broker.bootstrap, prefix, "p", "--json").json == {"poll": "p", "sent": 2500}
    assert replayed(broker, prefix) == library(BALLOTS)[0]


def test_a_worker_s_outcome_is_not_left_out_or_stale(worker, send):
    expected = library(BALLOTS, "mayor")[0]
    assert send(*worker.cluster, "mayor", "--json").json == expected | {"sent": 2500}
    assert f"Alder is certified after {expected['ballots']:,} ballots" in send(*worker.cluster, "mayor").out
    assert worker.get("/polls/mayor") == expected


def test_a_poll_with_other_settings_gets_no_ballot(worker, send):
    assert worker.call("PUT", "/polls/taken", {"candidates": NAMES, "rule": "borda"})[0] == 201
    refused = send(*worker.cluster, "taken", "--rule", "schulze")
    assert (refused.code, worker.received("taken")) == (2, 0)
    assert "exists with rule borda, not schulze" in refused.err
    joined = send(*worker.cluster, "taken", "--json")
    assert "keeps its settings" in joined.err
    assert joined.json["rule"] == "borda"


def test_a_deleted_poll_gets_no_ballot(worker, send):
    assert (
        send(*worker.cluster, "gone", "--alpha", "1e-300", "--close", "--json").json["status"] == "undecided"
    )
    assert worker.call("DELETE", "/polls/gone")[0] < 300
    refused = send(*worker.cluster, "gone")
    assert (refused.code, refused.out) == (2, "")
    assert "was deleted" in refused.err


def test_a_sample_does_not_go_on_after_the_decision(worker, send):
    result = send(*worker.cluster, "sample", "--order", "sample", "--json").json
    assert result["winner"] == "Alder"
    assert result["ballots"] + result["late"] == result["sent"] < 1_000_000


def test_the_password_comes_from_its_variable_and_is_never_shown(broker, send, monkeypatch):
    prefix = unique_prefix()
    monkeypatch.setenv("BALLOT_MONITOR_TLS_CA", str(broker.ca_file))
    login = ["--sasl-mechanism", "scram-sha-512", "--sasl-username", broker.username]
    monkeypatch.setenv("BALLOT_MONITOR_SASL_PASSWORD", "hush-hush")
    refused = send(broker.tls_bootstrap, prefix, "p", *login)
    assert refused.code == 2
    assert "wrong user name or password" in refused.err
    assert "hush-hush" not in refused.err
    monkeypatch.setenv("BALLOT_MONITOR_SASL_PASSWORD", broker.password)
    assert send(broker.tls_bootstrap, prefix, "p", *login).code == 0
    assert replayed(broker, prefix) == library(BALLOTS)[0]


def test_an_absent_broker_is_not_reported_as_success_or_as_bad_input(send):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    lost = send(address, unique_prefix(), "p")
    assert (lost.code, lost.out) == (1, "")
    assert f"cannot reach Kafka at {address}" in lost.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["send", "-", "--poll", "p", "--tls"], "--tls needs --kafka"),
        (["send", "-", "--poll", "p", "--to", "x", "--kafka", "x"], "cannot be used together"),
        (["send", "-", "--poll", "p", "--kafka", ""], "HOST:PORT"),
        (["serve", "--session-timeout", "5"], "--session-timeout needs --kafka"),
        (["serve", "--kafka", "127.0.0.1:1", "--session-timeout", "nan"], "--session-timeout must be"),
    ],
)
def test_an_option_that_cannot_take_effect_is_not_ignored(command, options, cause):
    ended = command(*options)
    assert ended.code == 2
    assert cause in ended.err


def test_a_growing_file_counts_once_with_no_worker(broker, send, file):
    prefix, rows = unique_prefix(), file.read_text().splitlines(keepends=True)
    for end in (1000, 2500):
        file.write_text("".join(rows[:end]))
        sent = send(broker.bootstrap, prefix, "p")
    assert f"1,500 ballots written to {prefix}.ballots, which had 1,000 already" in sent.out
    assert replayed(broker, prefix) == library(BALLOTS)[0]
