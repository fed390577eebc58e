"""The strata of a file's ballots, and the weights that go with them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from msgspec.structs import replace

from monitor.ballots.names import Labels, name_key, quote
from monitor.ballots.types import Batch, Vote
from monitor.errors import BallotError, FileError
from monitor.limits import MAX_NAME_LENGTH, MAX_STRATA


class FileStrata:
    """Spells the names of strata as declared, or else as first met, and adds up each one's weights."""

    def __init__(self, declared: Sequence[str]) -> None:
        self._labels = Labels("stratum", declared) if declared else None
        self._met: dict[str, str] = {}
        self.ballots: dict[str, int] = defaultdict(int)
        self._weights: dict[str, float] = defaultdict(float)
        self._largest: dict[str, float] = defaultdict(float)

    def spelling(self, name: object) -> str:
        """Raises `BallotError`."""
        if self._labels is not None:
            return self._labels.declared(name)
        if not (isinstance(name, str) and len(name) <= MAX_NAME_LENGTH and (key := name_key(name))):
            raise BallotError(f"a stratum is text of 1 to {MAX_NAME_LENGTH} characters, not {quote(name)}")
        if key not in self._met and len(self._met) == MAX_STRATA:
            raise FileError(f"{quote(name)} is one stratum too many; the limit is {MAX_STRATA:,}")
        return self._met.setdefault(key, name)

    def add(self, batch: Batch) -> None:
        if not self._met and self._labels is None:
            return
        for vote, count in zip(batch.votes, batch.counts, strict=True):
            if (name := vote.stratum) is not None:
                self.ballots[name] += count
                self._weights[name] += count * vote.weight
                self._largest[name] = max(self._largest[name], vote.weight)

    def means(self) -> dict[str, float]:
        """Each stratum's mean weight."""
        for name, weight in self._weights.items():
            if not weight:
                raise FileError(f"every ballot of the stratum {quote(name)} has the weight 0")
        return {name: weight / self.ballots[name] for name, weight in self._weights.items()}

    def largest(self, divisors: Mapping[str, float]) -> float:
        """The largest weight once it is `divided`."""
        return max(weight / divisors[name] for name, weight in self._largest.items())

    def divisors(self, shares: Mapping[str, float]) -> dict[str, float]:
        """What gives each stratum its share of a count, from weights that average 1."""
        if silent := [name for name in shares if name not in self.ballots]:
            raise FileError(f"the stratum {quote(silent[0])} has no ballots, so it cannot be given its share")
        ballots, whole = sum(self.ballots.values()), sum(shares.values())
        return {name: self.ballots[name] / ballots / (share / whole) for name, share in shares.items()}


def divided(batches: Iterable[Batch], divisors: Mapping[str, float]) -> Iterator[Batch]:
    """The rows, with each weight divided by its stratum's divisor."""
    for batch in batches:
        votes = [replace(vote, weight=vote.weight / divisors[vote.stratum or ""]) for vote in batch.votes]
        yield Batch(votes, batch.counts, batch.ids)


def needs_stratum(vote: Vote) -> None:
    """The check of a vote under --strata."""
    if vote.stratum is None:
        raise BallotError("this ballot names no stratum, and with --strata every ballot does")
