"""What to expect of a block, from the past and from which pairs it asks; and so, how much to bet."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.evidence.robust.bet import Bets, BlockShape, baseline
from monitor.evidence.robust.past import Past
from monitor.evidence.robust.version1 import Version1
from monitor.rules.claims import Claims

#: Correlations are shrunk as if this many sampled ballots had shown none.
_UNCORRELATED_BALLOTS = 2


class Leads(NamedTuple):
    """Each claim's estimated mean, the root mean square of a complete ballot, and how many of those the past is
    worth. `gaps` marks the claims with a pair that the block leaves out."""

    means: Floats
    sizes: Floats
    ballots: Floats
    gaps: Bools

    @property
    def scores(self) -> Floats:
        """The z-scores."""
        scores: Floats = self.means / self.sizes * np.sqrt(self.ballots)
        return scores


class Estimates:
    """All that a bet may depend on. It has no way to the block's answers."""

    def __init__(self, past: Past, shape: BlockShape, policy: Version1) -> None:
        self.past, self.shape, self.policy = past, shape, policy
        self.index = shape.index
        self.max_weight = policy.question.max_weight
        self.counts, self.centre, self.variances = past.estimates()
        self._offsets = past.offsets(self.centre) if shape.parts else None
        #: What each pair adds to the variance of a ballot's z, for a coefficient of 1.
        self.spreads = self.variances * shape.stretch
        self.population_factor, self.shift = policy.question.design.remainder(
            past.totals[0, 0], past.totals[1]
        )

    def precisions(self) -> Floats:
        """One over each pair's standard error, or 0 if this block leaves it out."""
        return np.where(self.shape.asked == 0, 0, np.sqrt(self.counts / self.variances))

    def lower_margins(self) -> Floats:
        """The matrix of estimated margins, with the worst case in both cells of a pair not in this block."""
        missing = np.abs(self.index.matrix(self.shape.missing))
        lower: Floats = (1 - missing) * self.index.matrix(self.centre) - missing * self.max_weight
        return lower

    def factors(self, pairs: Ints) -> tuple[Floats, Floats]:
        """`shared` and `own`, such that the pairs' covariance is `shared @ shared.T + diag(own)`."""
        surprises = self.past.surprises(pairs, self.centre)
        unseen = _UNCORRELATED_BALLOTS * self.variances[pairs]
        scale = self.spreads[pairs] / (np.einsum("ps,ps->p", surprises, surprises) + unseen)
        surprises *= np.sqrt(scale)[:, None]
        return surprises, unseen * scale

    def variance(self, claims: Claims) -> Floats:
        """The variance of a ballot's z under each claim."""
        if claims.pairs.shape[1] == 1:
            return (claims.coefficients**2 * self.spreads[claims.pairs])[:, 0]
        shared, own = self.factors(claims.support)
        combined = claims.matrix(claims.coefficients) @ shared
        own = own[claims.columns]
        total: Floats = np.einsum("ks,ks->k", combined, combined) + (claims.coefficients**2 * own).sum(axis=1)
        return total

    def leads(self, claims: Claims, variance: Floats) -> Leads:
        """What the past says of claims whose z has the given variance in this block."""
        absent = self.shape.asked[claims.pairs] == 0
        squares = np.where(absent, 0, claims.coefficients**2 * self.variances[claims.pairs])
        # The variance of the claim on a complete ballot, and of its estimate, keep this block's correlations.
        correlated = variance / np.maximum((squares * self.shape.stretch[claims.pairs]).sum(axis=1), 1e-100)
        complete = correlated * squares.sum(axis=1)
        noise = correlated * (squares / self.counts[claims.pairs]).sum(axis=1) / self.population_factor
        means = baseline(claims, self.centre[claims.pairs], self.shape, self.max_weight)
        sizes = np.sqrt(np.maximum(complete + means**2, 1e-100))
        gaps = ((self.shape.missing[claims.pairs] > 0) & (claims.coefficients != 0)).any(axis=1)
        return Leads(means, sizes, complete / np.maximum(noise, 1e-200), gaps)

    def stakes(self, claims: Claims, variance: Floats) -> tuple[Floats, Floats]:
        """The growth-optimal stake on each claim under the posterior, and the mean that it expects."""
        means, sizes, ballots, gaps = self.leads(claims, variance)
        expected = self.population_factor * sizes * self.policy.expected_lead(means / sizes, ballots)
        squared_mean = (self.population_factor * means) ** 2
        if self.shape.lists:
            offsets = claims.coefficients * self._to_boundary(claims)
            squared_mean = np.maximum(
                squared_mean, (offsets**2 * self.shape.stretch[claims.pairs]).sum(axis=1)
            )
        stakes = expected / np.maximum(variance + squared_mean, 1e-100)
        # Allowing for a pair that was left out is a certain loss, which only a lead in hand can pay for.
        stakes[gaps & (means <= 0)] = 0
        return stakes, expected

    def bet(self, claims: Claims, for_growth: Floats, needs: Floats) -> Bets:
        """Places the bets on claims that each still need some log evidence."""
        stakes = self.policy.stakes(self, claims, for_growth, needs)
        centres = self.centre[claims.pairs]
        if self.shape.lists or self.shape.parts:  # On one layer of rankings the centre cancels.
            centres = np.clip(centres - self._to_boundary(claims), -self.max_weight, self.max_weight)
        return Bets.place(claims, stakes, centres, self.shape, self.max_weight, self.shift, self._offsets)

    def _to_boundary(self, claims: Claims) -> Floats:
        """How far the estimate is from the nearest margins at which each claim is just true.

        Centred there, a bet is to first order the likelihood ratio against those margins. Centred on the
        estimate it would give away the slack of the AM–GM inequality, which on lopsided duels is everything.
        """
        mean = baseline(claims, self.centre[claims.pairs], self.shape, self.max_weight)
        pulls = claims.coefficients * self.spreads[claims.pairs]
        shifts: Floats = (
            pulls * (mean / np.maximum((claims.coefficients * pulls).sum(axis=1), 1e-100))[:, None]
        )
        return shifts
