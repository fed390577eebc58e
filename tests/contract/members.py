"""The members of the three lists, and an election that any combination of them can count.

A new rule or method version needs nothing here. A new design needs a function in `DRAWS`.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from monitor import Poll, SettingsError
from monitor.ballots import Checker, Roster
from monitor.ballots.tally import Tally
from monitor.evidence import METHODS
from monitor.rules import RULES
from monitor.rules.rule import MarginRule
from monitor.sampling import DESIGNS

NAMES = ["Alder", "Birch", "Cedar"]
#: The rules that take duels, and that the margins decide.
MARGIN_RULES = [name for name, rule in RULES.items() if isinstance(rule, MarginRule)]
#: The rules whose stakes follow from estimates of the pairs. `tests/evidence/test_runoff.py` breaks the others' bets.
PAIR_RULES = [name for name, rule in RULES.items() if not rule.needs_rankings]


def versions(method):
    return range(1, METHODS[method].newest + 1)


def with_replacement(electorate, generator):
    return {}, [electorate[voter] for voter in generator.integers(len(electorate), size=len(electorate))]


def without_replacement(electorate, generator):
    return {"population": len(electorate)}, [electorate[v] for v in generator.permutation(len(electorate))]


def in_strata(electorate, generator):
    """The smaller stratum answers the more readily."""
    cut = len(electorate) // 3 + 1
    parts = {"few": electorate[:cut], "many": electorate[cut:] or electorate}
    drawn = generator.choice(list(parts), len(electorate), p=[0.6, 0.4]).tolist()
    sample = [parts[name][generator.integers(len(parts[name]))] | {"stratum": name} for name in drawn]
    return {"strata": {name: len(part) for name, part in parts.items()}}, sample


#: By design: from all the electorate's ballots, the settings that ask for it and a sample of about as many.
DRAWS = {"sample": with_replacement, "audit": without_replacement, "strata": in_strata}


class Case(NamedTuple):
    rule: str
    design: str
    method: str
    version: int

    def __str__(self):
        return "-".join(map(str, self))

    def draw(self, electorate, seed=0, **more):
        """The keywords of a poll, and its ballots."""
        settings, ballots = DRAWS[self.design](electorate, np.random.default_rng(seed))
        return {
            "rule": self.rule,
            "method": self.method,
            "method_version": self.version,
            **settings,
            **more,
        }, ballots

    def refusal(self):
        """Why such a poll cannot be opened, or None."""
        try:
            Poll(NAMES, **self.draw(rankings(NAMES, 100))[0])
        except SettingsError as error:
            return str(error)
        return None

    def takes(self, ballot, names=NAMES):
        settings, ballots = self.draw([ballot] * 100)
        return not Poll(names, **settings).submit(ballots[:1]).refused

    def electorate(self, order, size):
        """Voters who lean to this order. They give rankings, or duels where those are refused."""
        voters = rankings(order, size)
        return voters if self.takes(voters[0]) else duels(voters)


def rankings(order, size):
    places = np.random.default_rng(0).normal(1.2 * np.arange(len(order)), 1, (size, len(order)))
    return [{"ranking": [order[one] for one in row]} for row in places.argsort(axis=1)]


def duels(voters):
    """Each voter's answer on one pair, the pairs taking turns."""
    pairs = list(combinations(sorted(voters[0]["ranking"]), 2))
    answers = (sorted(pairs[n % len(pairs)], key=one["ranking"].index) for n, one in enumerate(voters))
    return [{"winner": winner, "loser": loser} for winner, loser in answers]


def winners_of_votes(rule, votes, size=3):
    """The positions of those who win the exact count."""
    tally = Tally(size)
    tally.add(votes)
    return RULES[rule].winners(tally)


def winners_of_ballots(rule, ballots):
    checker = Checker(Roster(NAMES), 1.0)
    return [NAMES[one] for one in winners_of_votes(rule, [checker.check(ballot)[0] for ballot in ballots])]


def cases(supported=True):
    """Every combination that opens, or every one that does not."""
    drawn = [design.name for design in DESIGNS if design.name in DRAWS]
    every = (
        Case(rule, design, method, version)
        for rule, design, method in product(RULES, drawn, METHODS)
        for version in versions(method)
    )
    return [case for case in every if (case.refusal() is None) == supported]
