"""The order in which candidates stand by their estimated margins. It is for showing, and certifies nothing."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.rules.schulze import path_strengths

#: Paths take time as the cube of the candidates. With more than this many, direct wins stand in for them.
_MOST_FOR_PATHS = 100
#: The most answers that a pair borrows. The pairs asked most borrow none, so complete ballots are taken as cast.
_BORROWED = 20


def standings(rule: str, net: Floats, asked: Floats, remaining: Bools) -> list[int]:
    """The candidates' positions, the remaining before the eliminated, and each of those from the best down.

    Borda goes by the sum of margins. The other rules go by the rivals beaten on Schulze's paths, which puts a
    Condorcet winner first, and then by that sum. A pair that is asked less than others leans on how its two
    candidates do overall, so that one answer does not pass for a landslide, nor no answer for a tie.
    """
    overall = net.sum(axis=1) / (asked.sum(axis=1) + _BORROWED)
    borrowed = _BORROWED * (1 - asked / max(asked.max(), 1))
    margins = (net + borrowed * (overall[:, None] - overall)) / (asked + borrowed)
    keys = [-margins.sum(axis=1)]
    if rule != "borda":
        strengths = path_strengths(margins) if len(margins) <= _MOST_FOR_PATHS else margins
        keys.append((strengths < strengths.T).sum(axis=1) - (strengths > strengths.T).sum(axis=1))
    order: list[int] = np.lexsort([*keys, ~remaining]).tolist()
    return order
