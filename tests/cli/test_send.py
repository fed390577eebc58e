import json
import subprocess
from hashlib import sha256
from urllib.request import urlopen

import pytest

from tests.service import (
    COMMAND,
    NAMES,
    command,
    environment,
    library,
    rankings,
    samples,
    serving,
    wait_until,
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data")) as server:
        yield server


def lines(ballots):
    return "".join(json.dumps(ballot) + "\n" for ballot in ballots)


def write(path, ballots):
    path.write_text(lines({"ranking": ballot["ranking"]} for ballot in ballots))
    return path


def send(server, file, poll, *options, **keywords):
    return command("send", file, "--poll", poll, "--to", server.url, *options, **keywords)


def test_burlington_is_not_certified_for_anyone_but_montroll(server, shared):
    sent = send(server, shared / "data" / "burlington2009.toi", "mayor")
    assert sent.returncode == 0, sent.stderr
    assert "8,980 accepted, 0 duplicates, 0 refused" in sent.stdout
    assert "Andy Montroll is certified" in sent.stdout
    last = server.get("/polls/mayor/events")[-1]
    assert (last["type"], last["candidate"]) == ("certified", "Andy Montroll")
    assert samples(server.get("/metrics"))["winner_certified", "Andy Montroll", "mayor"] == 1


def test_a_send_cut_off_by_kill_9_counts_nothing_twice_when_run_again(tmp_path):
    ballots = rankings(3000, lead=0.1)
    arguments = [write(tmp_path / "b.jsonl", ballots), "--poll", "p", "--candidates", ",".join(NAMES)]
    with serving(tmp_path) as server:
        program = [*COMMAND, "send", *arguments, "--to", server.url, "--rate", "200"]
        with subprocess.Popen(program, env=environment(), stderr=subprocess.PIPE, text=True) as sender:
            wait_until(lambda: server.received("p") >= 100)
            server.kill()
            assert "cannot reach the service" in sender.communicate(timeout=60)[1]
        assert sender.returncode == 1
    with serving(tmp_path) as server:
        before = server.received("p")
        report = json.loads(command("send", *arguments, "--to", server.url, "--json").stdout)
        assert (report["duplicates"], report["accepted"]) == (before, 3000 - before)
        assert (server.get("/polls/p"), server.get("/polls/p/events")) == library(ballots)


def test_an_endless_sample_does_not_go_on_after_the_decision(server, tmp_path):
    file = write(tmp_path / "b.jsonl", rankings(200, lead=1))
    report = json.loads(send(server, file, "sample", "--order", "sample", "--json").stdout)
    assert (report["winner"], report["accepted"]) == ("Alder", 1000)


def test_an_endless_sample_of_a_tie_does_not_pass_max_ballots(server, tmp_path):
    file = write(tmp_path / "b.jsonl", [{"ranking": NAMES[:2]}, {"ranking": NAMES[1::-1]}])
    sent = send(server, file, "tie", "--order", "sample", "--max-ballots", 1500, "--alpha", 1e-9, "--json")
    report = json.loads(sent.stdout)
    assert (report["status"], report["accepted"]) == ("undecided", 1500)


def test_standard_input_is_not_held_back_until_it_ends(server):
    program = [*COMMAND, "send", "-", "--poll", "pipe", "--to", server.url, "--candidates", ",".join(NAMES)]
    with subprocess.Popen(
        [*program, "--close"], env=environment(), stdin=subprocess.PIPE, text=True
    ) as sender:
        sender.stdin.write(lines(rankings(3)))
        sender.stdin.flush()
        wait_until(lambda: server.received("pipe") == 3)
    assert sender.returncode == 0
    assert server.get("/polls/pipe")["status"] == "undecided"


def test_a_poll_that_exists_takes_a_file_that_fits_and_no_other(server, tmp_path):
    server.call("PUT", "/polls/old", {"candidates": NAMES, "rule": "borda"})
    fits = write(tmp_path / "fits.jsonl", [{"ranking": ["elm", "Alder"]}])
    other = write(tmp_path / "other.jsonl", [{"ranking": ["Alder"]}, {"ranking": ["Oak"]}])
    for file, options, cause in [
        (fits, ["--rule", "schulze"], "rule borda"),
        (other, [], "does not have Oak"),
    ]:
        refused = send(server, file, "old", *options)
        assert (refused.returncode, server.received("old")) == (2, 0)
        assert cause in refused.stderr
    assert "1 accepted" in send(server, fits, "old").stdout
    skipping = send(server, other, "old", "--skip-bad")
    assert "1 accepted, 0 duplicates, 1 refused" in skipping.stdout
    assert "Ballot 2 is refused: unknown candidate 'Oak'" in skipping.stderr


def test_a_missing_token_is_not_taken_for_a_lost_service(tmp_path):
    file = write(tmp_path / "b.jsonl", rankings(5))
    with serving(tmp_path, BALLOT_MONITOR_TOKEN="s3cret") as server:
        refused = send(server, file, "p")
        assert refused.returncode == 2
        assert "BALLOT_MONITOR_TOKEN" in refused.stderr
        assert "5 accepted" in send(server, file, "p", BALLOT_MONITOR_TOKEN="s3cret").stdout


def test_a_growing_file_sent_three_times_gives_the_count_of_its_last_version(server, tmp_path):
    ballots = rankings(300, lead=0.1)
    for start, end in [(0, 100), (100, 200), (200, 300)]:
        file = write(tmp_path / f"{end}.jsonl", ballots[:end])
        report = json.loads(send(server, file, "grown", "--candidates", ",".join(NAMES), "--json").stdout)
        assert (report["duplicates"], report["accepted"]) == (start, 100)
    assert server.get("/polls/grown") == library(ballots, "grown")[0]


def test_a_correction_is_not_reported_as_a_plain_duplicate(server, tmp_path):
    for ranking, warned in [(NAMES, False), (NAMES[::-1], True)]:
        (tmp_path / "b").write_text(lines([{"ranking": ranking, "id": "r1"}]))
        assert ("1 correction not applied" in send(server, tmp_path / "b", "fix").stderr) == warned


def test_a_certificate_holds_against_the_file_that_was_shuffled(server, tmp_path):
    ballots, proof, export = rankings(120, lead=0), tmp_path / "proof", tmp_path / "export"
    options = ["--order", "shuffle", "--seed", 7]
    send(server, write(tmp_path / "b", ballots[:60]), "mixed", *options)
    proof.write_text(json.dumps(server.get("/polls/mixed/certificate")))
    file = write(tmp_path / "b", ballots)
    assert command("verify", proof, file, "--seed", 7).returncode == 0
    send(server, file, "mixed", *options)
    proof.write_text(json.dumps(server.get("/polls/mixed/certificate")))
    assert "--order-from" in command("verify", proof, file, "--seed", 7).stderr
    export.write_bytes(urlopen(f"{server.url}/polls/mixed/ballots").read())
    assert command("verify", proof, file, "--order-from", export).returncode == 0
    assert command("verify", proof, write(file, ballots[1:]), "--order-from", export).returncode == 1


def test_a_grid_that_the_first_release_sent_is_not_read_in_another_way(server, tmp_path):
    rows = ["1,2,No opinion", "No opinion,1,2", "2,3,1"] * 20
    file = tmp_path / "grid.csv"
    file.write_text("\n".join(["Ash,Elm,Oak", *rows[:30]]))
    digest = sha256(file.read_bytes()).hexdigest()[:24]
    read = [["Ash", "Elm"], ["Elm", "Oak"], ["Oak", "Ash", "Elm"]] * 10
    old = [{"ranking": one, "id": f"{digest}-file-0-{place}"} for place, one in enumerate(read)]
    server.call("PUT", "/polls/upgraded", {"candidates": ["Ash", "Elm", "Oak"], "edition": 1})
    server.call("POST", "/polls/upgraded/ballots", old)
    assert "0 accepted, 30 duplicates, 0 refused" in send(server, file, "upgraded").stdout
    file.write_text("\n".join(["Ash,Elm,Oak", *rows]))
    assert "30 accepted, 30 duplicates, 0 refused" in send(server, file, "upgraded").stdout
