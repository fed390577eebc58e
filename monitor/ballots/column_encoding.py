"""The bytes that `monitor.ballots.encoding` gives for each vote, made for whole columns at once.

The rows are laid out in a table with a cell for each byte, in which short values leave gaps. msgspec encodes every
value but the weights, once for each that occurs.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from msgspec.msgpack import encode

from monitor.arrays import Ints
from monitor.ballots.columns import NOBODY, Columns

_GAP = -1


def heading(length: int) -> bytes:
    """What opens an array of so many values."""
    return encode([None] * length).removesuffix(encode(None) * length)


def encoded(
    votes: Columns, pair_name: Callable[[int], int], tail: Sequence[object] = ()
) -> tuple[bytes, Ints]:
    """The rows `[weight, order, places, pairs, signs, *tail]` end to end, and where each ends."""
    count, duels = len(votes), votes.duels
    numbers, headings = _tables(votes.size)
    # A weight is a mark, and then its eight bytes with the highest first.
    parts = [
        _table([heading(5 + len(tail)) + encode(1.0)[:1]]),
        votes.weights.astype(">f8")[:, None].view(np.uint8),
    ]
    lengths, tied = np.where(duels, NOBODY, votes.lengths), votes.tied
    parts.append(headings.take(lengths, axis=0))
    if not duels.all():
        order = np.where(duels[:, None], NOBODY, votes.order) if duels.any() else votes.order
        parts.append(numbers.take(order, axis=0).reshape(count, -1))
    parts.append(headings.take(np.where(tied, lengths, NOBODY), axis=0))
    if tied.any():
        places = np.where(tied[:, None] & (votes.order != NOBODY), votes.places, NOBODY)
        parts.append(numbers.take(places, axis=0).reshape(count, -1))
    ending = b"".join(map(encode, tail))
    answers = [encode(()) * 2 + ending]
    kinds = np.zeros(count if duels.any() else 1, np.intp)
    if duels.any():
        pairs, signs = votes.answers()
        found, which = np.unique((pairs + 1) * signs, return_inverse=True)
        kinds[duels] = which + 1
        answers += [
            encode([pair_name(abs(one) - 1)]) + encode([one // abs(one)]) + ending for one in found.tolist()
        ]
    parts.append(_table(answers).take(kinds, axis=0))

    cells, end = np.empty((count, sum(part.shape[1] for part in parts)), np.int16), 0
    for part in parts:
        cells[:, end : (end := end + part.shape[1])] = part
    filled = cells != _GAP
    sizes = filled @ np.ones(end, np.float32)
    return cells.astype(np.uint8)[filled].tobytes(), sizes.astype(np.intp).cumsum()


@lru_cache(maxsize=16)
def _tables(size: int) -> tuple[Ints, Ints]:
    """The bytes of each position, and the heading of each length. The last row of each is for `NOBODY`."""
    return _table([*map(encode, range(size)), b""]), _table([*map(heading, range(size + 1)), encode(None)])


def _table(values: Sequence[bytes]) -> Ints:
    width = max(map(len, values))
    return np.array([[*value, *[_GAP] * (width - len(value))] for value in values], np.int16)
