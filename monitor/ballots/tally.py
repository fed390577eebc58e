"""The exact count."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.block import Block
from monitor.ballots.pairs import pair_index
from monitor.ballots.rankings import add_rankings
from monitor.ballots.types import Batch, Vote
from monitor.limits import MAX_DISTINCT_RANKINGS
from monitor.stored import Key, Stored

#: A sum of fractional weights is good to about this many digits; the rest is rounding error.
_DIGITS = 13


class Tally(Stored):
    """What all the ballots say on each pair."""

    STORED = (
        "ballots",
        "weight",
        "whole",
        "wins",
        "answers",
        "rankings",
        "firsts",
        Key("distinct", added=True),
    )

    def __init__(self, size: int, most_distinct: int = MAX_DISTINCT_RANKINGS) -> None:
        self.index = pair_index(size)
        #: How many ballots there are, the sum of their weights, and whether every weight is a whole number.
        self.ballots, self.weight, self.whole = 0, 0.0, True
        #: The weight of the ballots for i over j, and for each pair how many answer it, ties included.
        self.wins = np.zeros((size, size))
        self.answers = np.zeros(len(self.index), dtype=np.int64)
        #: How many of the ballots are rankings, and the weight of those that put each candidate first.
        self.rankings, self.firsts = 0, np.zeros(size)
        #: The weight of each distinct ranking. None once there are too many, or any ballot is not a ranking.
        self.distinct: dict[bytes, float] | None = {} if most_distinct else None
        self._most_distinct = most_distinct

    def add(self, votes: Sequence[Vote], times: Sequence[int] | None = None) -> None:
        """Counts each vote so many `times`, at a cost that does not depend on those."""
        counts = np.ones(len(votes), dtype=np.int64) if times is None else np.array(times, dtype=np.int64)
        self.ballots += int(counts.sum())
        self.rankings += int(counts[[vote.order is not None for vote in votes]].sum())
        self.answers += _answers(votes, counts, len(self.index))
        if any(vote.members for vote in votes):  # A cluster's ballots share its weight.
            counts = counts.repeat([len(vote.members) or 1 for vote in votes])
            votes = [part for vote in votes for part in vote.parts()]
        block = Block.of(votes, self.index.size)
        ranked = np.array([vote.order is not None for vote in votes], dtype=bool)
        self.whole &= not ((block.rank_weights % 1).any() or (block.list_weights % 1).any())
        block = replace(
            block,
            rank_weights=block.rank_weights * counts[ranked],
            list_weights=block.list_weights * counts[~ranked],
        )
        self.weight += float(block.rank_weights.sum() + block.list_weights.sum())
        self.wins += block.wins()[0]
        top = block.first_choices()
        self.firsts += block.rank_weights / np.maximum(top.sum(axis=1), 1) @ top
        if self.distinct is not None and ranked.all():
            add_rankings(self.distinct, votes, block.rank_weights.tolist())
        if not ranked.all() or len(self.distinct or ()) > self._most_distinct:
            self.distinct = None

    @property
    def margins(self) -> Floats | Ints:
        """The weight of the ballots for i over j, less that for j over i. Integers if every weight is whole."""
        margins, largest = self.wins - self.wins.T, float(self.wins.max())
        if self.whole and largest <= 2**53:
            return margins.astype(np.int64)
        decimals = min(_DIGITS - math.ceil(math.log10(largest or 1)), 300)
        return margins.round(decimals) + 0.0  # Adding 0 turns -0.0 into 0.0.

    @property
    def asked(self) -> Ints:
        """How many ballots answer each pair, as a symmetric matrix."""
        return np.where(self.index.side != 0, self.answers[self.index.number], 0)


def _answers(votes: Sequence[Vote], counts: Ints, pairs: int) -> Ints:
    """How many of the ballots answer each pair. A cluster does if any of its own do."""
    answers, complete = (
        np.zeros(pairs, dtype=np.int64),
        np.array([vote.order is not None for vote in votes], bool),
    )
    listed: list[int] = []
    times: list[int] = []
    for row in np.flatnonzero(~complete).tolist():
        members = votes[row].members
        if any(one.order is not None for one in members):
            complete[row] = True
            continue
        asked = {pair for one in members for pair in one.pairs} if members else votes[row].pairs
        listed += asked
        times += [row] * len(asked)
    np.add.at(answers, listed, counts[times])
    return np.asarray(answers + counts[complete].sum())


def tally(batches: Iterable[Batch], size: int) -> Tally:
    """The count of a file's rows on `size` candidates."""
    counted = Tally(size)
    for batch in batches:
        counted.add(batch.votes, batch.counts)
    return counted
