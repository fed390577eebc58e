"""The order in which candidates stand by their estimated margins. It is for showing, and certifies nothing."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.rules.schulze import path_strengths

#: Paths take time as the cube of the candidates. With more than this many, direct wins stand in for them.
_MOST_FOR_PATHS = 100


def standings(rule: str, net: Floats, asked: Floats, remaining: Bools) -> list[int]:
    """The candidates' positions, the remaining before the eliminated, and each of those from the best down.

    Borda goes by the sum of margins. The other rules go by the rivals beaten on Schulze's paths, which puts a
    Condorcet winner first, and then by that sum. One even answer is added to each pair, so that a pair asked
    once does not pass for a landslide.
    """
    margins = net / (asked + 1)
    keys = [-margins.sum(axis=1)]
    if rule != "borda":
        strengths = path_strengths(margins) if len(margins) <= _MOST_FOR_PATHS else margins
        keys.append((strengths < strengths.T).sum(axis=1) - (strengths > strengths.T).sum(axis=1))
    order: list[int] = np.lexsort([*keys, ~remaining]).tolist()
    return order
