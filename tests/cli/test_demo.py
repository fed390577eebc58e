import json
import re
import signal
import subprocess
import sys
from itertools import islice
from urllib.request import ProxyHandler, build_opener

import pytest

from monitor.study import france

pytestmark = pytest.mark.slow


def test_the_margins_are_those_of_the_survey(shared):
    expected = json.loads((shared / "data/expected/france2022_weighted.csv.json").read_text())
    rows = (shared / "data/france2022_weighted.csv").read_text(encoding="utf-8").splitlines()[1:]
    total = sum(float(row.rpartition(",")[2]) for row in rows)
    place = expected["candidates"].index
    assert len(france.MARGINS) == 66
    for (first, second), margin in france.MARGINS.items():
        assert margin == pytest.approx(expected["margins"][place(first)][place(second)] / total, abs=5e-5)


def test_the_simulated_voters_follow_the_margins():
    wins = dict.fromkeys([*france.MARGINS, *(pair[::-1] for pair in france.MARGINS)], 0)
    for duel in islice(france.duels(0), 66 * 2500):
        wins[duel["winner"], duel["loser"]] += 1
    for pair, margin in france.MARGINS.items():
        assert (wins[pair] - wins[pair[::-1]]) / 2500 == pytest.approx(margin, abs=0.1)


@pytest.mark.timeout(120)
def test_keep_leaves_the_winner_in_the_metrics_and_then_cleans_up(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    arguments = [sys.executable, "-m", "monitor", "demo", "--keep"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as demo:
        try:
            assert demo.stdout.readline().startswith("Yannick Jadot is certified after")
            url = next(line for line in demo.stderr if "stays up" in line).split()[5]
            with build_opener(ProxyHandler({})).open(f"{url}/metrics") as answer:
                assert re.search(r'winner_certified\{.*"Yannick Jadot".*\} 1', answer.read().decode())
            demo.send_signal(signal.SIGINT)
            assert demo.wait() == 0
        finally:
            demo.kill()
    assert list(tmp_path.iterdir()) == []
