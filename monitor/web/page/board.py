"""All polls on one screen, with the newest calls first."""

import re
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from monitor import wording
from monitor.stream import PollView

_NUMBER = re.compile("[0-9]+")


class Card(NamedTuple):
    """A poll's result, the few words that a crowded board has room for, and the time of its call."""

    result: Mapping[str, Any]
    brief: str
    called: str


def groups(views: Sequence[PollView]) -> list[tuple[str, list[Card]]]:
    """Headings with their polls. Those that were never called go by their ids, with ward-9 before ward-10."""
    found: dict[str, list[Card]] = {"Retracted": [], "Called": [], "Open": [], "Ended without a verdict": []}
    for view in sorted(
        views, key=lambda view: (-view.called_at, _NUMBER.sub(lambda one: one[0].zfill(20), view.id))
    ):
        result = view.result
        heading = {"open": "Open", "undecided": "Ended without a verdict"}.get(result["status"], "Called")
        called = time.strftime("%H:%M UTC", time.gmtime(view.called_at)) if view.called_at else ""
        found["Retracted" if result.get("retracted") else heading].append(Card(result, _brief(view), called))
    return list(found.items())


def _brief(view: PollView) -> str:
    result = view.result
    if result["winner"] or result["status"] == "no_winner":
        return str(result["winner"] or "No Condorcet winner")
    drift = ", with drift" if result.get("drift") else ""
    return f"{len(result['remaining'])} left after {wording.progress(result)}{drift}"
