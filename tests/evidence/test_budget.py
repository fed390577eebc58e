import numpy as np
import pytest

from monitor import Poll

NAMES = ["A", "B"]


def voters(lead, count, seed):
    won = np.random.default_rng(seed).random(count) < (1 + lead) / 2
    return [{"ranking": NAMES if one else NAMES[::-1]} for one in won]


def held(ballots, **settings):
    poll = Poll(NAMES, "borda", **settings)
    poll.extend(ballots)
    return poll


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"population": 120}, {"max_weight": 1.5}], ids=str)
def test_a_budget_decides_more_polls_than_a_cap(more):
    polls = [voters(0.3, 60, seed) for seed in range(30)]
    budget, cap = (
        sum(held(one, max_ballots=60, budget=aim, **more).winner == "A" for one in polls)
        for aim in (True, False)
    )
    assert budget > cap


def test_a_cap_changes_no_bet_and_a_distant_budget_hardly_any():
    ballots = voters(0.3, 600, 0)
    free, cap, distant = (
        held(ballots, **given)
        for given in ({}, {"max_ballots": 600, "budget": False}, {"max_ballots": 200_000})
    )
    assert free.winner == "A"
    assert cap.events == free.events
    assert distant.ballots == pytest.approx(free.ballots, rel=0.05)


def test_the_forecast_stays_within_a_budget():
    ballots = [{"ranking": NAMES}, {"ranking": NAMES[::-1]}] * 45 + [{"ranking": NAMES}] * 10
    free = held(ballots).result()["forecast"]
    assert 20 < free["median"] < 3000 < free["p90"]
    assert held(ballots, max_ballots=3100).result()["forecast"]["p90"] == 3000
    assert held(ballots, max_ballots=120).result()["forecast"] == "too close to say"
