"""Votes packed into arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots.columns import Columns
from monitor.ballots.pairs import PairIndex, pair_index
from monitor.ballots.types import Vote

_CELLS_AT_ONCE = 1 << 21
_SIGNS = np.array([-1, 0, 1], np.int16)[:, None, None]


@dataclass(frozen=True)
class Block:
    """Some votes, without their order: the rankings, and the ballots that list their pairs."""

    #: One row a ranking, one column a candidate. Lower is better, and the unranked have N. A column is contiguous.
    ranks: Ints
    rank_weights: Floats
    #: One weight for each listing ballot.
    list_weights: Floats
    #: One entry for each listed answer: its ballot (ascending), its pair and its sign, as in `Vote`.
    owners: Ints
    pairs: Ints
    signs: Ints | Floats
    #: Laid out like `ranks`: the candidates on whom a ranking has no opinion. None if there are none.
    no_opinion: Bools | None = None
    #: If there are clusters: the row at which each ballot's rankings start, then the end; and each ballot's weight.
    #: A row has its part of that weight.
    starts: Ints | None = None
    cluster_weights: Floats | None = None

    @classmethod
    def of(cls, votes: Sequence[Vote], size: int) -> "Block":
        """Packs votes on `size` candidates."""
        if type(votes) is Columns:
            return cls._of_columns(votes)
        rankings = [vote for vote in votes if vote.order is not None]
        lists = [vote for vote in votes if vote.order is None] if len(rankings) < len(votes) else []
        starts = cluster_weights = None
        if [None for vote in rankings if vote.members]:
            starts = np.cumsum([0, *(len(vote.members) or 1 for vote in rankings)])
            cluster_weights = np.array([vote.weight for vote in rankings], dtype=float)
            rankings = [row for vote in rankings for row in vote.parts()]
        signs = np.array([sign for vote in lists for sign in vote.signs] or np.zeros(0, np.int8))
        return cls(
            ranks=_ranks(rankings, size),
            rank_weights=np.array([vote.weight for vote in rankings], dtype=float),
            list_weights=np.array([vote.weight for vote in lists], dtype=float),
            owners=np.array([row for row, vote in enumerate(lists) for _ in vote.pairs], dtype=np.int32),
            pairs=np.array([pair for vote in lists for pair in vote.pairs], dtype=np.int32),
            signs=signs if signs.dtype.kind == "f" else signs.astype(np.int8),
            starts=starts,
            cluster_weights=cluster_weights,
            no_opinion=_no_opinion(rankings, size),
        )

    @classmethod
    def _of_columns(cls, votes: Columns) -> "Block":
        pairs, signs = votes.answers()
        rankings = votes[~votes.duels] if len(pairs) else votes
        size, count = votes.size, len(rankings)
        ranks = np.full((size + 1, count), size, dtype=np.int16)  # Nobody, at −1, gets the last row.
        ranks.ravel()[rankings.order * np.intp(count) + np.arange(count)[:, None]] = rankings.places
        owners, weights = np.arange(len(pairs), dtype=np.int32), np.ascontiguousarray(rankings.weights)
        return cls(ranks[:size].T, weights, votes.weights[votes.duels], owners, pairs.astype(np.int32), signs)

    def __len__(self) -> int:
        return len(self.complete_weights) + len(self.list_weights)

    @property
    def complete_weights(self) -> Floats:
        """One weight for each ballot that is a ranking, or a cluster of them."""
        return self.rank_weights if self.cluster_weights is None else self.cluster_weights

    @property
    def size(self) -> int:
        """The number of candidates."""
        return int(self.ranks.shape[1])

    def preferences(self, first: Ints, second: Ints, rows: slice | Ints = slice(None)) -> Ints:
        """A row for each pair and a column for each ranking: +1 for the first, −1 for the second, or 0."""
        ranks = np.ascontiguousarray(self.ranks[rows].T)
        signs: Ints = np.sign(ranks[second] - ranks[first])
        if self.no_opinion is not None:
            silent = self.no_opinion[rows].T
            signs[silent[first] | silent[second]] = 0
        return signs

    def answers(self, first: Ints, second: Ints, start: int, stop: int) -> Floats:
        """As `preferences` times the weights, for those ballots. A cluster has the mean of its rankings."""
        if self.starts is None:
            weighted: Floats = (
                self.preferences(first, second, slice(start, stop)) * self.rank_weights[start:stop]
            )
            return weighted
        starts = self.starts[start : stop + 1]
        answers = np.zeros((len(first), len(starts) - 1))
        for row in range(starts[0], starts[-1], step := max(1, _CELLS_AT_ONCE // len(first))):
            rows = np.arange(row, min(row + step, starts[-1]))
            ballots, offsets = np.unique(starts.searchsorted(rows, "right") - 1, return_index=True)
            answers[:, ballots] += np.add.reduceat(
                self.preferences(first, second, rows) * self.rank_weights[rows], offsets, axis=1
            )
        return answers

    def joint_counts(self, first: Ints, second: Ints, one: Ints, other: Ints) -> Ints:
        """`[s, t, k]` counts the rankings with the preference s − 1 on the pair `one[k]` and t − 1 on `other[k]`.

        Those are positions in `first` and `second`. A machine word holds 64 rankings.
        """
        bits = np.zeros((3, len(first), 8 * -(-len(self.ranks) // 64)), np.uint8)
        packed = np.packbits(self.preferences(first, second) == _SIGNS, axis=2)
        bits[:, :, : packed.shape[2]] = packed
        words = bits.view(np.uint64).transpose(2, 0, 1)
        both = words.take(one, axis=2)[:, :, None] & words.take(other, axis=2)[:, None]
        return np.asarray(np.bitwise_count(both).sum(axis=0, dtype=np.int32))

    def mean_scores(self, scores: Floats) -> Floats:
        """From a row of scores for each ranking, one for each ballot."""
        if self.starts is None:
            return scores
        sums = np.add.reduceat(scores * self.rank_weights[:, None], self.starts[:-1])
        return np.asarray(sums / np.maximum(self.complete_weights, 1e-300)[:, None])

    def first_choices(self) -> Bools:
        """Laid out like `ranks`: whom each ranking puts first. A blank one has nobody."""
        top: Bools = self.ranks == self.ranks.min(axis=1, keepdims=True, initial=self.size - 1)
        return top

    def net_wins(self) -> Ints:
        """Laid out like `ranks`: the rivals that a ranking puts below a candidate, less those that it puts above."""
        size, rows = self.size, len(self.ranks)
        # Whoever is without an opinion goes in a tier of their own, which is above and below nobody.
        tiers = self.ranks if self.no_opinion is None else self.ranks + self.no_opinion
        cells = tiers + np.arange(0, rows * (size + 2), size + 2)[:, None]
        members = np.bincount(cells.ravel(), minlength=rows * (size + 2)).reshape(rows, size + 2)
        reached = members.cumsum(axis=1)
        net = reached[:, size, None] - 2 * reached + members
        net[:, -1] = 0
        return np.asarray(net.take(cells))

    @cached_property
    def pair_moments(self) -> Floats:
        """A column for each pair, over the ballots that answer it with weight w and sign s.

        The rows are their number, Σw, Σws, Σw², Σw²s and Σw²s².
        """
        index = pair_index(self.size)
        if self.starts is not None:
            return self._cluster_moments(index)
        wins = self.wins()
        ahead, behind = wins[:, index.first, index.second], wins[:, index.second, index.first]
        moments, weights = np.empty((6, len(index))), self.rank_weights
        moments[0], moments[1], moments[3] = len(weights), weights.sum(), weights @ weights
        moments[2:5:2], moments[5] = ahead - behind, ahead[1] + behind[1]
        if len(self.pairs):
            listed = self.list_weights[self.owners]
            for row, terms in ((0, None), (1, listed), (3, listed * listed)):
                moments[row] += np.bincount(self.pairs, terms, len(index))
            if self.signs.dtype.kind == "f":  # The wins have w²s|s|, and a cluster's mean answer is no sign.
                moments[4] += np.bincount(
                    self.pairs, listed**2 * self.signs * (1 - np.abs(self.signs)), len(index)
                )
        return moments

    def _cluster_moments(self, index: PairIndex) -> Floats:
        lists = Block(
            self.ranks[:0], self.rank_weights[:0], self.list_weights, self.owners, self.pairs, self.signs
        )
        moments, weights = lists.pair_moments, self.complete_weights
        moments[[0, 1, 3]] += np.array([[len(weights)], [weights.sum()], [weights @ weights]])
        for start in range(0, len(weights), step := max(1, _CELLS_AT_ONCE // len(index))):
            answers = self.answers(index.first, index.second, start, start + step)
            moments[[2, 4, 5]] += (
                answers.sum(axis=1),
                answers @ weights[start : start + step],
                (answers**2).sum(axis=1),
            )
        return moments

    def wins(self) -> Floats:
        """`wins[0, i, j]` sums the weights of the ballots for i over j, and `wins[1]` their squares."""
        size = self.size
        powers = np.array([self.rank_weights, self.rank_weights**2])
        # Whoever is without an opinion is unranked, and so above nobody. This puts them below nobody.
        beaten = self.ranks if self.no_opinion is None else np.where(self.no_opinion, -1, self.ranks)
        wins: Floats
        if size <= 24 and (self.rank_weights == 1).all():  # Counting is several times faster than weighing.
            upper, lower = np.ascontiguousarray(self.ranks.T), np.ascontiguousarray(beaten.T)
            wins = np.array([(upper[:, None] < lower).sum(axis=2, dtype=np.int32)] * 2, dtype=float)
        elif size <= 24:
            above = self.ranks[:, :, None] < beaten[:, None, :]
            wins = (powers @ above.reshape(-1, size * size).astype(float)).reshape(2, size, size)
        else:  # With many candidates most are unranked, and so above nobody.
            wins = np.zeros((2, size, size))
            ranked = (self.ranks < size).T
            for candidate in np.flatnonzero(ranked.any(axis=1)):
                rows = ranked[candidate]
                wins[:, candidate] = powers[:, rows] @ (self.ranks[rows, candidate, None] < beaten[rows])
        if len(self.pairs):
            first, second = pair_index(size).first[self.pairs], pair_index(size).second[self.pairs]
            cells = np.where(self.signs > 0, first * size + second, second * size + first)
            weights = self.list_weights[self.owners] * np.abs(self.signs)
            for power in (1, 2):
                wins[power - 1] += np.bincount(cells, weights**power, size * size).reshape(size, size)
        return wins


def _no_opinion(rankings: Sequence[Vote], size: int) -> Bools | None:
    if not [None for vote in rankings if vote.no_opinion]:
        return None
    silent = np.zeros(len(rankings) * size, dtype=bool)
    silent[[row * size + one for row, vote in enumerate(rankings) for one in vote.no_opinion]] = True
    return silent.reshape(-1, size)


def _ranks(rankings: Sequence[Vote], size: int) -> Ints:
    ranks = np.full((size, len(rankings)), size, dtype=np.int16)
    orders = [vote.order or () for vote in rankings]
    lengths = np.fromiter(map(len, orders), np.intp, len(orders))
    rows = np.repeat(np.arange(len(orders)), lengths)
    places = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    tied = [vote.places for vote in rankings]
    if any(tied):
        places[np.array(list(map(bool, tied)))[rows]] = _joined(filter(None, tied), size)
    ranks[_joined(orders, size), rows] = places
    return ranks.T


def _joined(tuples: Iterable[tuple[int, ...]], size: int) -> Ints:
    if size <= 256:  # Bytes are the quickest way from tuples to an array.
        return np.frombuffer(b"".join(map(bytes, tuples)), np.uint8)
    return np.fromiter(chain.from_iterable(tuples), np.intp)
