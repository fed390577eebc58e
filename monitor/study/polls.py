"""The paper's experiments on whole Borda polls, with simulated voters who follow the French margins."""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np

from monitor.ballots.pairs import pair_index
from monitor.poll import Poll
from monitor.rules import winners
from monitor.study.draws import as_vote, rounds, stream
from monitor.study.experiment import Experiment, Sample
from monitor.study.france import CANDIDATES, MARGINS

MAX_COMPARISONS = 200_000


def margins(size: int) -> list[float]:
    """Those among the first `size` candidates, in the order of their pairs."""
    return [MARGINS[pair] for pair in combinations(CANDIDATES[:size], 2)]


def hold(method: str, size: int, generator: np.random.Generator) -> Iterator[tuple[Poll, int]]:
    """The poll after each round, and the comparisons so far. TG needs none between eliminated candidates."""
    poll = Poll(CANDIDATES[:size], "borda", method=method, independent=True)
    comparisons = 0
    for outcome in rounds((1 + np.array(margins(size))) / 2, generator):
        comparisons += comb(size, 2) - (comb(size - len(poll.remaining), 2) if method == "tg" else 0)
        if poll.status != "open" or comparisons > MAX_COMPARISONS:
            return
        poll.count([as_vote(outcome, size)])
        yield poll, comparisons


def _outcome(method: str, size: int, generator: np.random.Generator) -> dict[str, float]:
    *_, (poll, comparisons) = hold(method, size, generator)
    best = winners(pair_index(size).matrix(np.array(margins(size))))["borda"]
    return {
        "rounds": poll.ballots,
        "comparisons": comparisons,
        "certified": poll.status == "certified",
        "wrong": poll.winner not in (None, *(CANDIDATES[one] for one in best)),
        "remaining": len(poll.remaining),
    }


def _e_values(seed: int, runs: range) -> Iterator[Sample]:
    """The first of the TG polls of `_polls`, round by round."""
    standing = list(CANDIDATES)
    for poll, comparisons in hold("tg", len(CANDIDATES), stream(seed, runs[0], "france")):
        evidence, remaining = poll.log_e_values, poll.remaining
        for name in standing:
            labels = {"round": poll.ballots, "comparisons": comparisons, "candidate": name}
            yield labels | {"eliminated": int(name not in remaining)}, {"log_e": evidence[name]}
        standing = remaining


def _polls(seed: int, runs: range, method: str) -> Iterator[Sample]:
    for run in runs:
        yield {}, _outcome(method, len(CANDIDATES), stream(seed, run, "france"))


def _by_size(seed: int, runs: range, candidates: int, method: str) -> Iterator[Sample]:
    for run in runs:
        yield {}, _outcome(method, candidates, stream(seed, run, f"candidates {candidates}"))


_SIZES = [
    {"candidates": size, "method": name} for size in (12, 10, 8, 6, 4, 3) for name in ("tg", "ui", "glrt")
]
EXPERIMENTS = (
    Experiment("french_e_values", _e_values, [{}], 1),
    Experiment(
        "french_polls", _polls, [{"method": "tg"}, {"method": "robust"}], 300, 50, ("rounds", "comparisons")
    ),
    Experiment("candidates", _by_size, _SIZES, 10, 5),
)
