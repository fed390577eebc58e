"""The files that a poll was sent, as their ballots' ids tell. These ids are stored, so all stay readable.

A file and its later versions share HASH, the first 24 digits of the SHA-256 of the first version.

    HASH-file-0-N         the Nth voter of the file, from 0, in whatever order they were sent
    HASH-more-KIND-N      the Nth voter with one content, in a file whose voters do not keep their places
    HASH-shuffle-SEED-N   the Nth voter of a shuffle, as the first release sent them
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from hashlib import sha256
from typing import Any

import msgspec

from monitor.ballots import name_key
from monitor.stream.sent import MADE_ID

_key = lru_cache(maxsize=4096)(name_key)


class Kinds:
    """Numbers ballots by what they say, whatever the spelling of names and the order of a file's columns."""

    def __init__(self) -> None:
        self._numbers: dict[Any, int] = {}
        self._contents: list[Any] = []

    def number(self, ballot: Mapping[str, Any]) -> int:
        number = self._numbers.setdefault(content := self._content(ballot), len(self._contents))
        if number == len(self._contents):
            self._contents.append(content)
        return number

    def _content(self, ballot: Mapping[str, Any]) -> tuple[Any, ...]:
        said: list[tuple[Any, ...]]
        if "cluster" in ballot:
            said = sorted(map(self._content, ballot["cluster"]))
        elif "ranking" in ballot:
            tiers = ([tier] if isinstance(tier, str) else tier for tier in ballot["ranking"])
            said = [tuple(sorted(map(_key, tier))) for tier in tiers]
        else:
            pairs = ballot.get("pairs") or [(ballot["winner"], ">", ballot["loser"])]
            said = sorted(_answer(_key(left), sign, _key(right)) for left, sign, right in pairs)
        unknown = tuple(sorted(map(_key, ballot.get("no_opinion") or ())))
        # A stratum stands in place of the weight, which is divided by a mean that moves as the file grows.
        last = _key(ballot["stratum"]) if ballot.get("stratum") else float(ballot.get("weight", 1))
        return "ranking" in ballot, tuple(said), unknown, last

    def label(self, number: int) -> int:
        """A number for the content that is the same on every machine."""
        return int.from_bytes(sha256(msgspec.json.encode(self._contents[number])).digest()[:12])

    def is_cut(self, part: int, whole: int) -> bool:
        """Whether a ranking is another with some names missing, as when its line was still being written."""
        (ranks, short, *_), (also_ranks, full, *_) = self._contents[part], self._contents[whole]
        names = {name for tier in short for name in tier}
        kept = (tuple(name for name in tier if name in names) for tier in full)
        return bool(ranks and also_ranks and short != full and tuple(filter(None, kept)) == short)


def _answer(left: str, sign: str, right: str) -> tuple[str, ...]:
    return (left, sign, right) if left < right else (right, {">": "<", "<": ">", "=": "="}[sign], left)


@dataclass
class Earlier:
    """What a poll has of one file, with each ballot as its number in `Kinds`."""

    digest: str
    #: By the voter's place in the file.
    placed: dict[int, int] = field(default_factory=dict)
    #: By seed, and then by place in the shuffle.
    shuffled: dict[int, dict[int, int]] = field(default_factory=lambda: defaultdict(dict))
    loose: list[int] = field(default_factory=list)

    def ballots(self) -> list[int]:
        """All of them, in the order of the file as far as that is known."""
        drawn = [kind for shuffle in self.shuffled.values() for kind in shuffle.values()]
        return [self.placed[place] for place in sorted(self.placed)] + drawn + self.loose


def earlier_files(sent: Iterable[Mapping[str, Any]], kinds: Kinds) -> list[Earlier]:
    """The files behind some ballots, the longest first."""
    files: dict[str, Earlier] = {}
    for ballot in sent:
        if made := MADE_ID.fullmatch(str(ballot.get("id"))):
            digest, scheme, seed, place = made.groups()
            file = files.get(digest) or files.setdefault(digest, Earlier(digest))
            if scheme == "more":
                file.loose.append(kinds.number(ballot))
            else:
                places = file.placed if scheme == "file" else file.shuffled[int(seed)]
                places[int(place)] = kinds.number(ballot)
    return sorted(files.values(), key=lambda file: -len(file.ballots()))
