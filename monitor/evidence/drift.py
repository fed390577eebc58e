"""A warning that the ballots do not come in a random order, by conformal test martingales.

Each answer is ranked among the earlier answers on its pair in its stratum, with ties broken by seeded noise.
While the order is exchangeable these ranks are independent and uniform. A run of one precinct or one hour makes them
lean, so each pair bets that they will go on leaning as they lately have. The alarm is on the average wealth.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots import Block, Vote
from monitor.ballots.columns import Columns, extended, joined, leading_rankings
from monitor.ballots.encoding import PENDING, HoldsVotes
from monitor.ballots.pairs import PairIndex

#: Each pair's martingale reaches this by chance in at most one poll in 200. For their average that is measured,
#: not proven, since each has its own filtration.
ALARM = 200
#: Bets change after this many ballots.
_CHUNK = 32
#: How many answers on a pair count as "lately".
_MEMORIES = np.array([[40.0], [400.0]])
#: To keep the cost down, a long poll is watched at one ballot in so many, which is still exchangeable.
_CHUNKS_PER_DOUBLING, _MOST_DOUBLINGS = 48, 6
#: Of a ranking, about this many pairs are watched, or with more candidates one pair for each.
_RANKED_PAIRS = 128
#: So many answers are ranked together, which shares out the cost of each step and still fits the cache.
_ANSWERS_AT_ONCE = 1 << 14
_ANSWERS = np.array([-1, 0, 1])[:, None, None, None]
_UNASKED = 2
#: A product with this gives running sums within a chunk.
_SO_FAR = np.tri(_CHUNK)


class _Chunk(NamedTuple):
    """Watched votes, with what `Drift.seen` and `Drift.due` are at the last of them."""

    votes: Sequence[Vote]
    seen: int
    due: int


class Drift(HoldsVotes):
    """Watches every ballot that a poll accepts, late ones too, until the alarm."""

    STORED = (
        "found_at",
        "seen",
        "due",
        "chunks",
        PENDING,
        "counts",
        "leans",
        "spans",
        "wealth",
        "bets",
    )

    def __init__(self, index: PairIndex, strata: Iterable[str] = ()) -> None:
        self._strata: dict[str | None, int] = {name: number for number, name in enumerate(strata)}
        self.index = index
        distance = np.minimum(index.second - index.first, index.size + index.first - index.second)
        self._ranked = np.flatnonzero(distance <= max(1, _RANKED_PAIRS // index.size))
        self._shares = np.full(len(index), 0.5 / len(index))
        self._shares[self._ranked] += 0.5 / len(self._ranked)
        #: The number of ballots at which the alarm went off.
        self.found_at: int | None = None
        #: How many ballots have come, and the position of the next to be watched.
        self.seen = self.due = 0
        self.chunks = 0
        self.pending = []
        #: How often each pair has had each answer, with three rows for each stratum.
        self.counts = np.zeros((3 * max(len(self._strata), 1), len(index)))
        #: For each memory and pair: the fading sum of the ranks, their fading count, and the wealth.
        self.leans, self.spans, self.wealth = np.zeros((3, len(_MEMORIES), len(index)))
        self.bets = np.zeros(len(index))

    def watch(self, votes: Sequence[Vote]) -> int:
        """Takes votes, up to the alarm. Returns how many that was if it goes off now, and otherwise 0."""
        before, chunks = self.seen, list[_Chunk]()
        at_once = 1 if self._strata else max(_ANSWERS_AT_ONCE // (_CHUNK * len(self._ranked)), 1)
        while self.found_at is None:
            if (chunk := self._next_chunk(votes, before, self.chunks + len(chunks))) is not None:
                chunks.append(chunk)
            if chunks and (chunk is None or len(chunks) == at_once):
                if (last := self._read(chunks)) is not None:
                    self.pending, self.seen, self.due, self.found_at = [], last.seen, last.due, last.seen
                    return last.seen - before
                chunks = []
            if chunk is None:
                self.seen = before + len(votes)
                break
        return 0

    def _next_chunk(self, votes: Sequence[Vote], before: int, number: int) -> _Chunk | None:
        """Fills the chunk of this number from votes that follow so many others. None if they do not suffice."""
        stride, start = 1 << min(number // _CHUNKS_PER_DOUBLING, _MOST_DOUBLINGS), self.due - before
        watched = votes[start : start + (_CHUNK - len(self.pending)) * stride : stride]
        self.pending = extended(self.pending, watched)
        self.due += stride * len(watched)
        if len(self.pending) < _CHUNK:
            return None
        full, seen, self.pending = self.pending, self.due - stride + 1, []
        # A fixed stride would always miss some of the pairs, if they are asked in turn.
        self.due += _skipped(number, stride) if stride > 1 else 0
        return _Chunk(full, seen, self.due)

    def _read(self, chunks: list[_Chunk]) -> _Chunk | None:
        """Bets on the chunks in turn, and returns the one at which the alarm goes off."""
        first, votes = self.chunks, joined([chunk.votes for chunk in chunks])
        # Chunks of rankings all answer the same pairs, and so can go together.
        for some in [votes] if leading_rankings(votes) == len(votes) else [chunk.votes for chunk in chunks]:
            if self._bet(some, *self._answers(some)):
                return chunks[self.chunks - first - 1]
        return None

    def _answers(self, votes: Sequence[Vote]) -> tuple[Ints, Ints]:
        """The pairs that the votes answer, and a row of answers on them for each vote in order."""
        if type(votes) is not Columns:
            votes = [vote.members[0] if vote.members else vote for vote in votes]
        index = self.index
        block = Block.of(votes, index.size)
        signs = block.preferences(index.first[self._ranked], index.second[self._ranked]).T
        if len(signs) == len(votes):
            return self._ranked, np.ascontiguousarray(signs)
        is_ranking = (
            ~votes.duels if type(votes) is Columns else np.array([vote.order is not None for vote in votes])
        )
        listed = block.pairs
        pairs = np.union1d(self._ranked, listed) if is_ranking.any() else np.unique(listed)
        answers = np.full((_CHUNK, len(pairs)), _UNASKED)
        if is_ranking.any():
            answers[np.ix_(is_ranking, np.searchsorted(pairs, self._ranked))] = signs
        answers[np.flatnonzero(~is_ranking)[block.owners], np.searchsorted(pairs, listed)] = np.sign(
            block.signs
        )
        return pairs, answers

    def _ranks(self, votes: Sequence[Vote], pairs: Ints, given: Floats) -> Floats:
        """For each answer, the share of those so far that are below it, less the share above: uniform from −1 to 1."""
        if self._strata:
            strata = np.array([self._strata[vote.stratum] for vote in votes])
            cells = (3 * strata + np.arange(3)[:, None])[:, None, :, None], pairs
            counts = (_SO_FAR * (strata[:, None] == strata)) @ given + self.counts[cells]
            np.add.at(self.counts, cells, given)
        else:
            counts = _SO_FAR @ given
            sums = counts[:, :, -1:]
            counts += self.counts[:, None, None, pairs] + sums.cumsum(axis=1) - sums
        below, level, above = counts
        total, equal = below + level + above, np.einsum("acvp,acvp->cvp", given, counts)
        ranks = np.array([_noise(self.chunks + chunk, len(pairs)) for chunk in range(len(total))]) * equal
        ranks += given[1] * (below - above) + (given[2] - given[0]) * (total - equal)
        return np.asarray(ranks / np.maximum(total, 1))

    def _bet(self, votes: Sequence[Vote], pairs: Ints, answers: Ints) -> bool:
        """Takes whole chunks, up to the first after which the wealth is enough for the alarm. True if one is."""
        given = (answers.reshape(-1, _CHUNK, len(pairs)) == _ANSWERS).astype(float)
        ranks, tallies = self._ranks(votes, pairs, given), np.ones(_CHUNK) @ given
        asked, chunks = tallies.sum(axis=0), len(ranks)
        # Row c of these is the state before chunk c, and the last row that after all.
        lately, wealth = (
            np.empty((chunks + 1, 2, *(shape := (len(_MEMORIES), len(pairs))))),
            np.empty((chunks + 1, *shape)),
        )
        lately[0], wealth[0] = (self.leans[:, pairs], self.spans[:, pairs]), self.wealth[:, pairs]
        lately[1:, 0], lately[1:, 1] = ranks.sum(axis=1)[:, None], asked[:, None]
        for chunk, fading in enumerate(np.exp(-asked[:, None] / _MEMORIES)):
            lately[chunk + 1] += lately[chunk] * fading
        stakes = (3 * lately[:-1, 0] / (lately[:-1, 1] + _MEMORIES / 2)).clip(-0.6, 0.6)
        factors = (1 + stakes[:, :, None] * ranks[:, None]).prod(axis=2)
        # Each pair's stake of 1 is paid in over time, so that a late drift finds some wealth to grow.
        bets = self.bets[pairs] + np.arange(chunks)[:, None]
        for chunk, paid in enumerate(10 / ((bets + 10) * (bets + 11))):
            wealth[chunk + 1] = (wealth[chunk] + paid) * factors[chunk]

        self.wealth[:, pairs] = 0
        means = (wealth[1:].sum(axis=1) * self._shares[pairs]).sum(axis=1) + self.wealth.sum(
            axis=0
        ) @ self._shares
        alarms = means >= len(_MEMORIES) * ALARM
        taken = int(alarms.argmax()) + 1 if alarms.any() else chunks
        (self.leans[:, pairs], self.spans[:, pairs]), self.wealth[:, pairs] = lately[taken], wealth[taken]
        self.bets[pairs] += taken
        self.chunks += taken
        if not self._strata:
            self.counts[:, pairs] += tallies[:, :taken].sum(axis=1)
        return bool(alarms.any())


@lru_cache(maxsize=128)
def _noise(chunk: int, pairs: int) -> Floats:
    """It is the same in every poll, and seeding a generator costs more than the rest of a chunk."""
    return 2 * np.random.default_rng(chunk).random((_CHUNK, pairs)) - 1


@lru_cache(maxsize=1024)
def _skipped(chunk: int, stride: int) -> int:
    return int(np.random.default_rng([1, chunk + 1]).integers(stride))
