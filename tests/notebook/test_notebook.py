import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import monitor
from monitor import FileError, Poll, SettingsError
from tests.service import NAMES, rankings

EXAMPLE = Path(__file__).parents[2] / "examples" / "ballots.csv"
each_kind = pytest.mark.parametrize(
    "frame", [pd.DataFrame, pl.DataFrame, pl.LazyFrame], ids=["pandas", "polars", "lazy"]
)


@pytest.mark.parametrize(
    "name", ["burlington2009.toi", "france2022_weighted.csv", "north_lanarkshire2017_ward4.blt"]
)
def test_a_file_gives_the_poll_that_run_gives(name, shared, command):
    ballots = monitor.read(shared / "data" / name)
    poll = Poll(ballots.candidates, max_weight=ballots.max_weight)
    poll.extend(ballots)
    poll.close()
    assert poll.result() == command("run", shared / "data" / name, "--json").json


@each_kind
def test_a_frame_of_lists_or_of_ranks_gives_the_same_ballots(frame):
    voters = [{"ranking": one["ranking"][: 1 + n % 4], "id": str(n)} for n, one in enumerate(rankings(200))]
    places = [{name: place for place, name in enumerate(one["ranking"], 1)} for one in voters]
    grid = {"id": list(range(200))} | {name: [one.get(name) for one in places] for name in NAMES}
    assert monitor.read(frame(voters)) == monitor.read(frame(grid), id_column="id") == voters
    listed, framed = Poll(NAMES), Poll(NAMES)
    assert listed.extend(voters) == framed.extend(frame(voters))
    assert listed.snapshot() == framed.snapshot()


@each_kind
def test_a_frame_may_have_strata_weights_and_numbers_for_names(frame):
    duels = {
        "winner": [1, 2] * 20,
        "loser": [2, 1] * 20,
        "stratum": ["n", "s"] * 20,
        "weight": [0.5, 1.0] * 20,
    }
    poll = Poll(["1", "2"], strata={"n": 1, "s": 1})
    assert poll.submit(frame(duels)).accepted == 40
    assert poll.result()["effective_ballots"] == 36


def test_a_frame_that_pandas_read_is_the_file():
    assert monitor.read(pd.read_csv(EXAMPLE)) == monitor.read(str(EXAMPLE))


def test_a_fault_names_its_cause():
    frame = pd.DataFrame({"winner": ["Alder", "Elk"], "loser": ["Birch", "Birch"]})
    with pytest.raises(
        FileError, match="the frame, whose titles are line 1: line 3: unknown candidate 'Elk'"
    ):
        Poll(NAMES).extend(frame)
    with pytest.warns(UserWarning, match="skipped 1 bad row"):
        assert len(monitor.read(frame, NAMES, skip_bad=True)) == 1
    with pytest.raises(SettingsError, match="unknown option 'weights'"):
        monitor.read(frame, weights="w")
    with pytest.raises(FileError, match="a path, or a pandas or Polars frame"):
        monitor.read([{"ranking": []}])
    with pytest.raises(FileError, match="cannot open"):
        monitor.read("no such file")


@pytest.mark.slow
def test_a_file_in_precincts_gets_a_warning_or_gives_reports(shared):
    path = shared / "data" / "minneapolis2021_ward2.csv"
    with pytest.warns(UserWarning, match="may be no random sample"):
        monitor.read(path)
    reports = monitor.read(path, precinct_column="Precinct")
    assert (len(reports), sum(row["count"] for one in reports for row in one["rankings"])) == (11, 9799)


def test_numpy_values_work_wherever_pythons_do():
    names = np.array(NAMES)
    plain = Poll(
        NAMES, "borda", 0.25, id="p", max_ballots=90, max_weight=2.0, strata={"n": 3}, independent=False
    )
    keywords = {"max_ballots": np.int32(90), "max_weight": np.int64(2), "independent": np.False_}
    numpy = Poll(
        names,
        np.str_("borda"),
        np.float32(0.25),
        id=np.str_("p"),
        strata={np.str_("n"): np.int8(3)},
        **keywords,
    )
    for n in range(99):
        order = np.random.default_rng(n).permutation(names)
        shape = [
            {"ranking": order},
            {"ranking": order[:2], "no_opinion": order[3:]},
            {"pairs": np.array([[order[0], ">", order[1]]])},
            {"winner": order[0], "loser": order[1]},
            {"ranking": [order[:2], order[2]]},
        ][n % 5]
        ballot = shape | {
            "id": [np.int64(n), np.str_(n)][n % 2],
            "weight": np.float32(1.5),
            "stratum": np.str_("n"),
        }
        numpy.add(ballot)
        plain.add(json.loads(json.dumps(ballot, default=lambda value: value.tolist())))
    assert numpy.snapshot() == plain.snapshot()
    assert json.dumps(numpy.certificate()) == json.dumps(plain.certificate())
    assert numpy.interval(*names[:2]) == plain.interval(*NAMES[:2])


def test_a_poll_shows_itself_and_a_name_stays_text():
    poll = Poll(["<b>$A$</b>", "B"], "plurality")
    assert repr(poll) == "<Poll poll, plurality: open after 0 ballots, 2 of 2 candidates left>"
    poll.extend([{"ranking": ["<b>$A$</b>"]}] * 50)
    assert repr(poll).startswith("<Poll poll, plurality: certified '<b>$A$</b>' after ")
    html = poll._repr_html_()
    assert "<td>&lt;b&gt;<span>$</span>A<span>$</span>&lt;/b&gt;</td><td>100.0%</td>" in html
    assert "<b>$" not in html
    assert poll.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_poll_of_plain_ballots_loads_no_frames_and_no_charts():
    program = "import sys, monitor; monitor.Poll('A B'.split()).extend([]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert not {"narwhals", "pandas", "polars", "matplotlib", "faust"} & set(loaded.split())
