"""The paper's single test, of the null "the first candidate wins", on simulated rounds.

>>> test = SingleTest("condorcet", "gro", [0, 0.6, 0.1])
>>> summary(list(test.simulate(runs=10, seed=0)))["mean_rounds"]
5.0
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from itertools import islice
from math import isqrt
from typing import Any

import numpy as np

from monitor.arrays import Bools
from monitor.errors import SettingsError
from monitor.evidence import Question, Robust
from monitor.evidence.paper import (
    GLRT,
    GRO,
    POE,
    TG,
    UI,
    EProcess,
    Stopped,
    capped_test,
    fixed_confidence_test,
)
from monitor.evidence.paper.process import Counts
from monitor.evidence.paper_scope import PaperKind
from monitor.limits import MAX_CANDIDATES
from monitor.ripr import losing, winning
from monitor.ripr.faces import MAX_BOX_DIMENSION
from monitor.ripr.regions import RULES
from monitor.study.draws import as_vote, rounds, stream
from monitor.study.estimates import estimate

METHODS = ("poe", "ppoe", "tg", "ui", "glrt", "gro", "pgro", "robust")
#: The fixed-confidence tests, and the e-process that each runs against both sides.
PARALLEL = {"ppoe": "poe", "pgro": "gro"}
_MAX_STATES = 100_000


class Memo(dict[Any, Any]):
    """Solved states. It starts afresh when full."""

    def __setitem__(self, key: Any, value: Any) -> None:
        if len(self) >= _MAX_STATES:
            self.clear()
        super().__setitem__(key, value)


class SingleTest:
    """One method on one electorate. Tests with the same rule and size may share `memos`, to save solving."""

    def __init__(
        self,
        rule: str,
        method: str,
        theta: Sequence[float],
        *,
        alpha: float = 0.05,
        beta: float = 0.05,
        cap: int = 100,
        memos: defaultdict[str, Memo] | None = None,
    ) -> None:
        if rule not in RULES:
            raise SettingsError(f"unknown rule {rule!r}; use {', '.join(RULES)}")
        for name, risk in (("alpha", alpha), ("beta", beta)):
            if not 0 < risk < 1:
                raise SettingsError(f"{name} is a risk, a number strictly between 0 and 1, not {risk}")
        if cap < 1:
            raise SettingsError(f"the cap is at least 1 round, not {cap}")
        self.question = Question(_size(theta), rule, alpha, independent=True)
        _check_method(method, self.question)
        self.method, self.theta, self.beta, self.cap = method, np.array(theta, dtype=float), beta, cap
        self._memos = defaultdict(Memo) if memos is None else memos
        self._oracles: dict[bool, GRO] = {}

    def simulate(self, runs: int, seed: int) -> Iterator[Stopped]:
        """Independent runs. With the same seed, all methods see the same rounds."""
        if runs < 1 or seed < 0:
            raise SettingsError(f"runs is at least 1 and the seed at least 0, not {runs} and {seed}")
        return (self.run(rounds(self.theta, stream(seed, run))) for run in range(runs))

    def run(self, outcomes: Iterable[Bools], prior: Counts | None = None) -> Stopped:
        """At the cap a parallel test is undecided, and any other accepts. Only the paper's methods use `prior`."""
        alpha = self.question.alpha
        if self.method == "robust":
            return self._robust(outcomes)
        if self.method in PARALLEL:
            sides = self.process(prior), self.process(prior, opposite=True)
            return fixed_confidence_test(*sides, islice(outcomes, self.cap), alpha, self.beta)
        return capped_test(self.process(prior), outcomes, self.cap, alpha)

    def process(self, prior: Counts | None = None, *, opposite: bool = False) -> EProcess:
        """A new e-process of one of the paper's methods, against the null or else its complement."""
        kind = PARALLEL.get(self.method, self.method)
        null = (losing if opposite else winning)(self.question.rule, self.question.size)
        if kind == "gro":
            if opposite not in self._oracles:
                self._oracles[opposite] = GRO(null, self.theta)
            return deepcopy(self._oracles[opposite])
        # UI and the GLRT solve the same problem. With more than three pairs, states hardly ever recur.
        problem = f"{'ui' if kind == 'glrt' else kind} {opposite}"
        memo = self._memos[problem] if prior is None and null.dimension <= 3 else None
        if kind == "glrt":
            return GLRT(null, alpha=self.question.alpha, memo=memo)
        kinds: dict[str, type[EProcess]] = {"poe": POE, "tg": TG, "ui": UI}
        return kinds[kind](null, prior, memo=memo)

    def _robust(self, outcomes: Iterable[Bools]) -> Stopped:
        method, count = Robust(self.question), 0
        for count, outcome in enumerate(islice(outcomes, self.cap), 1):
            method.take([as_vote(outcome, self.question.size)], 0, 1)
            if count == self.cap:
                method.finish()
            if (log_e := float(method.log_e_values[0])) >= self.question.log_threshold:
                return Stopped("rejected", count, log_e)
        return Stopped("accepted" if count == self.cap else "undecided", count, float(method.log_e_values[0]))


def measures(stopped: Stopped) -> dict[str, float]:
    """What is averaged over the runs."""
    verdicts = {name: float(stopped.verdict == name) for name in ("rejected", "accepted", "undecided")}
    return verdicts | {"mean_rounds": stopped.rounds, "mean_log_e": stopped.log_e}


def summary(runs: Sequence[Stopped]) -> dict[str, Any]:
    """The mean of each measure, and their `standard_errors`."""
    each = [measures(run) for run in runs]
    found = {name: estimate([run[name] for run in each]) for name in each[0]}
    errors = {name: one.standard_error for name, one in found.items()}
    return {**{name: one.mean for name, one in found.items()}, "standard_errors": errors}


def _size(theta: Sequence[float]) -> int:
    size = (1 + isqrt(1 + 8 * len(theta))) // 2
    if size < 2 or size * (size - 1) != 2 * len(theta):
        raise SettingsError(
            "theta has one probability for each pair: 1 for two candidates, 3 for three, 6 for four and so on; "
            f"not {len(theta)}"
        )
    if size > MAX_CANDIDATES:
        raise SettingsError(f"theta is for {size} candidates, and the limit is {MAX_CANDIDATES}")
    for chance in theta:
        if not 0 <= chance <= 1:
            raise SettingsError(f"theta holds probabilities, from 0 to 1, not {chance}")
    return size


def _check_method(method: str, question: Question) -> None:
    if method not in METHODS:
        raise SettingsError(f"unknown method {method!r}; use {', '.join(METHODS)}")
    if method != "robust":
        PaperKind(method).check_question(question)
    if method in PARALLEL:
        # "The first candidate loses" is not convex. Only under Condorcet is it a union of boxes.
        boxes = method == "pgro" and question.rule == "condorcet"
        most = (1 + isqrt(1 + 8 * MAX_BOX_DIMENSION)) // 2 if boxes else 3
        if question.size > most:
            raise SettingsError(
                f"the method {method} covers {question.rule.title()} for at most {most} candidates, not "
                f"{question.size}; use the method {PARALLEL[method]} or robust"
            )
