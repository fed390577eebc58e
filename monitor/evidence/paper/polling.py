"""The paper's methods in a poll: one e-process for each candidate, updated after every round."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import log
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.ballots import Block, Vote
from monitor.ballots.pairs import pair_index
from monitor.evidence.method import Question
from monitor.evidence.paper.glrt import GLRT
from monitor.evidence.paper.poe import POE
from monitor.evidence.paper.process import Counts, EProcess
from monitor.evidence.paper.rounds import Rounds
from monitor.evidence.paper.tg import TG
from monitor.evidence.paper.ui import UI
from monitor.evidence.paper_scope import COVERED
from monitor.ripr import Region, winning
from monitor.ripr.quadratic import Solved
from monitor.ripr.regions import unbeaten
from monitor.rules.rule import Round
from monitor.sampling import Layer
from monitor.stored import Stored


class ByRounds(Stored):
    """The `Method` for `poe`, `tg`, `ui` and `glrt`."""

    STORED = ("remaining", "rounds", "against", "beats")

    def __init__(self, method: str, question: Question) -> None:
        self._method, self._question = method, question
        size, level = question.size, question.log_threshold
        self._index = index = pair_index(size)
        self.remaining = list(range(size))
        self.rounds = Rounds(index)
        wins = Block.of(question.prior, size).wins()[0]
        won, duels = wins[index.first, index.second], (wins + wins.T)[index.first, index.second]
        self.against = [
            self._process(winning(question.rule, size, one), (won, duels), level) for one in range(size)
        ]

        # Condorcet's confirmation: each claim "i does not beat j" is a test of its own, at α / N.
        self._level = level + log(size)
        self._claims = [
            (i, j)
            for i in range(size)
            for j in range(size)
            if i != j and not question.voting.always_has_winner
        ]
        self.beats = [
            self._process(
                _does_not_win(i < j), (won[index.number[i, j]], duels[index.number[i, j]]), self._level
            )
            for i, j in self._claims
        ]

    def _process(self, null: Region, prior: Counts, level: float) -> EProcess:
        if self._method == "glrt":
            return GLRT(null, log_threshold=level)
        kinds: dict[str, type[EProcess]] = {"poe": POE, "tg": TG, "ui": UI}
        return kinds[self._method](null, prior)

    @property
    def log_e_values(self) -> Floats:
        return np.array([process.log_e for process in self.against])

    @property
    def solver(self) -> Solved:
        processes = [self.against[one] for one in self.remaining] or self.against
        return Solved(max(one.iterations for one in processes), max(one.gap for one in processes))

    def totals(self) -> tuple[Floats, Floats]:
        return np.array(self.rounds.asked, dtype=float), np.array(self.rounds.net, dtype=float)

    def take(self, votes: Sequence[Vote], start: int, stop: int) -> tuple[int, bool]:
        while self.rounds.lacking:
            if start == stop:
                return start, False
            self.rounds.add(votes[start])
            start += 1
        outcome = self.rounds.pop()
        for candidate in self.remaining:
            self.against[candidate].update(outcome)
        for (i, j), process in zip(self._claims, self.beats, strict=True):
            if process.log_e < self._level and i in self.remaining:
                process.update(outcome[self._index.number[i, j], None])
        return start, True

    def room(self, vote: Vote) -> int:
        return self.rounds.room(vote)

    def finish(self) -> None:
        """An unfinished round is no evidence."""

    def share_blocks(self, on_block: Callable[[Sequence[Layer]], None]) -> bool:
        return False

    def runoff_rounds(self) -> list[Round]:
        return []

    def queued(self) -> dict[str | None, int]:
        return {}

    def unfinished(self) -> Sequence[Vote]:
        return ()

    def eliminate(self, candidate: int) -> None:
        self.remaining.remove(candidate)
        if self._method == "tg":
            gone = [one for one in range(self._index.size) if one not in self.remaining and one != candidate]
            self.rounds.drop(self._index.number[candidate, gone].tolist())
            self._narrow()

    def _narrow(self) -> None:
        """An eliminated rival's Borda score holds dropped pairs, so the nulls keep only the remaining rivals."""
        if self._method == "tg" and COVERED[self._question.rule].needs_all_pairs and len(self.remaining) > 1:
            for one in self.remaining:
                rivals = [rival for rival in self.remaining if rival != one]
                self.against[one].null = unbeaten(self._question.rule, self._index.size, one, rivals)

    def confirmed(self, candidate: int) -> bool:
        claims = zip(self._claims, self.beats, strict=True)
        return all(process.log_e >= self._level for (i, _), process in claims if i == candidate)

    def pair_shares(self) -> Floats:
        return np.where(self.rounds.needed, 1 / sum(self.rounds.needed), 0.0)

    def forecast(self) -> None:
        """These methods make none."""

    def load(self, state: dict[str, Any]) -> None:
        super().load(state)
        self._narrow()


@lru_cache(maxsize=2)
def _does_not_win(first: bool) -> Region:
    """For one pair, where its first candidate, or else its second, does not win."""
    return Region.of([[1 if first else -1]])
