"""The time to read and count a file: a large election, growth with size, and beside `pref_voting`."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.electorates import DATA
from monitor.ballots.tally import tally
from monitor.files import open_ballots

PREFLIB = ["dublin_north2002.soi", "apa2009.soi", "burlington2009.toi", "debian2007.toc"]


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least processor time of some runs, which other work on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def ours(path: Path) -> np.ndarray:
    with open_ballots(path) as file:
        file.load()
        return tally(file.batches(), len(file.candidates)).margins


def theirs(path: Path) -> np.ndarray:
    from pref_voting.io.readers import preflib_to_profile

    profile = preflib_to_profile(str(path))
    profile.use_extended_strict_preference()  # Ranked beats unranked, as here.
    return np.array(
        [[profile.margin(one, other) for other in profile.candidates] for one in profile.candidates]
    )


def whole_command(path: Path) -> float:
    start = time.perf_counter()
    program = Path(sys.executable).with_name("ballot-monitor")
    subprocess.run([program, "tally", path], check=True, capture_output=True)
    return time.perf_counter() - start


def samples(times: int) -> dict[str, str]:
    """Dublin North's distinct orders, so many times over, in each format."""
    lines = (DATA / "dublin_north2002.soi").read_text().splitlines()
    rows = [line.split(": ") for line in lines if not line.startswith("#")] * times
    numbers = range(1, 13)
    ballots = [json.dumps({"ranking": order.split(",")}) for _, order in rows]
    return {
        "PrefLib": "".join(f"# ALTERNATIVE NAME {n}: C{n}\n" for n in numbers)
        + "".join(f"{count}: {order}\n" for count, order in rows),
        "BLT": "12 1\n"
        + "".join(f"{count} {order.replace(',', ' ')} 0\n" for count, order in rows)
        + "\n".join(["0", *(f"C{n}" for n in numbers), "Title"]),
        "ABIF": "".join(f"={n}:[C{n}]\n" for n in numbers)
        + "".join(f"{count}:{order.replace(',', '>')}\n" for count, order in rows),
        "JSON Lines": "\n".join(ballots),
        "JSON": "[" + ",\n".join(ballots) + "]",
    }


def main() -> None:
    city = DATA / "sf2018_mayor.abif"
    command = min(whole_command(city) for _ in range(3))
    print(
        f"San Francisco: {command:.2f} s for the command, {1e3 * seconds(partial(ours, city)):.0f} ms to count\n"
    )

    print("| Format | Once | Ten times | Ratio |\n|---|---|---|---|")
    with TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        for (name, once), tenfold in zip(samples(1).items(), samples(10).values(), strict=True):
            small.write_text(once)
            large.write_text(tenfold)
            short, long = seconds(partial(ours, small), 3), seconds(partial(ours, large), 2)
            print(f"| {name} | {short:.3f} s | {long:.2f} s | {long / short:.1f} |", flush=True)

    print("\n| File | `tally` | `pref_voting` | Times as fast |\n|---|---|---|---|")
    for name in PREFLIB:
        path = DATA / name
        if not np.array_equal(ours(path), theirs(path)):
            raise SystemExit(f"The two counts of {name} differ.")
        fast, slow = seconds(partial(ours, path)), seconds(partial(theirs, path), 2)
        print(f"| `{name}` | {1e3 * fast:.1f} ms | {1e3 * slow:,.0f} ms | {slow / fast:.1f} |", flush=True)


if __name__ == "__main__":
    main()
