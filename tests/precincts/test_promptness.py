"""After every report, exactly those are out whose claims are false for certain, by a count in fractions."""

import random
from collections import Counter
from fractions import Fraction
from itertools import pairwise, permutations

import pytest

from monitor import Poll
from monitor.evidence.returns import all_sets, arithmetic
from monitor.rules import RULES

NAMES = "ABCDE"
BOUNDS = {"a": 20, "b": 9, "c": 5, "d": 3, "e": 2, "f": 1, "g": 0}


def votes(cast, standing):
    found = dict.fromkeys(standing, Fraction(0))
    for tiers, count in cast.items():
        top = next(filter(None, (set(tier) & set(standing) for tier in tiers)), ())
        for one in top:
            found[one] += Fraction(count, len(top))
    return found


def survivors(cast, left):
    sets = {frozenset(NAMES)}
    for _ in NAMES[1:]:
        rounds = [(standing, votes(cast, standing)) for standing in sets]
        sets = {its - {one} for its, got in rounds for one in its if got[one] - min(got.values()) <= left}
    return set().union(*sets)


def possible(rule, cast, left):
    """Each claim is given its own worst case."""
    if rule == "irv":
        return survivors(cast, left)
    firsts, duels = votes(cast, NAMES), {pair: votes(cast, pair) for pair in permutations(NAMES, 2)}
    margins = {(i, j): got[i] - got[j] for (i, j), got in duels.items()}

    def score(i):
        return sum(margins[i, j] for j in NAMES if j != i)

    def strength(i, j):
        ways = (via for n in range(4) for via in permutations(set(NAMES) - {i, j}, n))
        return max(min(margins[edge] for edge in pairwise((i, *via, j))) for via in ways)

    beats = {
        "plurality": lambda j, i: firsts[j] - firsts[i] > left,
        "condorcet": lambda j, i: margins[j, i] > left,
        "borda": lambda j, i: score(j) - score(i) > 8 * left,
        "schulze": lambda j, i: strength(j, i) - strength(i, j) > 2 * left,
    }[rule]
    return {i for i in NAMES if not any(beats(j, i) for j in NAMES if j != i)}


def ranking(draw):
    """It may hold ties, stop short or be blank."""
    order, cuts = draw.sample(NAMES, 5), sorted(draw.sample(range(1, 6), draw.randrange(6)))
    return tuple(tuple(order[start:stop]) for start, stop in pairwise([0, *cuts]))


def mismatches(rule, nights=10):
    """For each report, partial report and correction: who should remain, unless that is who does."""
    for seed in range(nights):
        draw, poll, standing = random.Random(seed), Poll(list(NAMES), rule, precincts=BOUNDS), {}
        kinds = [ranking(draw) for _ in range(5)]
        for name in [*BOUNDS, *draw.choices(list(BOUNDS), k=5)]:
            cast = Counter(draw.choices(kinds, k=max(BOUNDS[name] - draw.choice([0, 0, 2]), 0)))
            standing[name] = cast, draw.random() < 0.8
            rankings = [{"ranking": tiers, "count": count} for tiers, count in cast.items()]
            poll.add({"precinct": name, "rankings": rankings, "final": standing[name][1]})
            done = sum(BOUNDS[one] if final else its.total() for one, (its, final) in standing.items())
            known = sum((its for its, _ in standing.values()), Counter())
            if set(poll.remaining) != (expected := possible(rule, known, sum(BOUNDS.values()) - done)):
                yield seed, name, expected


@pytest.mark.parametrize("rule", RULES)
def test_a_candidate_is_out_exactly_while_that_is_certain(rule):
    assert not list(mismatches(rule))


def test_so_it_is_when_a_runoffs_orders_are_searched(monkeypatch):
    monkeypatch.setattr(all_sets, "_MOST_CELLS", 0)
    assert not list(mismatches("irv"))


def test_a_finding_that_is_kept_past_its_leeway_is_caught(monkeypatch):
    beaten = arithmetic.OnPaths.beaten
    monkeypatch.setattr(arithmetic.OnPaths, "beaten", lambda own, count, _, more: beaten(own, count, 0, more))
    assert any(mismatches("irv"))


def crowded_night(size):
    """C0 has 30 first choices more than each rival, and 30 may yet come. In the last round C0 is far ahead."""
    names = [f"C{n}" for n in range(size)]
    rankings = [{"ranking": [one, other], "count": 100} for one, other in permutations(names, 2)]
    poll = Poll(names, "irv", precincts={"large": 100 * len(rankings) + 30, "small": 30})
    poll.add({"precinct": "large", "rankings": [*rankings, {"ranking": ["C0"], "count": 30}]})
    assert poll.remaining == names
    poll.add({"precinct": "small", "rankings": [{"ranking": ["C0"]}], "final": False})
    return poll


def test_a_runoff_of_sixteen_is_called_at_once_however_many_orders_there_are():
    poll = crowded_night(16)
    assert (poll.winner, poll.result()["basis"]) == ("C0", "arithmetic")


def test_a_search_that_runs_out_rules_nobody_out(monkeypatch):
    monkeypatch.setattr(all_sets, "_MOST_CELLS", 0)
    monkeypatch.setattr(arithmetic, "_MOST_SETS", 0)
    assert len(crowded_night(5).remaining) == 5
