"""Exact expectations for three candidates: every possible block is fed to a copy of the method."""

import copy
from itertools import product

import numpy as np
from scipy.optimize import linprog

from monitor.ballots import Vote
from monitor.evidence import Question, Robust

OPINIONS = np.array(list(product((-1, 0, 1), repeat=3)))  # Cycles too: `pairs` ballots may hold them.
BOUND = 1 + 1e-9

_BEATS = np.array(
    [
        [[0, 0, 0], [1, 0, 0], [0, 1, 0]],
        [[-1, 0, 0], [0, 0, 0], [0, 0, 1]],
        [[0, -1, 0], [0, 0, -1], [0, 0, 0]],
    ]
)  # The margin of i over j is _BEATS[i, j] @ μ.


def null(rule, candidate):
    """Rows `a` such that the candidate wins exactly when every `a @ μ <= 0`."""
    if rule == "condorcet":
        return _BEATS[:, candidate]
    assert rule == "borda", f"write the null of {rule} here"
    return _BEATS.sum(axis=1) - _BEATS[candidate].sum(axis=0)


def answer(opinion, asked=(0, 1, 2), weight=1.0):
    return Vote(weight, None, None, tuple(asked), tuple(int(opinion[d]) for d in asked))


def rankings():
    """The 13 weak orders, as (opinion, order, places)."""
    found = {}
    for places in product(range(3), repeat=3):
        order = tuple(np.argsort(places, kind="stable").tolist())
        opinion = tuple(int(np.sign(places[j] - places[i])) for i, j in ((0, 1), (0, 2), (1, 2)))
        found[opinion] = (opinion, order, tuple(places[i] for i in order))
    return list(found.values())


def after_history(version, rule, seed, max_weight=1.0):
    """The method after a random history, often a lopsided one, so that the bets are large."""
    generator = np.random.default_rng(seed)
    shares = generator.dirichlet(np.full(27, generator.choice([0.03, 0.3])))
    designs = [(0, 1, 2), (0,), (1,), (2,), (0, 2)][: generator.choice([1, 5])]
    votes = [
        answer(
            OPINIONS[kind], designs[generator.integers(len(designs))], max_weight * generator.uniform(0.3, 1)
        )
        for kind in generator.choice(27, generator.choice([0, 1, 4, 15, 40]), p=shares)
    ]
    method = Robust(Question(3, rule, 1e-30, max_weight, version=version))
    for vote in votes:
        method.take([vote], 0, 1)
    method.finish()
    return method


def with_block(method, votes):
    after = copy.deepcopy(method, {id(method.index): method.index})
    after.schedule.pending = list(votes)
    after.finish()
    return after


def claims_and_factors(before, afters):
    """Each null that the method bets against, as rows of `a`, with the factor that each block gave it."""
    rule = before.question.rule
    if rule == "schulze":
        first = afters[0].against
        for after in afters:  # The witnesses may not depend on the answers.
            assert np.array_equal(after.against.path_edges, first.path_edges)
            assert np.array_equal(after.against.cut_edges, first.cut_edges)
        for k, (loser, path, cut) in enumerate(
            zip(first.losers, first.path_edges, first.cut_edges, strict=True)
        ):
            wealth = np.array([after.against.log_wealth[k] for after in afters])
            claim = _BEATS.reshape(9, 3)[path] - _BEATS.reshape(9, 3)[cut]
            yield claim[None], np.exp(wealth - _wealth_at_start(before.against, first, loser, k))
        return
    for candidate in range(3):
        logs = [after.log_e_values[candidate] - before.log_e_values[candidate] for after in afters]
        yield null(rule, candidate), np.exp(logs)
    if rule == "condorcet":
        for i, j in product(range(3), repeat=2):
            logs = [
                after.confirmation.log_wealth[i, j] - before.confirmation.log_wealth[i, j] for after in afters
            ]
            yield _BEATS[i, j][None], np.exp(logs)


def _wealth_at_start(old, new, loser, k):
    """A claim of an unchanged witness goes on from its own wealth; any other starts from the least."""
    was, now = old.losers == loser, new.losers == loser
    if np.array_equal(old.path_edges[was], new.path_edges[now]) and np.array_equal(
        old.cut_edges[was], new.cut_edges[now]
    ):
        return old.log_wealth[was][now[:k].sum()]
    return old.log_wealth[was].min() if was.any() else 0.0


def most_favourable(values, observations, rows):
    """The distribution over the observations that satisfies the null and has the largest mean of `values`."""
    solution = linprog(
        -values, A_ub=rows @ observations.T, b_ub=np.zeros(len(rows)), A_eq=[np.ones(len(values))], b_eq=[1]
    )
    assert solution.success
    return solution.x
