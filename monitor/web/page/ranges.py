"""Bars for where each candidate can still end up, in a poll with precincts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from monitor.stream.trace import LEADERS


class Bar(NamedTuple):
    """Its ends and its estimate are in percent of the width."""

    candidate: str
    start: float
    width: float
    estimate: float


def ranges(result: Mapping[str, Any], shares: bool) -> list[Bar]:
    """Those of the leaders, on a scale that ends at the highest of them. Shares start at 0."""
    rows = result["standings"][:LEADERS]
    least = 0.0 if shares else min(row["low"] for row in rows)
    scale = 100 / max(max(row["high"] for row in rows) - least, 1e-9)
    return [
        Bar(
            row["candidate"],
            round(scale * (row["low"] - least), 2),
            round(scale * (row["high"] - row["low"]), 2),
            round(scale * (row["estimate"] - least), 2),
        )
        for row in rows
    ]
