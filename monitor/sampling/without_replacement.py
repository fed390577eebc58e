"""An audit: a random draw without replacement from a known number of ballots.

After t of P complete ballots, in which a claim's `a·y` sums to S, a true claim leaves the rest a mean of at most −h,
where h = S / (P − t). A bet on `a·y + h` is fair, and over a block Maclaurin's inequality takes the place of AM–GM.
"""

from monitor.arrays import Floats
from monitor.ballots import Vote
from monitor.errors import BallotError
from monitor.sampling.design import Drawing, Remainder, SampleDesign


class WithoutReplacement(SampleDesign):
    name = "audit"
    choosy = True
    population: int

    @staticmethod
    def asked_for(drawing: Drawing) -> bool:
        return drawing.population is not None

    def check(self, vote: Vote) -> None:
        if vote.order is None and len(vote.pairs) < len(self.index):
            reason = "a poll of a known population takes only rankings, or ballots of all pairs"
            raise BallotError(reason, "partial")

    def remainder(self, counted: float, sums: Floats) -> Remainder:
        uncounted = self.population - counted
        return Remainder(self.population / uncounted, sums / uncounted)

    def as_precise(self, ballots: Floats) -> Floats:
        return 1 / (1 / ballots + 1 / self.population)
