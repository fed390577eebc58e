"""Other ways to decide an election, each run on many simulated polls at once.

The first three work on `leads`: for each kind of voter and each pair, how far the pair's first candidate is ahead
of its second. Whoever leads all their rivals on average wins.
"""

from math import log
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.stats import norm

from benchmarks.electorates import Electorate
from monitor.ballots import Block
from monitor.ballots.pairs import pair_index
from monitor.evidence.paper.glrt import threshold

ALPHA = 0.05
POWER = 0.9
#: A poll's verdict is a candidate's position, or one of these.
UNDECIDED, NO_WINNER = -1, -2
_DUAL_STEPS = 8


class Runs(NamedTuple):
    """The ballots that each poll took, and its verdict."""

    ballots: np.ndarray
    verdicts: np.ndarray


def sides(size: int) -> np.ndarray:
    """`[i, j]` picks i's lead over j out of the pairs."""
    index = pair_index(size)
    return np.eye(len(index))[index.number] * index.side[:, :, None]


def comparisons(size: int, rule: str) -> np.ndarray:
    """`[i, j]` turns a ballot's answers into i's lead over j. Schulze is judged as Condorcet, which implies it."""
    direct = sides(size)
    scores = direct.sum(axis=1)
    return scores[:, None] - scores[None, :] if rule == "borda" else direct


class Survey:
    """The oracle and the two methods of the normal approximation, on an electorate of rankings with a winner."""

    def __init__(self, electorate: Electorate, rule: str) -> None:
        size = len(electorate.candidates)
        self.index, self.shares = pair_index(size), electorate.shares
        first, second = self.index.first, self.index.second
        ranks = Block.of(electorate.votes, size).ranks
        self.leads = np.sign(ranks[:, second] - ranks[:, first]) @ comparisons(size, rule)[first, second].T
        self.winner = int(self._least(self.shares @ self.leads).argmax())

    def oracle(self) -> float:
        """ln(1/α) over the growth of the best fixed bet against the hardest loser."""
        losers = np.delete(np.arange(self.index.size), self.winner)
        return log(1 / ALPHA) / min(self._growth(-self._leads_of(loser)) for loser in losers)

    def fixed_size(self, polls: int, generator: np.random.Generator) -> Runs:
        """One look, with a one-sided test of each lead, at the size that has `POWER` by the normal law."""
        leads, bar = self._leads_of(self.winner), norm.isf(ALPHA)
        means = self.shares @ leads
        covariance = (leads - means).T * self.shares @ (leads - means)
        noise = generator.multivariate_normal(np.zeros(len(means)), covariance, 100_000)
        roots = ((bar * np.sqrt(covariance.diagonal()) - noise) / means).max(axis=1)
        size = int(np.ceil(np.quantile(roots, POWER) ** 2))
        return Runs(np.full(polls, size), self._verdicts(self._sums(polls, size, generator), size, bar))

    def peeking(self, polls: int, generator: np.random.Generator, batch: int, cap: int) -> Runs:
        """Stops at the first batch after which someone's 95% intervals over all their rivals are above zero."""
        runs = Runs(np.zeros(polls, dtype=int), np.full(polls, UNDECIDED))
        sums = np.zeros((2, polls, len(self.index)))
        for count in range(batch, cap + 1, batch):
            if not (live := np.flatnonzero(runs.verdicts == UNDECIDED)).size:
                break
            sums[:, live] += self._sums(len(live), batch, generator)
            runs.ballots[live] = count
            runs.verdicts[live] = self._verdicts(sums[:, live], count, norm.isf(ALPHA / 2))
        return runs

    def _leads_of(self, candidate: int) -> np.ndarray:
        cells = candidate, np.delete(np.arange(self.index.size), candidate)
        return self.leads[:, self.index.number[cells]] * self.index.side[cells]

    def _least(self, leads: np.ndarray) -> np.ndarray:
        """Each candidate's least lead, from the pairs on the last axis."""
        side = self.index.side
        return np.where(side == 0, np.inf, leads[..., self.index.number] * side).min(axis=-1)

    def _growth(self, gains: np.ndarray) -> float:
        gains = gains / np.abs(gains).max()

        def loss(stakes: np.ndarray) -> tuple[float, np.ndarray]:
            factors = np.maximum(1 + gains @ stakes, 1e-9)
            return -self.shares @ np.log(factors), -(self.shares / factors) @ gains

        rivals = gains.shape[1]
        solvent = {"type": "ineq", "fun": lambda stakes: 0.999 - stakes.sum()}
        limits = {"bounds": [(0, 1)] * rivals, "constraints": solvent}
        return -minimize(loss, np.zeros(rivals), jac=True, method="SLSQP", tol=1e-12, **limits).fun

    def _sums(self, polls: int, count: int, generator: np.random.Generator) -> np.ndarray:
        """Each poll's sums of the leads and of their squares, over `count` fresh voters."""
        kinds = generator.choice(len(self.shares), polls * count, p=self.shares)
        drawn = csr_array(
            (np.ones(len(kinds)), kinds, count * np.arange(polls + 1)), (polls, len(self.shares))
        )
        return np.array([drawn @ self.leads, drawn @ self.leads**2])

    def _verdicts(self, sums: np.ndarray, count: int, bar: float) -> np.ndarray:
        means, squares = sums / count
        least = self._least(means / np.sqrt(np.maximum(squares - means**2, 1e-12) / (count - 1)))
        return np.where(least.max(axis=1) > bar, least.argmax(axis=1), UNDECIDED)


def paper(method: str, rule: str, size: int, rounds: np.ndarray) -> Runs:
    """TG, UI or the GLRT under Borda or Condorcet. `rounds[poll, round, pair]` is whether the first won.

    The stopping rule is a poll's, but no pair is dropped, and Condorcet's winner is confirmed at N/α.
    """
    polls, cap, pairs = rounds.shape
    nulls = -comparisons(size, rule)
    used, levels = np.ones((size, pairs)), np.full(size, ALPHA)
    if rule == "condorcet":  # Each "i does not beat j" is a further null, of one claim on one pair.
        single = sides(size)[~np.eye(size, dtype=bool)]
        nulls = np.concatenate([nulls, single[:, None] * np.eye(size)[0, :, None]])
        used, levels = np.concatenate([used, np.abs(single)]), np.append(levels, [ALPHA / size] * len(single))
    runs, live = Runs(np.zeros(polls, dtype=int), np.full(polls, UNDECIDED)), np.arange(polls)
    wins, wealth = np.zeros((polls, pairs)), np.zeros((len(nulls), polls))
    multipliers, refuted = np.zeros((len(nulls), polls, size)), np.zeros(wealth.shape, dtype=bool)
    for count in range(1, cap + 1):
        won, predicted = rounds[live, count - 1], (wins + 0.5) / count
        wins += won
        seen = wins / count
        point, gap = _project(predicted if method == "tg" else seen, nulls, multipliers)
        bars = -np.log(levels)
        if method == "tg":
            evidence = wealth = wealth + _log_ratio(won, predicted, point).sum(axis=2) - gap
        else:
            evidence = count * (_log_ratio(seen, seen, point).sum(axis=2) - gap)
            if method == "ui":
                wealth = wealth + used @ _log_ratio(won, predicted, 0.5).T
                evidence += wealth - count * used @ _log_ratio(seen, seen, 0.5).T
            else:
                bars = np.array(
                    [threshold(count, *one) for one in zip(used.sum(axis=1), levels, strict=True)]
                )
        excess = evidence - bars[:, None]
        least_refuted = np.where(refuted[:size], np.inf, excess[:size]).argmin(axis=0)
        refuted |= excess >= 0
        left = size - refuted[:size].sum(axis=0)
        if rule == "borda":
            verdicts = np.where(left <= 1, least_refuted, UNDECIDED)
        else:
            confirmed = refuted[size:].reshape(size, size - 1, -1).all(axis=1) & ~refuted[:size]
            verdicts = np.where((left == 1) & confirmed.any(axis=0), least_refuted, UNDECIDED)
            verdicts[left == 0] = NO_WINNER
        runs.ballots[live], runs.verdicts[live] = count, verdicts
        if not (going := verdicts == UNDECIDED).any():
            break
        live, wins = live[going], wins[going]
        wealth, multipliers, refuted = wealth[:, going], multipliers[:, going], refuted[:, going]
    return runs


def _log_ratio(outcome: np.ndarray, one: np.ndarray, other: np.ndarray | float) -> np.ndarray:
    one = np.clip(one, 1e-9, 1 - 1e-9)
    return outcome * np.log(one / other) + (1 - outcome) * np.log((1 - one) / (1 - other))


def _project(target: np.ndarray, nulls: np.ndarray, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest point of each null and its proven gap, as in `monitor.ripr.point`. Moves the `multipliers`."""
    target = np.clip(target, 1e-9, 1 - 1e-9)
    if (np.count_nonzero(nulls, axis=2) <= 1).all():  # Boxes.
        point = np.where(nulls.sum(axis=1, keepdims=True) * (target - 0.5) > 0, 0.5, target)
        return point, np.zeros(point.shape[:2])
    step = 4 / np.square(nulls[0] @ nulls[0].T).sum() ** 0.5
    for _ in range(_DUAL_STEPS):
        pulls = multipliers @ nulls
        point = 2 * target / (1 + pulls + np.sqrt((1 + pulls) ** 2 - 4 * pulls * target))
        point = np.clip(point, 1e-12, 1 - 1e-12)
        np.maximum(multipliers + step * (point - 0.5) @ nulls.transpose(0, 2, 1), 0, out=multipliers)
    return point, (pulls * (0.5 - point)).sum(axis=2)
