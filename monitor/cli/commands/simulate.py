"""`ballot-monitor simulate`: the paper's single test, run many times."""

import json
from typing import Annotated

import typer

from monitor.cli.options import JsonOption
from monitor.cli.words import counted
from monitor.errors import SettingsError

_LINES = {
    "rejected": ("Rejected", ".1%"),
    "accepted": ("Accepted", ".1%"),
    "undecided": ("Undecided", ".1%"),
    "mean_rounds": ("Mean rounds", ",.1f"),
    "mean_log_e": ("Mean log e-value", ",.2f"),
}


def simulate(
    rule: Annotated[str, typer.Option(metavar="NAME", help="schulze, borda or condorcet.")] = "schulze",
    method: Annotated[
        str, typer.Option(metavar="NAME", help="poe, ppoe, tg, ui, glrt, gro, pgro or robust.")
    ] = "poe",
    theta: Annotated[
        str,
        typer.Option(
            metavar="P,P,P", help="The chance that the first of each pair wins: 1-2, 1-3, ..., 2-3, ..."
        ),
    ] = "0.2,0.6,0.1",
    alpha: Annotated[float, typer.Option(metavar="RISK", help="The risk of rejecting a winner.")] = 0.05,
    beta: Annotated[
        float, typer.Option(metavar="RISK", help="For ppoe and pgro, the risk of accepting a loser.")
    ] = 0.05,
    runs: Annotated[
        int, typer.Option(min=1, max=10**7, metavar="N", help="How often to run the test.")
    ] = 1000,
    cap: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="The most rounds in a run.")] = 100,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the simulated rounds.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Simulate the test of "the first candidate wins"."""
    from rich.console import Console
    from rich.progress import track

    from monitor.study.single import SingleTest, summary

    chances = _numbers(theta)
    test = SingleTest(rule, method, chances, alpha=alpha, beta=beta, cap=cap)
    console = Console(stderr=True)
    stops = track(
        test.simulate(runs, seed),
        method,
        runs,
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    found = summary(list(stops))
    if as_json:
        given = {"rule": rule, "method": method, "theta": chances, "alpha": alpha, "beta": beta}
        print(json.dumps(given | {"runs": runs, "cap": cap, "seed": seed} | found))
        return
    print(
        f'Testing "the first of {test.question.size} candidates wins" under {rule.title()} by {method}: '
        f"{counted(runs, 'run')} of at most {counted(cap, 'round')}, seed {seed}."
    )
    for name, (label, style) in _LINES.items():
        error = found["standard_errors"][name]
        doubt = "" if error is None else f"  (standard error {error:{style}})"
        print(f"{label:<17}{found[name]:>9{style}}{doubt}")


def _numbers(text: str) -> list[float]:
    numbers = []
    for part in text.split(","):
        try:
            numbers.append(float(part))
        except ValueError:
            raise SettingsError(
                f"--theta is probabilities with commas between, such as 0.2,0.6,0.1; {part!r} is not a number"
            ) from None
    return numbers
