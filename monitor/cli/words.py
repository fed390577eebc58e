"""What the commands say, in plain sentences. A user's text never reaches the terminal as a control code."""

import sys
from typing import TYPE_CHECKING

from monitor.wording import closing_sentence, counted, listed, plain, risk

if TYPE_CHECKING:
    from monitor.files import BallotFile

__all__ = [
    "closing_sentence",
    "counted",
    "listed",
    "note",
    "plain",
    "report_reading",
    "risk",
    "warn_of_weights",
]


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


def report_reading(file: "BallotFile") -> None:
    """Says how a file was read, and what was skipped or repaired."""
    weights = f", weights up to {file.largest_weight:g}" if file.weighted else ""
    note(
        f"Read {file.name} as {file.format}: {counted(len(file.candidates), 'candidate')}, "
        f"{counted(file.ballots, 'ballot')}{weights}."
    )
    for remark, times in file.remarks.items():
        note(f"  {remark}" if times is None else f"  {remark}: {times:,}")
    if file.skipped:
        note(f"Skipped {counted(file.skipped, 'bad row')}:")
        for fault in file.faults:
            note(f"  {fault}")
        if file.skipped > len(file.faults):
            note(f"  and {file.skipped - len(file.faults):,} more")
