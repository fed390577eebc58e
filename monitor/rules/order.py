"""The order in which candidates stand by their estimated margins. It is for showing, and certifies nothing."""

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.rules.rule import Rule

#: The most answers that a pair borrows. The pairs asked most borrow none, so complete ballots are taken as cast.
_BORROWED = 20


def order_of(rule: Rule, net: Floats, asked: Floats, remaining: Bools) -> list[int]:
    """The candidates' positions, the remaining before the eliminated, and each of those from the best down.

    Where the rule does not tell two apart, the sum of margins does.
    A pair that is asked less than others leans on how its two
    candidates do overall, so that one answer does not pass for a landslide, nor no answer for a tie.
    """
    overall = net.sum(axis=1) / (asked.sum(axis=1) + _BORROWED)
    borrowed = _BORROWED * (1 - asked / max(asked.max(), 1))
    margins = (net + borrowed * (overall[:, None] - overall)) / (asked + borrowed)
    order: list[int] = np.lexsort([-margins.sum(axis=1), rule.places(margins), ~remaining]).tolist()
    return order
