"""An election night as it goes: who is out, the call and what it rests on, and what is taken back."""

from collections.abc import Iterable, Mapping
from typing import Any

from monitor.cli.words import counted, note

_RESTS_ON = {
    "arithmetic": "arithmetic: the outstanding ballots cannot change it, if the bounds and final reports are right",
    "sample": "a sample: the precincts drawn for the quick count",
    "full_count": "the full count: every precinct is final",
}


def announce(events: Iterable[Mapping[str, Any]], result: Mapping[str, Any]) -> None:
    """Writes a line for each of the events that led to this result."""
    when = f"with {_reported(result)} in"
    for event in events:
        name = event.get("candidate")
        if event["type"] == "eliminated":
            note(f"{name} is out, {when}.")
        elif event["type"] in ("certified", "no_winner"):
            note(f"Called for {name or 'nobody'}, {when}. That rests on {_RESTS_ON[result['basis']]}.")
        elif event["type"] == "retracted":
            what = f"the elimination of {name}" if ":eliminated" in event["undoes"] else "the verdict"
            note(f"RETRACTED: {what}{f' for {name}' if ':certified' in event['undoes'] else ''}, {when}.")


def report_night(result: Mapping[str, Any]) -> None:
    """Says how far the count has come, and what a verdict rests on."""
    if not result.get("precincts"):
        return
    returns = result["returns"]
    note(
        f"Final: {_reported(result)}. Partial: {returns['partial']:,}. "
        f"At most {counted(returns['outstanding'], 'ballot')} to come."
    )
    if result["retractions"] and not result["retracted"]:  # Otherwise the closing sentence says it.
        note(f"RETRACTED earlier in this poll: {counted(result['retractions'], 'verdict')}.")
    if result["basis"]:
        note(f"The verdict rests on {_RESTS_ON[result['basis']]}.")


def _reported(result: Mapping[str, Any]) -> str:
    return f"{result['precincts']['reported']:,} of {counted(result['precincts']['total'], 'precinct')}"
