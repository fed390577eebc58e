"""Ballots in bulk, from their JSON to columns: rankings and duels, with or without ties, an id and a weight.

It stops at the first text that is anything else, so that every fault and every new spelling is left to
`Checker.check`.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache, reduce
from operator import iadd, itemgetter
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from monitor.arrays import Bools, Ints
from monitor.ballots.check import Checker
from monitor.ballots.columns import NOBODY, Columns
from monitor.limits import MAX_BALLOT_ID_LENGTH

_Id = (
    Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_BALLOT_ID_LENGTH)]
    | Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
    | None
)
_KEPT_TIERS = 1024


class _Tiers:
    """For a name or a tie, two characters for each candidate: their position, and how many come before them in it.

    Joining strings is the quickest way from many small objects to one array.
    """

    def __init__(self, spellings: Iterable[tuple[str, int]]) -> None:
        self._kept: dict[Any, str] = {name: chr(position) + chr(0) for name, position in spellings}

    def marks(self, entries: list[str | tuple[str, ...]]) -> Ints:
        """A row for each candidate of the entries."""
        look_up, tiers = itemgetter(*entries) if entries else lambda _: "", self._kept
        try:
            found = look_up(tiers)
        except KeyError:
            tiers = tiers | {
                tie: "".join([tiers[name][0] + chr(before) for before, name in enumerate(tie)])
                for tie in set(entries).difference(tiers)
            }
            found = look_up(tiers)
            if len(tiers) <= _KEPT_TIERS:
                self._kept = tiers
        return np.frombuffer("".join(found).encode("utf-16-le"), "<i2").reshape(-1, 2)


@lru_cache(maxsize=1024)
def _reader(spellings: tuple[tuple[str, int], ...]) -> tuple[Callable[[Any], Any], _Tiers]:
    """A decoder that knows the names hands back the same strings each time, which are quick to look up."""
    known: Any = Literal[tuple(name for name, _ in spellings)]
    tie: Any = Annotated[tuple[known, ...], msgspec.Meta(min_length=1, max_length=len(spellings))]
    fields = [
        ("ranking", Annotated[tuple[known | tie, ...], msgspec.Meta(max_length=len(spellings))], None),
        ("winner", known, None),
        ("loser", known, None),
        ("id", _Id, None),
        ("weight", Annotated[float, msgspec.Meta(ge=0)], 1.0),
    ]
    usual = msgspec.defstruct("Usual", fields, forbid_unknown_fields=True, gc=False)
    return msgspec.json.Decoder(usual).decode, _Tiers(spellings)


def usual_votes(texts: Iterable[str | msgspec.Raw], checker: Checker) -> tuple[Columns, list[str | None]]:
    """The votes and the ids that the checker would make of the texts, up to the first that it must see itself."""
    size, known = len(checker.roster), checker.roster.spellings
    decode, tiers = _reader(tuple(known.items()) or (("", 0),))
    ballots: list[Any] = []
    rankings, duels = [], []
    with suppress(msgspec.DecodeError, UnicodeError):
        for ballot in map(decode, texts if known else ()):
            if (ranking := ballot.ranking) is None:
                if None in (ranking := (ballot.winner, ballot.loser)):
                    break
                duels.append(len(ballots))
            elif not (ballot.winner is None is ballot.loser):
                break
            ballots.append(ballot)
            rankings.append(ranking)
    order, ties = tiers.marks(reduce(iadd, rankings, [])).T
    ends = np.cumsum(np.fromiter(map(len, rankings), np.intp, len(rankings)))
    if ties.any():
        ends = np.append(np.flatnonzero(ties == 0), len(ties))[ends]
    lengths, weights = np.diff(ends, prepend=0), np.array([ballot.weight for ballot in ballots])
    count = _before((lengths > size) | (weights > checker.max_weight))
    is_duel, named = np.zeros(len(ballots), bool), lengths[:count].sum()
    is_duel[duels] = True
    votes = Columns.of(size, weights[:count], is_duel[:count], lengths[:count], order[:named], ties[:named])

    seen = np.zeros((count, votes.order.max(initial=NOBODY) + 2), bool)  # The first column is for nobody.
    seen.ravel()[votes.order + np.arange(1, seen.size + 1, seen.shape[1])[:, None]] = True
    if np.count_nonzero(seen) - np.count_nonzero(seen[:, 0]) < named:
        votes = votes[: _before(seen[:, 1:].sum(axis=1) < lengths[:count])]
    ids = [ballot.id for ballot in ballots[: len(votes)]]
    if int in set(map(type, ids)):
        ids = [None if one is None else str(one) for one in ids]
    return votes, ids


def _before(faulty: Bools) -> int:
    return int(faulty.argmax()) if faulty.any() else len(faulty)
