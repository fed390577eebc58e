"""Borda: a candidate wins if no rival has a larger sum of margins."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots.pairs import PairIndex
from monitor.rules.claims import Claims
from monitor.rules.rule import MarginRule, MixRule, Moments


class Borda(MixRule, MarginRule):
    """A winner's claims are "this rival scores no more than I do"."""

    name = "borda"

    def unbeaten(self, margins: Floats, slack: float) -> Bools:
        scores = margins.sum(axis=1)
        return np.asarray(scores >= scores.max() - slack * len(margins))

    def places(self, margins: Floats) -> Floats:
        return np.asarray(-margins.sum(axis=1))

    def mix(self, index: PairIndex, candidates: Ints, rivals: Ints, weights: Floats) -> Claims:
        members = np.column_stack([candidates, rivals])
        each = np.arange(len(candidates))[:, None]
        shares = np.zeros((len(candidates), index.size))
        shares[each, members] = np.column_stack([-weights.sum(axis=1), weights])
        # Σ share·score gives the margin of k over l the coefficient share[k] − share[l].
        coefficients = (shares[each, members][:, :, None] - shares[:, None, :]) * index.side[members]
        # A pair of two members would stand in both their rows. Keep it in the earlier one.
        later, earlier = np.tril_indices(members.shape[1], -1)
        coefficients[each, later, members[:, earlier]] = 0
        return Claims(index.number[members].reshape(len(members), -1), coefficients.reshape(len(members), -1))

    def excesses(self, lower: Floats) -> Floats:
        return np.asarray(lower.sum(axis=1) + lower.sum(axis=0)[:, None])

    def threats(self, moments: Moments, candidates: Ints) -> tuple[Floats, Floats]:
        means = self.excesses(moments.lower_margins())[candidates]
        return means, means

    def covariance(self, moments: Moments, candidates: Ints, rivals: Ints) -> Floats:
        involved = np.union1d(candidates, rivals)
        scores = Claims(moments.index.number[involved], moments.index.side[involved])
        shared, own = moments.factors(scores.support)
        matrix = scores.matrix(scores.coefficients)
        combined = matrix @ shared
        between = combined @ combined.T + (matrix * own) @ matrix.T

        theirs, mine = np.searchsorted(involved, rivals), np.searchsorted(involved, candidates)[:, None]
        with_mine = between[theirs, mine]
        covariance: Floats = between[theirs[:, :, None], theirs[:, None, :]] + between[mine, mine][:, :, None]
        covariance -= with_mine[:, :, None] + with_mine[:, None, :]
        return covariance
