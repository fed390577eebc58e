"""The 2^D outcomes of a round. Outcome x, written in binary, has a 1 where the first of a pair won."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats


@cache
def outcomes(dimension: int) -> Bools:
    """The outcomes of a round, one to a row. The first pair is the highest bit.

    Parameters
    ----------
    dimension
        The number of pairs.

    Examples
    --------
    >>> outcomes(2).astype(int).tolist()
    [[0, 0], [0, 1], [1, 0], [1, 1]]
    """
    return (np.arange(1 << dimension)[:, None] >> np.arange(dimension)[::-1] & 1).astype(bool)


def likelihoods(points: ArrayLike) -> Floats:
    """The chance of each outcome at each point; the last axis goes from pairs to outcomes.

    Parameters
    ----------
    points
        Along the last axis, the chance that the first of each pair wins.

    Examples
    --------
    >>> likelihoods([0.5, 0.25])
    array([0.375, 0.125, 0.375, 0.125])
    """
    chances = np.asarray(points, dtype=float)[..., None, :]
    table: Floats = np.where(outcomes(chances.shape[-1]), chances, 1 - chances).prod(axis=-1)
    return table
