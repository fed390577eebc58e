"""No small block of uneven strata gains under its null. Each check is also shown to catch a broken bet."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from monitor.ballots import Vote
from monitor.evidence import Question, Robust
from monitor.evidence.robust import bet
from monitor.evidence.robust.runoff import bettor
from monitor.rules import RULES
from tests.contract.exact import BOUND, claims_and_factors, with_block
from tests.contract.members import MARGIN_RULES

SHARES = {"north": 0.5, "south": 0.3, "isles": 0.2}
#: The strata of a block's ballots: even, uneven, against the shares, and with one silent.
BLOCKS = ["nsi", "nnsi", "nsii", "nns"]
NAMED = {name[0]: name for name in SHARES}


def preferring(sign, stratum):
    return Vote(1.0, {1: (0, 1), 0: (), -1: (1, 0)}[sign], stratum=stratum)


def after_history(question, seed, vote):
    """The strata lean in their own directions, and answer unevenly."""
    generator, method = np.random.default_rng(seed), Robust(question)
    leanings = dict(zip(question.strata, generator.uniform(0.1, 1, len(question.strata)), strict=True))
    for _ in range(generator.choice([2, 8])):
        strata = [*question.strata, *generator.choice(list(question.strata), 5).tolist()]
        method = with_block(
            method, [vote(1 if generator.random() < leanings[one] else -1, one) for one in strata]
        )
    return method


def worst_of_two(rule, seed, block):
    """The largest expected factor against the second of two candidates, on a grid of strata in which they win."""
    question = Question(2, rule, 1e-30, strata=SHARES)
    if (
        rule == "irv"
    ):  # Its stakes are fixed. It looks at the first block, and bets on a silence that has lasted.
        before = Robust(question)
        before.against.silences = bettor._LASTING
    else:
        before = after_history(question, seed, preferring)
    answers = np.array(list(product((-1, 0, 1), repeat=len(block))))
    afters = [
        with_block(before, [preferring(sign, NAMED[one]) for sign, one in zip(row, block, strict=True)])
        for row in answers.tolist()
    ]
    factors = np.exp([after.log_e_values[1] - before.log_e_values[1] for after in afters])
    assert rule != "irv" or np.ptp(factors) > 0.05
    worst = 0
    for means in product(np.linspace(-1, 1, 11), repeat=3):
        if np.dot(means, list(SHARES.values())) <= 1e-12:
            mean = np.array([means[list(NAMED).index(one)] for one in block])
            for decisive in (np.ones(len(block)), np.abs(mean)):
                chances = np.where(answers == 0, 1 - decisive, (decisive + answers * mean) / 2).prod(axis=1)
                worst = max(worst, chances @ factors)
    return worst


def worst_duels(rule, seed):
    """Three candidates and two strata, with a grid of margins for each stratum and pair. One cell is not asked."""
    shares, generator = {"north": 0.8, "south": 0.2}, np.random.default_rng(seed)
    cells = [(0, 0), (0, 0), (0, 1), (0, 2), (1, 0), (1, 1)] + [(1, 2)] * (seed % 2)

    def duel(sign, stratum, pair=None):
        return Vote(
            1.0, None, None, (int(generator.integers(3)) if pair is None else pair,), (sign,), stratum=stratum
        )

    before = after_history(Question(3, rule, 1e-30, strata=shares), seed, duel)
    answers = np.array(list(product((-1, 1), repeat=len(cells))))
    afters = [
        with_block(before, [duel(sign, list(shares)[s], d) for sign, (s, d) in zip(row, cells, strict=True)])
        for row in answers.tolist()
    ]
    grid = np.array(list(product(np.linspace(-1, 1, 5), repeat=6))).reshape(-1, 2, 3)
    chances = ((1 + answers[:, None] * grid[:, *np.array(cells).T]) / 2).prod(axis=2)
    margins = np.array(list(shares.values())) @ grid
    return max(
        (
            (factors @ chances)[(margins @ rows.T <= 1e-12).all(axis=1)].max()
            for rows, factors in claims_and_factors(before, afters)
        ),
        default=0,
    )


@pytest.mark.slow
@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("rule", RULES)
def test_no_block_of_uneven_strata_gains_under_the_null(rule, block):
    worst = [worst_of_two(rule, seed, block) for seed in range(3)]
    assert 0.9 < max(worst) <= BOUND


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_no_block_of_duels_in_strata_gains_under_the_null(rule):
    assert 0.9 < max(worst_duels(rule, seed) for seed in range(4)) <= BOUND


def test_the_check_catches_a_bet_that_weights_strata_by_their_counts(monkeypatch):
    of = bet.BlockShape.of
    monkeypatch.setattr(bet.BlockShape, "of", lambda block, index, stands_for=None: of(block, index))
    assert max(worst_of_two("borda", seed, "nsii") for seed in range(3)) > 1.001


def test_the_check_catches_a_bet_that_overlooks_a_silent_stratum(monkeypatch):
    of = bet.BlockShape.of_layers
    monkeypatch.setattr(bet.BlockShape, "of_layers", lambda *given: replace(of(*given), missing=np.zeros(1)))
    assert max(worst_of_two("borda", seed, "nns") for seed in range(3)) > 1.001


@pytest.mark.parametrize("block", ["nsii", "nns"])
def test_the_check_catches_a_runoff_that_takes_its_shares_from_the_block(block, monkeypatch):
    def keep(self, layers, keep=bettor.Paths._keep):
        keep(self, [layer._replace(share=len(layer.block) / len(block)) for layer in layers])

    monkeypatch.setattr(bettor.Paths, "_keep", keep)
    assert worst_of_two("irv", 0, block) > 1.001
