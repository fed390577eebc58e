"""The numbering of pairs: (0, 1), (0, 2), ... as the D = N(N-1)/2 coordinates of a vector."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from monitor.arrays import Floats, Ints


@dataclass(frozen=True)
class PairIndex:
    """A pair's coordinate is the margin of its `first` candidate over its `second`."""

    size: int
    first: Ints
    second: Ints
    #: The margin of i over j is `side[i, j]` times coordinate `number[i, j]`. The diagonal's side is 0.
    number: Ints
    side: Floats

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def cells(self) -> list[int]:
        """Each pair as `first * N + second`, which is how it is stored."""
        cells: list[int] = (self.first * self.size + self.second).tolist()
        return cells

    @cached_property
    def sides(self) -> list[tuple[int, int]]:
        """Each pair's first and second candidate."""
        return list(zip(self.first.tolist(), self.second.tolist(), strict=True))

    def matrix(self, margins: Floats) -> Floats:
        """The antisymmetric matrix of a vector of margins."""
        return margins[self.number] * self.side


@lru_cache(maxsize=16)
def pair_index(size: int) -> PairIndex:
    """The numbering for `size` candidates."""
    first, second = np.triu_indices(size, 1)
    number = np.zeros((size, size), dtype=np.intp)
    number[first, second] = number[second, first] = np.arange(len(first))
    side = np.zeros((size, size))
    side[first, second], side[second, first] = 1, -1
    return PairIndex(size, first, second, number, side)
