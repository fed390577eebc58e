"""Evidence under a `MixRule`: each candidate faces one bet, on the best mix of their claims."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.pairs import PairIndex
from monitor.evidence.robust.bet import Bets
from monitor.evidence.robust.estimates import Estimates
from monitor.evidence.robust.open_claims import OpenClaims
from monitor.evidence.robust.version1 import Version1
from monitor.ripr.quadratic import Solved, best_mix
from monitor.rules.rule import MixRule
from monitor.stored import Stored


class Mixes(Stored):
    """The evidence against each candidate, and the mix of rivals from which the next search starts."""

    STORED = ("log_e_values", "weights", "iterations", "gap")

    def __init__(self, rule: MixRule, index: PairIndex, log_threshold: float, policy: Version1) -> None:
        self._rule, self._policy = rule, policy
        self.index = index
        self.log_threshold = log_threshold
        self.log_e_values = np.zeros(index.size)
        self.weights = np.zeros((index.size, index.size))
        self.iterations, self.gap = Solved()

    def bets(self, estimates: Estimates, remaining: Ints) -> Bets:
        """One bet against each remaining candidate."""
        means, threats = self._rule.threats(estimates, remaining)
        rivals = self._strongest(threats, remaining)
        means = np.take_along_axis(means, rivals, axis=1)
        covariance = self._rule.covariance(estimates, remaining, rivals)
        cells = remaining[:, None], rivals
        moments = covariance + means[:, :, None] * means[:, None, :] + 1e-100 * np.eye(rivals.shape[1])
        weights, (self.iterations, self.gap) = best_mix(
            means, moments, self.weights[cells], tie=self._policy.tie
        )
        # Whoever leads all their rivals still faces a small bet on the nearest, as the posterior advises.
        weights[~weights.any(axis=1), 0] = 1
        weights /= weights.sum(axis=1, keepdims=True)
        self.weights[remaining] = 0
        self.weights[cells] = weights

        claims = self._rule.mix(self.index, remaining, rivals, weights)
        stakes, _ = estimates.stakes(claims, np.einsum("ki,kij,kj->k", weights, covariance, weights))
        return estimates.bet(claims, stakes, self.log_threshold - self.log_e_values[remaining])

    def collect(self, log_factors: Floats, remaining: Ints) -> None:
        """Takes the outcome of the bets."""
        self.log_e_values[remaining] += log_factors

    def open_claims(self, remaining: Ints) -> OpenClaims:
        """The latest mixes."""
        rivals = self._strongest(self.weights[remaining], remaining)
        claims = self._rule.mix(self.index, remaining, rivals, self.weights[remaining[:, None], rivals])
        return OpenClaims(claims, remaining, self.log_threshold - self.log_e_values[remaining])

    def _strongest(self, threats: Floats, remaining: Ints) -> Ints:
        """For each remaining candidate, the rivals with the largest threats in their row, largest first."""
        threats = np.where(np.arange(self.index.size) == remaining[:, None], -np.inf, threats)
        return np.argsort(-threats, axis=1, kind="stable")[:, : min(self._policy.rivals, self.index.size - 1)]
