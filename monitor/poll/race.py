"""The state machine: checked votes in, events out.

Invariants:

- A race is a pure function of its settings and its ordered votes. Batching and snapshots change nothing.
- Any status but `open` is final. Votes after that are late. They go into the standings and are watched for
  drift, and if they complete an audit's population, its exact count is held against the verdict.
- An elimination is final too, with one exception: the exact count of a whole population overrules it.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from monitor import editions
from monitor.arrays import Floats
from monitor.ballots import Vote
from monitor.ballots.admission import AMPLE
from monitor.ballots.pairs import pair_index
from monitor.evidence import Question, start
from monitor.evidence.drift import Drift
from monitor.evidence.intervals import Standings
from monitor.poll.events import Event, EventType, Status
from monitor.poll.full_count import FullCount
from monitor.poll.history import History
from monitor.poll.ledger import Ledger
from monitor.poll.settings import Settings
from monitor.poll.strata import StrataCount
from monitor.rules import winners
from monitor.sampling.clusters import observations
from monitor.stored import Key, Stored


class Race(Stored):
    """Everything about a poll that follows from its votes."""

    STORED = (
        "status",
        "ballots",
        "late",
        "remaining",
        "method",
        "drift",
        "history",
        "ledger",
        Key("full_count", added=True),
        Key("counted_winners", added=True),
        Key("standings", added=True),
        Key("strata", added=True),
    )

    def __init__(self, poll_id: str, settings: Settings, question: Question) -> None:
        self.id, self.settings, self.question = poll_id, settings, question
        self.index = pair_index(question.size)
        self.status: Status = "open"
        self.ballots = self.late = 0
        self.remaining = np.ones(question.size, dtype=bool)
        self.method = start(settings.method, question)
        self.standings = Standings(question)
        self._shares_blocks = self.method.share_blocks(self.standings.add)
        self.drift = Drift(self.index, question.design.shares)
        self.strata = StrataCount(question.design.shares) if question.design.shares else None
        self.history = History(question.size)
        self.ledger = Ledger(question.size)
        audited = settings.population is not None and settings.edition != editions.FIRST
        self.full_count = FullCount(question.voting, question.size) if audited else None
        #: The winners of the whole population, once it is counted.
        self.counted_winners: list[int] | None = None
        self.events: list[Event] = []
        self._limit = min(filter(None, (settings.max_ballots, settings.population)), default=1 << 63)
        self._announce("opened")

    @property
    def taken(self) -> int:
        """How many votes have been accepted."""
        return self.ballots + self.late

    @property
    def closed(self) -> bool:
        """Whether every further vote is late."""
        return self.status != "open"

    @property
    def drifted(self) -> bool:
        return self.drift.found_at is not None

    def evidence(self) -> Floats:
        """The log e-values. Whoever was ruled out by an exact count is shown at the threshold at least."""
        evidence = self.method.log_e_values
        return np.where(self.remaining, evidence, np.maximum(evidence, self.question.log_threshold))

    def intervals(self) -> Standings:
        """The standings, as far up to date as they can be."""
        holder = self.standings.schedule if self.closed else self.method
        return self.standings.including(holder.unfinished)

    def count(self, cast: Sequence[Vote]) -> Sequence[Vote]:
        """Takes votes in order, and returns those that it accepted, which are all."""
        if self.full_count is not None:
            self.full_count.add(cast)
        if self.strata is not None:
            self.strata.add(cast)
        votes = observations(cast, self.taken)
        if start := self.drift.watch(votes):
            self._take(cast, votes, 0, start)
            self._announce("drift")
        self._take(cast, votes, start, len(votes))
        if self._complete():
            self.standings.finish()
        if self.full_count is not None and self.counted_winners is None and self._complete():
            self._check_verdict(self._count_all())
        return cast

    def room(self, vote: Vote) -> int:
        """How many votes the method can take for certain, this one first."""
        if self.status != "open" or self.settings.edition == editions.FIRST:
            return AMPLE
        return self.method.room(observations([vote], self.ballots)[0])

    def close(self) -> None:
        """Ends an open race as undecided."""
        if self.status == "open":
            self._end("undecided")

    def _take(self, cast: Sequence[Vote], votes: Sequence[Vote], start: int, stop: int) -> None:
        if (counted := self._weigh(votes, start, stop)) > start:
            self.ledger.add(cast[start:counted])
        self.late += stop - counted
        self.standings.take(votes, counted if self._shares_blocks else start, stop)

    def _weigh(self, votes: Sequence[Vote], start: int, stop: int) -> int:
        """Counts `votes[start:stop]` while the race is open, and returns how far that was."""
        taken, read = start, False
        while (taken < stop or read) and self.status == "open":
            reached, read = self.method.take(votes, taken, min(stop, taken + self._limit - self.ballots))
            self.ballots += reached - taken
            taken = reached
            if self.ballots == self.settings.population:
                self.method.finish()
                self._decide_exactly()
            elif read:
                self._decide()
            elif self.ballots == self._limit:
                self.method.finish()
                self._decide()
                self.close()
        return taken

    def _decide(self) -> None:
        evidence = self.method.log_e_values
        self.history.record(self.ballots, evidence)
        crossed = np.flatnonzero(self.remaining & (evidence >= self.question.log_threshold))
        left = np.count_nonzero(self.remaining)
        # Where there is always a winner, and all cross together, the least refuted stays.
        spare = left - self.question.voting.always_has_winner
        for candidate in sorted(crossed.tolist(), key=lambda position: -evidence[position])[:spare]:
            self._eliminate(candidate)
            left -= 1
        if left == 0:
            self._end("no_winner")
        elif left == 1 and self.method.confirmed(last := int(self.remaining.argmax())):
            self._end("certified", last)

    def _decide_exactly(self) -> None:
        """The whole population is counted, so nothing is left to chance. A tie ends undecided."""
        found = self._count_all()
        for candidate in np.flatnonzero(self.remaining).tolist():
            if candidate not in found:
                self._eliminate(candidate)
        self.remaining[found] = True
        if len(found) == 1:
            self._end("certified", found[0])
        else:
            self._end("undecided" if found else "no_winner")

    def _complete(self) -> bool:
        return self.ballots + self.late == self.settings.population

    def _count_all(self) -> list[int]:
        if self.full_count is None:  # The first edition took its tolerance from the largest weight allowed.
            margins = self.index.matrix(self.method.totals()[1])
            return winners(margins, self.ballots * self.settings.max_weight)[self.settings.rule]
        self.counted_winners = self.full_count.winners()
        return self.counted_winners

    def _check_verdict(self, found: list[int]) -> None:
        """A certified candidate may be tied with others, as the promise allows."""
        if self.status == "certified" and (winner := int(self.remaining.argmax())) not in found:
            self._announce("retracted", winner)
        elif self.status == "no_winner" and found:
            self._announce("retracted")

    def _eliminate(self, candidate: int) -> None:
        self.remaining[candidate] = False
        self.method.eliminate(candidate)
        self._announce("eliminated", candidate)

    def _end(self, status: Literal["certified", "no_winner", "undecided"], winner: int | None = None) -> None:
        self.status = status
        dropped = self.method.unfinished()
        self.standings.take(dropped, 0, len(dropped))
        self._announce(status, winner)

    def _announce(self, kind: EventType, candidate: int | None = None) -> None:
        ballots = self.ballots + self.late
        if candidate is None:
            self.events.append(Event(f"{self.id}:{kind}", self.id, kind, ballots))
        else:
            name, evidence = self.settings.candidates[candidate], float(self.evidence()[candidate])
            self.events.append(Event(f"{self.id}:{kind}:{candidate}", self.id, kind, ballots, name, evidence))

    def state(self) -> dict[str, Any]:
        return super().state() | {"events": [dict(event) for event in self.events]}

    def load(self, state: dict[str, Any]) -> None:
        super().load(state)
        self.events = [Event.read(event) for event in state["events"]]
