"""A bet on a block of ballots. The validity of the method rests on this module alone.

In a block of n ballots, n_d answer pair d. Ballot b says y_bd there: its weight times −1, 0 or +1. For a
claim `a·μ ≤ 0` and any centre c,

    z_b = a·c + Σ_{d on b} a_d (y_bd − c_d) n / n_d

A pair that nobody in the block was asked is given the value that suits the claim best: its part of `a·c`
becomes `−max_weight · |a_d|`. The means of the z_b then average to at most `a·μ`. Ballots are independent,
so by the AM–GM inequality `Π_b (1 + λ z_b)` has expectation at most 1 when the claim is true, provided that

- a, c and λ ≥ 0 are the same for the whole block, and were chosen without seeing its answers;
- no possible answer makes a factor negative.

Drawing without replacement from P complete ballots, after t of them with sum S of `a·y`, a true claim leaves the
rest a mean of at most −h, where h = S / (P − t). The bet is then on `z + h`, and Maclaurin's inequality takes the
place of AM–GM. If even the worst answers would leave `z + h` positive, the claim is false for certain.

`Design` holds what a bet may know about its block, and `Bets.place` caps λ.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Block
from monitor.rules.claims import Claims
from monitor.rules.pairs import PairIndex

#: No answer may bring a ballot's factor below this.
LEAST_FACTOR = 0.1
#: The log factor for a claim that is false for certain: finite, and past any threshold.
CERTAIN = 1000.0
_CELLS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Design:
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
    def of(cls, block: Block, index: PairIndex) -> "Design":
        """The design of a block."""
        pairs = index.number.ravel()[block.pairs]
        asked = np.bincount(pairs, minlength=len(index)) + len(block.ranks)
        stretch = np.where(asked > 0, len(block) / np.maximum(asked, 1), 0.0)
        return cls(index, len(block.ranks), len(block.list_weights), block.owners, pairs, asked, stretch)

    @classmethod
    def one_ballot(cls, index: PairIndex, asked: Bools) -> "Design":
        """A made-up block of one ballot on the given pairs, for looking ahead."""
        none = np.zeros(0, dtype=np.intp)
        return cls(index, 1, 0, none, none, asked.astype(np.intp), asked.astype(float))

    def listed(self, claims: Claims, entries: Floats, answers: Floats) -> Any:
        """Σ entry × answer over the pairs on a listing ballot, as a sparse claims-by-ballots matrix."""
        from scipy.sparse import csr_array  # Slow to import, and polls of rankings do not need it.

        ballots = csr_array((answers, (self.pairs, self.owners)), shape=(len(self.index), self.lists))
        return csr_array(claims.matrix(entries)) @ ballots[claims.support]


def baseline(claims: Claims, centres: Floats, design: Design, max_weight: float) -> Floats:
    """`a·c`, with the pairs that the block leaves out at the value that suits the claim best."""
    a = claims.coefficients
    total: Floats = np.where(design.asked[claims.pairs] > 0, a * centres, -max_weight * np.abs(a)).sum(axis=1)
    return total


@dataclass(frozen=True)
class Bets:
    """One bet on each claim, for one block. The `centres` are laid out like the claims' coefficients."""

    claims: Claims
    centres: Floats
    design: Design
    baselines: Floats
    stakes: Floats
    certain: Bools

    @classmethod
    def place(
        cls,
        claims: Claims,
        stakes: Floats,
        centres: Floats,
        design: Design,
        max_weight: float,
        owed: Floats | None,
    ) -> "Bets":
        """Bets with the wished-for `stakes`, cut down to what the worst possible answer allows.

        Without replacement, `owed` is each pair's sum so far over the number of uncounted ballots.
        """
        baselines = baseline(claims, centres, design, max_weight)
        a = claims.coefficients
        if owed is not None:
            baselines += (a * owed[claims.pairs]).sum(axis=1)
        falls = np.maximum((max_weight * np.abs(a) + a * centres) * design.stretch[claims.pairs], 0)
        if design.rankings:
            worst = falls.sum(axis=1)
        else:
            worst = design.listed(claims, falls, np.ones(len(design.pairs))).max(axis=1).toarray().ravel()
        most = (1 - LEAST_FACTOR) / np.maximum(worst - baselines, 1e-100)
        certain = (baselines - worst > 1e-9 * max_weight * np.abs(a).sum(axis=1)) & (owed is not None)
        return cls(claims, centres, design, baselines, np.clip(stakes, 0, most), certain)

    def settle(self, block: Block) -> Floats:
        """The logarithm of the factor by which the block multiplies each claim's evidence."""
        claims, design = self.claims, self.design
        entries = claims.coefficients * design.stretch[claims.pairs] * self.stakes[:, None]
        bases = self.stakes * self.baselines
        total = np.zeros(len(claims))
        if design.rankings:
            matrix = claims.matrix(entries)
            offsets = bases - (entries * self.centres).sum(axis=1)
            first, second = design.index.first[claims.support], design.index.second[claims.support]
            step = max(1, _CELLS_AT_ONCE // max(matrix.shape))
            for start in range(0, design.rankings, step):
                gains = matrix @ block.preferences(first, second, slice(start, start + step)).astype(float)
                gains *= block.rank_weights[start : start + step]
                gains += offsets[:, None]
                total += np.log1p(gains, out=gains).sum(axis=1)
        if design.lists:
            gains = design.listed(claims, entries, block.list_weights[block.owners] * block.signs)
            gains -= design.listed(claims, entries * self.centres, np.ones(len(design.pairs)))
            touched = np.diff(gains.indptr)
            rows = np.repeat(np.arange(len(claims)), touched)
            total += np.bincount(rows, np.log1p(bases[rows] + gains.data), len(claims))
            total += (design.lists - touched) * np.log1p(bases)
        total[self.certain] = CERTAIN
        return total
