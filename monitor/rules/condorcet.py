"""Condorcet: a candidate wins if no rival has a positive margin over them. There may be no winner."""

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots.pairs import PairIndex
from monitor.rules.claims import Claims
from monitor.rules.paths import defeats_less_wins
from monitor.rules.rule import MarginRule, MixRule, Moments


class HeadToHead(MixRule):
    """The claims "this rival does not beat me", each about the score of one pair."""

    def mix(self, index: PairIndex, candidates: Ints, rivals: Ints, weights: Floats) -> Claims:
        cells = rivals, candidates[:, None]
        return Claims(index.number[cells], index.side[cells] * weights)

    def excesses(self, lower: Floats) -> Floats:
        return lower.T

    def threats(self, moments: Moments, candidates: Ints) -> tuple[Floats, Floats]:
        means = self.excesses(moments.lower_margins())[candidates]
        precisions = moments.precisions()[moments.index.number[candidates]]
        return means, np.where(precisions == 0, -1e300, means * precisions)

    def covariance(self, moments: Moments, candidates: Ints, rivals: Ints) -> Floats:
        cells = rivals, candidates[:, None]
        shared, own = moments.factors(moments.index.number[cells].ravel())
        shared = shared.reshape(*rivals.shape, shared.shape[1]) * moments.index.side[cells][:, :, None]
        apart = own.reshape(*rivals.shape, 1) * np.eye(rivals.shape[1])
        covariance: Floats = shared @ shared.transpose(0, 2, 1) + apart
        return covariance


class Condorcet(HeadToHead, MarginRule):
    name = "condorcet"
    always_has_winner = False

    def unbeaten(self, margins: Floats, slack: float) -> Bools:
        return np.asarray((margins >= -slack).all(axis=1))

    def places(self, margins: Floats) -> Ints:
        return defeats_less_wins(margins)
