"""How many fresh polls a plan's figures cover. Run `python -m benchmarks.plans [FRESH_POLLS]`."""

import sys
import time

import numpy as np

from benchmarks.electorates import DATA, load
from monitor.files import open_ballots
from monitor.study.plan import plan
from monitor.study.voters import Pilot

CASES = [
    ("burlington2009.toi", "borda"),
    ("burlington2009.toi", "schulze"),
    ("kubernetes2019_civs.csv", "condorcet"),
    ("dublin_north2002.soi", "borda"),
]


def main(fresh: int = 100) -> None:
    """The fresh polls share neither their seeds nor their sampler with the plan."""
    print("| Electorate | Rule | Polls | Seconds | Median | Covers | 90% | Covers | Standard error |")
    print("|---|---|---|---|---|---|---|---|---|")
    for case, (name, rule) in enumerate(CASES):
        with open_ballots(DATA / name) as file:
            file.load()
            pilot = Pilot(file.candidates, file.batches(), file.max_weight)
        start = time.process_time()
        needed = plan(pilot, rule, noise=False).needed
        seconds = time.process_time() - start
        lengths = np.array([load(name).poll(rule, (case, run)).ballots for run in range(fresh)])
        half, most = (np.mean(lengths <= figure) for figure in (needed.median, needed.p90))
        print(
            f"| {name} | {rule} | {needed.polls} | {seconds:.1f} | {needed.median:,} | {half:.0%} | "
            f"{needed.p90:,} | {most:.0%} | {np.sqrt(most * (1 - most) / fresh):.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
