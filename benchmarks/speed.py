"""The speed of the command, each figure as a ratio to a yardstick that is measured in the same run.

python -m benchmarks.speed
"""

import csv
import json
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.electorates import DATA, MARGIN_RULES
from benchmarks.throughput import NAMES, dead_heat

ROUNDS = 3
BALLOTS = 500_000
GRID = "A rank grid in CSV"
#: A child's peak memory starts from its parent's, so a small process stands between this one and the command.
_METER = """
import resource, subprocess, sys
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, done.stdout)
sys.exit(done.returncode and done.stderr)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def python(*arguments: object) -> Cost:
    """The processor time and the peak resident size of a Python process, start-up included."""
    meter = [sys.executable, "-c", _METER, sys.executable, *map(str, arguments)]
    seconds, peak, output = subprocess.check_output(meter, text=True).split(" ", 2)
    return Cost(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6, output)


def as_sent(ballot: dict, number: int) -> dict:
    """With an id, a weight, and two neighbours tied. A ranking and its reverse get the same weight and tie."""
    order = ballot["ranking"]
    place = (
        min(order.index(NAMES[0]), len(order) - 2)
        if order[0] < order[-1]
        else max(order.index(NAMES[0]) - 1, 0)
    )
    ranking = [*order[:place], order[place : place + 2], *order[place + 2 :]]
    weight = round(0.5 + (NAMES.index(order[0]) + NAMES.index(order[-1])) / 14, 3)
    return {"id": f"voter-{number:07}", "weight": weight, "ranking": ranking}


def as_duel(ballot: dict, number: int) -> dict:
    return {"id": f"voter-{number:07}", "winner": ballot["ranking"][0], "loser": ballot["ranking"][-1]}


#: For each kind of file, the line of a numbered ballot.
LINES: dict[str, Callable[[dict, int], str]] = {
    "Plain rankings": lambda ballot, _: json.dumps(ballot),
    "Rankings with an id, a weight and a tie": lambda *one: json.dumps(as_sent(*one)),
    "Duels with an id": lambda *one: json.dumps(as_duel(*one)),
    GRID: lambda ballot, _: ",".join(str(ballot["ranking"].index(name) + 1) for name in NAMES),
}


def write_dead_heat(path: Path, count: int, kind: str) -> Path:
    """Stretches of 100,000 ballots, in each of which every margin is 0."""
    with path.open("w") as file:
        if kind == GRID:
            print(*NAMES, sep=",", file=file)
        for seed in range(count // 100_000):
            ballots = enumerate(dead_heat(100_000, seed=seed), seed * 100_000)
            file.writelines(f"{LINES[kind](ballot, number)}\n" for number, ballot in ballots)
    return path


def parse_seconds(path: Path, kind: str) -> float:
    """`json.loads` or `csv.reader` alone: the lines are read off the clock, and no value is kept."""
    seconds = 0.0
    with path.open() as file:
        while lines := file.readlines(1 << 20):
            start = time.process_time()
            deque(csv.reader(lines) if kind == GRID else map(json.loads, lines), 0)
            seconds += time.process_time() - start
    return seconds


def run_dead_heat(path: Path) -> Cost:
    cost = python("-m", "monitor", "run", path, "--rule", "schulze", "--alpha", 1e-9, "--json")
    if json.loads(cost.output)["eliminated"]:
        raise SystemExit("A candidate was eliminated, so this was no dead heat.")
    return cost


def row(figure: str, cost: Cost, yardstick: float) -> None:
    cells = f"{cost.seconds:.2f} s", f"{yardstick:.2f} s", f"{cost.seconds / yardstick:.1f}"
    print(f"| {figure} | {' | '.join(cells)} | {cost.megabytes:.0f} MB |", flush=True)


def main() -> None:
    print("| Command | Time | Yardstick | Ratio | Memory |\n|---|---|---|---|---|")
    yardsticks = []
    with TemporaryDirectory() as folder:
        for kind in LINES:
            path = write_dead_heat(Path(folder, "ballots"), BALLOTS, kind)
            rounds = [(parse_seconds(path, kind), run_dead_heat(path)) for _ in range(ROUNDS)]
            parsing, cost = map(min, zip(*rounds, strict=True))
            yardsticks.append(parsing)
            row(kind, cost, parsing)

    for rule in MARGIN_RULES:
        city = python("-m", "monitor", "run", DATA / "minneapolis2009_parks.soi", "--rule", rule)
        row(f"Minneapolis 2009 (379 candidates), {rule}", city, yardsticks[0])

    starts = [(python("-m", "monitor", "--help"), python("-c", "import numpy")) for _ in range(ROUNDS)]
    helped, bare = map(min, zip(*starts, strict=True))
    row("`--help`, beside a Python that imports NumPy", helped, bare.seconds)


if __name__ == "__main__":
    main()
