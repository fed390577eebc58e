"""Evidence under a `PathRule`: the kept ballots, the wealth of any claim on them, and the cheapest path."""

from monitor.evidence.robust.runoff.bettor import Paths

__all__ = ["Paths"]
