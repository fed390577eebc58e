"""Ballots from files: bytes become lines, a format's reader makes rows of them, and rows are checked."""

from monitor.ballots.types import Batch
from monitor.files.file import BallotFile, open_ballots
from monitor.files.hints import Hints

__all__ = ["BallotFile", "Batch", "Hints", "open_ballots"]
