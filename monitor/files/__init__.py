"""Ballots from files: bytes become lines, a format's reader makes rows of them, and rows are checked."""

from monitor.ballots.types import Batch
from monitor.files.file import BallotFile
from monitor.files.hints import Hints
from monitor.files.opening import open_ballots

__all__ = ["BallotFile", "Batch", "Hints", "open_ballots"]
