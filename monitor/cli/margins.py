"""An exact count as a table that fits the terminal."""

from collections.abc import Mapping, Sequence
from math import isclose

import numpy as np
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from monitor.ballots.tally import Tally
from monitor.cli.words import counted, listed, plain
from monitor.rules.rule import Round

_MOST_SHOWN = 15
_NAME_WIDTH = 28
_UNBOUNDED = 1000
_MOST_ROUNDS, _MOST_IN_A_LINE = 12, 6
_LABELS = {"irv": "Instant-runoff"}


def show_tally(
    names: Sequence[str], tally: Tally, winners: Mapping[str, list[int]], rounds: Sequence[Round] = ()
) -> None:
    """Prints the margins, best Borda score first, any first choices and rounds, and then the winners."""
    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNBOUNDED
    rows = np.argsort(-tally.margins.astype(float).sum(axis=1), kind="stable")[:_MOST_SHOWN].tolist()
    name_width = _NAME_WIDTH if console.is_terminal else _UNBOUNDED
    roomy = console.options.update_width(_UNBOUNDED)
    for columns in range(len(rows), 0, -1):  # A figure is shown whole or not at all.
        table = _table(names, tally, rows, rows[:columns], name_width)
        if console.measure(table, options=roomy).maximum <= console.width:
            break
    console.print(table)
    print("\nEach figure is the row's margin over the column; best Borda score first.")
    if columns < len(names):
        print(f"Shown: {len(rows)} rows and {columns} columns of {len(names)}. --json has them all.")
    if unmet := int((tally.asked == 0).sum() - len(names)) // 2:
        pairs = counted(len(names) * (len(names) - 1) // 2, "pair")
        print(f"{unmet:,} of {pairs} never met (shown as .) and count as ties.")
    if tally.ballots and tally.rankings == tally.ballots:
        print(f"\nFirst choices: {_votes(names, dict(enumerate(tally.firsts.tolist())), _MOST_SHOWN)}.")
        _show_rounds(names, rounds)
    print()
    for rule, positions in winners.items():
        label = f"{_LABELS.get(rule, rule.capitalize())} winner{'s, tied' if len(positions) > 1 else ''}"
        print(f"{label}: {listed([names[one] for one in positions], most=20) or 'none; everyone is beaten'}")


def _show_rounds(names: Sequence[str], rounds: Sequence[Round]) -> None:
    if rounds:
        print("\nInstant runoff:")
    if skipped := rounds[:-_MOST_ROUNDS]:
        gone = counted(len(skipped), "candidate")
        print(f"  Up to round {len(skipped)}: {gone} out. --json has every round.")
    for number, (votes, out) in enumerate(rounds[len(skipped) :], len(skipped) + 1):
        level = sum(isclose(one, votes[out], rel_tol=1e-12) for one in votes.values()) > 1
        print(
            f"  Round {number}: {_votes(names, votes, _MOST_IN_A_LINE)}. {plain(names[out])} goes out with "
            f"{_figure(votes[out])}{', tied for last and listed later' if level else ''}."
        )


def _votes(names: Sequence[str], votes: Mapping[int, float], most: int) -> str:
    order = sorted(votes, key=lambda one: -votes[one])
    shown = ", ".join(f"{plain(names[one])} {_figure(votes[one])}" for one in order[:most])
    return shown if len(order) <= most else f"{shown} and {len(order) - most:,} more"


def _figure(votes: float) -> str:
    return format(votes, ",.0f" if votes.is_integer() else ",.2f" if votes >= 0.01 else ".1e")


def _table(names: Sequence[str], tally: Tally, rows: list[int], columns: list[int], width: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    labels = [plain(names[row]) for row in rows]
    table.add_column("", justify="right", style="dim")
    table.add_column(
        counted(tally.ballots, "ballot"), no_wrap=True, max_width=min(width, max(24, *map(cell_len, labels)))
    )
    for place in range(len(columns)):
        table.add_column(f"v {place + 1}", justify="right", no_wrap=True)
    for place, (row, label) in enumerate(zip(rows, labels, strict=True), 1):
        table.add_row(str(place), Text(label), *(_cell(tally, row, column) for column in columns))
    return table


def _cell(tally: Tally, row: int, column: int) -> Text:
    if row == column:
        return Text()
    if not tally.asked[row, column]:
        return Text(".", "dim")
    margin = tally.margins[row, column].item()
    if not margin:
        return Text("0")
    form = "+," if isinstance(margin, int) else "+,.2f" if abs(margin) >= 0.01 else "+.1e"
    return Text(format(margin, form), "green" if margin > 0 else "red")
