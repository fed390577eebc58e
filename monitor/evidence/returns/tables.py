"""Counted rankings, laid out so that a runoff's claims can be tallied on them."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.rankings import Marks
from monitor.evidence.robust.runoff.cells import Cells


def distinct_ranks(marks: Marks, size: int) -> Ints:
    """A row for each ranking, as in `Block.ranks`."""
    ranks = np.full((len(marks.weights), size), size, dtype=np.int8)
    firsts = np.maximum.accumulate(np.where(np.diff(marks.rankings, prepend=-1) > 0, marks.tiers, 0))
    ranks[marks.rankings, marks.candidates] = marks.tiers - firsts
    return ranks


class _Table(Cells):
    """Cells that are made all at once, and so need no index of their rankings."""

    def __init__(self, parts: Sequence[tuple[Ints, Floats]]) -> None:
        ranks, weights = (np.concatenate(side) for side in zip(*parts, strict=True))
        super().__init__(ranks.shape[1])
        self._ranks: bytes = ranks.astype(np.int8).tobytes()
        self.ballots = np.ones(len(parts), dtype=np.int64)
        self.cells = np.repeat(np.arange(len(parts), dtype=np.int32), [len(one) for one, _ in parts])
        self.rows, self.weights = np.arange(len(ranks), dtype=np.int32), np.array([weights, weights])

    @property  # type: ignore[misc]
    def _written(self) -> bytes:
        return self._ranks


def cells_of(parts: Sequence[tuple[Ints, Floats]]) -> Cells:
    """One cell for each part, which is some rows of ranks and the ballots that each stands for."""
    return _Table(parts)
