import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import Cluster, Duel, Poll, Ranking
from monitor.ballots import Block, Checker, Roster, block
from monitor.ballots.pairs import pair_index
from monitor.poll.verification import verify
from monitor.rules import RULES
from monitor.sampling.clusters import observations
from tests.contract.members import MARGIN_RULES
from tests.strategies import NAMES, ballots

ABC = ["A", "B", "C"]


def wrong_calls(make, polls, wrong, rule="schulze", **settings):
    calls = 0
    for seed in range(polls):
        poll = Poll(ABC, rule, 0.1, **settings)
        poll.extend(make(random.Random(seed)))
        calls += poll.winner in wrong
    return calls


def tied_raters(draw):
    return [[{"ranking": draw.sample(["A", "B"], 2)}] * 20 for _ in range(60)]


@pytest.mark.parametrize("rule", RULES)
def test_twenty_equal_answers_give_the_evidence_of_one(rule):
    raters = tied_raters(random.Random(0))
    clustered, single = Poll(ABC, rule), Poll(ABC, rule)
    clustered.extend({"cluster": one} for one in raters)
    single.extend(one[0] for one in raters)
    assert clustered.log_e_values == pytest.approx(single.log_e_values, abs=1e-6)
    assert clustered.interval("A", "B") == pytest.approx(single.interval("A", "B"), abs=1e-4)
    assert (clustered.ballots, clustered.comparisons) == (60, 20 * single.comparisons)


def keen_for_b(draw):
    """Six raters in ten give one duel for A, and the others twenty for B."""
    raters = []
    for _ in range(900):
        order, count = (ABC, 1) if draw.random() < 0.6 else (["B", "A", "C"], 20)
        pairs = (sorted(draw.sample(ABC, 2), key=order.index) for _ in range(count))
        raters.append([{"winner": winner, "loser": loser} for winner, loser in pairs])
    return raters


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_raters_who_answer_more_when_they_feel_more_get_no_larger_say(rule):
    assert wrong_calls(lambda draw: [{"cluster": one} for one in keen_for_b(draw)], 4, "BC", rule) == 0


def test_taken_singly_those_answers_certify_the_loser():
    assert wrong_calls(lambda draw: [one for rater in keen_for_b(draw) for one in rater][:2000], 4, "BC") == 4


def test_a_cluster_answers_as_its_mean_ballot_does_whatever_its_size():
    """Over the places that a cluster may have, each of its duels is drawn equally often."""
    duels = [Duel("A", "B"), Duel("B", "A"), Duel("A", "B"), Duel("C", "A")]
    vote, _ = Checker(Roster(ABC)).check(Cluster(duels))
    seen = [(one.pairs, one.signs) for one in observations([vote] * 4000, 0)]
    assert set(seen) == {((0,), (1 / 3,)), ((1,), (-1,))}
    assert seen.count(((1,), (-1,))) == pytest.approx(1000, abs=100)


@pytest.mark.slow
@given(
    st.lists(
        st.tuples(st.lists(ballots(), min_size=1, max_size=4), st.floats(0.1, 1)), min_size=1, max_size=5
    )
)
def test_a_blocks_moments_are_those_of_its_clusters_means(cast):
    check, index = Checker(Roster(NAMES)).check, pair_index(len(NAMES))
    clusters = [
        {"cluster": [{**one, "weight": 1} for one in some], "weight": weight} for some, weight in cast
    ]
    votes, expected = observations([check(one)[0] for one in clusters], 0), np.zeros((6, len(index)))
    for vote in votes:
        pairs, means, w = list(vote.pairs), np.array(vote.signs), vote.weight
        if vote.members:
            pairs = slice(None)
            means = Block.of(vote.members, len(NAMES)).preferences(index.first, index.second).mean(axis=1)
        expected[:, pairs] += [
            1 + 0 * means,
            w + 0 * means,
            w * means,
            w * w + 0 * means,
            w * w * means,
            (w * means) ** 2,
        ]
    assert Block.of(votes, len(NAMES)).pair_moments == pytest.approx(expected)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(block, "_CELLS_AT_ONCE", 3 * len(index))
        assert Block.of(votes, len(NAMES)).pair_moments == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_an_exit_poll_has_clusters_strata_and_weights(rule):
    draw, places = random.Random(0), []
    for number in range(700):
        stratum = draw.choice(["town", "town", "country"])
        lean = draw.gauss({"town": 0.4, "country": 0.75}[stratum], 0.1)
        voters = [Ranking(["A" if draw.random() < lean else "B"]) for _ in range(draw.randint(1, 30))]
        places.append(Cluster(voters, id=number, weight=draw.uniform(0.5, 1.5), stratum=stratum))
    poll = Poll(ABC, rule, strata={"town": 0.4, "country": 0.6}, max_weight=1.5)
    for start in range(0, 700, 37):
        poll.extend(places[start : start + 37])
        poll = Poll.restore(poll.snapshot())
    assert (poll.winner, poll.ballots + poll.late, poll.drift) == ("A", 700, False)
    assert poll.interval("A", "B")[0] < 0.22 < poll.interval("A", "B")[1]
    assert verify(poll.certificate(), places)


@pytest.mark.parametrize(
    ("cluster", "cause"),
    [
        ([], "must list 1 to"),
        ("A", "must list 1 to"),
        ([{"ranking": ["A"], "weight": 0.5}], "stand on the cluster"),
        ([{"ranking": ["A"], "id": 1}], "stand on the cluster"),
        ([{"cluster": [{"ranking": []}]}], "no other cluster"),
        ([{"ranking": []}, {"ranking": ["Z"]}], "ballot 1 of the cluster: unknown candidate"),
        ([{"ranking": []}, {"winner": "A", "loser": "B"}], "takes only rankings"),
    ],
)
def test_a_bad_cluster_is_refused_whole(cluster, cause):
    receipt = Poll(ABC, "plurality").submit([{"cluster": cluster}])
    assert cause in receipt.refused[0].reason
