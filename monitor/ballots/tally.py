"""The exact count."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.block import Block
from monitor.ballots.readers import Batch

#: A sum of fractional weights is good to about this many digits; the rest is rounding error.
_DIGITS = 13


@dataclass(frozen=True)
class Tally:
    """What all the ballots say on each pair."""

    ballots: int
    #: The weight of the ballots for i over j, less that for j over i. Integers if every weight is whole.
    margins: Floats | Ints
    #: How many ballots answer the pair, ties included.
    asked: Ints
    #: The sum of the ballots' weights.
    weight: float


def tally(batches: Iterable[Batch], size: int) -> Tally:
    """Counts rows on `size` candidates, at a cost that does not depend on their counts."""
    wins = np.zeros((size, size))
    listed = np.zeros(size * size, dtype=np.int64)
    ballots = rankings = 0
    whole, weight = True, 0.0
    for batch in batches:
        block = Block.of(batch.votes, size)
        counts = np.array(batch.counts, dtype=np.int64)
        ranks = np.array([vote.order is not None for vote in batch.votes], dtype=bool)
        whole = whole and not ((block.rank_weights % 1).any() or (block.list_weights % 1).any())
        wins += replace(
            block,
            rank_weights=block.rank_weights * counts[ranks],
            list_weights=block.list_weights * counts[~ranks],
        ).wins()[0]
        np.add.at(listed, block.pairs, counts[~ranks][block.owners])
        weight += float(block.rank_weights @ counts[ranks] + block.list_weights @ counts[~ranks])
        ballots += int(counts.sum())
        rankings += int(counts[ranks].sum())

    asked = listed.reshape(size, size) + listed.reshape(size, size).T + rankings
    np.fill_diagonal(asked, 0)
    margins, largest = wins - wins.T, float(wins.max())
    if whole and largest <= 2**53:
        return Tally(ballots, margins.astype(np.int64), asked, weight)
    decimals = min(_DIGITS - math.ceil(math.log10(largest or 1)), 300)
    return Tally(ballots, margins.round(decimals) + 0.0, asked, weight)  # Adding 0 turns -0.0 into 0.0.
