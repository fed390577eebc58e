"""Which pairs are most worth asking.

Asking pair d with chance p_d, a claim takes duels in proportion to `need · Σ a_d² σ_d² / p_d / mean²`. The sum of
that over the claims is least when p_d goes as the square root of its terms.
"""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.evidence.robust.estimates import Estimates
from monitor.evidence.robust.open_claims import EstimatedClaims

#: These shares are spread evenly, so that no pair starves: over the remaining candidates' pairs, and over all.
_REMAINING_SHARE, _ANY_SHARE = 0.05, 0.01
#: A claim's mean is taken to be this many standard errors above its estimate, so that noise is not chased.
_OPTIMISM = 1.5


def pair_shares(estimates: Estimates, obstacles: list[EstimatedClaims], remaining: Ints) -> Floats:
    """A distribution over the pairs."""
    index = estimates.index
    terms = np.zeros(len(index))
    for (claims, _, needs), leads in obstacles:
        hoped = np.maximum(leads.means, 0) + _OPTIMISM * leads.sizes / np.sqrt(np.maximum(leads.ballots, 1))
        costs = (needs / hoped**2)[:, None] * claims.coefficients**2
        terms += np.bincount(claims.pairs.ravel(), costs.ravel(), len(index))
    stays = np.bincount(remaining, minlength=index.size) > 0
    live = stays[index.first] | stays[index.second]
    aimed = np.sqrt(terms * estimates.variances) if terms.any() else live
    shares: Floats = (1 - _REMAINING_SHARE - _ANY_SHARE) * aimed / aimed.sum()
    shares += _REMAINING_SHARE * live / live.sum() + _ANY_SHARE / len(index)
    return shares
