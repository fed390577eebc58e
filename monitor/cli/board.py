"""A poll as it goes: eliminations as lines, and on a terminal the evidence against each candidate."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

from rich.cells import cell_len
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from monitor.cli.words import counted, note, plain
from monitor.rules import RULES
from monitor.wording import caveat, risk, rule_title, standing, standings_title

_MOST_STANDINGS = 6
_MOST_ROWS = 20
#: When more than this many leave at once, one line speaks for them all.
_MOST_NAMED = 12


class Board:
    """Draws on standard error, from a poll's result. `stop` leaves the last picture on the screen."""

    def __init__(self, total: int | None = None) -> None:
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False)
        self._total = total
        self._announced = 0
        self._shown: tuple[Mapping[str, Any], Sequence[str]] | None = None
        self._live = Live(
            console=self._console, get_renderable=self._draw, refresh_per_second=10, redirect_stdout=False
        )

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._live.stop()

    def needs(self, eliminated: int) -> bool:
        """Whether a result with so many eliminated would change what is on the screen."""
        return self._live.is_started or eliminated != self._announced

    def show(self, result: Mapping[str, Any], standings: Sequence[str] = ()) -> None:
        """Takes the poll's latest result, and announces whoever has left since the one before.

        Without `standings` the remaining are listed as declared: their e-values do not say who leads.
        """
        gone = [entry["candidate"] for entry in reversed(result["eliminated"])]
        self._shown = result, standings or [*result["remaining"], *gone]
        together: dict[int, list[str]] = {}
        for entry in result["eliminated"][self._announced :]:
            together.setdefault(entry["ballots"], []).append(entry["candidate"])
        self._announced = len(result["eliminated"])
        for ballots, names in together.items():
            after = f"eliminated after {counted(ballots, 'ballot')}."
            if len(names) > _MOST_NAMED:
                self._say([f"{len(names)} candidates are {after}"])
            else:
                self._say(f"{name} is {after}" for name in names)

    def _say(self, lines: Iterable[str]) -> None:
        if self._live.is_started:
            self._console.print(Text("\n".join(map(plain, lines))))
        else:
            for line in lines:
                note(line)

    def _draw(self) -> RenderableType:
        if self._shown is None:
            return Text()
        result, standings = self._shown
        threshold = -math.log(result["alpha"])
        evidence = result["log_e_values"]
        left_at = {entry["candidate"]: entry["ballots"] for entry in result["eliminated"]}
        room = max(2, min(_MOST_ROWS, self._console.height - 8))
        names = standings[:room]

        width = min(self._console.width, 100)
        name_width = min(max(cell_len(plain(name)) for name in names), width // 3)
        bar_width = max(4, width - name_width - 29)
        table = Table.grid(padding=(0, 2))
        table.add_column(width=name_width, no_wrap=True)
        table.add_column(width=bar_width, no_wrap=True)
        table.add_column(width=7, justify="right", no_wrap=True)
        table.add_column(no_wrap=True)
        for name in names:
            if name in left_at:
                style, colour, state = "dim", "red", f"out at {left_at[name]:,}"
            elif name == result["winner"] and (doubt := caveat(result)):
                style, colour, state = "bold yellow", "yellow", doubt.lower()
            elif name == result["winner"]:
                style, colour, state = "bold green", "green", "certified"
            else:
                style, colour, state = "", "yellow", ""
            bar = self._bar(1 if name in left_at else evidence[name] / threshold, bar_width, colour)
            cells = (Text(text, style) for text in (_e_value(evidence[name]), state))
            table.add_row(Text(plain(name), style), bar, *cells)

        out_of = f" of {self._total:,}" if self._total else ""
        heading = (
            f"{rule_title(result['rule'])}: {result['ballots']:,}{out_of} ballots counted, "
            f"{len(result['remaining'])} of {len(evidence)} candidates left"
        )
        key = f"Evidence against each candidate, who is out when it reaches {_e_value(threshold)}:"
        hidden = [Text(f"and {len(evidence) - room} more", "dim")] if len(evidence) > room else []
        if result.get("waiting_for"):
            queued = counted(sum(row["queued"] for row in result["strata"]), "ballot")
            hidden.append(Text(f"{queued} queued, waiting for {plain(result['waiting_for'])}", "dim"))
        return Group(Text(), Text(heading, "bold"), Text(key, "dim"), table, *hidden, Text())

    def _bar(self, share: float, width: int, colour: str) -> Text:
        """Filled and empty cells differ in shape, so that the bar can be read without colour."""
        full, empty = "#." if self._console.options.ascii_only else "━·"
        cells = int(min(max(share, 0), 1) * width)
        return Text.assemble((full * cells, colour), (empty * (width - cells), "dim"))


def _e_value(logarithm: float) -> str:
    """An e-value in a few characters, even one too large for a float."""
    if -4.6 < logarithm < 11.5:
        value = math.exp(logarithm)
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 1 else f"{value:.2f}"
    return "<0.01" if logarithm < 0 else f"1e{logarithm / math.log(10):.0f}"


def show_standings(result: Mapping[str, Any]) -> None:
    """Writes the first few standings to standard error."""
    for line in standings_lines(result, _MOST_STANDINGS):
        note(line)


def standings_lines(result: Mapping[str, Any], most: int) -> Iterator[str]:
    """A heading, and a line for each of the leading candidates."""
    shares, rows = RULES[result["rule"]].by_first_choices, result["standings"][:most]
    if result["ballots"]:
        yield f"{standings_title(shares)}. {_what_intervals_are(result)}:"
        width = max(cell_len(plain(row["candidate"])) for row in rows)
        for row in rows:
            name, (estimate, interval) = plain(row["candidate"]), standing(row, shares)
            yield f"  {name}{' ' * (width - cell_len(name))}  {estimate:>6}  ({interval})"


def _what_intervals_are(result: Mapping[str, Any]) -> str:
    at_risk = f"at a risk of {risk(result['alpha'])}"
    if not (returns := result.get("returns")):
        return f"Each interval holds at every look, {at_risk}"
    if not returns["outstanding"]:
        return "No ballots are outstanding, so each range is only rounding"
    allowed = "Each range is what the outstanding ballots allow"
    return f"{allowed}, narrowed by the quick count {at_risk}" if returns["drawn"] else allowed
