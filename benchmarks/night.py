"""Wrong calls, and the share of precincts needed, on four real elections: `python -m benchmarks.night`."""

import argparse
import csv
import gzip
import json
import random
import resource
import time
from collections import Counter, defaultdict
from pathlib import Path
from statistics import mean

from monitor import Poll
from monitor.rules import RULES

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "night"
ELECTIONS = ("maine2018_cd2", "minneapolis2017_mayor", "sf2016_d11", "minneapolis2021_ward2")


def election(name):
    """The candidates, each precinct's report, each one's number of ballots, and the winner under each rule."""
    counts = defaultdict(Counter)
    with gzip.open(FOLDER / f"{name}.csv.gz", "rt", encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            counts[row["precinct"]][tuple(filter(None, row["ranking"].split(">")))] += int(row["count"])
    reports = {
        precinct: {"precinct": precinct, "rankings": [{"ranking": r, "count": n} for r, n in its.items()]}
        for precinct, its in counts.items()
    }
    expected = json.loads((FOLDER / "expected.json").read_text("utf-8"))[f"{name}.csv.gz"]
    bounds = {precinct: its.total() for precinct, its in counts.items()}
    return expected["candidates"], reports, bounds, expected["winners"]


def night(candidates, reports, bounds, rule, number, quick):
    """The poll at its first verdict. Precincts report in the drawn order if it is `quick`, else in a random one."""
    poll = Poll(candidates, rule, precincts=bounds, seed=number if quick else None)
    order = poll.next_precincts()
    if not quick:
        random.Random(number).shuffle(order)
    for precinct in order:
        poll.add(reports[precinct])
        if poll.status != "open":
            break
    return poll


def large(rule, seed):
    """The processor seconds of each quarter of 20,000 reports on twelve candidates, in a close race."""
    draw, names = random.Random(0), [f"C{n}" for n in range(12)]
    bounds = {f"P-{n}": 400 for n in range(20_000)}
    poll, seconds = Poll(names, rule, precincts=bounds, seed=seed), [0.0] * 4
    support = [30, 29, *range(10, 0, -1)]
    for place, precinct in enumerate(poll.next_precincts()):
        orders = [list(dict.fromkeys(draw.choices(names, support, k=4))) for _ in range(20)]
        report = {"precinct": precinct, "rankings": [{"ranking": one, "count": 19} for one in orders]}
        start = time.process_time()
        poll.add(report)
        seconds[place // 5000] += time.process_time() - start
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=10, help="with a seed; a third as many go without")
    parser.add_argument("--elections", nargs="+", default=ELECTIONS)
    parser.add_argument("--rules", nargs="+", default=list(RULES))
    parser.add_argument("--large", action="store_true", help="time 20,000 precincts instead")
    options = parser.parse_args()
    if options.large:
        for rule in options.rules:
            quarters = ", ".join(f"{one:.1f}" for one in large(rule, seed=1))
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
            print(f"{rule}: {quarters} s; peak so far {peak} MB", flush=True)
        return
    print("| Election | Rule | Arithmetic, random order | Quick count | Wrong calls |\n|---|---|---|---|---|")
    for name in options.elections:
        candidates, reports, bounds, winners = election(name)
        for rule in options.rules:
            shares, wrong, nights = [], 0, 0
            for quick, count in ((False, max(options.nights // 3, 1)), (True, options.nights)):
                polls = [night(candidates, reports, bounds, rule, number, quick) for number in range(count)]
                shares.append(mean(poll.result()["precincts"]["reported"] for poll in polls) / len(bounds))
                wrong += sum(poll.winner != winners[rule] for poll in polls)
                nights += count
            print(
                f"| {name} | {rule} | {shares[0]:.0%} | {shares[1]:.0%} | {wrong} of {nights} |", flush=True
            )


if __name__ == "__main__":
    main()
