"""Condorcet's confirmation: outlasting the others is no win when there may be no winner at all.

If nobody wins, each candidate has a true claim "I do not beat this rival". Each candidate holds a stake in each
of their claims, 1/N at first, and is confirmed when all have grown to 1/α. The sum over the candidates of their
holding in one true claim is a test supermartingale, so anybody at all is confirmed with probability at most α.

That stays so if an amount is taken from all of one candidate's holdings and added to all of another's. So before
each block the least holdings are pooled, and shared out by each candidate's chance of winning. In a race of two
or three among many, the winner then needs about 2/α or 3/α instead of N/α.
"""

from math import log

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots.pairs import PairIndex
from monitor.evidence.robust.bet import Bets
from monitor.evidence.robust.estimates import Estimates
from monitor.evidence.robust.open_claims import OpenClaims
from monitor.rules.claims import does_not_beat
from monitor.stored import Stored


class Confirmation(Stored):
    """The evidence that each remaining candidate beats each rival."""

    STORED = ("log_wealth", "log_units", "holders")

    def __init__(self, index: PairIndex, log_threshold: float) -> None:
        self.index = index
        self.log_threshold = log_threshold
        #: What a stake of 1 in each claim would have grown to, and how many such stakes are held.
        self.log_wealth = np.zeros((index.size, index.size))
        self.log_units = np.full((index.size, index.size), -log(index.size))
        np.fill_diagonal(self.log_units, np.inf)
        #: Whose holdings are live: the remaining candidates, and any eliminated since the last block.
        self.holders = np.arange(index.size)

    def confirmed(self, candidate: int) -> bool:
        """Whether all of a candidate's claims are refuted."""
        return bool(self.log_holdings(np.array([candidate])).min() >= self.log_threshold)

    def log_holdings(self, candidates: Ints) -> Floats:
        """A row for each of the candidates, with a column for each rival."""
        holdings: Floats = self.log_wealth[candidates] + self.log_units[candidates]
        return holdings

    def bets(self, estimates: Estimates, remaining: Ints) -> Bets | None:
        """One bet on each claim that still stands."""
        self._share_out(estimates, remaining)
        claims, _, needs = self.open_claims(remaining)
        if not claims:
            return None
        return estimates.bet(claims, estimates.stakes(claims, estimates.variance(claims))[0], needs)

    def collect(self, log_factors: Floats, remaining: Ints) -> None:
        """Takes the outcome of the bets."""
        self.log_wealth[self._open(remaining)] += log_factors

    def open_claims(self, remaining: Ints) -> OpenClaims:
        """The claims that are not yet refuted."""
        cells = self._open(remaining)
        needs = self.log_threshold - self.log_wealth[cells] - self.log_units[cells]
        return OpenClaims(does_not_beat(self.index, *cells), cells[0], needs)

    def _open(self, remaining: Ints) -> tuple[Ints, Ints]:
        rows, rivals = np.nonzero(self.log_holdings(remaining) < self.log_threshold)
        return remaining[rows], rivals

    def _share_out(self, estimates: Estimates, remaining: Ints) -> None:
        holdings = self.log_holdings(remaining)
        floors = holdings.min(axis=1, keepdims=True)
        if floors.max() >= self.log_threshold:  # A confirmed candidate keeps what confirmed them.
            return
        pool = np.logaddexp.reduce(self.log_holdings(self.holders).min(axis=1))
        scores = self.index.matrix(estimates.centre * np.sqrt(estimates.counts / estimates.variances))[
            remaining
        ]
        chances = -np.logaddexp(0, -estimates.policy.sharpness * scores).sum(axis=1, keepdims=True)
        chances = np.maximum(chances - chances.max(), -20)
        with np.errstate(divide="ignore"):
            surplus = holdings + np.log(-np.expm1(floors - holdings))
        shared = np.logaddexp(surplus, pool + chances - np.log(np.exp(chances).sum()))
        self.log_units[remaining] = shared - self.log_wealth[remaining]
        self.holders = remaining
