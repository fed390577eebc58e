"""How often an open poll's forecast holds, on voters drawn from real electorates and in hard races.

python -m benchmarks.forecasts [--polls 100] [--only real|hard]
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from benchmarks.ballots_needed import ORACLE
from benchmarks.electorates import load
from benchmarks.parallel import pool
from monitor import Poll
from monitor.ballots import Checker, Roster, Vote

#: The forecast is read at these shares of the ballots that such a poll takes on average.
LOOKS = (0.25, 0.5, 1.0)

#: For each look at an open poll: the ballots that it went on to take, the median and the 90% figure.
#: The figures are NaN if it was too close to say, and all three if the poll had ended.
Readings = list[tuple[float, float, float]]


class Race(NamedTuple):
    """Each candidate leads all later ones by `lead`. Weights are even from 0.5 to 1.5, unless `max_weight` is 1."""

    lead: float
    looks: tuple[int, ...]
    max_weight: float = 1
    duels: bool = False
    rule: str = "schulze"
    size: int = 2


HARD = {
    "Lead 0.01": Race(0.01, (30, 300, 3000, 30_000)),
    "Lead 0.03": Race(0.03, (30, 300, 3000, 10_000)),
    "Lead 0.1, `max_weight=50`": Race(0.1, (30, 100, 400, 1200), 50),
    "Lead 0.3, `max_weight=50`": Race(0.3, (30, 100, 200, 400), 50),
    "Lead 0.2, `max_weight=50`, Borda, duels of 3": Race(0.2, (100, 300, 1000, 2000), 50, True, "borda", 3),
    "Lead 0.2, `max_weight=50`, duels of 3": Race(0.2, (100, 300, 1000, 3000), 50, True, "schulze", 3),
}


def read(poll: Poll, draw: Callable[[int], list[Vote]], looks: Sequence[int]) -> Readings:
    """Follows a poll until it ends, or has outlasted all its figures."""
    said = []
    for look in looks:
        poll.count(draw(look - poll.ballots - poll.late))
        said.append(poll.result()["forecast"])
    ends = [look + one["p90"] for look, one in zip(looks, said, strict=True) if isinstance(one, dict)]
    while poll.status == "open" and poll.ballots <= max(ends, default=0):
        poll.count(draw(500 + poll.ballots // 8))
    return [
        (poll.ballots - look, one["median"], one["p90"])
        if isinstance(one, dict)
        else (poll.ballots - look if one else np.nan, np.nan, np.nan)
        for look, one in zip(looks, said, strict=True)
    ]


def real_poll(name: str, rule: str, run: int) -> Readings:
    electorate = load(name)
    looks = [round(look * 2 * ORACLE[name][rule]) for look in LOOKS]
    return read(
        Poll(electorate.candidates, rule), partial(electorate.draw, np.random.default_rng(run)), looks
    )


def hard_poll(race: Race, run: int) -> Readings:
    names, generator = list("ABC"[: race.size]), np.random.default_rng(run)
    if race.duels:
        sides = [[{"winner": a, "loser": b}, {"winner": b, "loser": a}] for a, b in combinations(names, 2)]
    else:
        sides = [[{"ranking": names}, {"ranking": names[::-1]}]]
    weights = [1.0] if race.max_weight == 1 else [0.5, 0.75, 1.0, 1.25, 1.5]
    checker = Checker(Roster(names), race.max_weight)
    votes = [
        checker.check(one | {"weight": weight})[0] for pair in sides for weight in weights for one in pair
    ]

    def draw(count: int) -> list[Vote]:
        kinds = 2 * generator.integers(len(votes) // 2, size=count)
        return [votes[kind] for kind in (kinds + (2 * generator.random(count) > 1 + race.lead)).tolist()]

    return read(Poll(names, race.rule, max_weight=race.max_weight), draw, race.looks)


def row(readings: np.ndarray) -> str:
    taken, median, most = readings.reshape(-1, 3).T
    given = ~np.isnan(most)
    if not given.any():
        return "0 | | |"
    held = [f"{np.mean(taken[given] <= figure[given]):.0%}" for figure in (median, most)]
    share = f"{given.sum()} of {np.sum(~np.isnan(taken))}"
    return " | ".join([share, *held, f"{np.median(most[given] / taken[given]):.1f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polls", type=int, default=100)
    parser.add_argument("--only", choices=["real", "hard"])
    options = parser.parse_args()
    runs = range(options.polls)
    columns = "Gave figures | Within the median | Within the 90% figure | 90% figure ÷ ballots taken |\n"
    columns += "|---" * 6 + "|"
    with pool() as workers:
        if options.only != "hard":
            print(f"| Electorate | Rule | {columns}")
            everything = []
            for name, rules in ORACLE.items():
                for rule in rules:
                    everything += (found := list(workers.map(partial(real_poll, name, rule), runs)))
                    print(f"| {name} | {rule} | {row(np.array(found))} |", flush=True)
            print(f"| All | | {row(np.array(everything))} |\n")
        if options.only != "real":
            print(f"| Race | Read at | {columns}")
            for name, race in HARD.items():
                readings = np.array(list(workers.map(partial(hard_poll, race), runs)))
                for number, look in enumerate(race.looks):
                    print(f"| {name} | {look:,} | {row(readings[:, number])} |", flush=True)


if __name__ == "__main__":
    main()
