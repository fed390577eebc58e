"""What the commands say, in plain sentences. A user's text never reaches the terminal as a control code."""

import shlex
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from monitor.wording import closing_sentence, counted, listed, plain, risk

if TYPE_CHECKING:
    from monitor.files import BallotFile

__all__ = [
    "closing_sentence",
    "counted",
    "listed",
    "note",
    "plain",
    "report_design",
    "report_reading",
    "risk",
    "warn_of_weights",
]
_MOST_STRATA = 12


def note(message: str) -> None:
    """Writes one line of progress or warning to standard error."""
    print(plain(message), file=sys.stderr, flush=True)


def warn_of_weights(file: "BallotFile") -> None:
    """For a sample whose bound on weights is taken from itself."""
    if file.weighted:
        note(
            f"Warning: the bound on weights is this file's largest, {file.largest_weight:g}. The risk holds only "
            "if no voter outside the file is heavier. Give the largest possible weight with --max-weight."
        )


def warn_of_groups(title: str, option: str) -> None:
    """For a file that is read in its own order, though a column shows that its rows belong together."""
    note(
        f"Warning: the values of the column {title!r} repeat, so the rows are not independent draws, and the "
        f"guarantee does not cover this file in its own order. Give {option} {shlex.quote(title)}."
    )


def report_design(result: Mapping[str, Any]) -> None:
    """Says where a poll's strata stand, and passes its warnings on."""
    from rich.cells import cell_len, set_cell_size

    if strata := result.get("strata"):
        waiting = result["waiting_for"]
        rows = sorted(strata, key=lambda row: (row["stratum"] != waiting, -row["share"]))[:_MOST_STRATA]
        width = max(len("Stratum"), *(cell_len(plain(row["stratum"])) for row in rows))
        note(f"{'Stratum':{width + 2}}   Share    Ballots    Queued")
        for row in rows:
            name = set_cell_size(plain(row["stratum"]), width)
            note(f"  {name}  {row['share']:6.1%}  {row['ballots']:9,}  {row['queued']:8,}")
        if len(strata) > len(rows):
            note(f"  and {len(strata) - len(rows):,} more")
        if waiting is not None:
            note(f"The poll is waiting for ballots of the stratum {waiting}.")
    for warning in result.get("warnings", ()):
        note(f"Warning: {warning}")


def report_reading(file: "BallotFile") -> None:
    """Says how a file was read, and what was skipped or repaired."""
    weights = f", weights up to {file.largest_weight:g}" if file.weighted else ""
    ballots = counted(file.ballots, "ballot")
    if file.clusters:
        ballots = f"{counted(file.clusters.rows, 'ballot')} in {counted(file.ballots, 'cluster')}"
    elif file.of_precincts:
        ballots += f" from {counted(len(file.reports.standing()), 'precinct')}"
    note(
        f"Read {file.name} as {file.format}: {counted(len(file.candidates), 'candidate')}, "
        f"{ballots}{weights}."
    )
    if file.clusters:
        note(
            "  Each cluster counts as one ballot, whatever its size: the winner is that of the average cluster"
        )
    facts, counts, warnings = list[str](), list[str](), list[str]()
    for remark, times in file.remarks.items():
        kind = warnings if remark.startswith("Warning") else facts if times is None else counts
        kind.append(remark if times is None else f"{remark}: {times:,}")
    for line in filter(None, [". ".join(facts), ". ".join(counts), *warnings]):
        note(f"  {line}")
    if file.skipped:
        note(f"Skipped {counted(file.skipped, 'bad row')}:")
        for fault in file.faults:
            note(f"  {fault}")
        if file.skipped > len(file.faults):
            note(f"  and {file.skipped - len(file.faults):,} more")
