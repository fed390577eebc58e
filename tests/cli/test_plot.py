import math

import pytest

from monitor import Poll
from monitor.notebook.chart import chart
from tests.service import command

pytestmark = pytest.mark.slow


def test_each_line_ends_where_its_candidate_did_and_names_stay_text():
    names = ["_Alder", r"$\broken{$", "<b>Cedar</b>"]
    poll = Poll(names, "borda")
    poll.extend([{"ranking": names}] * 100)
    figure = chart(poll)
    figure.draw_without_rendering()
    last, first = poll.result()["eliminated"][::-1]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [
        "_Alder",
        *(f"{one['candidate']} (out at {one['ballots']})" for one in (last, first)),
    ]
    _, second, third, threshold = figure.axes[0].get_lines()
    for line, entry in ((second, last), (third, first)):
        assert tuple(line.get_xydata()[-1]) == pytest.approx(
            (entry["ballots"], entry["log_e_value"] / math.log(10))
        )
    assert threshold.get_ydata()[0] == pytest.approx(math.log10(20))


def test_run_draws_a_picture_and_says_when_it_cannot(tmp_path):
    ballots = tmp_path / "duels.csv"
    ballots.write_text("winner,loser\n" + "Alder,Birch\n" * 50)
    assert command("run", ballots, "--plot", tmp_path / "chart.png").returncode == 0
    assert (tmp_path / "chart.png").read_bytes().startswith(b"\x89PNG")
    for name, words in (("chart.docx", "ends in .png"), ("missing/chart.png", "cannot write")):
        refused = command("run", ballots, "--plot", tmp_path / name)
        assert (refused.returncode, words in refused.stderr) == (2, True)
