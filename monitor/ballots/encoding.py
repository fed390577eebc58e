"""A vote as it is hashed and stored. These layouts never change, whatever becomes of `Vote`.

A row is `[weight, order, places, pairs, signs]`, with each pair as `first * N + second`. A vote that has more
ends with a map of the rest.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

import msgspec

from monitor.ballots.column_encoding import encoded, heading
from monitor.ballots.columns import Columns
from monitor.ballots.pairs import PairIndex
from monitor.ballots.types import Report, Vote
from monitor.stored import Key, Stored

_pack = msgspec.msgpack.Encoder().encode
_said = attrgetter("weight", "order", "places", "pairs", "signs", "no_opinion", "stratum")


def to_rows(votes: Iterable[Vote], index: PairIndex) -> list[tuple[Any, ...]]:
    """The rows of some votes."""
    return [
        _row(vote, index)
        if vote.pairs or vote.no_opinion or vote.stratum or vote.members or vote.report
        else (vote.weight, vote.order, vote.places, (), ())
        for vote in votes
    ]


def packed(votes: Iterable[Vote], index: PairIndex) -> bytes:
    """The rows, as one MessagePack array."""
    return _pack(to_rows(votes, index))


def packed_chunks(votes: Sequence[Vote], index: PairIndex, length: int) -> list[bytes]:
    """As `packed`, for each chunk of votes that hold whole ones."""
    if type(votes) is not Columns:
        return [packed(votes[start : start + length], index) for start in range(0, len(votes), length)]
    rows, ends = encoded(votes, index.cells.__getitem__)
    opening = heading(length)
    return [opening + rows[start:end] for start, end in pairwise([0, *ends[length - 1 :: length].tolist()])]


def from_rows(rows: Iterable[Sequence[Any]], index: PairIndex) -> list[Vote]:
    """The votes of some rows."""
    return [_vote(row, index) for row in rows]


def content(vote: Vote) -> bytes:
    """What a vote says, for telling a repeated ballot from a changed one."""
    if vote.report is not None:
        return _pack(vote.report.row())
    said = _pack(_said(vote))
    return b"".join([said, *map(content, vote.members)]) if vote.members else said


def contents(votes: Columns) -> list[bytes]:
    """The `content` of each vote."""
    rows, ends = encoded(votes, int, ((), None))
    return [rows[start:end] for start, end in pairwise([0, *ends.tolist()])]


class HoldsVotes(Stored):
    """A stored object with votes that wait for their turn. It lists `PENDING` among its keys."""

    index: PairIndex
    pending: Sequence[Vote]

    @property
    def pending_rows(self) -> list[tuple[Any, ...]]:
        return to_rows(self.pending, self.index)

    @pending_rows.setter
    def pending_rows(self, rows: list[tuple[Any, ...]]) -> None:
        self.pending = from_rows(rows, self.index)


PENDING = Key("pending", "pending_rows")


def _row(vote: Vote, index: PairIndex) -> tuple[Any, ...]:
    pairs, cells = vote.pairs, index.cells
    stored = (cells[pairs[0]],) if len(pairs) == 1 else [cells[pair] for pair in pairs]
    row = vote.weight, vote.order, vote.places, stored, vote.signs
    if vote.report is not None:
        return *row, {"report": vote.report.row()}
    if not (vote.no_opinion or vote.stratum or vote.members):
        return row
    rest = {"no_opinion": vote.no_opinion, "stratum": vote.stratum, "cluster": to_rows(vote.members, index)}
    return *row, {key: value for key, value in rest.items() if value}


def _vote(row: Sequence[Any], index: PairIndex) -> Vote:
    weight, order, places, cells, signs, *rest = row
    more = rest[0] if rest else {}
    return Vote(
        weight=float(weight),
        order=None if order is None else tuple(order),
        places=None if places is None else tuple(places),
        pairs=tuple(map(index.number.item, cells)),
        signs=tuple(signs),
        no_opinion=tuple(more.get("no_opinion", ())),
        stratum=more.get("stratum"),
        members=tuple(from_rows(more.get("cluster", ()), index)),
        report=Report(*more["report"]) if "report" in more else None,
    )
