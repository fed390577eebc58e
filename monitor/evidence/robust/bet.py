"""A bet on a block of ballots. The validity of the method rests on this module alone.

In a block of n ballots, n_d answer pair d. Ballot b says y_bd there: its weight times −1, 0 or +1. For a
claim `a·μ ≤ 0` and any centre c,

    z_b = a·c + Σ_{d on b} a_d (y_bd − c_d) n / n_d

A pair that nobody in the block was asked is given the value that suits the claim best: its part of `a·c`
becomes `−max_weight · |a_d|`. The means of the z_b then average to at most `a·μ`. Ballots are independent,
so by the AM–GM inequality `Π_b (1 + λ z_b)` has expectation at most 1 when the claim is true, provided that

- a, c and λ ≥ 0 are the same for the whole block, and were chosen without seeing its answers;
- no possible answer makes a factor negative.

The sample design may know more of the next ballots than that: a true claim leaves them a mean of at most −h, where
h is `a·shift`. The bet is then on `z + h`. If even the worst answers would leave that positive, the claim is false
for certain.

`BlockShape` holds what a bet may know about its block, and `Bets.place` caps λ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Block
from monitor.ballots.pairs import PairIndex
from monitor.rules.claims import Claims

#: No answer may bring a ballot's factor below this.
LEAST_FACTOR = 0.1
#: The log factor for a claim that is false for certain: finite, and past any threshold.
CERTAIN = 1000.0
_CELLS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class BlockShape:
    """Which pairs the ballots of a block were asked. It holds neither answers nor weights."""

    index: PairIndex
    rankings: int
    lists: int
    #: For each listed answer, its ballot and the number of its pair.
    owners: Ints
    pairs: Ints
    #: n_d for each pair, and n / n_d, or 0 where the pair was not asked.
    asked: Ints
    stretch: Floats

    @classmethod
    def of(cls, block: Block, index: PairIndex) -> "BlockShape":
        """The shape of a block."""
        pairs = block.pairs
        asked = np.bincount(pairs, minlength=len(index)) + len(block.ranks)
        stretch = np.where(asked > 0, len(block) / np.maximum(asked, 1), 0.0)
        return cls(index, len(block.ranks), len(block.list_weights), block.owners, pairs, asked, stretch)

    @classmethod
    def one_ballot(cls, index: PairIndex, asked: Bools) -> "BlockShape":
        """A made-up block of one ballot on the given pairs, for looking ahead."""
        none = np.zeros(0, dtype=np.intp)
        return cls(index, 1, 0, none, none, asked.astype(np.intp), asked.astype(float))

    def listed(self, claims: Claims, entries: Floats, answers: Floats) -> Any:
        """Σ entry × answer over the pairs on a listing ballot, as a sparse claims-by-ballots matrix."""
        from scipy.sparse import csr_array  # Slow to import, and polls of rankings do not need it.

        ballots = csr_array((answers, (self.pairs, self.owners)), shape=(len(self.index), self.lists))
        return csr_array(claims.matrix(entries)) @ ballots[claims.support]


def baseline(claims: Claims, centres: Floats, shape: BlockShape, max_weight: float) -> Floats:
    """`a·c`, with the pairs that the block leaves out at the value that suits the claim best."""
    a = claims.coefficients
    total: Floats = np.where(shape.asked[claims.pairs] > 0, a * centres, -max_weight * np.abs(a)).sum(axis=1)
    return total


@dataclass(frozen=True)
class Bets:
    """One bet on each claim, for one block. The `centres` are laid out like the claims' coefficients."""

    claims: Claims
    centres: Floats
    shape: BlockShape
    baselines: Floats
    stakes: Floats
    certain: Bools

    @classmethod
    def place(
        cls,
        claims: Claims,
        stakes: Floats,
        centres: Floats,
        shape: BlockShape,
        max_weight: float,
        shift: Floats | None,
    ) -> "Bets":
        """Bets with the wished-for `stakes`, cut down to what the worst possible answer allows.

        `shift` is that of the sample design's `Remainder`.
        """
        baselines = baseline(claims, centres, shape, max_weight)
        a = claims.coefficients
        if shift is not None:
            baselines += (a * shift[claims.pairs]).sum(axis=1)
        falls = np.maximum((max_weight * np.abs(a) + a * centres) * shape.stretch[claims.pairs], 0)
        if shape.rankings:
            worst = falls.sum(axis=1)
        else:
            worst = shape.listed(claims, falls, np.ones(len(shape.pairs))).max(axis=1).toarray().ravel()
        most = (1 - LEAST_FACTOR) / np.maximum(worst - baselines, 1e-100)
        certain = (baselines - worst > 1e-9 * max_weight * np.abs(a).sum(axis=1)) & (shift is not None)
        return cls(claims, centres, shape, baselines, np.clip(stakes, 0, most), certain)

    def settle(self, block: Block) -> Floats:
        """The logarithm of the factor by which the block multiplies each claim's evidence."""
        claims, shape = self.claims, self.shape
        entries = claims.coefficients * shape.stretch[claims.pairs] * self.stakes[:, None]
        bases = self.stakes * self.baselines
        total = np.zeros(len(claims))
        if shape.rankings:
            matrix = claims.matrix(entries)
            offsets = bases - (entries * self.centres).sum(axis=1)
            first, second = shape.index.first[claims.support], shape.index.second[claims.support]
            step = max(1, _CELLS_AT_ONCE // max(matrix.shape))
            for start in range(0, shape.rankings, step):
                gains = matrix @ block.preferences(first, second, slice(start, start + step)).astype(float)
                gains *= block.rank_weights[start : start + step]
                gains += offsets[:, None]
                total += np.log1p(gains, out=gains).sum(axis=1)
        if shape.lists:
            gains = shape.listed(claims, entries, block.list_weights[block.owners] * block.signs)
            gains -= shape.listed(claims, entries * self.centres, np.ones(len(shape.pairs)))
            touched = np.diff(gains.indptr)
            rows = np.repeat(np.arange(len(claims)), touched)
            total += np.bincount(rows, np.log1p(bases[rows] + gains.data), len(claims))
            total += (shape.lists - touched) * np.log1p(bases)
        total[self.certain] = CERTAIN
        return total
