"""A vote as it is hashed and stored. These layouts never change, whatever becomes of `Vote`.

A row is `[weight, order, places, pairs, signs]`. A vote that has more ends with a map of the rest.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from monitor.ballots.types import Vote

_pack = msgspec.msgpack.Encoder().encode


def to_rows(votes: Iterable[Vote]) -> list[tuple[Any, ...]]:
    """The rows of some votes."""
    return [
        (vote.weight, vote.order, vote.places, vote.pairs, vote.signs, {"no_opinion": vote.no_opinion})
        if vote.no_opinion
        else (vote.weight, vote.order, vote.places, vote.pairs, vote.signs)
        for vote in votes
    ]


def packed(votes: Iterable[Vote]) -> bytes:
    """The rows, as one MessagePack array."""
    return _pack(to_rows(votes))


def from_rows(rows: Iterable[Sequence[Any]]) -> list[Vote]:
    """The votes of some rows."""
    return [_vote(*row) for row in rows]


def _vote(weight: float, order: Any, places: Any, pairs: Any, signs: Any, rest: Any = None) -> Vote:
    return Vote(
        weight=float(weight),
        order=None if order is None else tuple(order),
        places=None if places is None else tuple(places),
        pairs=tuple(pairs),
        signs=tuple(signs),
        no_opinion=tuple((rest or {}).get("no_opinion", ())),
    )
