from itertools import combinations, islice

import numpy as np
import pytest

from monitor import Poll
from monitor.ballots import Vote
from monitor.evidence import Question, Robust
from monitor.evidence.robust import bet
from monitor.rules import claims
from monitor.sampling.schedule import LONGEST
from tests.contract.members import MARGIN_RULES


def duel(winner, loser):
    return {"winner": winner, "loser": loser}


def rounds(margins, count, seed):
    """Ballots on which every pair is answered independently."""
    generator = np.random.default_rng(seed)
    for _ in range(count):
        wins = generator.random(len(margins)) < (1 + np.array(list(margins.values()))) / 2
        yield {"pairs": [[a, ">" if won else "<", b] for (a, b), won in zip(margins, wins, strict=True)]}


@pytest.mark.slow
def test_schulze_finds_the_winner_of_a_top_cycle_among_eight():
    names = "ABCDEFGH"
    margins = {(a, b): 0.4 for a in names for b in names if a < b} | {("A", "B"): 0.3, ("A", "C"): -0.1}
    poll = Poll(list(names), "schulze", alpha=0.001)
    poll.extend(rounds(margins, 5000, seed=0))
    assert poll.winner == "A"


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_a_champion_is_certified_though_the_others_never_meet(rule):
    poll = Poll(list("ABC"), rule)
    poll.extend([duel("A", "B"), duel("A", "C")] * 200)
    assert poll.winner == "A"


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_nobody_is_certified_while_the_deciding_pair_is_never_asked(rule):
    poll = Poll(list("ABC"), rule)
    poll.extend([duel("A", "C"), duel("B", "C"), duel("A", "C"), duel("B", "C"), duel("C", "B")] * 400)
    assert (poll.status, poll.remaining) == ("open", ["A", "B"])


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_blank_and_weightless_ballots_are_no_evidence(rule):
    poll = Poll(list("ABC"), rule)
    poll.extend(
        [{"ranking": []}, {"ranking": ["A"], "weight": 0}, {"ranking": ["B"], "weight": 1e-200}] * 100
    )
    assert poll.status == "open"
    assert list(poll.log_e_values.values()) == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_a_shutout_reaches_the_smallest_alpha_with_finite_evidence(rule):
    poll = Poll(list("ABC"), rule, alpha=5e-324)
    poll.extend([{"ranking": ["A", "B", "C"]}] * 5000)
    assert poll.winner == "A"
    assert np.isfinite(list(poll.log_e_values.values())).all()


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_a_prior_speeds_the_bets_but_is_no_evidence(rule):
    ballots = [{"ranking": ["A", "B"]}] * 100
    informed, plain = Poll(list("ABC"), rule, prior=ballots), Poll(list("ABC"), rule)
    assert informed.log_e_values == {"A": 0, "B": 0, "C": 0}
    informed.extend(ballots)
    plain.extend(ballots)
    assert informed.winner == plain.winner == "A"
    assert informed.ballots < plain.ballots


@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_sparse_and_piecewise_arithmetic_for_large_polls_gives_the_same_evidence(rule, monkeypatch):
    generator = np.random.default_rng(0)
    names = [f"c{i}" for i in range(6)]
    ballots = [{"ranking": generator.permutation(names).tolist()[:3]} for _ in range(300)]
    ballots[::3] = [duel(*ballot["ranking"][:2]) for ballot in ballots[::3]]
    dense = Poll(names, rule, alpha=1e-9)
    dense.extend(ballots)
    monkeypatch.setattr(claims, "_DENSE_CELLS", 0)
    monkeypatch.setattr(bet, "_CELLS_AT_ONCE", 1)
    sparse = Poll(names, rule, alpha=1e-9)
    sparse.extend(ballots)
    assert sparse.log_e_values == pytest.approx(dense.log_e_values, abs=1e-6)


def block_lengths(votes, wanted):
    method = Robust(Question(3, "borda", 0.05, version=1))
    method.wanted_pairs = lambda lately=True: set(wanted)
    schedule, start, lengths = method.schedule, 0, []
    while start < len(votes):
        start, ended = schedule.take(votes, start, len(votes))
        if ended:
            lengths.append(len(schedule.cut()))
    return lengths


def test_blocks_stop_growing_so_that_memory_does():
    lengths = block_lengths([Vote(1.0, (0, 1))] * 300_000, {1})
    assert lengths[:100] == [1] * 100
    assert lengths[-1] == max(lengths) == LONGEST


def test_a_block_waits_for_a_wanted_pair_but_not_for_ever():
    common, rare = Vote(1.0, None, None, (1,), (1,)), Vote(1.0, None, None, (2,), (1,))
    assert set(block_lengths(([common] * 9 + [rare]) * 30, {1, 2})[-20:]) == {10}
    lengths = block_lengths([common] * 1000, {1, 2})
    assert lengths[-1] == sum(lengths[:-1]) // 4


def duels(pairs, margin, seed):
    """Endless duels on random pairs, which the first named wins by `margin(first, second)`."""
    generator = np.random.default_rng(seed)
    while True:
        first, second = pairs[generator.integers(len(pairs))]
        won = generator.random() < (1 + margin(first, second)) / 2
        yield duel(first, second) if won else duel(second, first)


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_lopsided_single_duels_are_not_overbet(rule):
    # The best bet on a margin of 0.6 needs under 30 answers. This allows 200 on each of the 45 pairs.
    names = list("ABCDEFGHIJ")
    for seed in range(3):
        poll = Poll(names, rule)
        poll.extend(islice(duels(list(combinations(names, 2)), lambda a, _: 0.6 * (a == "A"), seed), 9000))
        assert poll.winner == "A"


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["condorcet", "schulze"])
def test_pairs_that_are_no_longer_asked_are_not_relied_on(rule):
    names = list("ABCDE")
    pairs = list(combinations(names, 2))
    for seed in range(3):
        poll = Poll(names, rule)
        poll.extend(islice(duels(pairs, lambda *_: 0.2, seed), 200))
        poll.extend(islice(duels(pairs[:4], lambda *_: 0.2, seed + 100), 10_000))
        assert poll.winner == "A"


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_a_large_and_wrong_prior_is_soon_outgrown(rule):
    poll = Poll(["A", "B"], rule, alpha=1e-4, prior=[duel("B", "A")] * 7000 + [duel("A", "B")] * 3000)
    poll.extend(islice(duels([("A", "B")], lambda *_: 0.3, seed=0), 2000))
    assert poll.winner == "A"
