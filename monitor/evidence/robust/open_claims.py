"""The claims that still stand in the way of a decision, and how they look so far. It feeds advice, never bets."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.evidence.robust.bet import LEAST_FACTOR
from monitor.evidence.robust.estimates import Estimates, Leads
from monitor.evidence.robust.forecast import Hurdles
from monitor.rules.claims import Claims

_HARDEST = 8


class OpenClaims(NamedTuple):
    """Claims that are being bet against, whose each is, and the log evidence that each still needs."""

    claims: Claims
    owners: Ints
    needs: Floats


class EstimatedClaims(NamedTuple):
    """Open claims with their estimates."""

    unrefuted: OpenClaims
    leads: Leads

    def of(self, chosen: Bools) -> "EstimatedClaims":
        """Only those of the candidates who are marked."""
        rows = chosen[self.unrefuted.owners]
        claims, whose, needs = self.unrefuted
        unrefuted = OpenClaims(
            Claims(claims.pairs[rows], claims.coefficients[rows]), whose[rows], needs[rows]
        )
        return EstimatedClaims(unrefuted, Leads._make(part[rows] for part in self.leads))


def obstacles(
    estimates: Estimates, against: OpenClaims, confirming: OpenClaims | None, remaining: Ints
) -> list[EstimatedClaims]:
    """What must still be refuted: the claims of all but the leader, and the leader's confirmation."""
    first = _estimated(estimates, against)
    weakest = np.full(estimates.index.size, np.inf)
    np.minimum.at(weakest, against.owners, first.leads.scores)
    weakest[np.isinf(weakest)] = -np.inf  # Nothing has been found against these.
    leader = int(remaining[weakest[remaining].argmin()])
    if confirming is not None and weakest[leader] > 0:  # Somebody seems to beat each of them.
        return [first]
    leads = np.arange(estimates.index.size) == leader
    found = [first.of(~leads)]
    if confirming is not None:
        found.append(_estimated(estimates, confirming).of(leads))
    return [one for one in found if one.unrefuted.claims]


def hurdles(estimates: Estimates, found: list[EstimatedClaims]) -> Hurdles:
    """Each candidate's hardest claim, for the hardest few. There are none while a needed pair goes unasked."""
    rows: list[tuple[float, float, float, float]] = []
    for (claims, owners, needs), leads in found:
        if (leads.gaps & (leads.means <= 0)).any():
            rows.clear()
            break
        scores, caps = leads.scores, leads.sizes * _largest_stakes(estimates, claims)
        order = np.lexsort((scores, owners))
        firsts = order[np.unique(owners[order], return_index=True)[1]]
        rows += zip(scores[firsts], leads.ballots[firsts], needs[firsts], caps[firsts], strict=True)
    return Hurdles(*np.array(sorted(rows)[:_HARDEST]).reshape(-1, 4).T)


def _largest_stakes(estimates: Estimates, claims: Claims) -> Floats:
    """About what `Bets.place` will allow on each claim, for a complete ballot's worth of answers.

    A ranking can lose on all of a claim's pairs at once. A duel loses on one, but twice as much where its block
    happens to ask that pair half as often.
    """
    falls = estimates.max_weight * np.abs(claims.coefficients)
    answered = estimates.past.totals[0].mean() / estimates.past.ballots
    worst = np.minimum(falls.sum(axis=1), 2 * falls.max(axis=1) + answered * falls.sum(axis=1))
    stakes: Floats = (1 - LEAST_FACTOR) / np.maximum(worst, 1e-100)
    return stakes


def _estimated(estimates: Estimates, unrefuted: OpenClaims) -> EstimatedClaims:
    claims = unrefuted.claims
    return EstimatedClaims(
        unrefuted, estimates.leads(claims, estimates.variance(claims) if claims else np.zeros(0))
    )
