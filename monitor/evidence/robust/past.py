"""What finished blocks have shown. It only sizes bets, so an error here costs ballots, never validity."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Block
from monitor.ballots.pairs import PairIndex
from monitor.evidence.robust.bet import BlockShape
from monitor.sampling import Layer
from monitor.stored import Stored

_UNASKED = 2
_SAMPLE_CELLS = 1 << 20


class Past(Stored):
    """Each pair's mean and variance over all ballots, and the latest few ballots for the correlations."""

    STORED: ClassVar[tuple[str, ...]] = (
        "ballots",
        "squared_weights",
        "totals",
        "prior",
        "last_asked",
        "any_listed",
        "answers",
        "weights",
        "sampled",
    )

    def __init__(self, index: PairIndex) -> None:
        self.index = index
        self.ballots = 0
        self.squared_weights = 0.0
        #: For each pair, the number of answers, their sum and the sum of their squares.
        self.totals = np.zeros((3, len(index)))
        self.prior = np.zeros((0, len(index)))
        #: The count of ballots at the end of the last block that asked each pair.
        self.last_asked = np.zeros(len(index), dtype=np.int64)
        self.any_listed = False
        capacity = min(max(_SAMPLE_CELLS // len(index), 32), 512)
        #: A ring of ballots, one a column, and how many have passed through it.
        self.answers = np.zeros((len(index), capacity), dtype=np.int8)
        self.weights = np.zeros(capacity)
        self.sampled = 0

    def add(self, layers: Sequence[Layer], shape: BlockShape) -> None:
        """Learns from a block whose bets are settled."""
        total = shape.rankings + shape.lists
        for _, _, block in layers:
            weights = np.concatenate([block.complete_weights, block.list_weights])
            self.squared_weights += float(weights @ weights)
            self.totals += block.pair_moments[[0, 2, 5]]
            self._sample(block, weights, min(len(block), -(-len(self.weights) * len(block) // total)))
        self.ballots += total
        self.last_asked[shape.asked > 0] = self.ballots
        self.any_listed |= shape.lists > 0

    def net(self) -> Floats:
        """Each pair's net weighted wins."""
        return np.asarray(self.totals[1])

    def offsets(self, centre: Floats) -> Floats | None:
        """How far each stratum's margins are from the centre, if there are strata."""
        return None

    def _sample(self, block: Block, weights: Floats, count: int) -> None:
        first, second, complete = self.index.first, self.index.second, len(block.complete_weights)
        chosen = np.arange(count) * len(block) // count
        slots = (self.sampled + np.arange(count)) % len(self.weights)
        self.sampled += count
        self.weights[slots] = weights[chosen]
        rankings = int(np.searchsorted(chosen, complete))
        if block.starts is None:
            self.answers[:, slots[:rankings]] = block.preferences(first, second, chosen[:rankings])
        elif rankings:  # A cluster's means are kept as multiples of 3, which no mark of an unasked pair is.
            means = block.answers(first, second, 0, rankings)
            units = np.maximum(np.abs(means).max(axis=0), 1e-100) / 126
            self.answers[:, slots[:rankings]], self.weights[slots[:rankings]] = (
                3 * (means / units / 3).round(),
                units,
            )
        if rankings < count:
            slot_of = np.full(len(block.list_weights), -1)
            slot_of[chosen[rankings:] - complete] = slots[rankings:]
            kept = slot_of[block.owners] >= 0
            self.answers[:, slots[rankings:]] = _UNASKED
            self.answers[block.pairs[kept], slot_of[block.owners[kept]]] = np.sign(block.signs[kept])

    def set_aside(self) -> None:
        """Makes all ballots so far the prior."""
        self.prior, self.totals = self.totals, np.zeros_like(self.totals)

    def current(self) -> Bools:
        """Which pairs are still being asked: those that came up in the later half of the ballots."""
        return 2 * self.last_asked > self.ballots

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        """For each pair, a count of answers, the margin, and the variance of one answer, which is never 0.

        It is as if one more voter had been split evenly on each pair.
        """
        usual = max(self.squared_weights / self.ballots, 1e-40) if self.squared_weights else 1.0
        asked, sums, squares = self.totals + self._trusted_prior(usual) if len(self.prior) else self.totals
        margins = sums / (asked + 1)
        return asked + 1, margins, (squares + usual) / (asked + 1) - margins**2

    def _trusted_prior(self, usual: float) -> Floats:
        """The prior's totals, counting for less the more the poll differs from them beyond chance."""
        then, now = self.prior[0] + 1, self.totals[0] + 1
        precision = 1 / (1 / then + 1 / now)
        differences = self.prior[1] / then - self.totals[1] / now
        excess = max((precision * differences**2).sum() / usual - len(precision), 0) / precision.sum()
        trusted: Floats = self.prior / (1 + self.prior[0] * excess)
        return trusted

    def surprises(self, pairs: Ints, centre: Floats) -> Floats:
        """How far the sampled answers on `pairs` were from the centre: a row a pair, 0 where not asked."""
        answers = self.answers[pairs, : self.sampled]
        surprises: Floats = answers * self.weights[: self.sampled] - centre[pairs, None]
        if self.any_listed:
            surprises[answers == _UNASKED] = 0
        return surprises
