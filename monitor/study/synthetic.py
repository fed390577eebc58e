"""The paper's experiments on made-up preferences. Within a run, all methods see the same rounds."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from monitor.ripr import winning
from monitor.ripr.regions import RULES
from monitor.study.draws import outside, rounds, stream
from monitor.study.experiment import Experiment, Sample
from monitor.study.single import Memo, SingleTest, measures

CAP = 100
#: The chance x that the first candidate beats the second. The grid holds each rule's frontier.
GRID = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
#: The label of a difference that is taken run by run.
PAIRED = "poe-tg"


def preferences(x: float, size: int = 3) -> list[float]:
    """The paper's line (x, 0.6, ..., 0.6, 0.1)."""
    return [x, *[0.6] * (size * (size - 1) // 2 - 2), 0.1]


def _tests(rule: str, theta: list[float], *methods: str) -> list[SingleTest]:
    memos: defaultdict[str, Memo] = defaultdict(Memo)
    able = [method for method in methods if (rule, method) != ("schulze", "tg")]
    return [SingleTest(rule, method, theta, cap=CAP, memos=memos) for method in able]


def _power(seed: int, runs: range, rule: str, x: float) -> Iterator[Sample]:
    tests = _tests(rule, preferences(x), "gro", "pgro", "poe", "ppoe", "tg", "ui", "glrt")
    for run in runs:
        seen = list(islice(rounds(preferences(x), stream(seed, run, f"power {rule} {x}")), CAP))
        for test in tests:
            yield {"method": test.method}, measures(test.run(seen))


def _unstopped(
    tests: list[SingleTest], theta: list[float], generator: np.random.Generator
) -> dict[str, float]:
    """Each method's log e-value after all the rounds, and POE's lead over TG."""
    processes = {test.method: test.process() for test in tests}
    for outcome in islice(rounds(theta, generator), CAP):
        for process in processes.values():
            process.update(outcome)
    found = {method: process.log_e for method, process in processes.items()}
    return found | ({PAIRED: found["poe"] - found["tg"]} if "tg" in found else {})


def _growth(seed: int, runs: range, rule: str, x: float) -> Iterator[Sample]:
    tests = _tests(rule, preferences(x), "gro", "poe", "tg", "ui")
    for run in runs:
        for method, log_e in _unstopped(
            tests, preferences(x), stream(seed, run, f"growth {rule} {x}")
        ).items():
            yield {"method": method}, {"growth": log_e / CAP}


def _posterior_growth(seed: int, runs: range, rule: str) -> Iterator[Sample]:
    tests = _tests(rule, [0.5] * 3, "poe", "tg")  # Neither looks at the truth, which each run draws anew.
    for run in runs:
        generator = stream(seed, run, "posterior growth")
        theta = outside(winning(rule, 3), generator).tolist()
        for method, log_e in _unstopped(tests, theta, generator).items():
            yield {"method": method}, {"log_e": log_e}


def _prior_data(seed: int, runs: range, x: float) -> Iterator[Sample]:
    gro, poe = _tests("borda", preferences(x), "gro", "poe")
    for run in runs:
        source = rounds(preferences(x), stream(seed, run, f"prior data {x}"))
        earlier, seen = np.array(list(islice(source, 50))), list(islice(source, CAP))
        yield {"method": "gro", "prior_rounds": 0}, measures(gro.run(seen))
        for count in (0, 10, 50):
            prior = (earlier[:count].sum(axis=0), count) if count else None
            yield {"method": "poe", "prior_rounds": count}, measures(poe.run(seen, prior))


def _dimension(seed: int, runs: range, candidates: int) -> Iterator[Sample]:
    theta = preferences(0.2, candidates)
    tests = _tests("borda", theta, "poe", "tg")
    for run in runs:
        seen = list(islice(rounds(theta, stream(seed, run, f"dimension {candidates}")), CAP))
        poe, tg = (measures(test.run(seen)) for test in tests)
        yield {"method": "poe"}, poe
        yield {"method": "tg"}, tg
        yield {"method": PAIRED}, {name: poe[name] - tg[name] for name in poe}


_LINES = [{"rule": rule, "x": x} for rule in RULES for x in GRID]
EXPERIMENTS = (
    Experiment("power", _power, _LINES, 200),
    Experiment("growth", _growth, _LINES, 50),
    Experiment("posterior_growth", _posterior_growth, [{"rule": "borda"}], 2000),
    Experiment("prior_data", _prior_data, [{"x": x} for x in GRID], 100),
    Experiment("dimension", _dimension, [{"candidates": size} for size in (3, 4, 5, 6, 8, 10, 12)], 200),
)
