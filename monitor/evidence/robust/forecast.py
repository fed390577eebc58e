"""How much longer a poll will take.

For many ballots, a claim's evidence grows as a mixture of constant bets: one for each lead, weighted by the
present posterior, and none above the largest stake allowed. So at each future size there is a sum of answers that
refutes the claim, and the chance of reaching it follows from the claim's lead.

The median takes each lead as estimated. The 90% point must also hold in a near tie, where the only polls that
get figures are those whose lead is luck. So it treats a race as a near tie until its z-score is one that
over nine in ten of those polls fall short of.
"""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.evidence.robust.prior import LEADS, LOG_PRIOR

#: The future sizes that are tried, as multiples of the present. A race that needs more is too close to say.
_GROWTHS = 1 + np.geomspace(0.01, 1e6, 64)
#: A path may touch its bar between two looks, which is as if the bar were this many standard deviations lower.
#: The first is for the 90% point and for stakes far below the lead, the second for the median of free stakes.
_TOUCH, _FREE_TOUCH = 0.15, 0.6
#: Below this z-score a race is too close to say. In a tie, under a tenth of the scores beyond it pass `_CLEAR`.
_FAINT, _CLEAR = 0.75, 2.2
#: The variance allowed for in a clear z-score. It is above 1 because luck helps a score to count as clear.
_DOUBT = 1.8
#: The lead of a near tie. No finite figure could allow for every smaller one.
_NEAR_TIE = 0.0075


class Hurdles(NamedTuple):
    """Claims that must all be refuted: their z-scores, the complete ballots that those rest on, the log evidence
    still needed, and the largest stake on an answer whose root mean square is 1."""

    scores: Floats
    ballots: Floats
    needs: Floats
    caps: Floats


def growth_needed(hurdles: Hurdles, drawn: float = 0.0) -> tuple[float, float] | None:
    """By what factor the sample must grow for a decision: the median and the 90% point. None if too close.

    Without replacement, `drawn` is the share of the population that is counted, and sizes are those of an
    equally precise sample with replacement.
    """
    if not len(hurdles.scores) or hurdles.scores.min() < _FAINT:
        return None
    bars, scores = _bars(hurdles, drawn), hurdles.scores[:, None]
    near_tie = np.minimum(_NEAR_TIE * np.sqrt(hurdles.ballots[:, None]), _FAINT)
    clear = scores > _CLEAR + near_tie / 2
    freedom = np.minimum(hurdles.caps * np.sqrt(hurdles.ballots) / hurdles.scores, 1)[:, None]
    likely = _decided(bars - (_FREE_TOUCH - _TOUCH) * freedom * np.sqrt(_GROWTHS - 1), scores, 0.0)
    cautious = _decided(bars, np.where(clear, scores, near_tie), clear * _DOUBT)
    if min(likely[-1], cautious[-1]) < 0.9:
        return None
    median = float(np.interp(0.5, likely, _GROWTHS))
    return median, max(median, float(np.interp(0.9, cautious, _GROWTHS)))


def _bars(hurdles: Hurdles, drawn: float) -> Floats:
    """For each claim and growth, the sum of further answers that refutes it, over the root of the ballots so far."""
    scores, ballots, needs, caps = (part[:, None, None] for part in hurdles)
    more = (_GROWTHS - 1)[:, None]
    reach = LEADS * np.sqrt(ballots)
    posterior = LOG_PRIOR + reach * (scores - reach / 2)
    posterior -= np.logaddexp.reduce(posterior, axis=-1, keepdims=True)
    if drawn:  # The last ballots of a population each stand for many, and the cap does not rise to match.
        caps = caps * (1 - drawn) * np.log1p(more * drawn) / (more * drawn)
    stakes = np.minimum(reach, caps * np.sqrt(ballots))
    offsets = posterior - stakes**2 * more / 2 - needs
    # Newton's method, from where the best single bet would be enough.
    bars: Floats = (-offsets / stakes).min(axis=-1)
    for _ in range(2):
        masses = np.exp(np.clip(offsets + stakes * bars[..., None], -60, 60))
        total = masses.sum(axis=-1)
        bars -= np.log(total) * total / (masses * stakes).sum(axis=-1)
    return bars


def _decided(bars: Floats, scores: Floats, errors: Floats | float) -> Floats:
    """The chance that all bars are reached by each growth, if the true z-scores are these, with these variances."""
    more = _GROWTHS - 1
    ahead = scores * more + _TOUCH * np.sqrt(more) - bars
    return np.maximum.accumulate(_normal(ahead / np.sqrt(more * (1 + errors * more))).prod(axis=0))


def _normal(z: Floats) -> Floats:
    """The normal distribution function to within 0.0002, without loading SciPy."""
    z = z.clip(-9, 9)
    chance: Floats = 0.5 + 0.5 * np.tanh(0.7978846 * (z + 0.044715 * z**3))
    return chance
