from collections import Counter

import pytest
from scipy.stats import chisquare

from monitor.ballots import Vote
from monitor.files import Batch, order


def rows(*counts):
    votes = [Vote(1.0 + row, (row,)) for row in range(len(counts))]
    return [Batch([vote], [count], [f"id{vote.order[0]}"]) for vote, count in zip(votes, counts, strict=True)]


def drawn(stream):
    return [vote.order[0] for voters in stream for vote in voters.votes]


def test_file_order_repeats_each_row_as_often_as_its_count():
    assert drawn(order.as_filed(rows(2, 1, 5000))) == [0, 0, 1] + [2] * 5000


def test_a_shuffle_loses_and_repeats_nobody():
    assert Counter(drawn(order.shuffled(rows(9000, 1, 4000), 0))) == {0: 9000, 1: 1, 2: 4000}


def test_a_shuffle_keeps_each_id_with_its_vote():
    (voters,) = order.shuffled(rows(*[1] * 20), 0)
    assert voters.ids == [f"id{vote.order[0]}" for vote in voters.votes]


@pytest.mark.parametrize("stretch", [2, 4096])
def test_no_order_of_a_shuffle_is_likelier_than_another(monkeypatch, stretch):
    monkeypatch.setattr(order, "_DRAW", stretch)
    seen = Counter(tuple(drawn(order.shuffled(rows(2, 1, 2), seed))) for seed in range(3000))
    assert len(seen) == 30
    assert chisquare(list(seen.values())).pvalue > 1e-6


@pytest.mark.parametrize("arrange", [order.shuffled, order.sampled])
def test_the_seed_alone_fixes_the_order(arrange):
    first, again, other = (drawn(order.first(arrange(rows(50, 50), seed), 100)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("arrange", [order.shuffled, order.sampled])
def test_voters_are_drawn_by_count_not_by_row_or_weight_and_counts_are_not_expanded(arrange):
    seen = Counter(drawn(order.first(arrange(rows(3 * 10**12, 10**12), 0), 20_000)))
    assert chisquare([seen[0], seen[1]], [15_000, 5000]).pvalue > 1e-6


def test_a_voter_sampled_twice_is_not_a_duplicate():
    assert set(next(order.sampled(rows(1, 1), 0)).ids) == {None}
