"""The state machine of a poll with `precincts`: reports in, events out. It answers as a `Race` does.

Invariants:

- It is a pure function of its settings and its ordered reports. Batching and snapshots change nothing.
- The status and the eliminations are what the reports that stand show. What no longer follows is retracted, so the
  status can return to `open`.
- Only a close is final, and only reports after it are late.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.ballots import Vote
from monitor.ballots.admission import AMPLE
from monitor.ballots.reports import NOT_A_REPORT, fresh
from monitor.ballots.types import Report
from monitor.errors import BallotError
from monitor.evidence import Question
from monitor.evidence.returns.night import Finding, Night
from monitor.evidence.returns.standings import Ranges
from monitor.limits import MAX_DISTINCT_RANKINGS
from monitor.poll.events import Event, EventType, Grounds, Status
from monitor.poll.history import History
from monitor.poll.ledger import Ledger
from monitor.poll.settings import Settings
from monitor.sampling.precincts import drawn_order
from monitor.stored import Stored


class PrecinctRace(Stored):
    """Everything about a poll that follows from its reports."""

    STORED = (
        "status", "basis", "closed", "reports", "late", "retractions", "remaining", "finals", "method", "history",
        "ledger",
    )  # fmt: skip
    #: Reports may come in any order, so there is no drift to watch for.
    drifted = False

    def __init__(self, poll_id: str, settings: Settings, question: Question) -> None:
        assert settings.precincts is not None
        self.id, self.settings, self.question = poll_id, settings, question
        self.method = Night(question, settings.precincts, settings.seed)
        self.index, self.standings = self.method.count.index, self.method.standings
        self.status: Status = "open"
        self.basis: Grounds | None = None
        self.closed = False
        #: The reports that were taken before a close and after it, and the verdicts that were withdrawn.
        self.reports = self.late = self.retractions = 0
        self.remaining = np.ones(question.size, dtype=bool)
        #: For each precinct as declared, whether its report is final.
        self.finals = np.zeros(len(settings.precincts), dtype=bool)
        self.history, self.ledger = History(question.size), Ledger(question.size)
        self.events: list[Event] = []
        self._positions = {name: position for position, name in enumerate(settings.precincts)}
        #: Each precinct's newest report, late ones included.
        self._latest: dict[str, Report] = {}
        #: How often each event has been given, under its first id.
        self._times: Counter[str] = Counter()
        self._announce("opened")

    @property
    def ballots(self) -> int:
        """Those of the reports that stand."""
        return self.method.count.tally.ballots

    @property
    def taken(self) -> int:
        return self.reports + self.late

    def intervals(self) -> Ranges:
        return self.standings

    def evidence(self) -> Floats:
        """The quick count's log e-values. Whoever was ruled out by arithmetic is shown at the threshold at least."""
        evidence = self.method.log_e_values
        return np.where(self.remaining, evidence, np.maximum(evidence, self.question.log_threshold))

    def count(self, cast: Sequence[Vote]) -> Sequence[Vote]:
        """Takes reports in order, and returns those that were neither repeats nor out of date."""
        votes = fresh(cast, self._latest)
        if self.closed:
            self.late += len(votes)
            return votes
        for vote in votes:
            assert vote.report is not None
            self.reports += 1
            self.finals[self._positions[vote.report.precinct]] = vote.report.final
            self._follow(self.method.take(vote.report))
            self.history.forget_after(self.ballots)
            self.history.record(self.ballots, self.evidence())
        self.ledger.add(votes)
        self.ledger.comparisons = self.ballots * len(self.index)
        return votes

    def room(self, vote: Vote) -> int:
        """As `Race.room`."""
        if vote.report is None:
            raise BallotError(NOT_A_REPORT)
        if self.closed or not self.question.voting.needs_rankings:
            return AMPLE
        if not self.method.count.has_room(vote.report):
            raise BallotError(
                f"this report would take the poll past {MAX_DISTINCT_RANKINGS:,} distinct rankings, which is the "
                f"limit under {self.question.rule}",
                "queue_full",
            )
        return 1

    def close(self) -> None:
        """Makes the result final. Without a verdict it is undecided."""
        self.closed = True
        if self.status == "open":
            self.status = "undecided"
            self._announce("undecided")

    def _follow(self, finding: Finding) -> None:
        """Withdraws what no longer follows, and then announces what is new."""
        before, status, self.basis = self.remaining, _status(finding), finding.basis
        if status == self.status and np.array_equal(before, finding.remaining):
            return
        was, self.status, self.remaining = self.status, status, finding.remaining
        if was != "open":
            self.retractions += 1
            self._retract(was, int(before.argmax()) if was == "certified" else None)
        for candidate in np.flatnonzero(self.remaining & ~before).tolist():
            self._retract("eliminated", candidate)
        for candidate in np.flatnonzero(before & ~self.remaining).tolist():
            self._announce("eliminated", candidate)
        if status != "open":
            self._announce(status, int(self.remaining.argmax()) if status == "certified" else None)

    def _retract(self, kind: EventType, candidate: int | None) -> None:
        self._announce("retracted", candidate, undoes=self._event_id(kind, candidate, 0))

    def _announce(self, kind: EventType, candidate: int | None = None, undoes: str | None = None) -> None:
        name = None if candidate is None else self.settings.candidates[candidate]
        evidence = None if candidate is None else float(self.evidence()[candidate])
        event_id = self._event_id(kind, candidate, 1)
        self.events.append(Event(event_id, self.id, kind, self.ballots, name, evidence, undoes))

    def _event_id(self, kind: EventType, candidate: int | None, more: int) -> str:
        """That of the last such event, once `more` have been given. From the second on, it says which it is."""
        first = f"{self.id}:{kind}" if candidate is None else f"{self.id}:{kind}:{candidate}"
        self._times[first] += more
        return first if self._times[first] == 1 else f"{first}:again-{self._times[first]}"

    def state(self) -> dict[str, Any]:
        standing = self.method.reports
        return super().state() | {
            "events": [dict(event) for event in self.events],
            "times": dict(self._times),
            "late_reports": [one.row() for name, one in self._latest.items() if one != standing.get(name)],
        }

    def load(self, state: dict[str, Any]) -> None:
        super().load(state)
        self.events, self._times = [Event.read(event) for event in state["events"]], Counter(state["times"])
        self._latest = self.method.reports | {row[0]: Report(*row) for row in state["late_reports"]}


def _status(finding: Finding) -> Status:
    if finding.basis is None:
        return "open"
    left = np.count_nonzero(finding.remaining)
    return "no_winner" if not left else "certified" if left == 1 else "undecided"


def awaited(settings: Settings, finals: bytes) -> list[str]:
    """The precincts without a final report, in the drawn order. `finals` has a byte for each as declared."""
    bounds: Mapping[str, int] = settings.precincts or {}
    waiting = {name: bounds[name] for name, final in zip(bounds, finals, strict=True) if not final}
    return drawn_order(waiting, settings.seed)
