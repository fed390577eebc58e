"""Condorcet's pooled holdings: with one true claim for each candidate, their sum is a test supermartingale."""

from itertools import product

import numpy as np
import pytest

from monitor import Poll
from monitor.ballots import Vote
from monitor.evidence import Question, Robust
from monitor.evidence.robust.confirmation import Confirmation
from tests.contract.exact import BOUND, with_block
from tests.contract.members import versions

pytestmark = pytest.mark.parametrize("version", versions("robust"))

# The two are equally likely, so every claim "I do not beat you" is true.
VOTES = [Vote(1.0, (0, 1, 2)), Vote(1.0, (2, 1, 0))]
TRUE_CLAIMS = list(product((1, 2), (0, 2), (0, 1)))


def sums(method):
    confirmation = method.confirmation
    holdings = np.exp(confirmation.log_holdings(np.arange(3)))
    return np.array(
        [sum(holdings[one, rivals[one]] for one in confirmation.holders) for rivals in TRUE_CLAIMS]
    )


def worst_step(version, alpha):
    """The largest expected growth of such a sum in one ballot, after any five, one candidate going out midway."""
    level = [Robust(Question(3, "condorcet", alpha, prior=[VOTES[0]] * 2, version=version))]
    assert np.allclose(sums(level[0]), 1)
    worst = 0
    for step in range(6):
        afters = [[with_block(method, [vote]) for vote in VOTES] for method in level]
        for method, pair in zip(level, afters, strict=True):
            worst = max(worst, (np.mean([sums(after) for after in pair], axis=0) / sums(method)).max())
        level = [after for pair in afters for after in pair]
        if step == 2:
            for method in level:
                method.eliminate(1)
    return worst


def test_sharing_out_the_pool_gains_nothing_whichever_claims_are_true(version):
    for alpha in (1e-9, 0.8):
        assert 1 - 1e-9 < worst_step(version, alpha) <= BOUND


def test_the_check_catches_a_pool_that_is_handed_out_twice(version, monkeypatch):
    share_out = Confirmation._share_out

    def generous(self, estimates, remaining):
        share_out(self, estimates, remaining)
        self.log_units[0] += 0.1

    monkeypatch.setattr(Confirmation, "_share_out", generous)
    assert worst_step(version, 1e-9) > 1.01


def test_the_winner_is_certified_when_all_their_holdings_reach_the_threshold_and_no_sooner(version):
    poll, least = Poll(list("ABCDEFGH"), "condorcet", method_version=version), []
    while poll.status == "open":
        poll.add({"ranking": list("AB" if poll.ballots % 3 else "BA")})
        least.append(poll._race.method.confirmation.log_holdings(np.array([0])).min())
        assert (poll.winner == "A") == (poll.remaining == ["A"] and least[-1] >= np.log(20))
    assert poll.winner == "A"
    # The six also-rans cost next to nothing: at N/α, A would have needed log(160).
    assert poll.log_e_values["B"] < np.log(60)
