"""Evidence under a `WitnessRule`: each candidate faces one witness at a time, with a bet on each of its claims.

Against a true winner at least one claim of any witness is true, so the least of the claims' wealths never
exceeds a test supermartingale. On a change of witness that least wealth is banked and every new claim starts
from it. What other claims held above it is given up: carrying it over would break the bound.
"""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots.pairs import PairIndex
from monitor.evidence.robust.bet import Bets
from monitor.evidence.robust.estimates import Estimates
from monitor.evidence.robust.open_claims import OpenClaims
from monitor.evidence.robust.version1 import Version1
from monitor.rules.claims import Claims, no_stronger
from monitor.rules.paths import Witness
from monitor.rules.rule import WitnessRule
from monitor.stored import Stored


class Witnesses(Stored):
    """The claims of all current witnesses, side by side, each with its loser and its wealth."""

    STORED = ("log_e_values", "losers", "path_edges", "cut_edges", "log_wealth", "blocks")
    iterations, gap = 0, 0.0  # No claims are mixed, so there is nothing to solve.

    def __init__(self, rule: WitnessRule, index: PairIndex, log_threshold: float, policy: Version1) -> None:
        self._rule, self._policy = rule, policy
        self.index = index
        self.log_threshold = log_threshold
        self.log_e_values = np.zeros(index.size)
        self.losers = np.zeros(0, dtype=np.int64)
        self.path_edges = np.zeros(0, dtype=np.int64)
        self.cut_edges = np.zeros(0, dtype=np.int64)
        self.log_wealth = np.zeros(0)
        self.blocks = 0

    def bets(self, estimates: Estimates, remaining: Ints) -> Bets | None:
        """One bet on each claim that still stands, after replacing the witnesses that have gone stale."""
        self._review(estimates, remaining)
        unrefuted = self._open(remaining)
        if not unrefuted.any():
            return None
        claims = self._claims(unrefuted)
        stakes, expected = estimates.stakes(claims, estimates.variance(claims))
        # Only the least wealth counts. So an easy claim stakes what the hardest does, since more would only add
        # noise, unless it needs more to grow as fast.
        losers, growths = self.losers[unrefuted], np.where(stakes > 0, stakes * expected, np.inf)
        slowest = self._least(losers, growths)[losers]
        as_slow = growths <= slowest * (1 + self._policy.tie)
        hardest = self._least(losers, np.where(as_slow, stakes, np.inf))[losers]
        stakes = np.minimum(stakes, np.maximum(hardest, slowest / expected))
        return estimates.bet(claims, stakes, self.log_threshold - self.log_wealth[unrefuted])

    def collect(self, log_factors: Floats, remaining: Ints) -> None:
        """Takes the outcome of the bets."""
        self.log_wealth[self._open(remaining)] += log_factors
        least = self._least(self.losers, self.log_wealth)
        np.copyto(self.log_e_values, least, where=np.isfinite(least))

    def open_claims(self, remaining: Ints) -> OpenClaims:
        """The claims that are not yet refuted."""
        rows = self._open(remaining)
        return OpenClaims(self._claims(rows), self.losers[rows], self.log_threshold - self.log_wealth[rows])

    def _claims(self, chosen: Bools) -> Claims:
        return no_stronger(self.index, self.path_edges[chosen], self.cut_edges[chosen])

    def _open(self, remaining: Ints) -> Bools:
        """A claim that has reached the threshold is refuted, and risks nothing more."""
        return self._among(remaining) & (self.log_wealth < self.log_threshold)

    def _among(self, candidates: Ints) -> Bools:
        flags = np.zeros(self.index.size, dtype=bool)
        flags[candidates] = True
        return flags[self.losers]

    def _least(self, losers: Ints, values: Floats) -> Floats:
        least = np.full(self.index.size, np.inf)
        np.minimum.at(least, losers, values)
        return least

    def _review(self, estimates: Estimates, remaining: Ints) -> None:
        size = self.index.size
        unknown = ~estimates.past.current()[self.index.number] & (self.index.side != 0)
        lower = np.where(unknown, -estimates.max_weight, self.index.matrix(estimates.centre))
        upper = -lower.T
        old = self._least(self.losers, lower.ravel()[self.path_edges] - upper.ravel()[self.cut_edges])
        old[np.isinf(old)] = 0

        simple = self._rule.simple(lower)
        direct = simple.gaps
        # Finding all path strengths takes N³ steps, so with many candidates it is not done at every block.
        paths = self._rule.widest(lower) if self.blocks % (1 + size * size // 5000) == 0 else None
        self.blocks += 1
        widest = paths.gaps if paths else direct
        is_direct = direct.max(axis=0) >= self._policy.simple_enough * widest.max(axis=0)
        gaps = np.where(is_direct, direct, widest)
        new = gaps.max(axis=0)

        found = {}
        room = 8 * size * size + 1024
        for loser in remaining[
            (new[remaining] > 0) & (old[remaining] < self._policy.stale * new[remaining])
        ].tolist():
            rival = int(gaps[:, loser].argmax())
            if paths is None or is_direct[loser]:
                found[loser] = simple.witness(rival, loser)
            elif len(self.losers) < room:  # Wide witnesses wait their turn, so that memory stays near N².
                found[loser] = paths.witness(rival, loser)
                room -= len(found[loser])
        self._replace(found, remaining)

    def _replace(self, found: dict[int, Witness], remaining: Ints) -> None:
        kept = self._among(remaining) & ~self._among(np.array(list(found), dtype=np.intp))
        if not found and kept.all():
            return
        edges = [witness.edges() for witness in found.values()]
        losers = np.repeat(np.array(list(found), dtype=np.int64), [len(path) for path, _ in edges])
        self.losers = np.concatenate([self.losers[kept], losers])
        self.path_edges = np.concatenate([self.path_edges[kept], *(path for path, _ in edges)])
        self.cut_edges = np.concatenate([self.cut_edges[kept], *(cut for _, cut in edges)])
        self.log_wealth = np.concatenate([self.log_wealth[kept], self.log_e_values[losers]])
