"""Simulated rounds. Each run has a random stream of its own, so no run depends on which others are made."""

import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats
from monitor.ballots import Vote
from monitor.ballots.pairs import pair_index
from monitor.ripr import Region

_ROUNDS_AT_ONCE = 100


def stream(seed: int, run: int, label: str = "") -> np.random.Generator:
    """The same for the same arguments, and otherwise independent."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(label.encode()), run)))


def rounds(theta: ArrayLike, generator: np.random.Generator) -> Iterator[Bools]:
    """Rounds without end, in which the first of each pair wins with its chance in `theta`."""
    chances = np.asarray(theta, dtype=float)
    while True:
        yield from generator.random((_ROUNDS_AT_ONCE, len(chances))) < chances


def outside(null: Region, generator: np.random.Generator) -> Floats:
    """A point drawn from Jeffreys' prior, restricted to the alternative."""
    while True:
        point = generator.beta(0.5, 0.5, null.dimension)
        if not null.contains(point):
            return point


def as_vote(outcome: Bools, size: int) -> Vote:
    """A round, as a poll of `size` candidates counts it."""
    signs = np.where(outcome, 1, -1).tolist()
    return Vote(1.0, None, pairs=tuple(range(len(pair_index(size)))), signs=tuple(signs))
