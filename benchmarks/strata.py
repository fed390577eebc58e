"""Mean ballots to a decision on a survey whose four strata lean hard, by how the strata answer.

python -m benchmarks.strata [--polls 100] [--rule schulze]
"""

import argparse
import csv
import gzip
import json
from functools import cache

import numpy as np

from benchmarks.electorates import DATA
from monitor import Poll
from monitor.ballots import Checker, Roster, Vote

FILE = DATA.parent / "night" / "anes2020_ets.csv.gz"
STRATA = ["trump2016", "clinton2016", "none2016", "other2016"]
#: How readily each stratum answers, and how many answer in a row. None is a poll that ignores the strata.
RESPONSE = {
    "Strata ignored, simple sample": None,
    "In proportion": ([1, 1, 1, 1], 1),
    "Those who did not vote for Trump or Clinton answer four times as readily": ([1, 1, 4, 4], 1),
    "Readiness 1, 2, 4 and 2": ([1, 2, 4, 2], 1),
    "Trump's and Clinton's voters answer four times as readily": ([4, 4, 1, 1], 1),
    "Runs of 100 from one stratum": ([1, 1, 1, 1], 100),
}


@cache
def survey() -> tuple[dict, list[list[Vote]]]:
    expected = json.loads((FILE.parent / "expected.json").read_text())[FILE.name]
    check, voters = Checker(Roster(expected["candidates"]), stratum=str).check, [[] for _ in STRATA]
    with gzip.open(FILE, "rt") as file:
        for row in csv.DictReader(file):
            ranking = [tier.split("=") for tier in row["ranking"].split(">") if tier]
            voters[STRATA.index(row["stratum"])].append(
                check({"ranking": ranking, "stratum": row["stratum"]})[0]
            )
    return expected, voters


def one_poll(rule: str, response: tuple[list[int], int] | None, seed: int) -> tuple[int, bool]:
    (expected, voters), generator = survey(), np.random.default_rng(seed)
    heads = np.array([len(some) for some in voters])
    readiness, run = response or ([1, 1, 1, 1], 1)
    poll = Poll(
        expected["candidates"], rule, strata=response and dict(zip(STRATA, heads.tolist(), strict=True))
    )
    while poll.status == "open":
        strata = generator.choice(4, 200 // run, p=heads * readiness / (heads @ readiness)).repeat(run)
        drawn = zip(strata.tolist(), generator.integers(heads[strata]).tolist(), strict=True)
        poll.count([voters[stratum][voter] for stratum, voter in drawn])
    return poll.ballots, poll.winner != expected["winners"][rule]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polls", type=int, default=100)
    parser.add_argument("--rule", default="schulze")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    print("| Response | Mean | Standard error | Wrong |\n|---|---|---|---|")
    for title, response in RESPONSE.items():
        seeds = range(options.first_seed, options.first_seed + options.polls)
        ballots, wrong = np.array([one_poll(options.rule, response, seed) for seed in seeds]).T
        error = ballots.std() / np.sqrt(options.polls)
        print(f"| {title} | {ballots.mean():,.0f} | {error:.0f} | {wrong.sum()} |", flush=True)


if __name__ == "__main__":
    main()
