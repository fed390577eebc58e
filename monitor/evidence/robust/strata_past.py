"""What finished blocks have shown of each stratum. Like `Past`, it only sizes and centres bets."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats
from monitor.ballots.pairs import PairIndex
from monitor.evidence.robust.bet import BlockShape
from monitor.evidence.robust.past import Past
from monitor.sampling import Layer

#: A stratum's centre and variance lean on the electorate's as if by this many answers.
_BORROWED = 3


class StrataPast(Past):
    """Its margins are those of the declared shares, and its variances those within the strata."""

    STORED = (*Past.STORED, "by_stratum")

    def __init__(self, index: PairIndex, shares: Sequence[float]) -> None:
        super().__init__(index)
        self._shares = np.array(shares)
        #: As `totals`, with a row for each stratum.
        self.by_stratum = np.zeros((3, len(shares), len(index)))

    def add(self, layers: Sequence[Layer], shape: BlockShape) -> None:
        super().add(layers, shape)
        for stratum, _, block in layers:
            self.by_stratum[:, stratum] += block.pair_moments[[0, 2, 5]]

    def net(self) -> Floats:
        return np.asarray(self.totals[0] * self._margins())

    def estimates(self) -> tuple[Floats, Floats, Floats]:
        _, within = self._within()
        variances = self._shares @ within
        noise = self._shares**2 @ (within / np.maximum(self.by_stratum[0], self._shares[:, None]))
        counts = variances / noise + 1
        return counts, self._margins() * (1 - 1 / counts), variances

    def offsets(self, centre: Floats) -> Floats:
        return self._within()[0] - centre

    def _margins(self) -> Floats:
        """A stratum that has not answered a pair is taken to be like those that have."""
        asked, sums, _ = self.by_stratum
        margins: Floats = (
            self._shares @ (sums / np.maximum(asked, 1)) / np.maximum(self._shares @ (asked > 0), 1e-100)
        )
        return margins

    def _within(self) -> tuple[Floats, Floats]:
        """Each stratum's margins, and the variance of one answer about them."""
        counts, _, overall = super().estimates()
        asked, sums, squares = self.by_stratum
        centres = (sums + _BORROWED * self._margins() * (1 - 1 / counts)) / (asked + _BORROWED)
        spread = np.maximum(squares - centres * (2 * sums - asked * centres), 0)
        return centres, (spread + _BORROWED * overall) / (asked + _BORROWED)
