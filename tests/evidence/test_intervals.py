"""Intervals cover at every look, and are not much wider than a fixed sample's."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import BallotError, Poll
from monitor.ballots import Block, Checker, Roster, Vote
from monitor.ballots.pairs import pair_index
from monitor.evidence import Question
from monitor.evidence.intervals import Standings, sequence
from tests.service import NAMES, rankings
from tests.strategies import ballots

ORDERS = [(0, 1, 2), (1, 2, 0), (2,), (1, 0)]
SHARES = np.array([0.45, 0.3, 0.2, 0.05])
POLLS, ALPHA = 150, 0.3


def truth(votes, shares, rule):
    """The weighted margins and scores."""
    block = Block.of(votes, 3)
    weights = shares * block.rank_weights / (shares @ block.rank_weights)
    scores = block.first_choices() if rule == "plurality" else block.net_wins() / 2
    return np.append(block.preferences(pair_index(3).first, pair_index(3).second) @ weights, weights @ scores)


def missed(kind, rule="borda"):
    """For each of three margins and three scores, the share of polls in which some look missed it."""
    heaviest = 4.0 if "weights" in kind else 1.0
    votes = [Vote(heaviest if order == (2,) else 1.0, order) for order in ORDERS]  # Weights go with opinions.
    true, signs = truth(votes, SHARES, rule), Block.of(votes, 3).preferences(*np.triu_indices(3, 1))
    misses = np.zeros(6)
    for seed in range(POLLS):
        draw = np.random.default_rng(seed)
        population = 400 if "audit" in kind else None
        kinds = (
            draw.permutation(np.repeat(range(4), (400 * SHARES).astype(int)))
            if population
            else draw.choice(4, 400, p=SHARES)
        )
        cast = [votes[one] for one in kinds]
        if "duels" in kind:
            asked = draw.choice(3, 400, p=[0.6, 0.3, 0.1]).tolist()
            cast = [
                Vote(votes[v].weight, None, None, (d,), (int(signs[d, v]),))
                for v, d in zip(kinds, asked, strict=True)
            ]
        if "lists" in kind:  # In an audit a ballot's form is its own, and may go with its opinions.
            cast[10:] = [
                Vote(1.0, None, None, (0, 1, 2), tuple(signs[:, 0].tolist())) if one == 0 else votes[one]
                for one in kinds[10:]
            ]
        question = Question(3, rule, ALPHA, heaviest, population=population)
        standings, ever = Standings(question), np.zeros(6, bool)
        for part in np.split(np.arange(400), [10, 25, 50, 100, 170, 250, 330, 390]):
            standings.add(question.design.layers([cast[one] for one in part]))
            _, lows, highs = np.hstack([standings.margins(np.arange(3)).bounds(ALPHA), standings.scores()])
            ever |= (true < lows - 1e-9) | (true > highs + 1e-9)
        misses += ever
    return misses / POLLS


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    ["plain", "weights", "audit", "audit with weights", "audit with lists", "duels", "duels with weights"],
)
def test_every_look_is_covered(kind):
    assert missed(kind).max() <= ALPHA


@pytest.mark.slow
def test_every_look_at_first_choices_is_covered():
    assert missed("audit with weights", "plurality").max() <= ALPHA


def missed_in_strata():
    """The share of polls in which some look missed a margin or a score of 0. The south is silent for long."""
    question, misses = Question(2, "borda", ALPHA, strata={"north": 0.75, "south": 0.25}), np.zeros(3)
    for seed in range(POLLS // 3):
        draw, standings, ever = np.random.default_rng(seed), Standings(question), np.zeros(3, bool)
        for counts in [(100, 0), (100, 0), (10, 50), (60, 3), (100, 0), (40, 200)]:
            cast = [
                Vote(1.0, (int(draw.random() > chance),), stratum=stratum)
                for stratum, chance, count in zip(question.strata, (0.65, 0.05), counts, strict=True)
                for _ in range(count)
            ]
            standings.add(question.design.layers(cast))
            _, lows, highs = np.hstack([standings.margins(np.arange(1)).bounds(ALPHA), standings.scores()])
            ever |= (lows > 0) | (highs < 0)
        misses += ever
    return misses.max() / (POLLS // 3)


def test_every_look_at_uneven_strata_is_covered_and_the_check_catches_overlooking_a_silent_one(monkeypatch):
    assert missed_in_strata() <= ALPHA
    add = Standings._add_strata
    monkeypatch.setattr(
        Standings, "_add_strata", lambda self, *block: (add(self, *block), self.sums[8].fill(0))
    )
    assert missed_in_strata() > ALPHA


@pytest.mark.slow
def test_the_check_catches_an_interval_that_forgets_the_variance(monkeypatch):
    monkeypatch.setattr(sequence, "_TERMS", sequence._TERMS * [[1], [0.2], [1]])
    assert missed("plain").max() > ALPHA


@given(st.floats(-0.99, 0.99), st.floats(0, 1), st.floats(-1, 1))
def test_the_bound_is_below_the_product_that_it_stands_for(mean, weight, score):
    z = weight * (score - mean) / (mean + 1)
    stakes, minus_psi, _ = sequence._TERMS
    assert (stakes * z + minus_psi * z * z <= np.log1p(stakes * z) + 1e-12).all()
    assert (z ** np.arange(1, 5) @ sequence._SERIES[:4] <= np.log1p(stakes * z) + 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["borda", "plurality"])
def test_they_are_within_1_8_of_a_fixed_samples_and_go_on_after_the_verdict(rule):
    voters, poll = rankings(10_000), Poll(NAMES, rule)
    block = Block.of([Checker(Roster(NAMES)).check(one)[0] for one in voters], 4)
    scores = block.first_choices() if rule == "plurality" else block.net_wins() / 3
    for start, stop in ((0, 1000), (1000, 10_000)):
        poll.extend(voters[start:stop])
        fixed = 2 * 1.96 / stop**0.5
        for row in poll.standings():
            column = scores[:stop, NAMES.index(row["candidate"])]
            assert row["low"] < column.mean() < row["high"] <= row["low"] + 1.8 * fixed * column.std()
        for i, j in combinations(range(4), 2):
            low, high = poll.interval(NAMES[i], NAMES[j])
            assert poll.interval(NAMES[j], NAMES[i]) == (-high, -low)
            assert high - low <= 1.8 * fixed * np.sign(block.ranks[:stop, j] - block.ranks[:stop, i]).std()
    assert poll.late > 9000
    assert [row["candidate"] for row in poll.standings()] == NAMES


def test_the_ballots_of_a_dropped_block_are_taken_and_a_full_count_is_exact():
    voters, poll = rankings(1234, lead=0), Poll(NAMES, "plurality", population=1234)
    poll.extend(voters[:777])
    poll.close()
    poll.extend(voters[777:])
    for row in poll.standings():
        share = sum(one["ranking"][0] == row["candidate"] for one in voters) / 1234
        assert [row["low"], row["estimate"], row["high"]] == pytest.approx([share] * 3)


def test_pairs_that_never_met_are_said_to():
    poll = Poll(["A", "B", "C", "D"])
    poll.extend([{"winner": "A", "loser": "B"}, {"winner": "B", "loser": "C"}] * 200)
    assert poll.interval("A", "C") == (-1, 1)
    assert [(row["candidate"], row["unmet"]) for row in poll.standings()] == list(
        zip("ABCD", (2, 1, 2, 3), strict=True)
    )
    assert poll.standings()[0]["low"] < -1 / 3
    with pytest.raises(BallotError, match="unknown candidate"):
        poll.interval("A", "Z")


@pytest.mark.slow
@given(st.lists(ballots().filter(lambda one: "ranking" in one), max_size=6), st.booleans())
def test_a_rankings_net_wins_are_the_sum_of_its_answers(cast, abstain):
    from tests.strategies import NAMES

    votes = [
        Checker(Roster([*NAMES, "Last"])).check(one | {"no_opinion": ["Last"] * abstain})[0] for one in cast
    ]
    block, index = Block.of(votes, len(NAMES) + 1), pair_index(len(NAMES) + 1)
    answers = block.preferences(index.first, index.second).T
    assert block.net_wins().tolist() == [index.matrix(row).sum(axis=1).tolist() for row in answers]


def test_the_standings_keep_up_within_a_long_block():
    poll, lags = Poll(["A", "B"]), []
    for number in range(1, 1001):
        poll.add({"ranking": ["AB"[number % 2]]})
        lags.append((number - poll.margin_sums([0, 1])[0, 0], number - poll.margins()[1][0, 1]))
    standings, evidence = np.max(lags, axis=0)
    assert standings <= 20 < 100 < evidence
    assert Poll.restore(poll.snapshot()).result() == poll.result()


@pytest.mark.parametrize("late", [False, True])
def test_duels_after_many_rankings_never_set_the_standings_back(late):
    ranked = [{"ranking": NAMES if late or number % 2 else NAMES[::-1]} for number in range(3000)]
    duels = [{"winner": NAMES[0], "loser": NAMES[1]}] * 600
    stepwise, at_once, counts = Poll(NAMES), Poll(NAMES), []
    stepwise.extend(ranked)
    for duel in duels:
        counts.append(stepwise.margin_sums([0, 1])[0, 0])
        stepwise.add(duel)
    assert (stepwise.status != "open") == late
    assert counts == sorted(counts)
    assert counts[0] >= 2940
    # While the poll is open, a block waits for the pairs that these duels never ask.
    assert counts[-1] > (0.98 * 3600 if late else 3000)
    at_once.extend(ranked + duels)
    assert at_once.snapshot() == stepwise.snapshot()


def test_reading_within_a_block_gives_the_first_ballots_and_changes_nothing():
    names, generator = ["A", "B", "C"], np.random.default_rng(0)
    watched, alone = (Poll(names, alpha=1e-9, max_weight=2, prior=[{"ranking": ["C"]}]) for _ in range(2))
    net, ahead = [0.0], 0
    for number in range(400):
        one, other = ({"ranking": generator.permutation(names).tolist()} for _ in range(2))
        members, weight = [one] if number % 3 else [one, other], generator.uniform(0, 2)
        signs = [np.sign(member["ranking"].index("B") - member["ranking"].index("A")) for member in members]
        net.append(net[-1] + weight * np.mean(signs))
        for poll in (watched, alone):
            poll.add((one if number % 3 else {"cluster": members}) | {"weight": weight})
        count, _, total = watched.margin_sums([0, 1])[:3, 0]
        assert total == pytest.approx(net[int(count)])
        ahead += count > watched.margins()[1][0, 1]
    assert ahead > 100
    assert watched.snapshot() == alone.snapshot()


def test_the_standings_do_not_go_through_the_queues(monkeypatch):
    poll = Poll(["A", "B"], strata={"north": 0.5, "south": 0.5})
    poll.extend([{"ranking": ["A"], "stratum": "north"}] * 20)
    monkeypatch.setattr("monitor.sampling.queues.Queues.__iter__", lambda _: pytest.fail("they may be long"))
    assert [(one["low"], one["high"]) for one in poll.standings()] == [(-1, 1)] * 2
