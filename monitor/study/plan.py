"""How many ballots a decision will take, found by holding simulated polls.

Of n polls, the k-th shortest is at least as long as a fresh one with a chance of k / (n + 1) or more, whatever
the distribution. Each figure is the first order statistic for which that reaches its level. A poll that is
cut off counts as longer than all the others, so a figure that falls on one is None, never a guess.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import ceil, comb, exp, inf, isqrt, lgamma, log, log1p

from monitor.errors import SettingsError
from monitor.poll import Poll
from monitor.rules import rule_named
from monitor.study.draws import stream
from monitor.study.voters import Electorate

#: Without `max_ballots`, a poll is followed this far. Single duels say less, and get five times as many.
HORIZON = 200_000
MAX_POPULATION = 999_999_999
#: The fewest polls that have a 90% figure.
MIN_POLLS = 9
#: If this many polls in a row start off undecided, the median is beyond the horizon, at a risk of 1 in 32.
_HOPELESS = 5
#: Near-ties among redrawn electorates would take all the time, so they are cut at this multiple of the median.
_REDRAWN_REACH = 30
#: The search for a budget ends when it is known to within this factor.
_CLOSE_ENOUGH = 1.1
_MOST_CHANCE = 0.99


@dataclass(frozen=True)
class Needed:
    """Ballots to a decision. None means more than `horizon`."""

    median: int | None
    p90: int | None
    #: Confidence intervals of at least 90%, for the error of the simulation alone. None is an open end.
    median_interval: tuple[int | None, int | None]
    p90_interval: tuple[int | None, int | None]
    horizon: int
    polls: int
    undecided: int
    #: How many polls certified each candidate.
    certified: dict[str, int]

    @property
    def chance(self) -> float | None:
        """The share of the polls that reached a verdict within `horizon`."""
        return 1 - self.undecided / self.polls if self.polls else None

    @property
    def chance_interval(self) -> tuple[float, float]:
        """Wilson's 90% interval, for the error of the simulation alone."""
        square, decided = 1.645**2, self.polls - self.undecided
        reach = (square * (decided * self.undecided / max(self.polls, 1) + square / 4)) ** 0.5
        middle, whole = decided + square / 2, self.polls + square
        return max((middle - reach) / whole, 0.0), min((middle + reach) / whole, 1.0)


@dataclass(frozen=True)
class Plan:
    """What a poll of an electorate will take."""

    #: The electorate's own winners. If several tie and there is no population, no poll is held.
    winners: list[str]
    needed: Needed
    #: The same, with each poll held in another electorate that could have given the pilot.
    with_pilot_noise: Needed | None
    #: The `max_ballots` of the polls, as given or as found for a chance. None if no budget reaches that.
    budget: int | None = None

    @property
    def too_close(self) -> bool:
        """Whether half the polls or more reach no decision."""
        return self.needed.median is None


def plan(
    electorate: Electorate,
    rule: str = "schulze",
    alpha: float = 0.05,
    *,
    population: int | None = None,
    max_ballots: int | None = None,
    polls: int | None = None,
    seed: int = 0,
    noise: bool = True,
    progress: Callable[[str, int, int], None] = lambda stage, done, total: None,
    chance: float | None = None,
    method_version: int | None = None,
) -> Plan:
    """How many ballots a poll of an electorate will take. No clock is read, so a seed repeats.

    Parameters
    ----------
    electorate
        Who votes: a `Pilot` or `Margins` of `monitor.study.voters`.
    rule, alpha, population, max_ballots, method_version
        As for `Poll`.
    chance
        Instead of `max_ballots`: find the budget that gives a verdict with this chance, and plan for that.
    polls
        How many to simulate, at least 9. By default 19 to 79, fewer where they are long.
    seed
        Decides all the draws.
    noise
        Whether to hold polls in other electorates that could have given the pilot, too.
    progress
        Is called before each poll with the stage, the polls done and their total.

    Examples
    --------
    >>> from monitor.study.voters import Margins
    >>> found = plan(Margins([0.6, 0.8, 0.5]), "borda", polls=9)
    >>> found.winners, found.needed.median <= found.needed.p90
    (['Candidate 1'], True)
    """
    names = electorate.candidates

    def opened(budget: int | None) -> Poll:
        given = {"max_ballots": budget, "population": population, "method_version": method_version}
        return Poll(names, rule, alpha, max_weight=electorate.max_weight, id="plan", method="robust", **given)

    def simulate(
        stage: str, budget: int | None, horizon: int, wanted: int | None, redrawn: bool = False
    ) -> Needed:
        lengths: list[float] = []
        certified: Counter[str] = Counter()
        total = wanted or 79
        while len(lengths) < total:
            progress(stage, len(lengths), total)
            poll = opened(budget)
            for votes in electorate.voters(poll, stream(seed, len(lengths), stage), population, redrawn):
                poll.count(votes[: horizon - poll.ballots])
                if poll.status != "open" or poll.ballots == horizon:
                    break
            # A full count settles the matter, even if what it shows is a tie.
            decided = poll.status in ("certified", "no_winner") or poll.ballots == population
            lengths.append(poll.ballots if decided else inf)
            certified.update([poll.winner] if poll.winner else [])
            if len(lengths) == _HOPELESS and polls is None:
                if min(lengths) == inf and budget is None:
                    break
                total = wanted or _affordable([min(one, horizon) for one in lengths], electorate)
        return _summary(lengths, horizon, certified)

    _check(electorate, population, polls, seed)
    if chance is not None:
        fewest = _fewest_polls(chance, max_ballots, polls)
    opened(max_ballots)
    best = [names[one] for one in electorate.winners(rule_named(rule))]
    horizon = min(max_ballots or HORIZON * (5 if electorate.duels else 1), population or 2**63)
    if len(best) > 1 and population is None:
        return Plan(best, _summary([], horizon, Counter()), None, max_ballots)
    budget, wanted = max_ballots, polls
    if chance is not None:
        free = simulate("Polls", None, horizon, polls)
        if free.median is None:
            return Plan(best, free, None)
        wanted = max(free.polls, fewest)

        def enough(ballots: int) -> bool:
            tried = simulate("Search", ballots, ballots, wanted)
            return (tried.polls - tried.undecided) / (tried.polls + 1) >= chance

        if (budget := _least(enough, free.median, horizon)) is None:
            return Plan(best, free, None)
        horizon = budget
    needed = simulate("Polls", budget, horizon, wanted)
    if not noise or electorate.sample is None or needed.median is None:
        return Plan(best, needed, None, budget)
    reach = min(horizon, max(_REDRAWN_REACH * needed.median, 10_000))
    noisy = simulate("Pilot noise", budget, reach, polls or (29 if needed.polls > 39 else 19), redrawn=True)
    return Plan(best, needed, noisy, budget)


def _least(enough: Callable[[int], bool], guess: int, most: int) -> int | None:
    """About the least budget that is enough, by bisection. The bets depend on it, so each needs its own polls."""
    low, high = 0, guess
    while not enough(high):
        if high == most:
            return None
        low, high = high, min(2 * high, most)
    while high > max(_CLOSE_ENOUGH * low, low + 1):
        middle = max(isqrt(low * high), low + 1) if low else high // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _fewest_polls(chance: float, max_ballots: int | None, polls: int | None) -> int:
    if max_ballots is not None:
        raise SettingsError("give either a budget (max_ballots) or the chance to find one for, not both")
    if not 0 < chance <= _MOST_CHANCE:
        raise SettingsError(f"the chance is above 0 and at most {_MOST_CHANCE}, such as 0.9; not {chance:g}")
    fewest = ceil(chance / (1 - chance) - 1e-9)
    if polls is not None and polls < fewest:
        raise SettingsError(f"a chance of {chance:g} needs at least {fewest} polls, not {polls}")
    return fewest


def _check(electorate: Electorate, population: int | None, polls: int | None, seed: int) -> None:
    if polls is not None and polls < MIN_POLLS:
        raise SettingsError(f"a 90% figure needs at least {MIN_POLLS} polls, not {polls}")
    if seed < 0:
        raise SettingsError(f"the seed is at least 0, not {seed}")
    if population is not None and not 1 <= population <= MAX_POPULATION:
        raise SettingsError(f"a plan's population is from 1 to {MAX_POPULATION:,}, not {population:,}")
    if population is not None and not electorate.complete:
        raise SettingsError("a population needs ballots that answer every pair: rankings, or whole rounds")


def _affordable(lengths: Sequence[float], electorate: Electorate) -> int:
    """How many polls like these fit about seven seconds. One less than a multiple of 10 makes the levels exact."""
    size = len(electorate.candidates)
    per_ballot = 1.5e-6 if electorate.duels else 2e-6 + 1e-7 * comb(size, 2)
    seconds = sum(0.002 * size * log1p(length / 20) + per_ballot * length for length in lengths) / len(
        lengths
    )
    return 10 * min(max(round(0.7 / seconds), 2), 8) - 1


def _summary(lengths: Sequence[float], horizon: int, certified: Counter[str]) -> Needed:
    polls, decided = len(lengths), sorted(int(one) for one in lengths if one < inf)

    def ranked(rank: int) -> int | None:
        return decided[rank - 1] if 1 <= rank <= len(decided) else None

    def interval(level: float) -> tuple[int | None, int | None]:
        """The number of polls below the true quantile is binomial."""
        below = list(accumulate(_binomial(count, polls, level) for count in range(polls + 1)))
        return ranked(sum(one <= 0.05 for one in below)), ranked(1 + sum(one < 0.95 for one in below))

    return Needed(
        median=ranked((polls + 2) // 2),
        p90=ranked(-(-9 * (polls + 1) // 10)),
        median_interval=interval(0.5),
        p90_interval=interval(0.9),
        horizon=horizon,
        polls=polls,
        undecided=polls - len(decided),
        certified=dict(certified.most_common()),
    )


def _binomial(count: int, trials: int, chance: float) -> float:
    ways = lgamma(trials + 1) - lgamma(count + 1) - lgamma(trials - count + 1)
    return exp(ways + count * log(chance) + (trials - count) * log1p(-chance))
