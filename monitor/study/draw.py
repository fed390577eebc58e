"""An audit's draw of paper ballots, which anybody can repeat from the manifest and the seed."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from hashlib import sha256
from itertools import accumulate, count
from typing import NamedTuple


class Pull(NamedTuple):
    """One ballot to pull. `order` and `position` count from 1, and `draw` is the number that was hashed."""

    order: int
    batch: str
    position: int
    draw: int


def pulls(manifest: Mapping[str, int], seed: str) -> Iterator[Pull]:
    """Every ballot once, in a random order. Published lists rest on this recipe, so it never changes.

    Ballots are numbered from 0 through the batches as listed. Draw k, from 1, is the SHA-256 of the text
    "seed,k" modulo their number, and is skipped if that ballot has been drawn before.
    """
    batches, starts = list(manifest), [0, *accumulate(manifest.values())]
    total, draws = starts[-1], count(1)
    drawn: set[int] = set()
    while len(drawn) < total:
        draw = next(draws)
        ballot = int.from_bytes(sha256(f"{seed},{draw}".encode()).digest()) % total
        if ballot not in drawn:
            drawn.add(ballot)
            batch = bisect_right(starts, ballot) - 1
            yield Pull(len(drawn), batches[batch], ballot - starts[batch] + 1, draw)
