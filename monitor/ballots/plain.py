"""A shortcut for the commonest ballot: JSON that holds a ranking without ties, and nothing else.

It takes a whole batch or none of it, so that every fault and every new spelling is left to `Checker.check`.
"""

from collections.abc import Iterable
from itertools import repeat
from operator import itemgetter

import msgspec

from monitor.ballots.check import Checker
from monitor.ballots.types import Vote


class _Plain(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    ranking: tuple[str, ...]


_decode = msgspec.json.Decoder(_Plain).decode


def plain_votes(texts: Iterable[str | msgspec.Raw], checker: Checker) -> list[Vote]:
    """The votes that the checker would make of all the texts, or none if it must see one of them."""
    if checker.max_weight < 1:
        return []
    known = checker.roster.spellings
    try:
        orders = [
            itemgetter(*names)(known)
            if len(names := ballot.ranking) > 1
            else tuple([known[one] for one in names])
            for ballot in map(_decode, texts)
        ]
    except (msgspec.DecodeError, UnicodeError, KeyError, TypeError):
        return []
    if sum(map(len, map(set, orders))) < sum(map(len, orders)):
        return []
    return list(map(Vote, repeat(1.0), orders))
