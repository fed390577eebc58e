import csv
import subprocess
import sys
from dataclasses import replace

import pytest

from monitor.study import polls
from monitor.study.reproduce import EXPERIMENTS


@pytest.mark.slow
def test_every_experiment_gets_a_figure_and_a_table(command, tmp_path, monkeypatch):
    monkeypatch.setattr(polls, "MAX_COMPARISONS", 3000)
    for name, experiment in EXPERIMENTS.items():
        cells = [cell for cell in experiment.cells if cell.get("x", 0.2) == 0.2]
        monkeypatch.setitem(EXPERIMENTS, name, replace(experiment, cells=cells[:3]))
    out = tmp_path / "new" / "figures"
    outcome = command("reproduce", "--out", out, "--scale", 0.001, "--workers", 1)
    assert outcome.code == 0, outcome.err
    assert sorted(outcome.out.splitlines()) == sorted(map(str, out.iterdir()))
    for name in EXPERIMENTS:
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        row = next(csv.DictReader((out / f"{name}.csv").read_text(encoding="utf-8").splitlines()))
        assert name == "french_e_values" or (row["runs"] == "2" and any(key.endswith("_se") for key in row))
        assert f"Finished {name}" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--only speed", "unknown experiment 'speed'; use power"),
        ("--scale 0", "the scale is above 0"),
        ("--scale nan", "the scale is above 0"),
        ("--quick --scale 2", "not both"),
        ("--seed -1", "--seed"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(command, tmp_path, arguments, cause):
    outcome = command("reproduce", "--out", tmp_path / "out", *arguments.split())
    assert outcome.code == 2
    assert cause in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_bad_directory_is_refused_before_the_work(command, tmp_path):
    (tmp_path / "file").touch()
    outcome = command("reproduce", "--out", tmp_path / "file")
    assert outcome.code == 2
    assert "cannot write to the directory" in outcome.err
    assert "Finished" not in outcome.err


def test_matplotlib_is_loaded_only_to_draw():
    code = "import sys, monitor.cli, monitor.study.reproduce; print('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
