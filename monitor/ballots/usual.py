"""Ballots in bulk, straight from their JSON: rankings and duels, with or without ties, an id and a weight.

It stops at the first text that is anything else, so that every fault and every new spelling is left to
`Checker.check`.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import accumulate
from operator import itemgetter
from typing import Annotated, Any, Literal

import msgspec

from monitor.ballots.check import Checker
from monitor.ballots.pairs import pair_index
from monitor.ballots.types import Vote
from monitor.limits import MAX_BALLOT_ID_LENGTH

_Id = (
    Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_BALLOT_ID_LENGTH)]
    | Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
    | None
)
_KEPT_TIERS = 512


class _Tiers(dict[Any, bytes]):
    """For a name or a tie, its candidates' positions, a byte each."""

    def __missing__(self, tie: tuple[str, ...]) -> bytes:
        positions = b"".join(map(self.__getitem__, tie))
        if len(self) < _KEPT_TIERS:
            self[tie] = positions
        return positions


@lru_cache(maxsize=1024)
def _reader(spellings: tuple[tuple[str, int], ...]) -> tuple[Callable[[Any], Any], _Tiers]:
    """A decoder that knows the names hands back the same strings each time, which are quick to look up."""
    tiers = _Tiers({name: bytes([position]) for name, position in spellings if position < 256})
    known: Any = Literal[tuple(name for name, _ in spellings)]
    ranked: Any = Literal[tuple(tiers)]
    tie: Any = Annotated[tuple[ranked, ...], msgspec.Meta(min_length=1)]
    fields = [
        ("ranking", tuple[ranked | tie, ...], None),
        ("winner", known, None),
        ("loser", known, None),
        ("id", _Id, None),
        ("weight", Annotated[float, msgspec.Meta(ge=0)], 1.0),
    ]
    usual = msgspec.defstruct("Usual", fields, forbid_unknown_fields=True, gc=False)
    return msgspec.json.Decoder(usual).decode, tiers


@lru_cache(maxsize=4096)
def _places(sizes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(end - size for end, size in zip(accumulate(sizes), sizes, strict=True) for _ in range(size))


def usual_votes(texts: Iterable[str | msgspec.Raw], checker: Checker) -> tuple[list[Vote], list[str | None]]:
    """The votes and the ids that the checker would make of the texts, up to the first that it must see itself."""
    votes: list[Vote] = []
    ids: list[str | None] = []
    known, heaviest, join = checker.roster.spellings, checker.max_weight, b"".join
    if not known:
        return votes, ids
    number, tied = pair_index(len(checker.roster)).number.item, False
    try:
        decode, tiers = _reader(tuple(known.items()))
        for ballot in map(decode, texts):
            if (weight := ballot.weight) > heaviest:
                break
            if (ranking := ballot.ranking) is None:
                if (winner := known[ballot.winner]) == (loser := known[ballot.loser]):
                    break
                votes.append(
                    Vote(weight, None, None, (number(winner, loser),), (1,) if winner < loser else (-1,))
                )
            elif ballot.winner is None is ballot.loser:
                if not tied:
                    try:
                        order = itemgetter(*ranking)(known) if len(ranking) > 1 else None
                        places = None
                    except KeyError:
                        tied = True  # Where one ballot has a tie, the next are likely to.
                if tied or order is None:
                    parts = (
                        itemgetter(*ranking)(tiers) if len(ranking) > 1 else [tiers[one] for one in ranking]
                    )
                    order = tuple(join(parts))
                    places = _places(tuple(map(len, parts))) if len(order) > len(parts) else None
                if len(set(order)) < len(order):
                    break
                votes.append(Vote(weight, order, places))
            else:
                break
            ids.append(ballot.id)
    except (msgspec.DecodeError, UnicodeError, KeyError):
        pass
    if int in set(map(type, ids)):
        ids = [None if one is None else str(one) for one in ids]
    return votes, ids
