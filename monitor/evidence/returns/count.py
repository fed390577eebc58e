"""The sums of the reports that stand, and the ballots that may yet come. A report costs only its own size."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from monitor.arrays import Floats
from monitor.ballots import Vote
from monitor.ballots.rankings import add_rankings
from monitor.ballots.tally import Tally
from monitor.ballots.types import Report
from monitor.evidence.method import Question
from monitor.limits import MAX_DISTINCT_RANKINGS
from monitor.stored import Stored


class Count(Stored):
    """A precinct's outstanding ballots are its bound less those reported, or none once it is final."""

    STORED = ("tally", "rankings", "outstanding", "finals", "partials")

    def __init__(self, question: Question, bounds: Mapping[str, int]) -> None:
        self.rule, self.bounds = question.voting, bounds
        self.tally = Tally(question.size, 0)
        self.index = self.tally.index
        #: As `Tally.distinct`, if the rule needs that.
        self.rankings: dict[bytes, float] = {}
        #: The sum of the bounds, and the part of it that may yet come.
        self.most = self.outstanding = sum(bounds.values())
        #: Split ballots leave rounding in the sums. This is more than that, and less than a ballot.
        self.slack = 1e-11 * self.most
        #: How many precincts have a final report, and how many another.
        self.finals = self.partials = 0

    def replace(self, old: Report | None, new: Report) -> int:
        """Puts a report in the place of its precinct's last. Returns how many ballots that adds or takes away."""
        changes, bound = new.counts(), self.bounds[new.precinct]
        self.outstanding += _outstanding(new, bound) - _outstanding(old, bound)
        self.finals += new.final - (old is not None and old.final)
        self.partials += (not new.final) - (old is not None and not old.final)
        for ranked, count in old.counts().items() if old else ():
            if change := changes.pop(ranked, 0) - count:
                changes[ranked] = change
        if changes:
            votes, times = list(map(Vote.of, changes)), list(changes.values())
            self.tally.add(votes, times)
            if self.rule.needs_rankings:
                add_rankings(self.rankings, votes, times)
        return sum(map(abs, changes.values()))

    def has_room(self, report: Report) -> bool:
        """Whether the distinct rankings would stay within their limit."""
        free = MAX_DISTINCT_RANKINGS - len(self.rankings)
        if report.ballots <= free:
            return True
        counts, its_own = report.counts(), dict[bytes, float]()
        add_rankings(its_own, map(Vote.of, counts), counts.values())
        return sum(key not in self.rankings for key in its_own) <= free

    @property
    def complete(self) -> bool:
        return self.finals == len(self.bounds)

    def winners(self) -> list[int]:
        """Those of the ballots so far. Replaced reports leave their rounding behind, so the bounds set its scale."""
        tally = copy(self.tally)
        tally.distinct, tally.weight = self.rankings, self.most
        return self.rule.winners(tally)

    def lower(self) -> Floats:
        """`[i, j]` is the least that the sum of i's score over j can come to. The diagonal is 0."""
        worst = (self.outstanding + self.slack) * np.abs(self.index.side)
        return np.asarray(self.rule.pair_sums(self.tally) - worst)


def _outstanding(report: Report | None, bound: int) -> int:
    return bound if report is None else 0 if report.final else bound - report.ballots
