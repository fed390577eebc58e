"""A bet on a block of ballots. The validity of the method rests on this module alone.

In a block of n ballots, n_d answer pair d. Ballot b says y_bd there: its weight times −1, 0 or +1. For a
claim `a·μ ≤ 0` and any centre c,

    z_b = a·c + Σ_{d on b} a_d (y_bd − c_d) n / n_d

A pair that nobody in the block was asked is given the value that suits the claim best: its part of `a·c`
becomes `−max_weight · |a_d|`. The means of the z_b then average to at most `a·μ`. Ballots are independent,
so by the AM–GM inequality `Π_b (1 + λ z_b)` has expectation at most 1 when the claim is true, provided that

- a, c and λ ≥ 0 are the same for the whole block, and were chosen without seeing its answers;
- no possible answer makes a factor negative.

With strata of shares W, the cells (stratum, pair) take the place of the pairs, with the coefficients W_s a_d. A
cluster is one ballot, whose y is the mean of its members'.

The sample design may know more of the next ballots than that: a true claim leaves them a mean of at most −h, where
h is `a·shift`. The bet is then on `z + h`. If even the worst answers would leave that positive, the claim is false
for certain.

`BlockShape` holds what a bet may know about its block, and `Bets.place` caps λ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Block
from monitor.ballots.pairs import PairIndex
from monitor.rules.claims import Claims
from monitor.sampling import Layer

#: No answer may bring a ballot's factor below this.
LEAST_FACTOR = 0.1
#: The log factor for a claim that is false for certain: finite, and past any threshold.
CERTAIN = 1000.0
_CELLS_AT_ONCE = 1 << 21
_DENSE_CELLS = 1 << 16
_FACTORS_AT_ONCE = 16
_FEWEST_TO_COUNT = 32


@dataclass(frozen=True)
class BlockShape:
    """Which pairs the ballots of a block were asked, and in which strata. It holds neither answers nor weights."""

    index: PairIndex
    rankings: int
    lists: int
    #: For each listed answer, its ballot and the number of its pair.
    owners: Ints
    pairs: Ints
    #: n_d for each pair, and n / n_d, or 0 where the pair was not asked.
    asked: Ints
    stretch: Floats
    #: For each pair, the share of the electorate whose answer the block leaves out.
    missing: Floats
    #: With strata: each one's number, its share W, and its own shape, whose stretch is W n / n_sd.
    parts: tuple[tuple[int, float, "BlockShape"], ...] = ()

    @classmethod
    def of(cls, block: Block, index: PairIndex, stands_for: float | None = None) -> "BlockShape":
        """The shape of a block, or of a layer that stands for W n of its block's ballots."""
        rankings = len(block.complete_weights)
        asked = np.bincount(block.pairs, minlength=len(index)) + rankings
        stretch = np.where(asked > 0, (stands_for or len(block)) / np.maximum(asked, 1), 0.0)
        lists = len(block.list_weights)
        return cls(index, rankings, lists, block.owners, block.pairs, asked, stretch, 1.0 * (asked == 0))

    @classmethod
    def of_layers(cls, layers: Sequence[Layer], index: PairIndex) -> "BlockShape":
        """With strata its stretch is by how much their uneven counts enlarge the variance."""
        if len(layers) == 1 and layers[0].share == 1:
            return cls.of(layers[0].block, index)
        count, none = sum(len(layer.block) for layer in layers), np.zeros(0, dtype=np.intp)
        parts = tuple((number, share, cls.of(block, index, share * count)) for number, share, block in layers)
        shares, shapes = np.array([share for _, share, _ in parts]), [shape for _, _, shape in parts]
        asked, stretches = np.array([one.asked for one in shapes]), np.array([one.stretch for one in shapes])
        missing = 1 - shares @ (asked > 0)
        missing[missing < 1e-12] = 0  # The shares add up to 1 only as far as rounding lets them.
        rankings, lists = sum(one.rankings for one in shapes), sum(one.lists for one in shapes)
        return cls(index, rankings, lists, none, none, asked.sum(axis=0), shares @ stretches, missing, parts)

    @classmethod
    def one_ballot(cls, index: PairIndex, asked: Bools) -> "BlockShape":
        """A made-up block of one ballot on the given pairs, for looking ahead."""
        none = np.zeros(0, dtype=np.intp)
        return cls(index, 1, 0, none, none, asked.astype(np.intp), asked.astype(float), 1.0 - asked)

    def listed(self, claims: Claims, entries: Floats, answers: Floats) -> Any:
        """Σ entry × answer over the pairs on a listing ballot, as a claims-by-ballots matrix: sparse if large."""
        if max(len(claims), len(self.index)) * max(len(claims.support), self.lists) <= _DENSE_CELLS:
            dense = np.zeros((len(self.index), self.lists))
            dense[self.pairs, self.owners] = answers
            return claims.matrix(entries) @ dense[claims.support]
        from scipy.sparse import csr_array  # Slow to import, and few polls need it.

        ballots = csr_array((answers, (self.pairs, self.owners)), shape=(len(self.index), self.lists))
        return csr_array(claims.matrix(entries)) @ ballots[claims.support]


def baseline(claims: Claims, centres: Floats, shape: BlockShape, max_weight: float) -> Floats:
    """`a·c`, with what the block leaves out at the value that suits the claim best."""
    a, missing = claims.coefficients, shape.missing[claims.pairs]
    total: Floats = ((1 - missing) * a * centres - missing * max_weight * np.abs(a)).sum(axis=1)
    return total


@dataclass(frozen=True)
class Bets:
    """One bet on each claim, for one block. Each layer has its shape, and centres laid out like the coefficients."""

    claims: Claims
    layers: list[tuple[BlockShape, Floats]]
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
        offsets: Floats | None = None,
    ) -> "Bets":
        """Bets with the wished-for `stakes`, cut down to what the worst possible answer allows.

        `shift` is that of the sample design's `Remainder`. `offsets` move the centres, by stratum and pair.
        """
        baselines = baseline(claims, centres, shape, max_weight)
        a, layers = claims.coefficients, [] if shape.parts else [(shape, centres)]
        for stratum, share, part in shape.parts:
            own = centres if offsets is None else centres + offsets[stratum, claims.pairs]
            baselines += share * (a * (own - centres) * (part.asked[claims.pairs] > 0)).sum(axis=1)
            layers.append((part, own))
        if shift is not None:
            baselines += (a * shift[claims.pairs]).sum(axis=1)
        worst = reduce(np.maximum, [_worst_fall(claims, *layer, max_weight) for layer in layers])
        most = (1 - LEAST_FACTOR) / np.maximum(worst - baselines, 1e-100)
        certain = (baselines - worst > 1e-9 * max_weight * np.abs(a).sum(axis=1)) & (shift is not None)
        return cls(claims, layers, baselines, np.minimum(np.maximum(stakes, 0), most), certain)

    def settle(self, layers: Sequence[Layer]) -> Floats:
        """The logarithm of the factor by which the block multiplies each claim's evidence."""
        total = np.zeros(len(self.claims))
        for (shape, centres), layer in zip(self.layers, layers, strict=True):
            self._settle(total, shape, centres, layer.block)
        total[self.certain] = CERTAIN
        return total

    def _settle(self, total: Floats, shape: BlockShape, centres: Floats, block: Block) -> None:
        claims = self.claims
        entries = claims.coefficients * shape.stretch[claims.pairs] * self.stakes[:, None]
        bases = self.stakes * self.baselines
        if shape.rankings:
            total += _on_rankings(claims, entries, bases - (entries * centres).sum(axis=1), shape, block)
        if shape.lists:
            gains = shape.listed(claims, entries, block.list_weights[block.owners] * block.signs)
            gains -= shape.listed(claims, entries * centres, np.ones(len(shape.pairs)))
            if isinstance(gains, np.ndarray):
                total += _log_product(gains, bases[:, None])
                return
            touched = np.diff(gains.indptr)
            rows = np.repeat(np.arange(len(claims)), touched)
            total += np.bincount(rows, np.log1p(bases[rows] + gains.data), len(claims))
            total += (shape.lists - touched) * np.log1p(bases)


def _on_rankings(claims: Claims, entries: Floats, offsets: Floats, shape: BlockShape, block: Block) -> Floats:
    """The sum of ln(1 + offset + Σ entry × answer) over the complete ballots, for each claim."""
    first, second = shape.index.first[claims.support], shape.index.second[claims.support]
    weights, total = block.rank_weights, np.zeros(len(claims))
    if (
        entries.shape[1] <= 2
        and block.starts is None
        and _FEWEST_TO_COUNT <= len(weights) <= _CELLS_AT_ONCE * 8 // len(claims)
        and (weights == weights[0]).all()
    ):  # On two pairs such ballots give one of nine factors, so it is enough to count them.
        moves = weights[0] * np.array([-1, 0, 1])[:, None]
        gains = (moves * entries[:, 0])[:, None] + moves * entries[:, 1:].sum(axis=1)
        counts = block.joint_counts(first, second, claims.columns[:, 0], claims.columns[:, -1])
        return np.asarray((counts * np.log1p(gains + offsets)).sum(axis=(0, 1)))
    matrix = claims.matrix(entries)
    for start in range(0, shape.rankings, step := max(1, _CELLS_AT_ONCE // max(matrix.shape))):
        total += _log_product(matrix @ block.answers(first, second, start, start + step), offsets[:, None])
    return total


def _log_product(gains: Floats, offsets: Floats) -> Floats:
    """The sum of ln(1 + gain + offset) along each row. It may overwrite `gains`.

    Long rows are multiplied up first, to save logarithms.
    """
    total, (rows, length) = np.zeros(len(gains)), gains.shape
    whole = length - length % _FACTORS_AT_ONCE if length >= 8 * _FACTORS_AT_ONCE else 0
    if whole:
        factors = gains[:, :whole]
        factors += offsets + 1
        total += np.log(factors.reshape(rows, _FACTORS_AT_ONCE, -1).prod(axis=1)).sum(axis=1)
    return np.asarray(total + np.log1p(gains[:, whole:] + offsets).sum(axis=1))


def _worst_fall(claims: Claims, shape: BlockShape, centres: Floats, max_weight: float) -> Floats:
    """By how much one ballot's z can lie below the baseline."""
    a = claims.coefficients
    falls = np.maximum((max_weight * np.abs(a) + a * centres) * shape.stretch[claims.pairs], 0)
    if shape.rankings:
        return np.asarray(falls.sum(axis=1))
    worst = shape.listed(claims, falls, np.ones(len(shape.pairs))).max(axis=1)
    return np.asarray(worst if isinstance(worst, np.ndarray) else worst.toarray().ravel())
