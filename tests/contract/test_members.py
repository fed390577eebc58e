"""What holds for every combination of a rule, a sample design and a version of a method."""

import json
import random
from itertools import pairwise

import numpy as np
import pytest

from monitor import Poll, SettingsError
from monitor.evidence import METHODS, Question, Robust
from monitor.poll.certificate import Certificate
from monitor.poll.verification import verify
from monitor.rules import RULES
from monitor.sampling import DESIGNS
from tests.contract.exact import BOUND
from tests.contract.members import DRAWS, NAMES, cases, duels, rankings, versions, winners_of_ballots

SUPPORTED = cases()
every_case = pytest.mark.parametrize("case", SUPPORTED, ids=str)


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design.name)
def test_each_design_has_a_draw_that_asks_for_it(design):
    assert design.name in DRAWS, "add a function that draws its sample to DRAWS in members.py"
    settings, _ = DRAWS[design.name](rankings(NAMES, 100), np.random.default_rng(0))
    assert type(Poll(NAMES, **settings).settings.question().design) is design


def test_every_member_is_in_a_combination_that_opens():
    assert {case.rule for case in SUPPORTED} == set(RULES)
    assert {case.design for case in SUPPORTED} == {design.name for design in DESIGNS}
    assert {case[2:] for case in SUPPORTED} == {(name, one) for name in METHODS for one in versions(name)}


@pytest.mark.parametrize("case", cases(supported=False), ids=str)
def test_a_combination_that_does_not_open_says_which_member_stands_against_it(case):
    reason = case.refusal()
    assert any(name in reason.lower() for name in (case.rule, case.design, f"method {case.method}")), reason
    if "use the method" in reason:
        advised = [name for name in METHODS if name in reason.partition("use the method")[2].split()]
        assert any(case._replace(method=name, version=METHODS[name].newest) in SUPPORTED for name in advised)


def test_an_unknown_rule_is_not_taken_for_another():
    with pytest.raises(SettingsError, match="unknown rule 'condorset'"):
        _ = Question(3, "condorset", 0.05).voting
    with pytest.raises(SettingsError, match="unknown rule 'condorset'"):
        Robust(Question(3, "condorset", 0.05))


@pytest.mark.slow
@every_case
def test_batching_and_snapshots_change_nothing(case):
    electorate = case.electorate(NAMES, 1200)
    # Where a poll takes both kinds, duels come first, so that blocks wait for their pairs.
    if "ranking" in electorate[0] and case.takes(duels(electorate)[0]):
        electorate = [*duels(electorate[:1100]), *electorate[1100:]]
    settings, ballots = case.draw(electorate, alpha=1e-6)
    settings["prior"] = None if "strata" in settings else ballots[-9:]
    whole, restored, batched = (Poll(NAMES, **settings) for _ in range(3))
    events, singly, in_batches = whole.extend(ballots), [], []
    for ballot in ballots:
        singly += restored.add(ballot)
        if restored.ballots < 300 and restored.status == "open":
            restored = Poll.restore(restored.snapshot())
    cuts = sorted(random.Random(0).sample(range(len(ballots)), 30))
    for start, stop in pairwise([0, *cuts, len(ballots)]):
        in_batches += batched.extend(ballots[start:stop])
        batched = Poll.restore(batched.snapshot())
    assert whole.winner == NAMES[0]
    assert events == singly == in_batches
    assert whole.result() == restored.result() == batched.result()
    assert whole.snapshot() == restored.snapshot() == batched.snapshot()


@pytest.mark.parametrize("first", range(len(NAMES)))
@every_case
def test_the_verdict_is_that_of_the_exact_count_and_comes_early(case, first):
    electorate = case.electorate(NAMES[first:] + NAMES[:first], 1200)
    settings, ballots = case.draw(electorate, seed=first, alpha=0.001)
    poll = Poll(NAMES, **settings)
    poll.extend(ballots)
    assert [poll.winner] == winners_of_ballots(case.rule, electorate) == [NAMES[first]]
    assert poll.ballots < len(ballots)


@pytest.mark.slow
@every_case
def test_the_certificate_verifies_and_a_forged_one_does_not(case):
    settings, ballots = case.draw(case.electorate(NAMES, 600))
    poll = Poll(NAMES, **settings)
    poll.extend(ballots)
    certificate = poll.certificate()
    assert (certificate["winner"], certificate["method_version"]) == (NAMES[0], case.version)
    verdict = verify(json.dumps(certificate), ballots)
    assert (verdict.faults, verdict.remarks) == ([], [])
    forged = Certificate.parse(certificate | {"winner": NAMES[1]}).sealed().written()
    assert verify(forged, ballots).faults[0].startswith("winner:")


@pytest.mark.slow
@pytest.mark.parametrize("case", [case for case in SUPPORTED if case.design == "sample"], ids=str)
def test_no_stopping_rule_gains_against_either_of_two_who_tie(case):
    """It asks nothing of a method but its e-values, over every sequence of six ballots."""
    names = NAMES[:2]
    voters = [{"ranking": names}, {"ranking": names[::-1]}]
    voters = voters if case.takes(voters[0], names) else duels(voters)
    seen = set()

    def value(poll, left):
        now = np.exp(list(poll.log_e_values.values()))
        seen.add(now[0])
        if not left:
            return now
        afters = [Poll.restore(poll.snapshot()) for _ in voters]
        for after, ballot in zip(afters, voters, strict=True):
            after.add(ballot)
        return np.maximum(now, np.mean([value(after, left - 1) for after in afters], axis=0))

    assert value(Poll(names, **case.draw(voters, alpha=1e-30)[0]), 6).max() <= BOUND
    assert len(seen) > 1
