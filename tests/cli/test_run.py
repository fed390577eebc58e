import json
import math
import signal
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "monitor"]
SHUTOUT = "winner,loser\n" + "Alder,Birch\n" * 200
HEADER = "# ALTERNATIVE NAME 1: Alder\n# ALTERNATIVE NAME 2: Birch\n# ALTERNATIVE NAME 3: Cedar\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "ballots").write_text(text)
        return tmp_path / "ballots"

    return saved


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["borda", "condorcet", "schulze"])
@pytest.mark.parametrize("name", ["burlington2009.toi", "dublin_north2002.soi"])
def test_sampling_a_real_election_finds_its_true_winner(command, shared, name, rule):
    expected = json.loads((shared / "data/expected" / f"{name}.json").read_text())
    result = command("run", shared / "data" / name, "--order", "sample", "--rule", rule, "--json").json
    assert (result["status"], [result["winner"]], result["late"]) == (
        "certified",
        expected["winners"][rule],
        0,
    )


def test_a_shutout_is_certified_with_finite_evidence(command, shared):
    result = command("run", shared / "cases/shutout.csv", "--json").json
    assert (result["winner"], result["ballots"] + result["late"]) == ("Alder", 60)
    assert all(map(math.isfinite, result["log_e_values"].values()))


def test_the_result_goes_to_standard_output_and_the_rest_to_standard_error(command, saved):
    ballots = command("run", saved(SHUTOUT), "--alpha", "0.001", "--json").json["ballots"]
    outcome = command("run", saved(SHUTOUT), "--alpha", "0.001")
    assert outcome.out == f"Alder is certified after {ballots} ballots, at a risk of 0.1%.\n"
    assert "Order: file, seed 0" in outcome.err
    assert "Birch is eliminated after" in outcome.err


def test_a_pipe_gives_the_same_result_as_the_file(command, saved):
    piped = command("run", "-", "--candidates", "Alder, Birch", "--json", stdin=SHUTOUT)
    assert piped.json == command("run", saved(SHUTOUT), "--json").json


def test_grouped_ballots_are_shuffled_so_that_the_first_line_does_not_win(command):
    outcome = command("run", "-", "--json", stdin=HEADER + "500: 1,2\n5000: 2,1\n")
    assert "Order: shuffle, seed 0" in outcome.err
    assert (outcome.json["winner"], outcome.json["ballots"] + outcome.json["late"]) == ("Birch", 5500)


def test_sampling_an_exact_tie_ends_at_the_stated_cap(command, saved, monkeypatch):
    monkeypatch.setattr("monitor.cli.feed.DEFAULT_CAP", 3000)
    outcome = command("run", saved(HEADER + "1: {1,2}\n"), "--order", "sample")
    assert "3,000 ballots (--max-ballots)" in outcome.err
    assert outcome.out == "The poll is undecided after 3,000 ballots: Alder and Birch remain.\n"


def test_a_huge_count_is_not_replayed_after_the_decision(command, saved):
    result = command("run", saved(HEADER + f"{10**12}: 1,2\n"), "--json").json
    assert (result["winner"], result["ballots"] + result["late"]) == ("Alder", 10**12)


def test_a_cycle_is_not_reported_as_a_win(command, saved):
    cycle = saved(HEADER + "1: 1,2,3\n1: 2,3,1\n1: 3,1,2\n")
    outcome = command("run", cycle, "--rule", "condorcet", "--order", "sample", "--alpha", "1e-6")
    assert outcome.out.startswith("There is no Condorcet winner")


def test_heavy_ballots_of_a_file_are_counted_by_their_weight(command, saved):
    weighted = saved("winner,loser,weight\nAlder,Birch,1\nAlder,Birch,1\nBirch,Alder,8\n")
    assert command("run", weighted, "--order", "sample", "--json").json["winner"] == "Birch"


def test_a_repeated_id_does_not_add_evidence(command, saved):
    result = command("run", saved('{"winner": "A", "loser": "B", "id": 7}\n' * 200), "--json").json
    assert (result["status"], result["ballots"]) == ("undecided", 1)


def test_a_bad_row_after_the_decision_still_stops_a_file(command, saved):
    outcome = command("run", saved(SHUTOUT + "Alder\n"))
    assert (outcome.code, outcome.out) == (2, "")
    assert "line 202" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.csv"], "cannot open missing.csv"),
        (["-"], "--candidates"),
        (["-", "--candidates", "A"], "two candidates"),
        (["-", "--candidates", "A,B", "--rule", "lottery"], "lottery"),
        (["-", "--candidates", "A,B", "--alpha", "5"], "alpha"),
        (["-", "--candidates", "A,B", "--max-ballots", "0"], "max_ballots"),
        (["-", "--candidates", "A,B", "--max-weight", "nan"], "--max-weight"),
        (["-", "--candidates", "A,B", "--seed", "-1"], "--seed"),
        (["-", "--candidates", "A,B"], "raise --max-weight"),
    ],
)
def test_a_mistake_exits_with_2_and_its_cause(command, arguments, cause):
    outcome = command("run", *arguments, stdin="winner,loser,weight\nA,B,2\n")
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


@pytest.fixture
def piped():
    arguments = [*COMMAND, "run", "-", "--candidates", "Alder,Birch"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(arguments, text=True, **pipes) as process:
        yield process
        process.kill()


@pytest.mark.timeout(60)
def test_the_decision_does_not_wait_for_the_pipe_to_close(piped):
    print(SHUTOUT, file=piped.stdin, flush=True)
    assert piped.stdout.readline().startswith("Alder is certified after")
    assert piped.communicate()[0] == ""
    assert piped.returncode == 0


@pytest.mark.timeout(60)
def test_ctrl_c_leaves_no_traceback(piped):
    print("winner,loser", file=piped.stdin, flush=True)
    assert piped.stderr.readline().startswith("Reading standard input")
    piped.send_signal(signal.SIGINT)
    assert piped.wait() == 130
    assert "Traceback" not in piped.stderr.read()


@pytest.mark.timeout(60)
def test_a_closed_output_leaves_no_traceback(piped):
    piped.stdout.close()
    print(SHUTOUT, file=piped.stdin, flush=True)
    piped.wait()
    assert "Error" not in piped.stderr.read()


def test_help_does_not_load_the_service_or_the_solvers():
    loaded = subprocess.run(
        [sys.executable, "-c", "import sys, monitor.cli; print(*sys.modules)"], capture_output=True, text=True
    ).stdout.split()
    assert "monitor.cli.commands.run" in loaded
    assert not {"aiohttp", "scipy", "rich.live"} & set(loaded)
