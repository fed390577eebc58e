"""Blocks from queues, for strata that answer unevenly and for duels that come in runs of one pair.

A block goes once the cells that the bets need all have votes. A fuller queue gives more, but at most five times its
share beside the scarcest, so that a surplus lasts. The wait for a silent cell has an end, set by a count of ballots. A
small block then goes without it, and the bets give that cell its worst case.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from monitor.ballots import Vote
from monitor.ballots.admission import AMPLE
from monitor.ballots.columns import joined, pairs_asked
from monitor.ballots.encoding import from_rows, to_rows
from monitor.ballots.names import quote
from monitor.ballots.pairs import PairIndex
from monitor.errors import BallotError
from monitor.limits import MAX_QUEUED
from monitor.sampling.queues import ANY_PAIR, Cell, Queues, cell_of
from monitor.sampling.schedule import LONGEST, Pace, Schedule
from monitor.stored import Key

_SURPLUS = 5
#: A stratum that comes in bursts spreads a surplus over this many times its longest silence.
_RESERVE = 3
#: The part of the queues that goes at the end of a wait.
_LITTLE = 1 / 16
#: A block has this many ballots for each stratum, as soon as that is no more than a tenth of those so far.
_PER_STRATUM = 12
#: Silent strata are not waited for if their share is below this many standard errors.
_NEGLIGIBLE = 0.1
#: So many duels in a row on one pair are a run.
_RUN = 40


class QueuedSchedule(Schedule):
    """With `shares` it always queues. Without, it is the plain schedule except during runs."""

    STORED = (
        *Schedule.STORED,
        *(
            Key(name, added=True)
            for name in ("queueing", "waited", "run", "run_pair", "run_ended", "ready", "silences")
        ),
        Key("queued", "queued_rows", added=True),
    )

    def __init__(self, index: PairIndex, pace: Pace, shares: Mapping[str, float] | None = None) -> None:
        super().__init__(index, pace)
        self._shares: Mapping[str | None, float] = {None: 1.0} if shares is None else dict(shares.items())
        self._stratified = shares is not None
        self.queues = Queues()
        self.queueing = self._stratified
        #: The ballots that have come since the last block, and whether another block may be had without one.
        self.waited, self.ready = 0, False
        #: The length and the pair of the present run, and the count of ballots when there last was one.
        self.run, self.run_pair, self.run_ended = 0, ANY_PAIR, 0
        #: For each stratum, the count of ballots at its last one, and the longest gap between two.
        self.silences = {name: [0, 0] for name in shares or ()}
        self._queued: Counter[str | None] = Counter()
        #: What follows from the queues and the finished blocks, or None until it is needed.
        self._wanted: set[int] | None = None
        self._silence: float | None = None

    @property
    def queued_rows(self) -> list[tuple[Any, ...]]:
        return to_rows(self.queues, self.index)

    @queued_rows.setter
    def queued_rows(self, rows: list[tuple[Any, ...]]) -> None:
        self._queue(from_rows(rows, self.index))

    def take(self, votes: Sequence[Vote], start: int, stop: int) -> tuple[int, bool]:
        if not self.queueing:
            start, ended = super().take(votes, start, stop)
            if not (ended and self._run_begins()):
                return start, ended
        while not (self.ready and self._form()):
            if start == stop:
                self.ready = False
                return start, False
            vote, start = votes[start], start + 1
            self._queue((vote,))
            (self._follow_stratum if self._stratified else self._follow_run)(vote)
            self.waited, self.ready = self.waited + 1, True
        return start, True

    def cut(self) -> Sequence[Vote]:
        """If no block is ready, the count of ballots was fixed in advance, and all that waits goes."""
        if not self.pending and self.queues.total:
            self._give(self.queues.lengths(), self.queues.total)
        self._wanted = self._silence = None
        return super().cut()

    def unfinished(self) -> Sequence[Vote]:
        return joined([self.pending, list(self.queues)])

    def room(self, vote: Vote) -> int:
        """Each stratum may fill its share of the limit. A cell that is empty always has room."""
        if not self._stratified:
            return AMPLE
        if self._free(vote.stratum) <= 0 and cell_of(vote) in self.queues.cells:
            raise BallotError(
                f"{self._queued[vote.stratum]:,} ballots of the stratum {quote(vote.stratum)} are waiting for the "
                "others, which is its limit; send it again once those have answered",
                "queue_full",
            )
        return max(min(map(self._free, self._shares)), 1)

    def queued(self) -> Mapping[str | None, int]:
        return self._queued

    def _free(self, stratum: str | None) -> int:
        return max(int(MAX_QUEUED * self._shares[stratum]), 16) - self._queued[stratum]

    def _queue(self, votes: Sequence[Vote]) -> None:
        for vote in votes:
            self._queued[vote.stratum] += 1
            if self.queues.put(vote):
                self._silence = None

    def _give(self, offered: dict[Cell, float], length: float) -> bool:
        self.pending, self.waited = self.queues.give(offered, length), 0
        self._queued.subtract(vote.stratum for vote in self.pending)
        return True

    def _follow_stratum(self, vote: Vote) -> None:
        now, silence = self.finished + self.queues.total, self.silences[vote.stratum or ""]
        silence[:] = now, max(silence[1], now - silence[0])

    def _follow_run(self, vote: Vote) -> None:
        pair = cell_of(vote)[1]
        self.run, self.run_pair = self.run + 1 if pair == self.run_pair != ANY_PAIR else 1, pair
        if self.run >= _RUN:
            self.run_ended = self.finished + self.queues.total

    def _run_begins(self) -> bool:
        """Whether the block that has just ended is part of a run. If so it goes to the queues instead."""
        pairs = list(pairs_asked(self.pending) or ())
        if len(pairs) != 1 or len(self.index) == 1:
            self.run = 0
            return False
        self.run, self.run_pair = len(self.pending) + self.run * (pairs[0] == self.run_pair), pairs[0]
        if self.run < _RUN or self._pace.wanted_pairs(lately=False) <= {self.run_pair}:
            return False
        self._queue(held := super().cut())
        self.finished -= len(held)
        self.queueing, self.waited, self.run_ended = True, 0, self.finished + len(held)
        return True

    def _form(self) -> bool:
        """Makes the next block `pending`, if it is time."""
        total, strata = self.queues.total, len(self._shares)
        if not total:
            return False
        received = self.finished + total
        wait = max(100 + 4 * strata, (received - self.waited) // 2)
        if not self._stratified and (received - self.run_ended > wait or total >= MAX_QUEUED):
            self.queueing, self.run = False, 0
            return self._give(self.queues.lengths(), total)
        length = max(self._pace.block_length(self.finished), min(_PER_STRATUM * strata, self.finished // 10))
        if total < length:
            return False
        if self._silent_share() <= _NEGLIGIBLE / received**0.5:
            # Looking costs a pass over the cells, so with many of them it is not done at every ballot.
            if self.waited % (1 + len(self.queues.cells) // 8) == 0:
                offered = self._offered()
                if sum(offered.values()) >= length or self.waited >= wait:
                    return self._give(offered, length)
        elif self.waited >= wait:
            return self._give(self.queues.lengths(), min(_LITTLE * total, 8 * LONGEST))
        return False

    def _needed(self) -> set[int]:
        if self._wanted is None:
            self._wanted = self._pace.wanted_pairs(lately=self._stratified)
        return self._wanted

    def _silent_share(self) -> float:
        """The share of the strata that lack a vote on some pair that the bets need."""
        if self._silence is None:
            cells = self.queues.cells
            covered = {stratum for stratum, pair in cells if pair == ANY_PAIR}
            if len(covered) < len(cells):
                needed = self._needed()
                present = Counter(stratum for stratum, pair in cells if pair in needed or not needed)
                covered.update(stratum for stratum, count in present.items() if count >= len(needed))
            self._silence = sum(share for stratum, share in self._shares.items() if stratum not in covered)
        return self._silence

    def _offered(self) -> dict[Cell, float]:
        lengths = self.queues.lengths()
        if self._stratified:
            depths = {
                stratum: count / self._shares[stratum] for stratum, count in self._queued.items() if count
            }
            least, parts = min(depths.values()), {}
            for stratum, depth in depths.items():
                reserve = _RESERVE * self.silences[stratum or ""][1]
                parts[stratum] = least / depth * min((depth + reserve) / (least + reserve), _SURPLUS)
            return {cell: length * parts[cell[0]] for cell, length in lengths.items()}
        needed = [length for (_, pair), length in lengths.items() if pair in self._needed()]
        most = _SURPLUS * min(needed, default=AMPLE)
        return {cell: min(length, most) for cell, length in lengths.items()}
