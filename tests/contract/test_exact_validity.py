"""Under its null, no bet may have an expectation above 1. Each check is also shown to catch a broken bet."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from monitor.ballots import Block, Vote
from monitor.ballots.pairs import pair_index
from monitor.evidence import Question, Robust
from monitor.evidence.robust import bet
from monitor.evidence.robust.witnesses import Witnesses
from monitor.rules import RULES, winners
from monitor.sampling import Layer
from tests.contract.exact import (
    BOUND,
    OPINIONS,
    after_history,
    answer,
    claims_and_factors,
    most_favourable,
    rankings,
    with_block,
)
from tests.contract.members import MARGIN_RULES, PAIR_RULES, versions, winners_of_votes

pytestmark = pytest.mark.parametrize("version", versions("robust"))

HISTORIES = range(12)
# Which pairs each ballot of a block is asked: even, uneven, with a pair left out, several from one voter.
LAYOUTS = [
    [(0,), (1,), (2,)],
    [(0,), (0,), (1,), (2,)],
    [(0,), (1,), (1,)],
    [(2,)],
    [(0, 1), (2,), (0,)],
    [(0, 1, 2), (1,)],
]


def worst_complete_ballot(version, rule, seed):
    """A linear programme over all distributions of one ballot: its answers, its shape and its weight."""
    max_weight = (1.0, 2.5)[seed % 2]
    before = after_history(version, rule, seed, max_weight)
    votes, observations = [], []
    for weight in (0.2 * max_weight, max_weight):
        votes += [answer(opinion, weight=weight) for opinion in OPINIONS]
        votes += [Vote(weight, order, places) for _, order, places in rankings()]
        observations += [*(weight * OPINIONS), *(weight * np.array(opinion) for opinion, _, _ in rankings())]
    worst = 0
    for rows, factors in claims_and_factors(before, [with_block(before, [vote]) for vote in votes]):
        assert factors.min() >= bet.LEAST_FACTOR - 1e-9
        worst = max(worst, factors @ most_favourable(factors, np.array(observations), rows))
    return worst


@cache
def electorates():
    """Distributions of opinions: a grid of margins, each with independent and with linked answers."""
    found = []
    for margins in product(np.linspace(-1, 1, 9), repeat=3):
        for decisive in (True, False):
            sides = [
                ((1 - m) / 2, 0, (1 + m) / 2) if decisive else (max(-m, 0), 1 - abs(m), max(m, 0))
                for m in margins
            ]
            found.append(np.einsum("i,j,k->ijk", *sides).ravel())
        for signs in (
            (1, 1, 1),
            (1, -1, 1),
            (1, 1, -1),
            (-1, 1, 1),
        ):  # One hidden leaning drives all answers.
            leanings = (np.arange(8) + 0.5)[:, None] / 4 - 1
            opinions = np.where(leanings * signs < margins, 2, 0)
            found.append(np.bincount(opinions @ (9, 3, 1), minlength=27) / 8)
    return np.array(found)


def worst_block(version, rule, seed, layout):
    """The largest expected factor of a whole block, over the grid's electorates that lie in each null."""
    before = after_history(version, rule, seed)
    shares = electorates()
    options = []
    for asked in layout:
        answers = {tuple(opinion[list(asked)]): opinion for opinion in OPINIONS}
        options.append(
            [
                (
                    answer(opinion, asked),
                    shares[:, (OPINIONS[:, list(asked)] == given).all(axis=1)].sum(axis=1),
                )
                for given, opinion in answers.items()
            ]
        )
    blocks = list(product(*options))
    chances = np.array([np.prod([chance for _, chance in block], axis=0) for block in blocks])
    assert np.allclose(chances.sum(axis=0), 1)
    afters = [with_block(before, [vote for vote, _ in block]) for block in blocks]
    margins = shares @ OPINIONS
    return max(
        (
            (factors @ chances)[(margins @ rows.T <= 1e-12).all(axis=1)].max()
            for rows, factors in claims_and_factors(before, afters)
        ),
        default=0,
    )


def worst_whole_poll(version, rule, alpha=1e-30):
    """The mean evidence against each tied winner of an exact cycle, over every sequence of five ballots."""
    votes = [Vote(1.0, order) for order in ((0, 1, 2), (1, 2, 0), (2, 0, 1))]
    if not winners_of_votes(rule, votes):  # A cycle has no Condorcet winner, so use an exact tie.
        votes = [Vote(1.0, (0, 1, 2)), Vote(1.0, (2, 1, 0))]
    assert winners_of_votes(rule, votes) == [0, 1, 2]
    level = [Robust(Question(3, rule, alpha, prior=[votes[0]] * 3, version=version))]
    worst = 0
    for _ in range(5):
        level = [with_block(method, [vote]) for method in level for vote in votes]
        worst = max(worst, np.exp([method.log_e_values for method in level]).mean(axis=0).max())
    return worst


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_no_distribution_of_one_complete_ballot_gains_under_the_null(version, rule):
    worst = [worst_complete_ballot(version, rule, seed) for seed in HISTORIES]
    assert 1 - 1e-6 < max(worst) <= BOUND


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_no_block_of_partial_ballots_gains_under_the_null(version, rule, layout):
    assert max(worst_block(version, rule, seed, layout) for seed in HISTORIES) <= BOUND


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_those_blocks_are_really_bet_on(version, rule):
    before = after_history(version, rule, 0)
    after = with_block(before, [answer((1, 1, 1), asked) for asked in LAYOUTS[1]])
    assert np.abs(after.log_e_values - before.log_e_values).max() > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("alpha", [1e-30, 0.8], ids=["never refuted", "soon refuted"])
def test_changes_of_mix_and_witness_gain_nothing_over_a_whole_poll(version, rule, alpha):
    assert worst_whole_poll(version, rule, alpha) <= BOUND


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_a_ranking_in_a_mixed_block_counts_as_its_pairs_would(version, rule):
    for seed, (opinion, order, places) in enumerate(rankings()):
        before = after_history(version, rule, seed)
        duels = [answer((1, -1, 1), (1,), 0.5), answer((0, 1, -1), (1, 2))]
        ranked = with_block(before, [Vote(0.7, order, places), *duels])
        listed = with_block(before, [answer(opinion, weight=0.7), *duels])
        assert ranked.log_e_values == pytest.approx(listed.log_e_values, abs=1e-12)


@pytest.mark.parametrize("size", [3, 4, 7, 12])
def test_every_witness_that_the_method_adopts_holds_a_claim_true_for_any_winner(version, size):
    generator = np.random.default_rng(size)
    index = pair_index(size)
    codes = tuple(range(len(index)))
    truths = [index.matrix(generator.integers(-3, 4, len(index)).astype(float)) for _ in range(300)]
    truths = [(margins.ravel(), winners(margins)["schulze"]) for margins in truths]
    checked = 0
    for _ in range(15):
        method = Robust(Question(size, "schulze", 1e-30, version=version))
        for signs in generator.choice([-1, 1], (8, len(index))).tolist():
            method.take([Vote(1.0, None, None, codes, tuple(signs))], 0, 1)
        against = method.against
        for margins, winning in truths:
            true = margins[against.path_edges] <= margins[against.cut_edges]
            for winner in set(winning) & set(against.losers.tolist()):
                assert true[against.losers == winner].any()
                checked += 1
    assert checked > 1000


@pytest.mark.slow
@pytest.mark.parametrize("rule", PAIR_RULES)
def test_the_checks_catch_a_bet_that_has_seen_its_ballot(version, rule, monkeypatch):
    finish = Robust.finish

    def peek(self):
        if self.schedule.pending:
            block = Block.of(self.schedule.pending, 3)
            self.past.add([Layer(0, 1.0, block)], bet.BlockShape.of(block, self.index))
        finish(self)

    monkeypatch.setattr(Robust, "finish", peek)
    assert worst_whole_poll(version, rule) > 1.01
    if rule in MARGIN_RULES and rule != "schulze":
        assert max(worst_complete_ballot(version, rule, seed) for seed in range(4)) > 1.01


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_checks_catch_a_bet_with_a_head_start(version, rule, monkeypatch):
    settle = bet.Bets.settle
    monkeypatch.setattr(bet.Bets, "settle", lambda self, block: settle(self, block) + 1e-6)
    assert max(worst_complete_ballot(version, rule, seed) for seed in range(4)) > BOUND


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_the_checks_catch_a_bet_that_ignores_how_often_each_pair_was_asked(version, rule, monkeypatch):
    of = bet.BlockShape.of
    monkeypatch.setattr(bet.BlockShape, "of", lambda *given: replace(of(*given), stretch=np.ones(3)))
    assert max(worst_block(version, rule, seed, LAYOUTS[1]) for seed in HISTORIES) > BOUND


def test_the_checks_catch_a_bet_that_trusts_its_estimate_of_an_unasked_pair(version, monkeypatch):
    def trusting(claims, centres, design, max_weight):
        return (claims.coefficients * centres).sum(axis=1)

    monkeypatch.setattr(bet, "baseline", trusting)
    monkeypatch.setattr("monitor.evidence.robust.estimates.baseline", trusting)
    assert max(worst_block(version, "borda", seed, LAYOUTS[2]) for seed in range(4)) > 1.01


@pytest.mark.slow
def test_the_checks_catch_a_witness_that_banks_its_surplus(version, monkeypatch):
    collect = Witnesses.collect

    def greedy(self, log_factors, remaining):
        collect(self, log_factors, remaining)
        most = -self._least(self.losers, -self.log_wealth)
        np.copyto(self.log_e_values, most, where=np.isfinite(most))

    monkeypatch.setattr(Witnesses, "collect", greedy)
    assert worst_whole_poll(version, "schulze") > 1.01
