"""Processors round differently. That must not change the bets of a new poll, and old polls keep theirs."""

import random

import numpy as np
import pytest

from monitor import Poll
from monitor.evidence.robust.estimates import Estimates
from tests.stored.cases import names

#: By seed, the sum of the log e-values that release 0.1 gives for a toss-up under Schulze.
RELEASED = [-46.85064585632374, -21.33015428873677, -44.67293142844355, -48.59439434130738]


def toss_up(rule, version, seed, count):
    """Its margins are often exactly 0, and then many claims promise the same growth."""
    draw, poll = random.Random(seed).random, Poll(names(12), rule, alpha=1e-9, method_version=version)
    poll.extend({"ranking": sorted(names(12), key=lambda _: draw())} for _ in range(count))
    return np.array(list(poll.log_e_values.values()))


@pytest.mark.parametrize("seed", range(len(RELEASED)))
def test_version_1_chooses_between_tied_claims_as_the_release_did(seed):
    assert toss_up("schulze", 1, seed, 300).sum() == pytest.approx(RELEASED[seed], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["schulze", "condorcet"])
def test_the_last_digit_of_a_variance_changes_no_bet_of_version_2(rule, monkeypatch):
    def both():
        return np.array([[toss_up(rule, version, seed, 100) for seed in range(6)] for version in (1, 2)])

    def rounded_otherwise(*arguments):
        return [part * (1 + 2.3e-16 * (abs(part).view(np.int64) % 3 - 1)) for part in factors(*arguments)]

    here, factors = both(), Estimates.factors
    monkeypatch.setattr(Estimates, "factors", rounded_otherwise)
    first, second = abs(both() - here).max(axis=(1, 2))
    assert second < 1e-9 < 1e-4 < first
