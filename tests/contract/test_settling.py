"""The exact checks reach only short blocks. Long ones, and sparse matrices, must give the same formula's result."""

import numpy as np
import pytest

from monitor.ballots import Block, Vote
from monitor.ballots.pairs import pair_index
from monitor.evidence.robust import bet
from monitor.rules.claims import Claims
from monitor.sampling import Layer

SIZE, MAX_WEIGHT = 5, 2.5
INDEX = pair_index(SIZE)


def drawn(generator, rankings, lists):
    """Votes, and their weighted answers with NaN where a pair is not asked. No list has the last pair."""
    votes, answers = [], np.full((rankings + lists, len(INDEX)), np.nan)
    for row, weight in enumerate(generator.uniform(0, MAX_WEIGHT, len(answers))):
        if row < rankings:
            order = generator.permutation(SIZE)
            votes.append(Vote(weight, tuple(order.tolist())))
            answers[row] = weight * np.sign(order.argsort()[INDEX.second] - order.argsort()[INDEX.first])
        else:
            pairs = generator.permutation(len(INDEX) - 1)[: generator.integers(1, 4)]
            signs = generator.integers(-1, 2, len(pairs))
            votes.append(Vote(weight, None, None, tuple(pairs.tolist()), tuple(signs.tolist())))
            answers[row, pairs] = weight * signs
    return votes, answers


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])
@pytest.mark.parametrize(("rankings", "lists"), [(127, 0), (128, 0), (263, 0), (0, 7), (0, 263), (131, 150)])
def test_a_block_is_capped_and_settled_by_the_formula(rankings, lists, sparse, monkeypatch):
    if sparse:
        monkeypatch.setattr(bet, "_DENSE_CELLS", 0)
    generator = np.random.default_rng(rankings + lists)
    votes, answers = drawn(generator, rankings, lists)
    pairs = np.array([generator.permutation(len(INDEX))[:3] for _ in range(12)])
    a, centres = generator.normal(size=pairs.shape), generator.uniform(-1, 1, pairs.shape)
    block = Block.of(votes, SIZE)
    shape = bet.BlockShape.of(block, INDEX)
    bets = bet.Bets.place(Claims(pairs, a), np.full(len(pairs), 1e9), centres, shape, MAX_WEIGHT, None)

    answered = ~np.isnan(answers[:, pairs])
    asked = answered.sum(axis=0)

    def factors(y):
        base = np.where(asked > 0, a * centres, -MAX_WEIGHT * np.abs(a)).sum(axis=1)
        moves = np.where(answered, a * (y - centres) * len(votes) / np.maximum(asked, 1), 0)
        return 1 + bets.stakes * (base + moves.sum(axis=2))

    assert factors(-MAX_WEIGHT * np.sign(a)).min(axis=0) == pytest.approx(bet.LEAST_FACTOR)
    expected = np.log(factors(answers[:, pairs])).sum(axis=0)
    assert bets.settle([Layer(0, 1.0, block)]) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("count", [31, 32, 64, 201])
@pytest.mark.parametrize("pairs_each", [1, 2])
def test_counting_equal_ballots_settles_as_the_formula_does(count, pairs_each):
    generator, votes, answers = np.random.default_rng(count), [], []
    for _ in range(count):
        order = generator.permutation(SIZE)
        ranked = generator.integers(0, SIZE + 1)
        silent = order[ranked:][: generator.integers(0, 2)]
        votes.append(Vote(1.5, tuple(order[:ranked].tolist()), no_opinion=tuple(silent.tolist())))
        ranks = np.where(np.isin(np.arange(SIZE), silent), np.nan, np.minimum(order.argsort(), ranked))
        answers.append(1.5 * np.nan_to_num(np.sign(ranks[INDEX.second] - ranks[INDEX.first])))
    pairs = np.array([generator.permutation(len(INDEX))[:pairs_each] for _ in range(12)])
    a, centres = generator.normal(size=pairs.shape), generator.uniform(-1, 1, pairs.shape)
    block = Block.of(votes, SIZE)
    shape = bet.BlockShape.of(block, INDEX)
    bets = bet.Bets.place(Claims(pairs, a), np.full(len(pairs), 1e9), centres, shape, MAX_WEIGHT, None)

    expected = np.log1p(bets.stakes * (a * np.array(answers)[:, pairs]).sum(axis=2)).sum(axis=0)
    assert bets.settle([Layer(0, 1.0, block)]) == pytest.approx(expected, abs=1e-9)
