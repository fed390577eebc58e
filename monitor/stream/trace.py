"""What a view carries for the live page: a bounded history, and the leading candidates' margins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.evidence.intervals.sequence import ROWS
from monitor.poll import Poll, Settings
from monitor.poll.events import MarginTable
from monitor.poll.report import margin_table

#: This many candidates have their whole history and their margins. The others have a few points each.
LEADERS = 12
_COARSE_POINTS = 16
_ROUNDS = 7
#: Up to this many candidates, all have the intervals of their margins. Of more, only the leaders do.
_TABLED = 64
#: While the evidence stands still, a trace is kept until the ballots have grown by this factor.
_GROWTH = 1.01


@dataclass(frozen=True)
class Trace:
    """Tables are packed as bytes, so that a trace is cheap to make and to publish, and cannot change."""

    ballots: int
    #: The candidates' declared positions, in the order of the standings.
    order: tuple[int, ...]
    #: Rows of a count of ballots and then log e-values: of the leaders, and of the others.
    fine: bytes
    coarse: bytes
    #: The leaders' net wins over each other, and then the answers on each of their pairs.
    totals: bytes
    #: What the intervals of the margins follow from. Views of release 0.1 have none.
    margin_sums: bytes = b""
    #: A runoff's last rounds: who goes out, and the votes of those who stand.
    rounds: tuple[tuple[int, tuple[tuple[int, float], ...]], ...] = ()

    @classmethod
    def of(cls, poll: Poll, result: Mapping[str, Any]) -> "Trace":
        position = {name: index for index, name in enumerate(poll.settings.candidates)}
        order = [position[name] for name in poll.order()]
        leaders, others = order[:LEADERS], order[LEADERS:]
        ballots, logs = poll.history()
        coarse = b""
        if others:
            rows = np.linspace(0, len(ballots) - 1, min(len(ballots), _COARSE_POINTS)).astype(int)
            coarse = np.column_stack([ballots[rows], logs[rows][:, others]]).tobytes()
        totals = b"".join(table[leaders][:, leaders].tobytes() for table in poll.margins())
        fine = np.column_stack([ballots, logs[:, leaders]]).tobytes()
        return cls(
            result["ballots"],
            tuple(order),
            fine,
            coarse,
            totals,
            poll.margin_sums(_tabled(order)).tobytes(),
            tuple((one.out, tuple(one.votes.items())) for one in poll.rounds()[-_ROUNDS:]),
        )

    def outdated(self, before: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
        """Whether the step from one result to the next calls for a new trace. Within a block it does not."""
        return now["ballots"] > self.ballots * _GROWTH or any(
            before.get(key) != now[key]
            for key in ("status", "remaining", "log_e_values", "standings", "returns")
        )

    def histories(self) -> list[tuple[Floats, Floats]]:
        """Each candidate's counts of ballots and log e-values, in the order of the standings."""
        leaders = min(len(self.order), LEADERS)
        fine = np.frombuffer(self.fine).reshape(-1, 1 + leaders)
        coarse = np.frombuffer(self.coarse).reshape(-1, 1 + len(self.order) - leaders)
        return [(table[:, 0], column) for table in (fine, coarse) for column in table.T[1:]]

    def margins(self) -> tuple[Floats, Floats]:
        """As `Poll.margins`, among the leaders."""
        leaders = min(len(self.order), LEADERS)
        net, asked = np.frombuffer(self.totals).reshape(2, leaders, leaders)
        return net, asked

    def margin_table(self, settings: Settings, most: int | None = None) -> MarginTable:
        """The margins with their intervals. With precincts, there can be at `most` so many ballots in the end."""
        some = _tabled(self.order)
        sums = np.frombuffer(self.margin_sums) if self.margin_sums else np.zeros(ROWS * comb(len(some), 2))
        return margin_table(settings, some, sums.reshape(ROWS, -1), most)


def _tabled(order: Sequence[int]) -> Sequence[int]:
    return order if len(order) <= _TABLED else order[:LEADERS]
