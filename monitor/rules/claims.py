"""Claims about the means of the pairs' scores, each of the form `a·μ ≤ 0`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.pairs import PairIndex

_DENSE_CELLS = 1 << 16


@dataclass(frozen=True)
class Claims:
    """One claim a row: `coefficients[k] · μ[pairs[k]] ≤ 0`. Zero coefficients pad the rows."""

    pairs: Ints
    coefficients: Floats

    def __len__(self) -> int:
        return len(self.pairs)

    @cached_property
    def support(self) -> Ints:
        """The pairs that these rows mention, ascending."""
        return np.bincount(self.pairs.ravel()).nonzero()[0]

    @cached_property
    def columns(self) -> Ints:
        """`pairs`, as positions in the support."""
        positions = np.zeros(self.support[-1] + 1, dtype=np.intp)
        positions[self.support] = np.arange(len(self.support))
        return positions[self.pairs]

    def matrix(self, entries: Floats) -> Any:
        """`entries`, laid out like the coefficients, as a matrix from the support to the claims."""
        rows, width = self.pairs.shape
        count, columns = len(self.support), self.columns
        if rows * count <= _DENSE_CELLS:
            cells = columns + np.arange(rows)[:, None] * count
            return np.bincount(cells.ravel(), entries.ravel(), rows * count).reshape(rows, count)
        from scipy.sparse import csr_array  # Slow to import, and few polls need it.

        return csr_array((entries.ravel(), columns.ravel(), np.arange(rows + 1) * width), shape=(rows, count))


def does_not_beat(index: PairIndex, candidates: Ints, rivals: Ints) -> Claims:
    """The claims "this candidate does not beat this rival"."""
    return Claims(index.number[candidates, rivals][:, None], index.side[candidates, rivals][:, None])


def no_stronger(index: PairIndex, edges: Ints, others: Ints) -> Claims:
    """The claims "this edge is no stronger than that one". The edge from i to j is `i * N + j`."""
    cells = np.array([edges, others])
    pairs, coefficients = index.number.take(cells), index.side.take(cells)
    same = pairs[0] == pairs[1]
    coefficients[0] -= coefficients[1] * same
    coefficients[1] *= same - 1
    return Claims(pairs.T, coefficients.T)  # Sums along such short rows are far quicker column by column.
