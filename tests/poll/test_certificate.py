"""Certificates in the library: a true one holds, and each kind of false one fails with its cause."""

import json
from math import exp, log

import pytest

from monitor import CertificateError, Poll
from monitor.poll.certificate import Certificate
from monitor.poll.verification import EDITED, OTHER_BETS, verify
from tests.service import NAMES, rankings

BALLOTS = rankings(1500, lead=0.6)
TURNING = [{"ranking": NAMES}] * 300 + [{"ranking": NAMES[::-1]}] * 900


def issued(ballots=BALLOTS, **settings):
    poll = Poll(NAMES, **settings)
    poll.extend(ballots)
    return poll.certificate()


def forged(certificate, **changes):
    """Edited by someone who knows how to make the checksum fit."""
    return Certificate.parse(certificate | changes).sealed().written()


def test_repeated_ballots_are_passed_over():
    certificate = issued()
    assert certificate["winner"] == "Alder"
    verdict = verify(json.dumps(certificate), BALLOTS[:5] + BALLOTS)
    assert (verdict.faults, verdict.remarks) == ([], [])


def test_open_closed_and_tied_polls_have_certificates():
    ballots = [{"ranking": [NAMES[:2]]}] * 6
    poll = Poll(NAMES)
    poll.extend(ballots)
    certificates = [poll.certificate()]
    poll.close()
    certificates += [poll.certificate(), issued(ballots, population=6)]
    outcomes = [(one["status"], one["tie"]) for one in certificates]
    assert outcomes == [("open", False), ("undecided", False), ("undecided", True)]
    assert all(verify(one, ballots) for one in certificates)
    assert "tie:" in verify(forged(certificates[1], tie=True), ballots).faults[0]


def test_a_changed_ballot_or_order_or_a_short_file_fails():
    certificate = issued()
    changed = [{"ranking": BALLOTS[0]["ranking"][::-1]}, *BALLOTS[1:]]
    for ballots in (changed, BALLOTS[::-1]):
        assert "a ballot was changed" in verify(certificate, ballots).faults[0]
    assert "missing" in verify(certificate, BALLOTS[: certificate["ballots"] - 1]).faults[0]


def test_only_version_1_may_have_placed_other_bets_and_only_for_the_same_decisions():
    def moved(certificate, by, **changes):
        values = {name: value + by for name, value in certificate["log_e_values"].items()}
        return verify(forged(certificate, log_e_values=values, **changes), BALLOTS)

    old = issued(method_version=1)
    assert (moved(old, 0.05).faults, moved(old, 0.05).remarks) == ([], [OTHER_BETS])
    assert not moved(old, 0.2)
    assert not moved(issued(), 0.05)
    first, *others = old["eliminated"]
    assert not moved(old, 0.05, eliminated=[first | {"ballots": first["ballots"] - 1}, *others])


def test_other_bets_never_take_an_e_value_across_the_threshold():
    old, threshold = issued(method_version=1), log(20)
    nearest = min(old["eliminated"], key=lambda one: one["log_e_value"])
    assert nearest["log_e_value"] < threshold + 0.09

    def at(value):
        exits = [one | {"log_e_value": value} if one is nearest else one for one in old["eliminated"]]
        return verify(forged(old, eliminated=exits), BALLOTS)

    assert at(threshold + 0.001).remarks == [OTHER_BETS]
    assert "the log e-value that eliminates" in at(threshold - 0.001).faults[0]


@pytest.mark.slow
def test_a_false_claim_fails_even_with_a_fitting_checksum():
    true = issued()
    first, *others = true["eliminated"]
    for changes, cause in [
        ({"winner": "Birch"}, "winner:"),
        ({"status": "undecided"}, "status:"),
        ({"eliminated": others}, "eliminated:"),
        ({"eliminated": [first | {"ballots": first["ballots"] + 1}, *others]}, "is eliminated"),
        ({"eliminated": [first | {"log_e_value": first["log_e_value"] + 1e-3}, *others]}, "that eliminates"),
        ({"log_e_values": true["log_e_values"] | {"Alder": 2.5}}, "log e-value of"),
        ({"drift": True, "drift_at": 40}, "drift:"),
        ({"settings": true["settings"] | {"alpha": 1e-6}}, "status:"),
        ({"settings": true["settings"] | {"max_weight": 0.5}}, "above max_weight"),
    ]:
        faults = verify(forged(true, **changes), BALLOTS).faults
        assert cause in faults[0]
        assert EDITED not in faults


def test_an_edit_that_the_replay_cannot_see_fails_by_the_checksum():
    true = issued()
    assert verify(
        true | {"settings": true["settings"] | {"max_ballots": 10**9, "budget": False}}, BALLOTS
    ).faults == [EDITED]


def test_the_last_digits_of_another_machine_pass():
    true = issued()
    blurred = {name: value * (1 + 1e-10) for name, value in true["log_e_values"].items()}
    assert verify(true | {"log_e_values": blurred}, BALLOTS)


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
def test_a_value_within_rounding_of_the_threshold_may_fall_either_way(side):
    ballots = [{"winner": "A", "loser": "B"}] * 200

    def at(log_threshold):
        poll = Poll(["A", "B"], rule="borda", alpha=exp(-log_threshold))
        poll.extend(ballots)
        return poll.certificate()

    low, high = 3.0, 6.0
    decided = at(low)["ballots"]
    while high - low > 1e-11:
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle)["ballots"] == decided else (low, middle)
    here, there = (at(low), at(high))[::side]
    assert here["ballots"] != there["ballots"]
    verdict = verify(forged(there, settings=here["settings"]), ballots)
    assert verdict.faults == []
    assert "within rounding" in verdict.remarks[-1]
    assert not verify(forged(there, settings=at(high - side * 1e-3)["settings"]), ballots)


def test_a_late_drift_is_checked_and_cannot_be_hidden():
    true = issued(TURNING)
    assert true["drift_at"] > true["ballots"]
    assert verify(true, TURNING[: true["drift_at"]])
    assert "to check the drift" in verify(true, TURNING[: true["drift_at"] - 1]).faults[0]
    assert "drift:" in verify(forged(true, drift=False, drift_at=None), TURNING).faults[0]
    assert "show drift" in verify(forged(true, drift=False, drift_at=None, late=0), TURNING).remarks[0]


def test_a_prior_is_only_a_hash_and_must_be_given_again():
    prior = rankings(2000, seed=1)
    certificate = issued(prior=prior)
    assert len(json.dumps(certificate)) < 2000
    assert verify(certificate, BALLOTS, prior)
    assert "prior" in verify(certificate, BALLOTS, prior[1:]).faults[0]
    with pytest.raises(CertificateError, match="prior of 2,000"):
        verify(certificate, BALLOTS)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 3}, "format version 3"),
        ({"method_version": 999}, "version 999 of robust"),
        ({"format": "other"}, "not a certificate"),
        ({"ballots": -1}, r"\$.ballots"),
    ],
)
def test_an_unreadable_certificate_is_an_error_and_no_verdict(changes, cause):
    with pytest.raises(CertificateError, match=cause):
        verify(issued([]) | changes, [])
