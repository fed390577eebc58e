"""A warning that the ballots do not come in a random order, by conformal test martingales.

Each answer is ranked among the earlier answers on its pair in its stratum, with ties broken by seeded noise.
While the order is exchangeable these ranks are independent and uniform. A run of one precinct or one hour makes them
lean, so each pair bets that they will go on leaning as they lately have. The alarm is on the average wealth.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Block, Vote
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
_ANSWERS = np.array([-1, 0, 1])[:, None, None]
_UNASKED = 2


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
        self.pending: list[Vote] = []
        #: How often each pair has had each answer, with three rows for each stratum.
        self.counts = np.zeros((3 * max(len(self._strata), 1), len(index)))
        #: For each memory and pair: the fading sum of the ranks, their fading count, and the wealth.
        self.leans, self.spans, self.wealth = np.zeros((3, len(_MEMORIES), len(index)))
        self.bets = np.zeros(len(index))

    def room(self) -> int:
        """How many ballots `watch` may be given at once. The alarm can only go off at the last of them."""
        if self.found_at is not None:
            return 1 << 62
        return self.due + (_CHUNK - len(self.pending) - 1) * self._stride() + 1 - self.seen

    def watch(self, votes: Sequence[Vote], start: int, stop: int) -> bool:
        """Takes `votes[start:stop]`. True if the alarm goes off now."""
        if self.found_at is not None:
            return False
        stride = self._stride()
        watched = votes[start + self.due - self.seen : stop : stride]
        self.pending += watched
        self.due += stride * len(watched)
        self.seen += stop - start
        if len(self.pending) == _CHUNK:
            self._bet(*self._answers())
            self.pending = []
            # A fixed stride would always miss some of the pairs, if they are asked in turn.
            self.due += int(np.random.default_rng([1, self.chunks]).integers(stride)) if stride > 1 else 0
            if self.wealth.mean(axis=0) @ self._shares >= ALARM:
                self.found_at = self.seen
        return self.found_at is not None

    def _stride(self) -> int:
        """It holds for a whole chunk, since it follows from the chunks that are finished."""
        return 1 << min(self.chunks // _CHUNKS_PER_DOUBLING, _MOST_DOUBLINGS)

    def _answers(self) -> tuple[Ints, Ints]:
        """The pairs that the chunk answers, and a row of answers on them for each ballot in order."""
        index = self.index
        block = Block.of([vote.members[0] if vote.members else vote for vote in self.pending], index.size)
        signs = block.preferences(index.first[self._ranked], index.second[self._ranked]).T
        if len(signs) == _CHUNK:
            return self._ranked, np.ascontiguousarray(signs)
        is_ranking = np.array([vote.order is not None for vote in self.pending])
        listed = block.pairs
        pairs = np.union1d(self._ranked, listed) if is_ranking.any() else np.unique(listed)
        answers = np.full((_CHUNK, len(pairs)), _UNASKED)
        if is_ranking.any():
            answers[np.ix_(is_ranking, np.searchsorted(pairs, self._ranked))] = signs
        answers[np.flatnonzero(~is_ranking)[block.owners], np.searchsorted(pairs, listed)] = np.sign(
            block.signs
        )
        return pairs, answers

    def _count(self, pairs: Ints, given: Bools) -> Floats:
        """Adds a chunk's answers to the counts. Gives those of each ballot's stratum, as they were after it."""
        if not self._strata:
            counts: Floats = self.counts[:, None, pairs] + given.cumsum(axis=1)
            self.counts[:, pairs] = counts[:, -1]
            return counts
        strata = np.array([self._strata[vote.stratum] for vote in self.pending])
        cells = (3 * strata + np.arange(3)[:, None])[:, :, None], pairs
        counts = self.counts[cells] + np.tril(strata[:, None] == strata).astype(float) @ given
        np.add.at(self.counts, cells, given)
        return np.asarray(counts)

    def _bet(self, pairs: Ints, answers: Ints) -> None:
        given = answers == _ANSWERS
        below, level, above = self._count(pairs, given)
        noise = 2 * np.random.default_rng(self.chunks).random(answers.shape) - 1
        # The share of answers below this one, less the share above: uniform between −1 and 1.
        ranks: Floats = given[0] * (noise * below - level - above) + given[1] * (
            noise * level + below - above
        )
        ranks += given[2] * (noise * above + below + level)
        ranks /= np.maximum(below + level + above, 1)

        leans, spans, bets = self.leans[:, pairs], self.spans[:, pairs], self.bets[pairs]
        stakes = np.clip(3 * leans / (spans + _MEMORIES / 2), -0.6, 0.6)
        # Each pair's stake of 1 is paid in over time, so that a late drift finds some wealth to grow.
        wealth = self.wealth[:, pairs] + 10 / ((bets + 10) * (bets + 11))
        self.wealth[:, pairs] = wealth * (1 + stakes[:, None] * ranks).prod(axis=1)
        asked = (answers != _UNASKED).sum(axis=0)
        fading = np.exp(-asked / _MEMORIES)
        self.leans[:, pairs], self.spans[:, pairs] = (
            leans * fading + ranks.sum(axis=0),
            spans * fading + asked,
        )
        self.bets[pairs] += 1
        self.chunks += 1
