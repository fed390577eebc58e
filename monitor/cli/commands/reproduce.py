"""`ballot-monitor reproduce`: the paper's experiments, as figures and tables."""

import os
from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.words import counted, note, plain
from monitor.errors import SettingsError

_QUICK_SCALE = 0.1


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the figures and tables.")],
    quick: Annotated[bool, typer.Option("--quick", help=f"The same as --scale {_QUICK_SCALE}.")] = False,
    scale: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="Multiply every number of runs by this.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="One experiment, such as power. May be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the simulated voters.")] = 0,
    workers: Annotated[
        int | None, typer.Option(min=1, max=60, metavar="N", help="Processes. By default, one for each core.")
    ] = None,
) -> None:
    """Run the paper's experiments, and write figures and tables."""
    from rich.console import Console
    from rich.progress import Progress

    from monitor.study.reproduce import choose, write

    if quick and scale is not None:
        raise SettingsError("give --quick or --scale, not both")
    if scale is None:
        scale = _QUICK_SCALE if quick else 1
    experiments = choose(only or (), scale)
    console = Console(stderr=True)
    with Progress(console=console, disable=not console.is_terminal, redirect_stdout=False) as progress:
        runs = {one.name: one.scaled_runs(scale) for one in experiments}
        left = {one.name: runs[one.name] * len(one.cells) for one in experiments}
        bars = {name: progress.add_task(name, total=total) for name, total in left.items()}

        def advance(name: str, done: int) -> None:
            progress.advance(bars[name], done)
            left[name] -= done
            if not left[name]:
                note(f"Finished {name}: {counted(runs[name], 'run')} for each point, seed {seed}.")

        files = write(experiments, out, seed, scale, workers or _cores(), advance)
    for file in files:
        print(plain(str(file)))


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 60)  # Windows allows no more workers.
