"""`run --certificate --export`, and `verify` on what they write."""

import gzip
import json

import pytest

from tests.service import NAMES, rankings


def lines(ballots):
    return "".join(f"{json.dumps(ballot)}\n" for ballot in ballots)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ballots = [one | {"weight": 1 + n % 3 / 7} for n, one in enumerate(rankings(1200, lead=0.7))]
    (tmp_path / "votes").write_text(lines(ballots))
    return tmp_path


def run(command, *options, file="votes", stdin=""):
    return command(
        "run", file, "--certificate", "cert", "--export", "out", "--json", *options, stdin=stdin
    ).json


@pytest.mark.slow
@pytest.mark.parametrize("order", ["file", "shuffle", "sample"])
def test_the_original_and_the_export_in_any_format_verify(command, folder, order):
    result = run(command, "--order", order, "--seed", 7)
    export = (folder / "out").read_text()
    assert len(export.splitlines()) == result["ballots"]
    array = json.dumps([json.loads(line) for line in export.splitlines()])
    (folder / "array.gz").write_bytes(gzip.compress(array.encode()))
    (folder / "copy").write_text((folder / "votes").read_text() + "\n")
    for file, said in [
        ("votes", f"the original file. Replaying it in order {order}, seed 7"),
        ("copy", "not the original"),
        ("out", "as an export"),
        ("array.gz", "as an export"),
        ("-", "Read standard input as JSON Lines"),
    ]:
        outcome = command("verify", "cert", file, stdin=export)
        assert outcome.code == 0, outcome
        assert outcome.out.startswith("The certificate holds. Alder is certified")
        assert said in outcome.err


def test_the_reading_options_are_replayed(command, folder):
    (folder / "grid.csv").write_text("Ash,Elm,Oak,n\n1,2,3,300\n2,1,3,100\nx,y,z,1\n")
    options = "--higher-is-better --count-column n --skip-bad --rank-columns 1-3 --population 400"
    assert run(command, *options.split(), file="grid.csv")["winner"] == "Oak"
    assert [command("verify", "cert", file).code for file in ("grid.csv", "out")] == [0, 0]


def test_a_pipe_with_a_late_drift_exports_enough_to_check_it(command, folder):
    stream = lines([{"ranking": NAMES}] * 300 + [{"ranking": NAMES[::-1]}] * 900)
    result = run(command, "--candidates", ",".join(NAMES), file="-", stdin=stream)
    drift_at = json.loads((folder / "cert").read_text())["drift_at"]
    assert len((folder / "out").read_text().splitlines()) == drift_at > result["ballots"]
    outcome = command("verify", "cert", "out")
    assert outcome.code == 0
    assert "guarantee does not hold" in outcome.out


def test_a_changed_ballot_seed_or_claim_exits_with_1(command, folder):
    run(command, "--order", "shuffle")
    true = json.loads((folder / "cert").read_text())
    (folder / "changed").write_text(
        lines([{"ranking": []}]) + (folder / "out").read_text().partition("\n")[2]
    )
    for changes, file, cause in [
        ({}, "changed", "a ballot was changed"),
        ({"source": true["source"] | {"seed": 1}}, "votes", "the order is different"),
        ({"source": true["source"] | {"seed": 1}}, "out", "was edited"),
        ({"settings": true["settings"] | {"candidates": ["A", "B"]}}, "out", "was edited"),
        ({"winner": "Elm"}, "votes", "the certificate has 'Elm', and the replay gives 'Alder'"),
    ]:
        (folder / "cert").write_text(json.dumps(true | changes))
        outcome = command("verify", "cert", file)
        assert outcome.code == 1, outcome
        assert cause in outcome.out


def test_what_cannot_be_read_or_written_exits_with_2(command, folder):
    run(command)
    (folder / "future").write_text(json.dumps(json.loads((folder / "cert").read_text()) | {"version": 9}))
    for arguments, cause in [
        ("verify future votes", "format version 9"),
        ("verify votes cert", "not JSON"),
        ("verify nothing votes", "cannot open nothing"),
        ("verify cert nothing", "cannot open nothing"),
        ("run votes --export ./votes", "would overwrite the ballot file"),
        ("run votes --certificate no/cert", "no folder"),
    ]:
        outcome = command(*arguments.split())
        assert outcome.code == 2
        assert cause in outcome.err
