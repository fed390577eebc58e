"""Rankings and duels in bulk: a sequence of votes that is held in arrays, with no object for each.

Whatever takes a sequence of votes takes these, and gives the same result to the last bit. The functions here work on
either kind. Reading a single vote makes the objects of all, so a step that is to stay quick slices instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import sub
from typing import overload

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots.pairs import pair_index
from monitor.ballots.types import Vote

#: Fills a row after its last candidate.
NOBODY = -1


@dataclass(frozen=True, eq=False)
class Columns(Sequence[Vote]):
    """Votes on `size` candidates, one a row. A duel's order is its winner and then its loser."""

    size: int
    weights: Floats
    duels: Bools
    order: Ints
    #: For each entry of `order`, how many before it are tied with it.
    ties: Ints

    @classmethod
    def of(
        cls, size: int, weights: Floats, duels: Bools, lengths: Ints, order: Ints, ties: Ints
    ) -> "Columns":
        """From rows of these `lengths`, laid end to end."""
        filled = np.arange(max(lengths.max(initial=0), 2)) < lengths[:, None]
        orders, tied = np.full(filled.shape, NOBODY, np.int16), np.zeros(filled.shape, np.int16)
        orders[filled], tied[filled] = order, ties
        return cls(size, weights, duels, orders, tied)

    def __len__(self) -> int:
        return len(self.weights)

    def __iter__(self) -> Iterator[Vote]:
        return iter(self._votes)

    @overload
    def __getitem__(self, rows: int) -> Vote: ...

    @overload
    def __getitem__(self, rows: slice | Ints | Bools) -> "Columns": ...

    def __getitem__(self, rows: int | slice | Ints | Bools) -> "Vote | Columns":
        if isinstance(rows, slice | np.ndarray):
            return Columns(self.size, self.weights[rows], self.duels[rows], self.order[rows], self.ties[rows])
        return self._votes[rows]

    @property
    def lengths(self) -> Ints:
        """How many candidates each vote names."""
        return _row_counts(self.order != NOBODY)

    @property
    def tied(self) -> Bools:
        """Which votes hold a tie."""
        return _row_counts(self.ties != 0) > 0

    @property
    def places(self) -> Ints:
        """As `Vote.places`, laid out like `order`."""
        return np.arange(self.ties.shape[1], dtype=np.int16) - self.ties

    def answers(self) -> tuple[Ints, Ints]:
        """The pair and the sign of each duel."""
        if not np.count_nonzero(self.duels):
            return np.zeros(0, np.intp), np.zeros(0, np.int8)
        winners, losers = self.order[self.duels, 0], self.order[self.duels, 1]
        return pair_index(self.size).number[winners, losers], np.sign(losers - winners).astype(np.int8)

    @cached_property
    def _votes(self) -> list[Vote]:
        votes, number, width = [], pair_index(self.size).number.item, self.order.shape[1]
        parts = self.weights, self.duels, self.order, self.ties
        for weight, duel, order, ties in zip(*(part.tolist() for part in parts), strict=True):
            if duel:
                winner, loser = order[:2]
                votes.append(
                    Vote(weight, None, None, (number(winner, loser),), (1 if winner < loser else -1,))
                )
                continue
            length = order.index(NOBODY) if order[-1] == NOBODY else width
            places = tuple(map(sub, range(length), ties)) if any(ties) else None
            votes.append(Vote(weight, tuple(order[:length]), places))
        return votes


def _row_counts(marks: Bools) -> Ints:
    """A product is several times quicker than a sum along short rows."""
    return np.asarray(marks @ np.ones(marks.shape[1], np.float32)).astype(np.intp)


def joined(pieces: Sequence[Sequence[Vote]]) -> Sequence[Vote]:
    """The votes of all the pieces in turn, as columns if all are."""
    pieces = [piece for piece in pieces if piece]
    columns = [piece for piece in pieces if type(piece) is Columns]
    if not columns or len(columns) < len(pieces):
        return list(chain.from_iterable(pieces))
    if len(columns) == 1:
        return columns[0]
    weights = np.concatenate([piece.weights for piece in columns])
    shape, end = (len(weights), max(piece.order.shape[1] for piece in columns)), 0
    order, ties = np.full(shape, NOBODY, np.int16), np.zeros(shape, np.int16)
    for piece in columns:
        cells = slice(end, end := end + len(piece)), slice(piece.order.shape[1])
        order[cells], ties[cells] = piece.order, piece.ties
    return Columns(columns[0].size, weights, np.concatenate([piece.duels for piece in columns]), order, ties)


def extended(votes: Sequence[Vote], more: Sequence[Vote]) -> Sequence[Vote]:
    """As `joined`, but a list that has votes grows in place."""
    if type(votes) is list and votes:
        votes += more
        return votes
    return joined([votes, more])


def in_chunks(
    waiting: Sequence[Vote], more: Sequence[Vote], length: int
) -> tuple[list[Sequence[Vote]], Sequence[Vote]]:
    """The `waiting` votes and then `more`: pieces that each hold whole chunks of a length, and the votes left over."""
    pieces: list[Sequence[Vote]] = []
    if type(waiting) is not type(more) and waiting and len(more) >= (lacking := length - len(waiting)):
        pieces, waiting, more = (
            [[*waiting, *more[:lacking]]],
            [],
            more[lacking:],
        )  # The rest stays as it is held.
    votes = extended(waiting, more)
    if not (whole := len(votes) - len(votes) % length):
        return pieces, votes
    return [*pieces, votes[:whole]], votes[whole:]


def weights_of(votes: Sequence[Vote]) -> list[float]:
    """Each vote's weight."""
    return votes.weights.tolist() if type(votes) is Columns else [vote.weight for vote in votes]


def leading_rankings(votes: Sequence[Vote]) -> int:
    """How many votes come before the first that lists its pairs."""
    if type(votes) is Columns:
        return int(votes.duels.argmax()) if votes.duels.any() else len(votes)
    return next((count for count, vote in enumerate(votes) if vote.order is None), len(votes))


def pairs_asked(votes: Sequence[Vote]) -> set[int] | None:
    """The pairs that the votes list, or None if one is a ranking, which answers all."""
    if type(votes) is Columns:
        return set(votes.answers()[0].tolist()) if votes.duels.all() else None
    if any(vote.order is not None for vote in votes):
        return None
    return set().union(*(vote.pairs for vote in votes))


def one_of_each_kind(votes: Sequence[Vote]) -> Sequence[Vote]:
    """Enough of the votes, in order, to have each shape among them, both with a weight of 1 and with another."""
    if type(votes) is not Columns:
        return votes
    return votes[np.sort(np.unique(2 * votes.duels + (votes.weights == 1), return_index=True)[1])]
