from dataclasses import replace
from math import comb

import numpy as np
import pytest

from monitor.study import polls
from monitor.study.draws import stream
from monitor.study.experiment import Experiment, perform
from monitor.study.reproduce import EXPERIMENTS

pytestmark = pytest.mark.slow


def table(experiment, seed=0, workers=1):
    return dict(perform([experiment], seed, 1, workers))[experiment.name]


def test_jobs_are_merged_into_the_statistics_of_all_runs():
    def squares(seed, runs, shift):
        return (({}, {"value": run**2 + shift}) for run in runs)

    rows = table(Experiment("squares", squares, [{"shift": 0}, {"shift": 5}], 11, 4, ("value",)))
    values = np.arange(11) ** 2
    assert [(row["shift"], row["runs"], row["value"]) for row in rows] == [(0, 11, 35), (5, 11, 40)]
    assert rows[0]["value_se"] == pytest.approx(values.std(ddof=1) / 11**0.5)
    assert rows[0]["value_q50"] == 25


def test_a_table_depends_on_the_seed_and_not_on_the_workers():
    small = replace(EXPERIMENTS["posterior_growth"], runs=6, runs_a_job=2)
    assert table(small) == table(small, workers=2) != table(small, seed=1)


def test_pairing_is_run_by_run():
    poe, tg, paired = table(replace(EXPERIMENTS["posterior_growth"], runs=10))
    assert paired["log_e"] == pytest.approx(poe["log_e"] - tg["log_e"])
    assert paired["log_e_se"] < poe["log_e_se"] / 5


def test_the_oracle_grows_at_the_divergence():
    rows = table(replace(EXPERIMENTS["growth"], cells=[{"rule": "condorcet", "x": 0.2}], runs=20))
    assert rows[0]["method"] == "gro"
    assert rows[0]["growth"] == pytest.approx(
        0.2 * np.log(0.4) + 0.8 * np.log(1.6), abs=4 * rows[0]["growth_se"]
    )


@pytest.mark.parametrize("method", ["tg", "robust"])
def test_only_tg_saves_the_comparisons_between_eliminated_candidates(method):
    expected, standing = 0, 12
    for poll, comparisons in polls.hold(method, 12, stream(0, 0)):
        expected += comb(standing, 2) + standing * (12 - standing) if method == "tg" else 66
        assert comparisons == expected
        standing = len(poll.remaining)
    assert poll.winner == "Yannick Jadot"


def test_a_poll_at_the_cap_reports_who_is_left(monkeypatch):
    monkeypatch.setattr(polls, "MAX_COMPARISONS", 200)
    (row,) = table(replace(EXPERIMENTS["candidates"], cells=[{"candidates": 12, "method": "glrt"}], runs=2))
    assert (row["rounds"], row["comparisons"], row["certified"], row["remaining"]) == (3, 198, 0, 12)
