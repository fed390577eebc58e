"""The speed of the command, each figure as a ratio to a yardstick that is measured in the same run.

python -m benchmarks.speed
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.electorates import DATA, MARGIN_RULES
from benchmarks.throughput import dead_heat

ROUNDS = 3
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


def write_dead_heat(path: Path, count: int) -> Path:
    """Stretches of 100,000 rankings, in each of which every margin is 0."""
    with path.open("w") as file:
        for seed in range(count // 100_000):
            file.writelines(f"{json.dumps(ballot)}\n" for ballot in dead_heat(100_000, seed=seed))
    return path


def loads_seconds(path: Path) -> float:
    """`json.loads` alone: the lines are read off the clock, and no value is kept."""
    seconds = 0.0
    with path.open() as file:
        while lines := file.readlines(1 << 20):
            start = time.process_time()
            for line in lines:
                json.loads(line)
            seconds += time.process_time() - start
    return seconds


def run_dead_heat(path: Path) -> Cost:
    cost = python("-m", "monitor", "run", path, "--rule", "schulze", "--alpha", 1e-9, "--json")
    if json.loads(cost.output)["eliminated"]:
        raise SystemExit("A candidate was eliminated, so this was no dead heat.")
    return cost


def row(figure: str, measured: str, ratio: float, most: float) -> None:
    print(
        f"| {figure} | {measured} | {ratio:.2f} | {most:g} | {'met' if ratio <= most else 'missed'} |",
        flush=True,
    )


def main() -> None:
    print("| Figure | Measured | Ratio | At most | |\n|---|---|---|---|---|")
    with TemporaryDirectory() as folder:
        small = run_dead_heat(write_dead_heat(Path(folder, "small.jsonl"), 100_000))
        path = write_dead_heat(Path(folder, "large.jsonl"), 1_000_000)
        rounds = [(loads_seconds(path), run_dead_heat(path)) for _ in range(ROUNDS)]
    loads, large = map(min, zip(*rounds, strict=True))
    measured = f"{large.seconds:.2f} s ÷ {loads:.2f} s"
    row("`run` on a million rankings ÷ `json.loads`", measured, large.seconds / loads, 4)
    measured = f"{large.megabytes:.0f} MB ÷ {small.megabytes:.0f} MB"
    row("Its memory ÷ that at 100,000", measured, large.megabytes / small.megabytes, 1.5)

    for rule in MARGIN_RULES:
        city = python("-m", "monitor", "run", DATA / "minneapolis2009_parks.soi", "--rule", rule)
        row(
            f"Minneapolis 2009, {rule} ÷ that `json.loads`", f"{city.seconds:.2f} s", city.seconds / loads, 10
        )
        row("Its memory ÷ 1 GB", f"{city.megabytes:.0f} MB", city.megabytes / 1000, 1)

    starts = [(python("-m", "monitor", "--help"), python("-c", "import numpy")) for _ in range(ROUNDS)]
    helped, bare = (min(costs).seconds for costs in zip(*starts, strict=True))
    row("`--help` ÷ a Python that imports NumPy", f"{helped:.2f} s ÷ {bare:.2f} s", helped / bare, 5)


if __name__ == "__main__":
    main()
