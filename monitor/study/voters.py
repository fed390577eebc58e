"""The electorates that a plan draws voters from: the ballots of a pilot, or margins and a design."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from math import comb, isqrt
from typing import Protocol

import numpy as np
from msgspec.structs import replace

from monitor.arrays import Bools, Floats, Ints
from monitor.ballots import Roster, Vote, quote
from monitor.ballots.pairs import pair_index
from monitor.ballots.tally import tally
from monitor.errors import BallotError, SettingsError
from monitor.files import Batch, order
from monitor.poll import Poll
from monitor.rules import Rule
from monitor.rules.rule import MarginRule
from monitor.study.draws import as_vote

DESIGNS = ("rounds", "random", "advised")
#: Jeffreys' prior: half a voter who disagrees, so that a unanimous pilot still leaves some doubt.
_DISSENT = 0.5
_ROUNDS_AT_ONCE = 64
_DUELS_AT_ONCE = 4096


class Electorate(Protocol):
    """Voters to poll."""

    candidates: tuple[str, ...]
    max_weight: float
    #: The mean answer on each pair, as a matrix. It is 0 for the pairs in `unasked`.
    margins: Floats
    unasked: list[tuple[str, str]]
    #: Whether every ballot answers all the pairs, and whether every ballot answers just one of several.
    complete: bool
    duels: bool
    #: How many ballots the electorate was estimated from, if that is known.
    sample: int | None

    def winners(self, rule: Rule) -> list[int]:
        """The positions of those who win. Raises `SettingsError` if the rule cannot count these voters."""

    def voters(
        self, poll: Poll, generator: np.random.Generator, population: int | None, redrawn: bool
    ) -> Iterator[Sequence[Vote]]:
        """Batches for one poll. If `redrawn`, the electorate is first drawn from its posterior."""


class Pilot:
    """Voters who cast the ballots of a pilot, with the same weights and the same unanswered pairs."""

    def __init__(self, candidates: Sequence[str], batches: Iterable[Batch], max_weight: float = 1.0) -> None:
        self.candidates, self.max_weight = Roster(candidates).names, max_weight
        rows = list(batches)
        self._votes = [vote for batch in rows for vote in batch.votes]
        self._counts = np.array([count for batch in rows for count in batch.counts], dtype=np.int64)
        size = len(self.candidates)
        self._counted = counted = tally(rows, size)
        if not counted.ballots:
            raise SettingsError("the pilot holds no ballots")
        self.sample: int | None = counted.ballots
        self.margins: Floats = counted.margins / np.maximum(counted.asked, 1)
        index = pair_index(size)
        self.unasked = _unasked(self.candidates, counted.asked[index.first, index.second] == 0)
        lengths = {len(index) if vote.order is not None else len(vote.pairs) for vote in self._votes}
        self.complete = lengths == {len(index)}
        self.duels = lengths == {1} and size > 2

    def winners(self, rule: Rule) -> list[int]:
        if isinstance(rule, MarginRule):  # The pairs may have been asked unevenly.
            return rule.winners_of(self.margins)
        try:
            for vote in self._votes:
                rule.check(vote)
        except BallotError as error:
            raise SettingsError(f"the pilot cannot be used: {error}") from None
        return rule.winners(self._counted)

    def voters(
        self, poll: Poll, generator: np.random.Generator, population: int | None, redrawn: bool
    ) -> Iterator[Sequence[Vote]]:
        """A redrawn electorate is a Bayesian bootstrap of the pilot's voters (Rubin, 1981)."""
        votes, counts = self._votes, self._counts
        if redrawn:
            dissenters = self._dissenters(generator)
            votes, counts = votes + dissenters, np.pad(counts, (0, len(dissenters)))
            shares = generator.dirichlet(np.append(self._counts, [_DISSENT] * len(dissenters)))
            if population is None:
                counts = generator.multinomial(10**12, shares)
            elif (unseen := population - int(counts.sum())) >= 0:  # The pilot is a part of the population.
                counts = counts + generator.multinomial(unseen, shares)
            else:
                counts = generator.multinomial(population, shares)
        elif population is not None:
            counts = _scaled(counts, population, generator)
        rows = Batch()
        rows.votes, rows.counts, rows.ids = votes, counts.tolist(), [None] * len(votes)
        draw = order.sampled if population is None else order.shuffled
        return (batch.votes for batch in draw([rows], int(generator.integers(2**63))))

    def _dissenters(self, generator: np.random.Generator) -> list[Vote]:
        """Both answers to each duel, or else the opposite of one voter."""
        one = self._votes[generator.choice(len(self._votes), p=self._counts / self._counts.sum())]
        if self.duels:
            asked = sorted({vote.pairs for vote in self._votes})
            return [replace(one, pairs=pair, signs=(sign,)) for pair in asked for sign in (1, -1)]
        if one.order is None:
            return [replace(one, signs=tuple(-sign for sign in one.signs))]
        unranked = [last for last in generator.permutation(len(self.candidates)) if last not in one.order]
        return [Vote(one.weight, (*map(int, unranked), *reversed(one.order)))]


class Margins:
    """Independent duels without ties, which the first of a pair wins with the chance (1 + margin) / 2.

    `margins` are in the order 1-2, 1-3, ..., 2-3, ..., and so are the answers in `asked` that they rest on.
    """

    max_weight = 1.0

    def __init__(
        self,
        margins: Sequence[float],
        design: str = "rounds",
        candidates: Sequence[str] | None = None,
        asked: Sequence[float] | None = None,
    ) -> None:
        if design not in DESIGNS:
            raise SettingsError(f"unknown design {quote(design)}; use {', '.join(DESIGNS)}")
        size = (1 + isqrt(1 + 8 * len(margins))) // 2
        if size < 2 or comb(size, 2) != len(margins):
            raise SettingsError(
                "there is one margin for each pair: 1 for two candidates, 3 for three, 6 for four and so on; "
                f"not {len(margins)}"
            )
        for margin in margins:
            if not -1 <= margin <= 1:
                raise SettingsError(f"a margin is a share from -1 to 1 (0.1 is 55% to 45%), not {margin:g}")
        if candidates is None:
            candidates = [f"Candidate {number}" for number in range(1, size + 1)]
        self.candidates = Roster(candidates).names
        if len(self.candidates) != size:
            raise SettingsError(f"the margins are for {size} candidates, and {len(candidates)} are named")
        self._design, self._chances = design, (1 + np.array(margins, dtype=float)) / 2
        self._asked = None if asked is None else np.array(asked, dtype=float)
        self.margins = pair_index(size).matrix(np.array(margins, dtype=float))
        self.unasked = [] if self._asked is None else _unasked(self.candidates, self._asked == 0)
        self.sample = None if self._asked is None else int(self._asked.max())
        self.complete = design == "rounds" or size == 2
        self.duels = not self.complete

    def winners(self, rule: Rule) -> list[int]:
        if not isinstance(rule, MarginRule):
            raise SettingsError(
                f"margins do not show a voter's first choice, which the rule {rule.name} needs; "
                "give a pilot of rankings"
            )
        return rule.winners_of(self.margins)

    def voters(
        self, poll: Poll, generator: np.random.Generator, population: int | None, redrawn: bool
    ) -> Iterator[Sequence[Vote]]:
        """A redrawn electorate has each pair's chance from its own posterior under Jeffreys' prior."""
        chances = self._chances
        if redrawn and self._asked is not None:
            chances = generator.beta(self._asked * chances + _DISSENT, self._asked * (1 - chances) + _DISSENT)
        if self.duels:
            return self._duels(poll, chances, generator)
        size = len(self.candidates)
        return ([as_vote(one, size) for one in batch] for batch in _rounds(chances, population, generator))

    def _duels(self, poll: Poll, chances: Floats, generator: np.random.Generator) -> Iterator[Sequence[Vote]]:
        size = len(self.candidates)
        pairs = list(combinations(range(size), 2))
        answers = [Vote(1.0, None, None, (pair,), (sign,)) for pair in range(len(pairs)) for sign in (-1, 1)]
        while True:
            if self._design == "advised":  # The advice is fetched about once a block.
                asked = generator.choice(len(pairs), max(8, poll.ballots // 50), p=poll.pair_shares())
            else:
                asked = generator.integers(len(pairs), size=_DUELS_AT_ONCE)
            won = generator.random(len(asked)) < chances[asked]
            yield [answers[number] for number in (2 * asked + won).tolist()]


def _rounds(chances: Floats, population: int | None, generator: np.random.Generator) -> Iterator[Bools]:
    """In a population each pair's wins are fixed, and are drawn without replacement."""
    while population is None:
        yield generator.random((_ROUNDS_AT_ONCE, len(chances))) < chances
    wins = np.rint(chances * population).astype(np.int64)
    for left in range(population, 0, -_ROUNDS_AT_ONCE):
        length = min(left, _ROUNDS_AT_ONCE)
        drawn = generator.hypergeometric(wins, left - wins, length)
        wins -= drawn
        yield generator.permuted(np.arange(length)[:, None] < drawn, axis=0)


def _scaled(counts: Ints, total: int, generator: np.random.Generator) -> Ints:
    """Counts in the same proportions that add up to `total`, each rounded up or down without bias."""
    turn, whole = generator.permutation(len(counts)), int(counts.sum())
    ends = (np.cumsum(counts[turn]).astype(object) * total + int(generator.integers(whole))) // whole
    scaled = np.empty_like(counts)
    scaled[turn] = np.diff(ends.astype(np.int64), prepend=0)
    return scaled


def _unasked(candidates: Sequence[str], never: Bools) -> list[tuple[str, str]]:
    return [pair for pair, missing in zip(combinations(candidates, 2), never, strict=True) if missing]
