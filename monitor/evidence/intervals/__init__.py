"""Estimates of the margins and of each candidate's score, with intervals that hold at every look."""

from monitor.evidence.intervals.sequence import Bounds, Sequences
from monitor.evidence.intervals.standings import Standings

__all__ = ["Bounds", "Sequences", "Standings"]
