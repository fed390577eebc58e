"""What each stratum has sent, for the result."""

from collections.abc import Mapping, Sequence

from monitor.ballots import Vote, quote
from monitor.poll.events import StratumRow
from monitor.stored import Stored

#: A mean weight is clearly not 1 if it is off by this much, and by so many standard errors more.
_OFF, _ERRORS, _FEWEST = 0.05, 4, 30


class StrataCount(Stored):
    """It counts late ballots too."""

    STORED = ("sums",)

    def __init__(self, shares: Mapping[str, float]) -> None:
        self._shares = shares
        #: For each stratum: its ballots, and the sums of their weights and of the squares of those.
        self.sums = {name: [0, 0.0, 0.0] for name in shares}

    def add(self, votes: Sequence[Vote]) -> None:
        """Takes accepted votes."""
        for vote in votes:
            sums = self.sums[vote.stratum or ""]
            sums[0] += 1
            sums[1] += vote.weight
            sums[2] += vote.weight**2

    def rows(self, queued: Mapping[str | None, int]) -> list[StratumRow]:
        """In the declared order."""
        return [
            StratumRow(name, share, int(self.sums[name][0]), queued.get(name, 0))
            for name, share in self._shares.items()
        ]

    def waiting_for(self, queued: Mapping[str | None, int]) -> str | None:
        """The stratum whose ballots hold the others up: the scarcest for its share, and of several the largest."""
        if not any(queued.values()):
            return None
        return min(
            self._shares, key=lambda name: (queued.get(name, 0) / self._shares[name], -self._shares[name])
        )

    def warnings(self) -> list[str]:
        """Of the stratum whose weights are furthest from averaging 1, if they clearly do not."""
        off = []
        for name, (count, weights, squares) in self.sums.items():
            if count >= _FEWEST:
                mean = weights / count
                if abs(mean - 1) > _OFF + _ERRORS * (max(squares / count - mean**2, 0) / count) ** 0.5:
                    off.append((abs(mean - 1), name, mean))
        return [
            f"The weights of the stratum {quote(name)} average {mean:.3g}, and not 1, which changes its share. "
            "Divide each weight by the mean of its stratum."
            for _, name, mean in sorted(off)[-1:]
        ]
