"""The ballots so far, kept so that any claim of a runoff can be tallied on them afterwards."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots import Block
from monitor.ballots.rankings import Marks
from monitor.evidence.robust.runoff.search import Steps
from monitor.stored import Key, Stored

#: A rank and a candidate share one number, so that the least over a set tells who is highest.
_BITS = 7
_AT_ONCE = 1 << 22


class Sides(NamedTuple):
    """The two tallies that each claim compares. It says that `more` is at most `less`.

    The axes are the power of the weights (1, and 2 if any weight is not 1), the cell, the step and the candidate x.
    """

    more: Floats
    less: Floats


class Cells(Stored):
    """Distinct rankings, and for each cell the weight that it gives to each. A cell's ballots face the same terms.

    Ballots join an open cell, and are tallied only once it is closed.
    """

    STORED = (
        Key("rankings", "_written"),
        "ballots",
        "cells",
        "rows",
        "weights",
        "open_ballots",
        "open_rows",
        "open_weights",
    )

    def __init__(self, size: int) -> None:
        self.size = size
        self._numbers: dict[bytes, int] = {}
        #: The number of ballots in each closed cell.
        self.ballots = np.zeros(0, dtype=np.int64)
        #: For each entry, ascending by cell: its cell, its ranking, and the sums of its weights and of their squares.
        self.cells, self.rows = np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32)
        self.weights = np.zeros((2, 0))
        #: The open cell's number of ballots, and its entries, one for each ranking.
        self.open_ballots = 0
        self.open_rows, self.open_weights = np.zeros(0, dtype=np.int32), np.zeros((2, 0))
        self._layout: _Layout | None = None

    @property
    def distinct(self) -> int:
        return len(self._numbers)

    @property
    def _written(self) -> bytes:
        return b"".join(self._numbers)

    @_written.setter
    def _written(self, ranks: bytes) -> None:
        starts = range(0, len(ranks), self.size)
        self._numbers = {ranks[start : start + self.size]: row for row, start in enumerate(starts)}
        self._layout = None

    def add(self, block: Block, scale: float) -> None:
        """Puts ballots into the open cell, with their weights scaled to be at most 1.

        The square of a cluster's mean is at most the mean of its squares, so a ranking's square is its part of that.
        """
        rows = [self._numbers.setdefault(key, len(self._numbers)) for key in _keys(block)]
        self.open_rows = np.append(self.open_rows, np.array(rows, dtype=np.int32))
        whole = (
            block.rank_weights
            if block.starts is None
            else block.complete_weights.repeat(np.diff(block.starts))
        )
        parts = scale * block.rank_weights
        self.open_weights = np.hstack([self.open_weights, [parts, parts * scale * whole]])
        self.open_ballots += len(block)

    def close(self, merge: bool) -> None:
        """Ends the open cell. With `merge` its terms are those of the last one, which it joins."""
        if not (merge and len(self.ballots)):
            self.ballots = np.append(self.ballots, 0)
        cell = len(self.ballots) - 1
        self.ballots[cell] += self.open_ballots
        start = int(np.searchsorted(self.cells, cell))
        rows, entries = np.unique(np.append(self.rows[start:], self.open_rows), return_inverse=True)
        powers = np.hstack([self.weights[:, start:], self.open_weights])
        self.cells = np.append(self.cells[:start], np.full(len(rows), cell, dtype=np.int32))
        self.rows = np.append(self.rows[:start], rows)
        self.weights = np.hstack([self.weights[:, :start], [np.bincount(entries, one) for one in powers]])
        self.open_rows, self.open_weights, self._layout = self.open_rows[:0], self.open_weights[:, :0], None
        self.open_ballots = 0

    def sides(self, steps: Steps) -> Sides:
        """The tallies of every claim of some steps, in each closed cell."""
        return self._laid_out().sides(steps)

    def marks(self) -> Marks:
        """The rankings of all closed cells."""
        ranks = np.frombuffer(self._written, np.int8).reshape(-1, self.size)
        rows, candidates = np.nonzero(ranks < self.size)
        order = (tiers := rows * self.size + ranks[rows, candidates]).argsort(kind="stable")
        return Marks(
            rows,
            candidates[order],
            tiers[order],
            np.bincount(self.rows, self.weights[0], len(ranks)).astype(float),
        )

    def first_choices(self) -> Floats:
        """Each candidate's, in all closed cells."""
        return np.asarray(self._laid_out().firsts[0].sum(axis=(0, 1)))

    def _laid_out(self) -> "_Layout":
        if self._layout is None:
            self._layout = _Layout(self)
        return self._layout


def _keys(block: Block) -> list[bytes]:
    ranks, size = block.ranks.astype(np.int8).tobytes(), block.size
    return [ranks[start : start + size] for start in range(0, len(ranks), size)]


class _Part(NamedTuple):
    """Some entries, which either all hold ties or none do. `ranks` and `keys` have a row for each candidate."""

    ranks: Ints
    keys: Ints
    cells: Ints
    weights: Floats
    tied: bool


class _Layout:
    """The closed cells, laid out for tallying."""

    def __init__(self, kept: Cells) -> None:
        self.size = size = kept.size
        distinct = np.frombuffer(kept._written, np.int8).reshape(-1, size)
        weights = kept.weights[: 1 if np.array_equal(*kept.weights) else 2]
        self.shape = len(weights), len(kept.ballots)
        self.parts: list[_Part] = []
        self.firsts = np.zeros((*self.shape, 1, size))
        length = _AT_ONCE // size**2
        for start in range(0, len(kept.rows), length):
            ranks = distinct[kept.rows[start : start + length]]
            ordered = np.sort(ranks, axis=1, kind="stable")
            ties = ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] < size)).any(axis=1)
            for tied in np.unique(ties).tolist():
                at = np.flatnonzero(ties == tied)
                columns = np.ascontiguousarray(ranks[at].T)
                keys = columns.astype(np.int16) << _BITS | np.arange(size, dtype=np.int16)[:, None]
                keys[columns == size] = size << _BITS | size
                part = _Part(columns, keys, kept.cells[start + at], weights[:, start + at], tied)
                self.parts.append(part)
                self.firsts += self._tally(part, np.ones((1, size), dtype=bool), keys.min(axis=0)[None])[0]

    def sides(self, steps: Steps) -> Sides:
        survivors, losers = steps
        each = np.arange(len(losers))
        standing = survivors.copy()
        standing[each, losers] = True
        votes, beside = np.zeros((2, *self.shape, *standing.shape))
        # Each set of survivors is taken from the one before, if that lies within it.
        nested = len(losers) > 1 and np.array_equal(survivors[1:], standing[:-1])
        same = (survivors == survivors[0]).all()
        for part in self.parts:
            own = part.keys[losers]
            if nested or same:
                best = np.minimum(own, part.keys[survivors[0]].min(axis=0))
                for step in range(1, len(losers) * nested):
                    np.minimum(best[step], best[step - 1], out=best[step])
            else:
                best = np.array([part.keys[row].min(axis=0) for row in standing])
            tally, sharing = self._tally(part, standing, best)
            votes += tally
            self._add_beside(beside, part, (own >> _BITS == best >> _BITS), losers, sharing)
        of_loser = votes[:, :, each, losers][..., None]
        return Sides(np.where(survivors, of_loser, self.firsts), np.where(survivors, votes, beside))

    def _tally(self, part: _Part, standing: np.ndarray, best: Ints) -> tuple[Floats, Ints | None]:
        """The votes in each set, and among how many each tied ranking is split there."""
        steps, width, sharing = len(best), self.size + 1, None
        if part.tied:
            level = (part.ranks == (best >> _BITS)[:, None].astype(np.int8)) & standing[:, :, None]
            level &= part.ranks < self.size
            sharing = level.sum(axis=1)
            step, top, entry = np.nonzero(level)
            places = (part.cells[entry] * steps + step) * width + top
            weights = part.weights[:, entry] / sharing[step, entry]
        else:
            places = (part.cells * steps + np.arange(steps)[:, None]) * width + (best & (1 << _BITS) - 1)
            weights = np.tile(part.weights, steps)
        sums = np.array([np.bincount(places.ravel(), one, self.shape[1] * steps * width) for one in weights])
        return sums.astype(float, copy=False).reshape(*self.shape, steps, width)[..., :-1], sharing

    def _add_beside(
        self, sums: Floats, part: _Part, top: np.ndarray, losers: Ints, sharing: Ints | None
    ) -> None:
        """Adds `votes_{S+c+x}(c)`, from the entries on which c is at the `top` of S+c."""
        step, entry = np.nonzero(top & (part.ranks[losers] < self.size))
        if not len(step):
            return
        own, others = part.ranks[losers[step], entry], part.ranks.take(entry, axis=1)
        left = others > own
        if sharing is not None:
            among = sharing[step, entry]
            left = left / among + (others == own) / (among + 1)
        cells = part.cells[entry]
        starts = np.flatnonzero(np.diff(step * self.shape[1] + cells, prepend=-1))
        for power, weights in enumerate(part.weights):
            sums[power, cells[starts], step[starts]] += np.add.reduceat(
                left * weights[entry], starts, axis=1
            ).T
