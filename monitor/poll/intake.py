"""Ballots on their way into a race: admitted one by one, and counted in stretches."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeGuard

from msgspec import Raw

from monitor.ballots import Vote, quote
from monitor.ballots.admission import AMPLE, Admission
from monitor.ballots.ids import CHANGED, SeenIds
from monitor.ballots.jsontext import SHORT, load_all
from monitor.errors import BallotError
from monitor.evidence import METHODS
from monitor.poll.events import Receipt, Refusal
from monitor.poll.precinct_race import PrecinctRace
from monitor.poll.race import Race
from monitor.poll.settings import Settings
from monitor.sampling.clusters import observations

_VOTES_AT_ONCE = 2048


class Intake:
    """Makes the race of some settings, and feeds it. A ballot is refused, a duplicate, counted or late."""

    def __init__(self, poll_id: str, settings: Settings) -> None:
        checker = settings.checker()
        prior = [checker.check(ballot) for ballot in settings.prior]
        question = settings.question(observations([vote for vote, _ in prior], 0))
        self.race = (PrecinctRace if settings.precincts else Race)(poll_id, settings, question)
        #: Is shown the accepted votes, in order.
        self.on_accept: Callable[[Sequence[Vote]], None] | None = None
        self._kind = kind = METHODS[settings.method]
        checks: list[Callable[[Vote], None]] = [
            one.check for one in (question.voting, question.design) if one.choosy
        ]
        if kind.choosy:
            checks.append(partial(kind.check_vote, question))
        self.ids = SeenIds()
        self._admission = Admission(checker, self.ids, checks, self._room)
        self._held: list[Vote] = []
        self._rehearsing = False
        #: How many admitted votes the race has passed over as repeats.
        self._repeats = 0
        for vote, ballot_id in prior:  # A ballot that has informed the bets can be no evidence.
            if ballot_id is not None:
                self._admission.take_id(ballot_id, vote)

    def load_ids(self, digests: bytes) -> None:
        """Takes over the ids of a snapshot."""
        self.ids = self._admission.ids = SeenIds(digests)

    def rehearse(self) -> None:
        """Ends the race, and from now on only tells what would be taken. Reports are still needed for that."""
        self.race.close()
        self._rehearsing = isinstance(self.race, Race)

    def forget(self) -> None:
        """Begins a rehearsal of ballots again, with no id taken."""
        assert self._rehearsing
        self.race.late = 0
        self.load_ids(b"")

    def receive(self, ballots: Iterable[object], tolerant: bool) -> Receipt:
        """Counts the good ballots in order. Unless it is `tolerant`, it stops at a bad one and raises."""
        race, receipt, failure = self.race, Receipt(), None
        known, before, self._repeats = len(race.events), race.taken, 0
        self._admission.forget_room()
        try:
            taken = 0
            if _are_short_texts(ballots):
                usual = self._admission.admit_usual(ballots)
                self._count(usual.votes)
                for duplicate in usual.duplicates:
                    _note_duplicate(receipt, *duplicate)
                ballots = load_all(ballots[(taken := usual.texts) :])
            self._one_by_one(enumerate(ballots, taken), tolerant, receipt)
        except _Stopped as stopped:
            failure = stopped.error
        finally:  # Even if the iterable fails, the ballots whose ids are taken must be counted.
            self._count_held()
        receipt.accepted, receipt.events = race.taken - before, race.events[known:]
        receipt.duplicates += self._repeats
        if failure is not None:
            failure.events = receipt.events
            raise failure
        return receipt

    def count(self, votes: Sequence[Vote]) -> None:
        """Counts votes that have passed a checker. See `Poll.count`."""
        self._admission.check_votes(votes)
        if len(votes) > self._uncounted():
            raise self._too_many()
        while votes:
            fit = self._room(votes[:1][0])
            self._count(votes[:fit])
            votes = votes[fit:]

    def _one_by_one(self, ballots: Iterable[tuple[int, object]], tolerant: bool, receipt: Receipt) -> None:
        admit, held = self._admission.admit, self._held
        for index, ballot in ballots:
            try:
                vote, ballot_id, seen = admit(ballot)
            except BallotError as refused:
                error = self._kind.reworded(refused)
                if not tolerant:
                    error.index = index
                    raise _Stopped(error) from None
                receipt.refused.append(Refusal(index, error.reason, error.code))
                continue
            if seen:
                _note_duplicate(receipt, index, ballot_id, seen)
                continue
            held.append(vote)
            if len(held) >= _VOTES_AT_ONCE:
                self._count_held()

    def _count_held(self) -> None:
        if votes := self._held.copy():
            self._held.clear()
            self._count(votes)

    def _count(self, votes: Sequence[Vote]) -> None:
        if self._rehearsing:
            self.race.late += len(votes)
        elif votes:
            accepted = self.race.count(votes)
            self._repeats += len(votes) - len(accepted)
            if self.on_accept is not None:
                self.on_accept(accepted)

    def _room(self, vote: Vote) -> int:
        """It follows from the votes before this one, so those are counted first."""
        self._count_held()
        if not (uncounted := self._uncounted()):
            raise self._too_many()
        return min(uncounted, self.race.room(vote))

    def _uncounted(self) -> int:
        return (self.race.settings.population or AMPLE) - self.race.taken

    def _too_many(self) -> BallotError:
        reason = f"there are more ballots than the population of {self.race.settings.population:,}"
        return BallotError(f"{reason}; if it is really larger, the audit does not hold", "over_population")


def _note_duplicate(receipt: Receipt, index: int, ballot_id: str | None, seen: int) -> None:
    receipt.duplicates += 1
    receipt.repeated_ids.append(index)
    if seen == CHANGED:
        reason = (
            f"the id {quote(ballot_id)} came before with other answers; the first ballot stands, and "
            "this correction was not applied"
        )
        receipt.unapplied.append(Refusal(index, reason, "correction_not_applied"))


def _are_short_texts(ballots: Iterable[object]) -> TypeGuard[list[Raw]]:
    return isinstance(ballots, list) and set(map(type, ballots)) == {Raw} and max(map(len, ballots)) <= SHORT


class _Stopped(Exception):
    """Tells a ballot's refusal from an error that the iterable of ballots raised."""

    def __init__(self, error: BallotError) -> None:
        self.error = error
