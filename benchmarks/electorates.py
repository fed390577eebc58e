"""Real electorates to draw voters from. Their files are read in place, beside the checkout."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from monitor import Poll
from monitor.ballots import Block, Vote
from monitor.files import open_ballots
from monitor.rules import RULES
from monitor.rules.rule import MarginRule

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
#: The rules that take duels, and that the margins decide.
MARGIN_RULES = [name for name, rule in RULES.items() if isinstance(rule, MarginRule)]


@dataclass(frozen=True)
class Electorate:
    """Kinds of voter, the share of each, and the true winners under each rule."""

    candidates: list[str]
    votes: list[Vote]
    shares: np.ndarray
    winners: dict[str, list[str]]

    def draw(self, generator: np.random.Generator, count: int) -> list[Vote]:
        """Voters drawn with replacement."""
        kinds = np.searchsorted(np.cumsum(self.shares)[:-1], generator.random(count))
        return [self.votes[kind] for kind in kinds.tolist()]

    def margins(self) -> np.ndarray:
        """The true margins."""
        weighted = [replace(vote, weight=share) for vote, share in zip(self.votes, self.shares, strict=True)]
        wins = Block.of(weighted, len(self.candidates)).wins()[0]
        return wins - wins.T

    def poll(
        self, rule: str, seed: object, alpha: float = 0.05, cap: int = 200_000, **settings: object
    ) -> Poll:
        """A poll of voters drawn with replacement, run to its end."""
        generator = np.random.default_rng(seed)
        poll = Poll(self.candidates, rule, alpha, max_ballots=cap, **{"budget": False} | settings)
        while poll.status == "open":
            poll.count(self.draw(generator, 1000))
        return poll


@cache
def load(name: str) -> Electorate:
    """The electorate of a file. Weighted voters are drawn by weight, and then count once."""
    expected = json.loads((DATA / "expected" / f"{name}.json").read_text())
    with open_ballots(DATA / name) as file:
        file.load()
        rows = [row for batch in file.batches() for row in zip(batch.votes, batch.counts, strict=True)]
    votes = [replace(vote, weight=1.0) for vote, _ in rows]
    shares = np.array([vote.weight * count for vote, count in rows])
    return Electorate(list(file.candidates), votes, shares / shares.sum(), expected["winners"])
