"""The prior on a false claim's lead, which is its mean over the root mean square of one complete ballot."""

import numpy as np

from monitor.arrays import Floats

# Log-uniform from 0.03 to 0.13, which are races of some 7,000 down to 400 ballots, with tails on both sides. The
# lower one lets any race end, given enough ballots.
LEADS = np.geomspace(3e-5, 0.95, 28)
LOG_PRIOR = -np.log1p((LEADS / 0.13) ** 2) - np.log1p((0.03 / LEADS) ** 1.25)
LOG_PRIOR -= np.log(np.exp(LOG_PRIOR).sum())
_LOG_TERMS = np.column_stack([np.log1p(LEADS), np.log1p(-LEADS), LOG_PRIOR])


def expected_lead(observed: Floats, ballots: Floats, precision: type[np.floating] = np.float32) -> Floats:
    """The posterior mean of a lead, with the likelihood of a coin tossed `ballots` times."""
    heads = ballots * (1 + observed) / 2
    log_posterior = _LOG_TERMS @ np.array([heads, ballots - heads, np.ones_like(heads)])
    log_posterior -= log_posterior.max(axis=0)
    posterior = np.exp(np.maximum(log_posterior, -60).astype(precision, copy=False))
    mean: Floats = (LEADS.astype(precision) @ posterior / posterior.sum(axis=0)).astype(float)
    return mean
