"""The figures of a poll's page, laid out for its templates: the standings, the margins and a runoff's rounds."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from monitor import wording
from monitor.stream.trace import Trace

#: A margin takes the next shade at each of these, in percentage points.
_SHADES = (1, 5, 15, 35)


class Cell(NamedTuple):
    text: str
    shade: str


class StandingRow(NamedTuple):
    """An estimate and its interval in words, and then as percentages of the width of a bar."""

    estimate: str
    interval: str
    low: float
    middle: float
    high: float


class Rounds(NamedTuple):
    numbers: list[int]
    rows: list[tuple[str, list[Cell]]]


def standings(entries: Sequence[Mapping[str, Any]], shares: bool) -> tuple[dict[str, StandingRow], float]:
    """The rows by name, and where 0 lies on their bars, which share one scale."""
    least = min([0, *(one["low"] for one in entries)])
    span = max([least + 0.01, 0, *(one["high"] for one in entries)]) - least

    def across(value: float) -> float:
        return round(2 + 96 * (value - least) / span, 1)

    return {
        one["candidate"]: StandingRow(
            *wording.standing(one, shares), *(across(one[part]) for part in ("low", "estimate", "high"))
        )
        for one in entries
    }, across(0)


def margins(trace: Trace) -> list[list[Cell]]:
    net, asked = trace.margins()
    return [list(map(_margin, *rows)) for rows in zip(net.tolist(), asked.tolist(), strict=True)]


def rounds(trace: Trace, names: Sequence[str]) -> Rounds | None:
    """`names` are as declared. The rows go from the last one standing back."""
    if not trace.rounds:
        return None
    first = len(names) - len(trace.rounds)
    outs = [out for out, _ in trace.rounds]
    last = next(one for one, _ in trace.rounds[-1][1] if one != outs[-1])
    columns = [(out, dict(votes), sum(count for _, count in votes) or 1) for out, votes in trace.rounds]
    rows = []
    for one in [last, *outs[::-1]]:
        cells = [
            Cell(f"{100 * votes[one] / total:.1f}{'×' * (one == out)}", "loss2" if one == out else "win1")
            if one in votes
            else Cell("", "unasked")
            for out, votes, total in columns
        ]
        rows.append((names[one], cells))
    return Rounds(list(range(first, len(names))), rows)


def _margin(net: float, asked: float) -> Cell:
    if not asked:
        return Cell("·", "unasked")
    points = round(100 * net / asked)
    depth = sum(abs(points) >= edge for edge in _SHADES)
    text = f"{points:+}".replace("-", "−") if points else "0"
    return Cell(text, f"{'win' if points > 0 else 'loss'}{depth}")
