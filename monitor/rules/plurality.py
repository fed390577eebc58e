"""Plurality: a candidate wins if no rival has more first choices. A tie at the top is split equally."""

from dataclasses import replace

import numpy as np

from monitor.arrays import Floats
from monitor.ballots import Block
from monitor.ballots.tally import Tally
from monitor.rules.condorcet import HeadToHead
from monitor.rules.rule import RankingsOnly, rounding


class Plurality(RankingsOnly, HeadToHead):
    """A pair's score is the difference of the two candidates' shares of the first choice, from −1 to 1.

    A winner's claims are then Condorcet's, "this rival does not beat me", on those scores.
    """

    name = "plurality"
    takes_votes = True

    def winners(self, tally: Tally) -> list[int]:
        slack = rounding(tally.firsts, tally.weight)
        found: list[int] = np.flatnonzero(tally.firsts >= tally.firsts.max() - slack).tolist()
        return found

    def places(self, margins: Floats) -> Floats:
        return np.asarray(-margins.sum(axis=1))

    def pair_sums(self, tally: Tally) -> Floats:
        return tally.firsts[:, None] - tally.firsts

    def scored(self, block: Block) -> Block:
        """A ranking of the k first choices alone, tied and at 1/k of the weight, has just those scores."""
        top = block.first_choices()
        return replace(
            block,
            ranks=np.where(top, 0, block.size).astype(block.ranks.dtype),
            rank_weights=block.rank_weights / np.maximum(top.sum(axis=1), 1),
            no_opinion=None,
        )
