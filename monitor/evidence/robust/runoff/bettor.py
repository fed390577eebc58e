"""Evidence under a `PathRule`: against each candidate, a lower bound of the cost of their cheapest path."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.pairs import PairIndex
from monitor.errors import BallotError
from monitor.evidence.robust.bet import CERTAIN
from monitor.evidence.robust.estimates import Estimates
from monitor.evidence.robust.forecast import growth_needed
from monitor.evidence.robust.open_claims import OpenClaims
from monitor.evidence.robust.runoff.cells import Cells
from monitor.evidence.robust.runoff.outlook import hurdles
from monitor.evidence.robust.runoff.search import Search, Steps
from monitor.evidence.robust.runoff.wealth import LARGEST, Mixture, is_shifted, sums_of
from monitor.evidence.robust.version1 import Version1
from monitor.limits import MAX_DISTINCT_RANKINGS
from monitor.ripr.quadratic import Solved
from monitor.rules.claims import Claims
from monitor.rules.rule import PathRule, Round
from monitor.sampling import Layer
from monitor.stored import Stored

#: The sets that are searched for the e-value of a candidate who survives.
_FEW_SETS = 3
#: To show that they do not, the remaining candidates share one set for every so many ballots, up to a limit.
_BALLOTS_PER_SET, _MOST_SETS = 4, 4000
#: Between two such searches the ballots grow by this part for each remaining candidate beyond the last few.
_PAUSE, _CONTENDERS = 0.06, 4
#: Between looks the ballots grow by this part for each unit of log evidence that a verdict lacks, within bounds.
_GROWTH, _LEAST_GROWTH, _MOST_GROWTH = 0.04, 0.015, 0.12
#: A look takes time in proportion to the candidates, so it waits for at least one ballot for this many of them.
_CANDIDATES_PER_BALLOT = 3
_FEWEST_TO_FORECAST = 10
#: A silent share counts above this many standard errors, and has lasted after this many blocks.
_NEGLIGIBLE, _LASTING = 0.1, 3


class Paths(Stored):
    """The ballots, each candidate's last cheap path, and the counts of ballots at which to look and search again.

    Every stake is fixed from the start, so it is its own bet on each block.
    """

    STORED = ("log_e_values", "cells", "paths", "next_look", "next_search", "silences", "forfeited")

    def __init__(self, rule: PathRule, index: PairIndex, log_threshold: float, policy: Version1) -> None:
        self._question = question = policy.question
        self._last_look = question.max_ballots
        budget = question.max_ballots if question.budget else None
        self._mixture = Mixture(question.max_weight, log_threshold, budget)
        self._size = size = index.size
        self.log_threshold = log_threshold
        self.log_e_values = np.zeros(size)
        self.cells = Cells(size)
        self.paths = (np.arange(size, dtype=np.int16)[:, None] + np.arange(size, dtype=np.int16)) % size
        self.next_look, self.next_search = 1, np.zeros(size)
        #: How many blocks in a row have lacked a stratum, and what every claim's losses and squares owe for that.
        self.silences, self.forfeited = 0, np.zeros(2)
        self.iterations, self.gap = Solved()
        self._rounds: tuple[int, list[Round]] = 0, []
        self._remaining: Ints = np.arange(size)
        self._forecast: tuple[int, tuple[float, float] | None] = 0, None

    @property
    def looked_at(self) -> int:
        """The count of ballots at the last look."""
        return int(self.cells.ballots.sum())

    def room(self, pending: int) -> int:
        """As `Method.room`. The block in which the limit is reached is still taken whole.

        Then every ballot is refused, since taking only the known rankings would pick ballots by their answers.
        """
        free = MAX_DISTINCT_RANKINGS - self.cells.distinct
        if free <= 0:
            raise BallotError(
                f"the poll holds {MAX_DISTINCT_RANKINGS:,} distinct rankings, which is the limit under "
                f"{self._question.rule}, and can take no more ballots; close the poll",
                "queue_full",
            )
        return max(free - pending, 1)

    def bets(self, estimates: Estimates, remaining: Ints) -> "Paths":
        self._remaining = remaining
        return self

    def settle(self, layers: Sequence[Layer]) -> Floats:
        """Keeps the block, and returns the log evidence against the remaining candidates."""
        self._keep(layers)
        ballots = self.looked_at + self.cells.open_ballots
        if ballots < self.next_look and ballots != self._last_look:
            return self.log_e_values[self._remaining]
        self.cells.close(merge=not is_shifted(self._question.design))
        search = Search(self._size, self.wealths)
        sets = max(
            self._size + _FEW_SETS, min(ballots // _BALLOTS_PER_SET, _MOST_SETS) // len(self._remaining)
        )
        least, most = np.array([self._bounds(search, one, sets) for one in self._remaining.tolist()]).T
        # A verdict waits for all but one to fall, so for the one with the second cheapest path.
        lacking = self.log_threshold - _log(np.sort(most)[:2])[-1]
        growth = np.clip(_GROWTH * lacking, _LEAST_GROWTH, _MOST_GROWTH)
        self.next_look = ballots + max(int(growth * ballots), self._size // _CANDIDATES_PER_BALLOT, 1)
        return _log(least)

    def collect(self, log_e_values: Floats, remaining: Ints) -> None:
        self.log_e_values[remaining] = log_e_values

    def wealths(self, steps: Steps) -> Floats:
        """Those of the steps' claims at the last look."""
        sums = sums_of(self.cells.sides(steps), self.cells.ballots, self._question.design)
        if self.forfeited[0]:
            squares = None if sums.squares is None else sums.squares + self.forfeited[1]
            sums = sums._replace(losses=sums.losses + self.forfeited[0], squares=squares)
        return self._mixture.wealths(sums)

    def rounds(self) -> list[Round]:
        """Those of the ballots at the last look."""
        if self._rounds[0] != self.looked_at:
            self._rounds = self.looked_at, self._question.voting.rounds_of(self.cells.marks(), self._size)
        return self._rounds[1]

    def open_claims(self, remaining: Ints) -> OpenClaims:
        """None are about pairs."""
        return OpenClaims(
            Claims(np.zeros((0, 1), dtype=np.intp), np.zeros((0, 1))), remaining[:0], np.zeros(0)
        )

    def forecast(self, remaining: Ints) -> tuple[float, float] | None:
        """As `Method.forecast`, from the ballots of the last look."""
        counted, population = self.looked_at, self._question.population
        if self._forecast[0] != counted and counted >= _FEWEST_TO_FORECAST:
            self._forecast = counted, None
            drawn = counted / population if population else 0.0
            found = hurdles(self.cells, self.wealths, self.paths[remaining], self.log_threshold, drawn)
            if (growths := growth_needed(found, drawn)) is not None:
                median, most = self._question.design.as_precise(counted * np.array(growths) / (1 - drawn))
                self._forecast = (
                    counted,
                    (max(float(median), self.next_look), max(float(most), self.next_look)),
                )
        return self._forecast[1]

    def _keep(self, layers: Sequence[Layer]) -> None:
        """With strata, z is `g (m y − silent share)`, where m is W n / n_s and g keeps z within ±1."""
        count = sum(len(layer.block) for layer in layers)
        multipliers = [share * count / len(block) for _, share, block in layers]
        silent = max(1 - sum(layer.share for layer in layers), 0)
        self.silences = self.silences + 1 if silent > _NEGLIGIBLE / (self.looked_at + count) ** 0.5 else 0
        # Every claim pays for a silent stratum, which is worth it only if the silence lasts.
        scale = 0 if 0 < self.silences < _LASTING else 1 / (max(multipliers) + silent)
        for multiplier, layer in zip(multipliers, layers, strict=True):
            self.cells.add(layer.block, scale * multiplier / self._question.max_weight)
        self.forfeited += count * scale * silent * np.array([1, scale * (2 * max(multipliers) + silent)])

    def _bounds(self, search: Search, candidate: int, most_sets: int) -> tuple[float, float]:
        """A lower and an upper bound of the cost of a candidate's cheapest path."""
        limit = float(np.exp(min(self.log_threshold, LARGEST)))
        if (cost := search.cost(self.paths[candidate].tolist())) >= limit:
            if (least := search.lower_bound(candidate, _FEW_SETS)) >= limit:
                return least, cost
            if self.looked_at < self.next_search[candidate]:
                return least, cost
            crowd = max(len(self._remaining) - _CONTENDERS, 0)
            self.next_search[candidate] = self.looked_at * (1 + min(crowd * _PAUSE, 1))
            order = np.argsort(-self.cells.first_choices(), kind="stable")
            path: list[int] | None = [candidate, *order[order != candidate].tolist()]
            if path and search.cost(path) >= limit:
                path, least = search.below(candidate, limit, most_sets)
                if least:
                    return least, cost
            if path is not None:
                self.paths[candidate], cost = path, search.cost(path)
        return search.lower_bound(candidate, _FEW_SETS), cost


def _log(costs: Floats) -> Floats:
    logs: Floats = np.minimum(np.log(np.maximum(costs, 1e-300)), CERTAIN)
    return logs
