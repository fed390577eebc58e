"""Weights, the forecast and the next question."""

import json

import numpy as np
import pytest
from scipy.stats import binom, binomtest

from benchmarks.forecasts import Race, hard_poll
from monitor import Poll
from tests.contract.members import MARGIN_RULES
from tests.service import NAMES, rankings


@pytest.mark.parametrize(
    ("more", "winner"), [((), "Yannick Jadot"), (("--ignore-weights",), "Jean-Luc Mélenchon")]
)
def test_weights_decide_the_french_poll(command, shared, more, winner):
    ran = command("run", shared / "data" / "france2022_weighted.csv", "--order", "sample", "--json", *more)
    result = json.loads(ran.out)
    assert result["winner"] == winner
    assert (result["effective_ballots"] == result["ballots"]) == bool(more)


def test_the_effective_sample_size_is_kishs():
    poll = Poll(NAMES, max_weight=3)
    poll.extend([{"ranking": [], "weight": 1}, {"ranking": [], "weight": 3}] * 500)
    assert poll.result()["effective_ballots"] == 2000**2 / 5000


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_forecast_is_mostly_enough_and_not_always(rule):
    within = []
    for seed in range(40):
        ballots, poll = rankings(3000, seed), Poll(NAMES, rule)
        poll.extend(ballots[:150])
        if isinstance(forecast := poll.result()["forecast"], dict):
            assert 1 <= forecast["median"] <= forecast["p90"]
            poll.extend(ballots[150:])
            within.append([poll.ballots - 150 <= forecast[point] for point in ("median", "p90")])
    median, most = np.sum(within, axis=0).tolist()
    assert len(within) >= 20
    assert binomtest(most, len(within), 0.8, alternative="less").pvalue > 0.01
    assert 0.2 < median / len(within) < 0.8


@pytest.mark.parametrize(
    "race", [Race(0.6, (60,), 50), Race(0.8, (150,), 50, True, "borda", 3)], ids=["rankings", "duels"]
)
@pytest.mark.slow
def test_the_forecast_does_not_ignore_the_cap_on_stakes(race):
    taken, _, most = np.array([hard_poll(race, run)[0] for run in range(12)]).T
    assert not np.isnan(most).any()
    assert binomtest(int(np.sum(taken <= most)), 12, 0.85, alternative="less").pvalue > 0.01
    assert np.median(most / taken) < 5


@pytest.mark.slow
@pytest.mark.parametrize("count", [100, 1000])
def test_the_forecast_does_not_trust_a_lucky_lead_in_a_near_tie(count):
    """Nine in ten polls at a lead of 0.01 end within 300,000 ballots. Each split counts by its chance there."""
    given = enough = 0.0
    for ahead in np.arange(-3.4, 3.5, 0.4) * count**0.5 / 2:
        wins = count // 2 + round(ahead)
        firsts = np.diff(np.arange(count + 1) * wins // count)
        poll = Poll(NAMES[:2])
        poll.extend({"ranking": [NAMES[1 - first]]} for first in firsts.tolist())
        if isinstance(forecast := poll.result()["forecast"], dict):
            given += (chance := binom.pmf(wins, count, 0.505))
            enough += chance * (forecast["p90"] > 300_000)
    assert enough >= 0.85 * given > 0


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_forecast_survives_no_ballots_blanks_unasked_pairs_and_shutouts(rule):
    def forecast(ballots, alpha=0.05):
        poll = Poll(NAMES, rule, alpha)
        poll.extend(ballots)
        return poll.result()["forecast"]

    for ballots in ([], [{"ranking": []}] * 200, [{"winner": "Alder", "loser": "Birch"}] * 200):
        assert forecast(ballots) == "too close to say"
    assert 20 < forecast([{"ranking": NAMES}] * 100, alpha=1e-100)["median"] < 2000
    assert forecast([{"ranking": NAMES}] * 100) is None


def follow(rule, margins, seed, advised, alpha=0.05, cap=20_000):
    generator, names = np.random.default_rng(seed), [f"c{number}" for number in range(len(margins))]
    poll = Poll(names, rule, alpha, max_ballots=cap)
    while poll.status == "open":
        advice = poll.next_pairs()
        shares = [entry["share"] for entry in advice]
        assert sum(shares) == pytest.approx(1)
        assert len(advice) == len(names) * (len(names) - 1) // 2
        for choice in generator.choice(len(advice), 10 + poll.ballots // 20, p=shares if advised else None):
            first, second = advice[choice]["pair"]
            if 2 * generator.random() > 1 + margins[names.index(first), names.index(second)]:
                first, second = second, first
            poll.add({"winner": first, "loser": second})
    assert poll.next_pairs() == []
    return poll


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_following_the_advice_takes_fewer_duels(rule):
    strengths = -0.3 * np.arange(8)
    margins = np.tanh(strengths[:, None] - strengths)
    plain, advised = (
        sum(follow(rule, margins, seed, mode).ballots for seed in range(8)) for mode in (False, True)
    )
    assert advised < plain


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_following_the_advice_keeps_the_risk_in_a_tie(rule):
    margins = np.array([[0, 0, 0.3], [0, 0, 0.3], [-0.3, -0.3, 0]])
    ousted = sum("c0" not in follow(rule, margins, seed, True, 0.1, 150).remaining for seed in range(60))
    assert binomtest(ousted, 60, 0.1, alternative="greater").pvalue > 1e-3


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_advice_does_not_see_the_unfinished_block(rule):
    poll = Poll(NAMES, rule, alpha=1e-30)
    poll.extend(rankings(1000))
    for ballot in rankings(100, seed=1):
        before = poll.margins()[1].sum(), poll.next_pairs()
        poll.add(ballot)
        assert (poll.next_pairs() == before[1]) == (poll.margins()[1].sum() == before[0])
