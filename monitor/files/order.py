"""The orders in which a file's voters can reach a poll."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Ints
from monitor.ballots.columns import extended
from monitor.ballots.types import Vote
from monitor.files import Batch

#: Voters in one batch. The draws depend on it, so changing it changes the order that a seed gives.
_DRAW = 4096


class Voters(NamedTuple):
    """Some voters in turn: the vote of each, and its id if it has one."""

    votes: Sequence[Vote]
    ids: list[str | None]


def as_filed(batches: Iterable[Batch]) -> Iterator[Voters]:
    """Every voter once, in the order of the file."""
    for batch in batches:
        total = sum(batch.counts)
        if total == len(batch.votes):
            yield Voters(batch.votes, batch.ids)
            continue
        ends = np.cumsum(batch.counts)
        for start in range(0, total, _DRAW):
            yield _pick(batch, ends.searchsorted(np.arange(start, min(start + _DRAW, total)), "right"))


def shuffled(batches: Iterable[Batch], seed: int) -> Iterator[Voters]:
    """Every voter once, with all orders equally likely."""
    rows = joined(batches)
    for drawn in _rounds(np.array(rows.counts, dtype=np.int64), seed):
        for start in range(0, len(drawn), _DRAW):
            yield _pick(rows, drawn[start : start + _DRAW])


def permutation(counts: Ints, seed: int) -> Ints:
    """The order of `shuffled`, as the voters' places in the file. This does take memory for each voter."""
    rows = np.concatenate(list(_rounds(counts, seed)))
    places = np.empty_like(rows)
    places[rows.argsort(kind="stable")] = np.arange(len(rows))
    return places


def _rounds(counts: Ints, seed: int) -> Iterator[Ints]:
    """Each round numbers the voters who are left, row by row, and draws some of those numbers in turn without
    replacement. That is a uniform shuffle, taken a stretch at a time. Gives the rows drawn.
    """
    generator = np.random.default_rng(seed)
    left = counts.copy()
    stretch = max(_DRAW, len(left) // 8)  # A round costs a pass over the rows, so it must draw enough.
    while total := int(left.sum()):
        voters = generator.choice(total, min(stretch, total), replace=False)
        drawn = np.cumsum(left).searchsorted(voters, "right")
        left -= np.bincount(drawn, minlength=len(left))
        yield drawn


def sampled(batches: Iterable[Batch], seed: int) -> Iterator[Voters]:
    """Voters drawn uniformly with replacement, without end. Each draw is a new ballot, and has no id."""
    rows = joined(batches)
    generator = np.random.default_rng(seed)
    ends = np.cumsum(rows.counts)
    while True:
        drawn = ends.searchsorted(generator.integers(ends[-1], size=_DRAW), "right")
        yield Voters(_pick(rows, drawn).votes, [None] * _DRAW)


def first(stream: Iterable[Voters], limit: int) -> Iterator[Voters]:
    """The first `limit` voters. Asks for no batch beyond them."""
    for votes, ids in stream:
        yield Voters(votes[:limit], ids[:limit])
        limit -= len(votes)
        if limit <= 0:
            return


def joined(batches: Iterable[Batch]) -> Batch:
    """All the rows as one batch."""
    rows = Batch()
    for batch in batches:
        rows.votes = extended(rows.votes, list(batch.votes))
        rows.counts += batch.counts
        rows.ids += batch.ids
    return rows


def _pick(rows: Batch, drawn: Ints) -> Voters:
    places = drawn.tolist()
    return Voters([rows.votes[place] for place in places], [rows.ids[place] for place in places])
