"""Withdrawn names, corrections, doubtful weights, full disks and Ctrl-C."""

import json
import signal
import subprocess
from pathlib import Path

import pytest

from tests.service import COMMAND, environment


def write(path, ballots):
    path.write_text("".join(json.dumps(ballot) + "\n" for ballot in ballots))
    return path


def test_a_withdrawn_name_is_dropped_and_its_ballots_count(command, tmp_path):
    ballots = [{"ranking": ["Oak", "Elm", "Ash"]}] * 60 + [{"ranking": ["Ash", "Elm"]}] * 5
    ballots += [{"winner": "oak", "loser": "Ash"}, {"pairs": [["Oak", ">", "Elm"], ["Elm", ">", "Ash"]]}]
    file, proof = write(tmp_path / "b", ballots), tmp_path / "proof"
    for options in ([], ["--skip-bad"]):
        assert "--withdrawn" in command("tally", file, "--candidates", "Elm,Ash", *options).err
    count = command("tally", file, "--withdrawn", "Oak", "--json").json
    assert (count["candidates"], count["ballots"], count["margins"][0][1]) == (["Elm", "Ash"], 66, 56)
    assert command("run", file, "--withdrawn", "Oak", "--certificate", proof).code == 0
    assert "holds. Elm is certified" in command("verify", proof, file).out


def test_only_a_repeated_id_with_other_content_is_called_a_correction(command, tmp_path):
    first = {"ranking": ["Elm", "Ash"], "id": 1}
    assert "not applied" not in command("tally", write(tmp_path / "b", [first, first])).err
    assert "not applied" in command("tally", write(tmp_path / "b", [first, first | {"ranking": ["Ash"]}])).err


@pytest.mark.parametrize(
    ("options", "warned"),
    [([], True), (["--population", 9], True), (["--population", 8], False), (["--max-weight", 50], False)],
)
def test_a_bound_on_weights_from_the_sample_is_warned_of(command, tmp_path, options, warned):
    file = write(tmp_path / "b", [{"ranking": ["Elm", "Ash"], "weight": 2}] * 8)
    assert ("--max-weight" in command("run", file, *options).err) == warned


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("options", [["tally"], ["run", "--json"], ["run", "--export", "/dev/full"]])
def test_a_full_disk_gives_no_traceback(tmp_path, options):
    file = write(tmp_path / "b", [{"ranking": ["Elm", "Ash"]}])
    with Path("/dev/full").open("w") as full:
        ended = subprocess.run(
            [*COMMAND, *options, file], env=environment(), stdout=full, stderr=subprocess.PIPE, check=False
        )
    assert ended.returncode in (1, 2)
    assert ended.stderr.splitlines()[-1].startswith(b"Error: cannot write")
    assert b"Traceback" not in ended.stderr


def test_ctrl_c_on_standard_input_writes_the_verdict(command, tmp_path, monkeypatch):
    from monitor.poll import Poll

    count = Poll.count

    def interrupted(poll, votes):
        if poll.ballots == 1:
            signal.raise_signal(signal.SIGINT)
        return count(poll, votes)

    proof, export = tmp_path / "proof", tmp_path / "export"
    options = ["--candidates", "Elm,Ash", "--json", "--certificate", proof, "--export", export]
    with monkeypatch.context() as patch:
        patch.setattr(Poll, "count", interrupted)
        ended = command("run", "-", *options, stdin='{"ranking": ["Elm"]}\n' * 3)
    result = json.loads(ended.out)
    assert (ended.code, result["status"], result["ballots"]) == (130, "undecided", 3)
    assert command("verify", proof, export).code == 0
