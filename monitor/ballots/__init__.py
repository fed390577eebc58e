"""What a ballot is. `monitor.files` reads them from files."""

from monitor.ballots.block import Block
from monitor.ballots.check import Checker
from monitor.ballots.names import Roster, name_key, quote
from monitor.ballots.types import AnyBallot, Ballot, Cluster, Duel, Pairs, Ranking, Vote

__all__ = [
    "AnyBallot",
    "Ballot",
    "Block",
    "Checker",
    "Cluster",
    "Duel",
    "Pairs",
    "Ranking",
    "Roster",
    "Vote",
    "name_key",
    "quote",
]
