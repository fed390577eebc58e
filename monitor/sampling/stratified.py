"""Strata: ballots are a random sample within each stratum, but the strata answer in any numbers and any order.

The electorate is the mix of the strata by their declared shares. A block has a layer for each stratum that is in it,
and a true claim implies only that the layers' means, weighted by those shares, add up to at most 0.
"""

from collections.abc import Sequence
from math import fsum

from monitor.ballots import Block, Vote
from monitor.errors import BallotError, SettingsError
from monitor.limits import MAX_STRATUM_PAIRS
from monitor.sampling.design import Drawing, Layer, SampleDesign
from monitor.sampling.queued_schedule import QueuedSchedule
from monitor.sampling.schedule import Pace


class Stratified(SampleDesign):
    name = "strata"
    choosy = True

    def __init__(self, drawing: Drawing, size: int) -> None:
        super().__init__(drawing, size)
        strata = drawing.strata or {}
        total = fsum(strata.values())
        self.shares = {name: amount / total for name, amount in strata.items()}
        self._numbers: dict[str | None, int] = {name: number for number, name in enumerate(strata)}
        if drawing.population is not None:
            raise SettingsError(
                "a poll with strata takes no population: it draws with replacement in each stratum"
            )
        if len(strata) * len(self.index) > MAX_STRATUM_PAIRS:
            raise SettingsError(
                f"{len(strata):,} strata times {len(self.index):,} pairs of candidates is beyond the limit of "
                f"{MAX_STRATUM_PAIRS:,}; merge some strata"
            )

    @staticmethod
    def asked_for(drawing: Drawing) -> bool:
        return drawing.strata is not None

    def check(self, vote: Vote) -> None:
        if vote.stratum not in self._numbers:
            raise BallotError(
                'a poll with strata needs a "stratum" of its own on every ballot', "unknown_stratum"
            )

    def schedule(self, pace: Pace) -> QueuedSchedule:
        return QueuedSchedule(self.index, pace, self.shares)

    def layers(self, votes: Sequence[Vote]) -> list[Layer]:
        parts: dict[str, list[Vote]] = {name: [] for name in self.shares}
        for vote in votes:
            parts[vote.stratum or ""].append(vote)
        return [
            Layer(self._numbers[name], self.shares[name], Block.of(part, self.index.size))
            for name, part in parts.items()
            if part
        ]
