"""A poll's outcome in plain sentences, the same on the command line and on the live page."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

DRIFT_WARNING = "The ballots do not look like a random sample, so the guarantee does not hold."

_MOST_NAMED = 6
_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def plain(text: str) -> str:
    """The text with whatever would steer a terminal written as an escape."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") or letter in _DIRECTION_OVERRIDES
        else letter
        for letter in text
    )


def counted(number: int, noun: str) -> str:
    """Such as "1 ballot" or "8,980 ballots"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    """Such as "Alder, Birch and Cedar", cut short after `most` names."""
    shown = [plain(name) for name in names]
    if len(shown) > most:
        shown[most - 1 :] = [counted(len(shown) - most + 1, "other")]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def risk(alpha: float) -> str:
    """Alpha as a percentage, never rounded."""
    percent = Decimal(repr(alpha)).scaleb(2)
    return f"{percent:f}%" if alpha >= 1e-8 else f"{percent:e}%"


def rule_title(name: str) -> str:
    """A rule's name at the start of a sentence."""
    return {"irv": "Instant runoff"}.get(name, name.capitalize())


def standing(entry: Mapping[str, Any], shares: bool) -> tuple[str, str]:
    """An estimate and its interval in percent, such as "+4.6" and "+1.2 to +8.0". The ends are rounded outwards."""

    def shown(tenths: float) -> str:
        return f"{tenths / 10:.1f}%" if shares else f"{tenths / 10:+.1f}".replace("-", "−")

    interval = f"{shown(math.floor(1000 * entry['low']))} to {shown(math.ceil(1000 * entry['high']))}"
    never = f"; never met {counted(entry['unmet'], 'rival')}" if entry.get("unmet") else ""
    return shown(round(1000 * entry["estimate"])), interval + never


def standings_title(shares: bool) -> str:
    return "First choices" if shares else "Mean margin over the rivals, in points"


def progress(result: Mapping[str, Any]) -> str:
    """Such as "412 ballots", or in an audit "412 of 9,799 ballots"."""
    if precincts := result.get("precincts"):
        of = f"{precincts['reported']:,} of {counted(precincts['total'], 'precinct')}"
        return f"{of} and {counted(result['ballots'], 'ballot')}"
    if (population := result.get("population")) is None:
        return counted(result["ballots"], "ballot")
    return f"{result['ballots']:,} of {counted(population, 'ballot')}"


def headline(result: Mapping[str, Any]) -> str:
    """The outcome of a poll, from its result. Under drift it must be shown with `DRIFT_WARNING`."""
    after = f"after {progress(result)}"
    at_risk = f"at a risk of {risk(result['alpha'])}"
    if result.get("precincts") and result["basis"]:
        after, at_risk = f"with {progress(result)} in", grounds(result)
    if result.get("retracted"):
        return _retraction(result)
    if result["status"] == "certified":
        return f"{plain(result['winner'])} is certified {after}, {at_risk}."
    if result.get("tie"):
        return f"The full count is an exact tie between {listed(result['remaining'])}, {after}."
    if result["status"] == "no_winner":
        return f"There is no Condorcet winner: every candidate is eliminated {after}, {at_risk}."
    opening = "The poll is still open" if result["status"] == "open" else "The poll is undecided"
    if len(result["remaining"]) == 1:
        left = f"only {listed(result['remaining'])} remains, but is not confirmed to beat every rival"
    elif len(result["remaining"]) > _MOST_NAMED:  # The first few declared would pass for the leaders.
        left = f"{counted(len(result['remaining']), 'candidate')} remain"
    else:
        left = f"{listed(result['remaining'])} remain"
    return f"{opening} {after}: {left}."


def grounds(result: Mapping[str, Any]) -> str:
    """What the verdict of a poll with precincts rests on."""
    return {
        "sample": f"by a quick count, at a risk of {risk(result['alpha'])}",
        "arithmetic": "whatever the outstanding ballots say",
        "full_count": "by the full count",
    }[result["basis"]]


def caveat(result: Mapping[str, Any]) -> str | None:
    """What a label says in place of a verdict that can no longer be relied on."""
    if result.get("retracted"):
        return "Retracted"
    return (
        "Not guaranteed" if result.get("drift") and result["status"] in ("certified", "no_winner") else None
    )


def _retraction(result: Mapping[str, Any]) -> str:
    if result.get("precincts"):
        return f"RETRACTED. The verdict no longer follows from the reports. {headline({**result, 'retracted': False})}"
    verdict = f"{plain(result['winner'])} was certified" if result["winner"] else "No winner was declared"
    found = ""
    if (winners := result.get("full_count")) is not None:
        found = f": {listed(winners) or 'nobody'} {'tie' if len(winners) > 1 else 'wins'}"
    return f"RETRACTED. {verdict} after {progress(result)}, but the full count disagrees{found}."


def closing_sentence(result: Mapping[str, Any]) -> str:
    """The headline, with the warning if it needs one."""
    return f"{headline(result)} {DRIFT_WARNING}" if result.get("drift") else headline(result)
