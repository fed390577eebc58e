"""The sums behind a poll's standings and intervals. They move at the ends of blocks, and go on after the verdict."""

from collections.abc import Callable, Sequence
from copy import copy
from math import log

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots import Block, Vote
from monitor.ballots.columns import leading_rankings
from monitor.ballots.pairs import pair_index
from monitor.errors import BallotError
from monitor.evidence.intervals.sequence import ROWS, Bounds, Sequences
from monitor.evidence.method import Question
from monitor.sampling import Layer
from monitor.sampling.schedule import LONGEST
from monitor.sampling.with_replacement import WithReplacement
from monitor.stored import Stored

#: Of a score's risk, this share goes to the intervals of its pairs, which stand in where ballots are partial.
_FOR_PAIRS = 0.1
#: The interval from a candidate's pooled duels is tightest at about eight times this many of them.
_POOLED_DUELS = 150
#: The rows of `Block.pair_moments` that are ΣA, ΣB, ΣA², ΣAB and ΣB² for independent ballots.
_AS_A_AND_B = [2, 1, 5, 4, 3]
#: The powers k and j of each sum of wᵏ sʲ, for j up to k.
_OF_WEIGHT, _OF_SCORE = np.tril_indices(5)
_NOT_AHEAD = (0, 0), None


def _step(finished: int) -> int:
    return min(1 + finished // 50, LONGEST)


class Standings(Stored):
    """It is shown the method's own blocks while the poll is open, and cuts the ballots after those itself."""

    STORED = ("sums", "by_stratum", "higher", "began_ranked", "any_partial", "any_linked", "schedule")
    queues_runs = False

    def __init__(self, question: Question) -> None:
        self._question, self._index = question, pair_index(question.size)
        #: As in `Sequences`: a column for each pair, and then one for each candidate's score on the rankings.
        self.sums = np.zeros((ROWS, len(self._index) + question.size))
        #: With strata, the first three rows of that for each.
        self.by_stratum = np.zeros((len(question.design.shares), 3, self.sums.shape[1]))
        self.higher = np.zeros((9, question.size))
        #: Whether the first block had a ranking, any ballot was none, and any ballot answered several pairs.
        self.began_ranked = self.any_partial = self.any_linked = False
        self.schedule = question.design.schedule(self)
        self._scales = question.max_weight ** _OF_WEIGHT[:6, None].astype(float)
        self._scores: Bounds | None = None
        #: The last answer of `including`, and the counts of votes that it is for.
        self._ahead: tuple[tuple[int, int], Standings | None] = _NOT_AHEAD

    def add(self, layers: Sequence[Layer]) -> None:
        """Takes a finished block."""
        self._scores = None
        blocks = [layer.block for layer in layers]
        self.began_ranked |= not self.schedule.finished and any(len(block.ranks) for block in blocks)
        self.any_partial |= any(len(block.list_weights) for block in blocks)
        self.any_linked |= any(len(one.ranks) or len(one.pairs) > len(one.list_weights) for one in blocks)
        self.schedule.finished += sum(map(len, blocks))
        if self._question.design.shares:
            self._add_strata(layers)
            return
        of_scores, higher = self._score_moments(blocks[0])
        moments = np.hstack([blocks[0].pair_moments, of_scores])
        factor, shift = self._question.design.remainder(self.sums[0, 0], self.sums[1:3])
        count, w, ws, ww, wws, wwss = moments
        self.sums[:3] += moments[:3]
        if shift is None:
            self.sums[3:8] += moments[_AS_A_AND_B]
            self.higher += higher
            return
        # Without replacement, A and B take on what the counted ballots imply for the rest.
        for_b, for_a = shift
        self.sums[3:5] += np.array([ws + count * for_a, w + count * for_b]) / factor
        self.sums[5] += (wwss + 2 * for_a * ws + count * for_a**2) / factor**2
        self.sums[6] += (wws + for_a * w + for_b * ws + count * for_a * for_b) / factor**2
        self.sums[7] += (ww + 2 * for_b * w + count * for_b**2) / factor**2

    def including(self, unfinished: Callable[[], Sequence[Vote]]) -> "Standings":
        """These with the first votes of an unfinished block, if the intervals hold within a block.

        They are taken in steps, since a reading is dear.
        """
        if not self._reads_within_blocks:
            return self  # Without listing the votes, since the queues may be long.
        finished, waiting = self.schedule.finished, unfinished()
        if not (count := len(waiting) - len(waiting) % _step(finished)):
            return self
        if self._ahead[0] != (finished, count):
            ahead = None
            if votes := waiting[: leading_rankings(waiting[:count])]:
                ahead = copy(self)
                ahead.sums, ahead.higher = self.sums.copy(), self.higher.copy()
                ahead.schedule = copy(self.schedule)
                ahead.add(self._question.design.layers(votes))
                ahead._ahead = _NOT_AHEAD
            self._ahead = (finished, count), ahead
        return self._ahead[1] or self

    def _add_strata(self, layers: Sequence[Layer]) -> None:
        """A ballot stands for its stratum's share over that stratum's count, scaled so that the largest is 1."""
        moments = np.array(
            [np.hstack([one.block.pair_moments, self._score_moments(one.block)[0]]) for one in layers]
        )
        shares, asked = np.array([layer.share for layer in layers]), moments[:, 0]
        parts = shares[:, None] / np.maximum(asked, 1)
        # A mean that some layer was not asked gets nothing from this block.
        scale = (asked > 0).all(axis=0) / parts.max(axis=0)
        powers = (scale * parts)[:, None] ** np.array([1, 1, 2, 2, 2])[:, None]
        self.sums[3:8] += (powers * moments[:, _AS_A_AND_B]).sum(axis=0)
        self.sums[8] += scale * max(1 - shares.sum(), 0)
        self.by_stratum[[layer.stratum for layer in layers]] += moments[:, :3]
        counts, weights, totals = self.by_stratum.transpose(1, 0, 2)
        everybody = np.array(list(self._question.design.shares.values()))
        weight, total = (everybody @ (part / np.maximum(counts, 1)) for part in (weights, totals))
        self.sums[0] = counts.sum(axis=0)
        self.sums[1:3] = self.sums[0] * [weight, total] / np.maximum(everybody @ (counts > 0), 1e-100)

    def take(self, votes: Sequence[Vote], start: int, stop: int) -> None:
        """Takes `votes[start:stop]`, which the method will not put in a block."""
        if self._reads_within_blocks and (first := start + leading_rankings(votes[start:stop])) < stop:
            # A block that holds a partial ballot cannot be read within, so the long blocks end before it.
            self._take(votes, start, first)
            self.finish()
            self.any_partial, self._scores, start = True, None, first
        self._take(votes, start, stop)

    def _take(self, votes: Sequence[Vote], start: int, stop: int) -> None:
        ended = False
        while start < stop or ended:
            if (
                self._question.design.shares and start < stop
            ):  # Late ballots are never refused, but need not be kept.
                try:
                    until = min(stop, start + self.schedule.room(votes[start]))
                except BallotError:
                    start += 1
                    continue
            else:
                until = stop
            start, ended = self.schedule.take(votes, start, until)
            if ended:
                self.finish()

    def finish(self) -> None:
        """Ends the block, at a count of ballots that was fixed in advance."""
        if votes := self.schedule.cut():
            self.schedule.finished -= len(votes)
            self.add(self._question.design.layers(votes))

    def block_length(self, finished: int) -> int:
        return min(1 + finished // 2, LONGEST) if self._reads_within_blocks else _step(finished)

    @property
    def _reads_within_blocks(self) -> bool:
        return self._question.design.independent and not self.any_partial

    def wanted_pairs(self, lately: bool = True) -> set[int]:
        return set()

    def load(self, state: dict[str, object]) -> None:
        super().load(state)
        self._scores = None

    def margins(self, pairs: Ints) -> Sequences:
        """Those of some pairs, each for the margin of its first candidate over its second."""
        return Sequences(self.sums[:, pairs], self._question.max_weight, self._question.population)

    def totals(self) -> tuple[Floats, Floats]:
        """For each pair, the number of answers and the first's net weighted wins."""
        return self.sums[0, : len(self._index)], self.sums[2, : len(self._index)]

    def unmet(self) -> Ints:
        """For each candidate, the rivals with whom no ballot has compared them."""
        return np.asarray((self._index.matrix(self.totals()[0]) == 0).sum(axis=1) - 1)

    def scores(self) -> Bounds:
        """Each candidate's share of first choices, or mean margin over their rivals, as the rule has it."""
        if self._scores is None:
            question = self._question
            least = 0.0 if question.voting.by_first_choices else -1.0
            ranked = Sequences(
                self.sums[:, len(self._index) :],
                question.max_weight,
                question.population,
                least,
                self.higher if self.higher.any() else None,
            )
            self._scores = ranked.bounds(question.alpha, 1 - _FOR_PAIRS)
            if self.any_partial:
                self._scores = self._from_pairs(self._scores)
        return self._scores

    def _score_moments(self, block: Block) -> tuple[Floats, Floats]:
        """The rows of `Block.pair_moments` for the scores, and those of `Sequences.higher`."""
        weights = block.complete_weights
        if self._question.voting.by_first_choices:
            top = block.first_choices()
            scores = top / np.maximum(top.sum(axis=1, keepdims=True), 1)
        else:
            scores = block.net_wins() / (block.size - 1)
        powers = np.empty((5, len(weights), 1 + block.size))
        powers[0], powers[1, :, 0], powers[1, :, 1:] = (
            1,
            weights / self._question.max_weight,
            block.mean_scores(scores),
        )
        for power in (2, 3, 4):
            np.multiply(powers[power - 1], powers[1], out=powers[power])
        rows = (np.ascontiguousarray(powers[:, :, 0]) @ powers)[_OF_SCORE, _OF_WEIGHT, 1:]
        return rows[:6] * self._scales, rows[6:]

    def _from_pairs(self, ranked: Bounds) -> Bounds:
        """The mean of the pairs' intervals, narrowed by the rankings or by the pooled duels, whichever came first."""
        index, alpha = self._index, self._question.alpha
        rivals = index.size - 1
        estimates, lows, highs = self.margins(np.arange(len(index))).bounds(alpha, _FOR_PAIRS / rivals)
        middles, halves = index.matrix((lows + highs) / 2), np.abs(index.matrix((highs - lows) / 2))
        low, high = (middles - halves).sum(axis=1) / rivals, (middles + halves).sum(axis=1) / rivals
        met = rivals - self.unmet()
        # An audit's shift needs the scores of all counted ballots, and not only those of its rankings.
        if self.began_ranked and self._question.population is None:
            low, high = np.maximum(low, ranked.lows), np.minimum(high, ranked.highs)
        elif not self.any_linked and isinstance(self._question.design, WithReplacement):
            # A candidate's duels bound Σ W μ over their pairs, by Hoeffding's lemma and a normal mixture. What
            # that lacks of the plain mean is small if the pairs were asked evenly, and the pairs' intervals bound it.
            counts, weights = (np.abs(index.matrix(row)) for row in self.sums[:2, : len(index)])
            spread = counts.sum(axis=1) + _POOLED_DUELS
            radius = np.sqrt(
                spread * (np.log(spread / _POOLED_DUELS) - 2 * (log(alpha) + log(1 - _FOR_PAIRS)))
            )
            scale = met / rivals / np.maximum(weights.sum(axis=1), 1e-100)
            rest = np.abs(index.side) / rivals - scale[:, None] * weights
            middle = scale * index.matrix(self.totals()[1]).sum(axis=1) + (rest * middles).sum(axis=1)
            half = scale * radius * self._question.max_weight + (np.abs(rest) * halves).sum(axis=1)
            low, high = np.maximum(low, middle - half), np.minimum(high, middle + half)
        means = index.matrix(estimates).sum(axis=1) / np.maximum(met, 1)
        return Bounds(means, np.minimum(low, means), np.maximum(high, means))
