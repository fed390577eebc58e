"""A poll as its users see it: ballots are checked and told apart by id here, and counted by its `Race`.

A ballot is refused, a duplicate, counted or late. A refused ballot changes nothing, and its id stays free.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import msgspec
import numpy as np

from monitor import editions
from monitor.arrays import Floats, Ints
from monitor.ballots import AnyBallot, Checker, Vote, quote
from monitor.ballots.encoding import content
from monitor.ballots.ids import CHANGED, DIGEST_BYTES, SeenIds
from monitor.ballots.plain import plain_votes
from monitor.errors import BallotError, SnapshotError
from monitor.evidence import METHODS
from monitor.limits import MAX_WAITING_DUELS
from monitor.poll import snapshot
from monitor.poll.certificate import Basis, Prior, Source, issue
from monitor.poll.events import Event, Receipt, Refusal, Status
from monitor.poll.race import Race
from monitor.poll.report import listed_pairs, report
from monitor.poll.settings import Settings, check_poll_id
from monitor.ripr.quadratic import Solved
from monitor.rules.standings import standings

_VOTES_AT_ONCE = 2048


class Poll:
    """Monitors one election, and certifies its winner with a risk of at most `alpha`.

    >>> poll = Poll(["Alder", "Birch", "Cedar"], rule="borda")
    >>> events = poll.extend([{"ranking": ["Alder", "Cedar"]}] * 50)
    >>> [(event.type, event.candidate) for event in events]
    [('eliminated', 'Birch'), ('eliminated', 'Cedar'), ('certified', 'Alder')]
    """

    def __init__(
        self,
        candidates: Iterable[str],
        rule: str = "schulze",
        alpha: float = 0.05,
        method: str = "robust",
        *,
        id: str = "poll",
        max_ballots: int | None = None,
        max_weight: float = 1.0,
        prior: Iterable[AnyBallot] | None = None,
        independent: bool = False,
        population: int | None = None,
        method_version: int | None = None,
        edition: int | None = None,
    ) -> None:
        self.id = check_poll_id(id)
        self.settings = settings = Settings.parse(
            {
                "candidates": candidates,
                "rule": rule,
                "alpha": alpha,
                "method": method,
                "max_ballots": max_ballots,
                "max_weight": max_weight,
                "prior": prior,
                "independent": independent,
                "population": population,
                "method_version": method_version,
                "edition": edition,
            }
        ).pinned()
        self._checker = Checker(settings.roster(), settings.max_weight)
        earlier = [self._checker.check(ballot) for ballot in settings.prior]
        self._race = Race(self.id, settings, settings.question([vote for vote, _ in earlier]))
        self._kind = METHODS[settings.method]
        self._choosy = any(
            part.choosy for part in (self._kind, self._race.question.voting, self._race.question.design)
        )
        self._ids = SeenIds()
        self._compares = settings.edition != editions.FIRST
        #: Is shown the accepted votes, in order.
        self.on_accept: Callable[[Sequence[Vote]], None] | None = None
        for vote, ballot_id in earlier:  # A ballot that has informed the bets can be no evidence.
            if ballot_id is not None:
                self._ids.add(ballot_id, content(vote))

    @classmethod
    def from_settings(cls, settings: Settings, id: str = "poll") -> "Poll":
        """A new poll with these settings."""
        return cls(**msgspec.structs.asdict(settings), id=id)

    def __repr__(self) -> str:
        return f"<Poll {self.id}: {self.status} after {self.ballots} ballots>"

    @property
    def candidates(self) -> list[str]:
        """The names, as declared."""
        return list(self.settings.candidates)

    @property
    def status(self) -> Status:
        """`open`, `certified`, `no_winner` or `undecided`."""
        return self._race.status

    @property
    def ballots(self) -> int:
        """How many were counted, up to the decision."""
        return self._race.ballots

    @property
    def late(self) -> int:
        """How many ballots came after the end."""
        return self._race.late

    @property
    def comparisons(self) -> int:
        """The pairwise answers on the counted ballots."""
        return self._race.ledger.comparisons

    @property
    def remaining(self) -> list[str]:
        """The names of those not eliminated."""
        return [self.settings.candidates[position] for position in np.flatnonzero(self._race.remaining)]

    @property
    def winner(self) -> str | None:
        """The certified candidate."""
        return self.remaining[0] if self.status == "certified" else None

    @property
    def log_e_values(self) -> dict[str, float]:
        """The natural logarithm of the evidence against each candidate."""
        return dict(zip(self.settings.candidates, self._race.evidence().tolist(), strict=True))

    @property
    def drift(self) -> bool:
        """Whether the ballots, late ones included, were found not to come in a random order."""
        return self._race.drift.found_at is not None

    @property
    def events(self) -> list[Event]:
        """Every event so far, from `opened` on."""
        return list(self._race.events)

    @property
    def solver(self) -> Solved:
        """The iterations and the final gap of the last Frank–Wolfe run."""
        return self._race.method.solver

    @property
    def method_version(self) -> int:
        """The version of the method. The same ballots give the same evidence under the same one."""
        return self.settings.method_version or 1

    @property
    def ballots_hash(self) -> str:
        """A SHA-256 hash of what the counted ballots say, in their order. Ids play no part."""
        return self._race.ledger.digest()

    def history(self) -> tuple[Ints, Floats]:
        """At most 201 counts of ballots from 0 to now, and at each a row of the candidates' log e-values."""
        return self._race.history.up_to(self.ballots, self._race.evidence())

    def margins(self) -> tuple[Floats, Floats]:
        """`[i, j]` of the one is i's net weighted wins over j, and of the other the answers on that pair.

        Under `robust` they leave out the unfinished block.
        """
        asked, net = self._race.method.totals()
        return self._race.index.matrix(net), np.abs(self._race.index.matrix(asked))

    def standings(self) -> list[str]:
        """The names from the best down by the estimated margins, the remaining before the eliminated."""
        order = standings(self._race.question.voting, *self.margins(), self._race.remaining)
        return [self.settings.candidates[position] for position in order]

    def pair_shares(self) -> Floats:
        """The shares of `next_pairs`, for the pairs (0, 1), (0, 2), ..., (1, 2), ... None are left at the end."""
        return self._race.method.pair_shares() if self.status == "open" else np.zeros(0)

    def next_pairs(self) -> list[dict[str, Any]]:
        """The pairs most worth asking, best first. Draw each voter's pair at random with these shares."""
        return listed_pairs(self.settings.candidates, self.pair_shares())

    def result(self, *, forecast: bool = True) -> dict[str, Any]:
        """Where the poll stands, ready for JSON. The `forecast` is the one costly part; left out, it is None."""
        return report(self._race, forecast)

    def certificate(self, source: Source | None = None) -> dict[str, Any]:
        """What the poll claims so far, ready for JSON. `monitor.poll.verification.verify` checks it."""
        basis = Basis(self.method_version, self.ballots_hash, Prior.of(self.settings))
        return issue(self.settings, self.result(), self.events, basis, source).written()

    def add(self, ballot: AnyBallot) -> list[Event]:
        """Counts one ballot, and returns the events that it brings about."""
        return self.extend((ballot,))

    def extend(self, ballots: Iterable[AnyBallot]) -> list[Event]:
        """Counts ballots in order. A bad one raises `BallotError`, after those before it are counted."""
        receipt = self._receive(ballots, tolerant=False)
        if receipt.unapplied:
            warnings.warn(receipt.unapplied[0].reason, stacklevel=2)
        return receipt.events

    def submit(self, ballots: Iterable[object]) -> Receipt:
        """Counts the good ballots in order, and reports the bad ones instead of raising."""
        return self._receive(ballots, tolerant=True)

    def submit_plain(self, texts: Sequence[msgspec.Raw]) -> Receipt | None:
        """A quicker `submit` of JSON ballots that are all plain rankings. Otherwise None, and none is counted."""
        if self._choosy or not (votes := plain_votes(texts, self._checker)):
            return None
        return Receipt(accepted=len(votes), events=self.count(votes))

    def count(self, votes: Sequence[Vote]) -> list[Event]:
        """Counts votes that a `Checker` with this poll's candidates and `max_weight` has passed.

        If the method cannot take one of them, `BallotError` is raised and none is counted. If its queues fill,
        those that fit are counted first.
        """
        if self._choosy:
            for vote in votes:
                self._check_vote(vote)
            if len(votes) > self._room():
                raise self._too_many()
        known = len(self._race.events)
        while votes:
            if not (fit := self._race.room(votes[0])):
                raise _queues_full()
            self._accept(votes[:fit])
            votes = votes[fit:]
        return self._race.events[known:]

    def close(self) -> list[Event]:
        """Ends an open poll as undecided.

        An unfinished block gives no evidence, since whoever closes may have seen its answers.
        """
        known = len(self._race.events)
        self._race.close()
        return self._race.events[known:]

    def _receive(self, ballots: Iterable[object], tolerant: bool) -> Receipt:
        race, receipt = self._race, Receipt()
        known, room = len(race.events), self._room()
        check, remember, compares = (
            self._check if self._choosy else self._checker.check,
            self._ids.add,
            self._compares,
        )
        votes: list[Vote] = []
        failure, fit = None, 0
        try:
            for index, ballot in enumerate(ballots):
                try:
                    vote, ballot_id = check(ballot)
                    if not fit:
                        full, votes = votes, []
                        receipt.accepted += len(full)
                        self._accept(full)
                        fit = min(race.room(vote), _VOTES_AT_ONCE)
                    if ballot_id is not None and (
                        seen := remember(ballot_id, content(vote) if compares else None, bool(room and fit))
                    ):
                        receipt.duplicates += 1
                        if seen == CHANGED:
                            receipt.unapplied.append(_unapplied(index, ballot_id))
                        continue
                    if not (room and fit):
                        raise _queues_full() if room else self._too_many()
                except BallotError as error:
                    if not tolerant:
                        error.index, failure = index, error
                        break
                    receipt.refused.append(Refusal(index, error.reason, error.code))
                    continue
                room -= 1
                fit -= 1
                votes.append(vote)
        finally:  # Even if the iterable fails, the ballots whose ids are taken must be counted.
            receipt.accepted += len(votes)
            self._accept(votes)
        receipt.events = race.events[known:]
        if failure is not None:
            failure.events = receipt.events
            raise failure
        return receipt

    def _accept(self, votes: Sequence[Vote]) -> None:
        if votes:
            self._race.count(votes)
            if self.on_accept is not None:
                self.on_accept(votes)

    def _check(self, ballot: object) -> tuple[Vote, str | None]:
        try:
            vote, ballot_id = self._checker.check(ballot)
        except BallotError as error:
            raise self._kind.reworded(error) from None
        self._check_vote(vote)
        return vote, ballot_id

    def _check_vote(self, vote: Vote) -> None:
        question = self._race.question
        question.voting.check(vote)
        question.design.check(vote)
        self._kind.check_vote(question, vote)

    def _room(self) -> int:
        return (self.settings.population or 1 << 62) - self.ballots - self.late

    def _too_many(self) -> BallotError:
        reason = f"there are more ballots than the population of {self.settings.population:,}"
        return BallotError(f"{reason}; if it is really larger, the audit does not hold", "over_population")

    @property
    def id_count(self) -> int:
        """How many ballot ids the poll has seen."""
        return len(self._ids)

    def id_digests(self, start: int = 0) -> bytes:
        """The 16-byte digests of the ids seen, from a position on. Earlier ones never change."""
        return self._ids.digests(start)

    def snapshot(self, ids: bool = True) -> bytes:
        """The whole state. A store that keeps `id_digests` itself may leave the `ids` out."""
        state = {
            "id": self.id,
            "settings": self.settings.written(),
            "method_version": self.method_version,
            "race": self._race.state(),
            "ids": self.id_count,
        }
        return snapshot.pack(state, self._ids.digests() if ids else b"")

    @classmethod
    def restore(cls, data: bytes, ids: bytes | None = None) -> "Poll":
        """The poll of a snapshot, which goes on exactly as the original would."""
        state, own_ids = snapshot.unpack(data)
        try:
            settings = Settings.read(state["settings"] | {"method_version": state["method_version"]})
            poll = cls.from_settings(settings, state["id"])
            poll._race.load(state["race"])
            id_count = state["ids"]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise SnapshotError(f"the snapshot cannot be restored: {error}") from None
        digests = (own_ids or ids or b"")[: id_count * DIGEST_BYTES]
        if len(digests) < id_count * DIGEST_BYTES:
            raise SnapshotError(
                f"the poll has seen {id_count} ballot ids, and only {len(digests) // DIGEST_BYTES} were given"
            )
        poll._ids = SeenIds(digests)
        return poll


def _unapplied(index: int, ballot_id: str) -> Refusal:
    reason = (
        f"the id {quote(ballot_id)} came before with other answers; the first ballot stands, and this "
        "correction was not applied"
    )
    return Refusal(index, reason, "correction_not_applied")


def _queues_full() -> BallotError:
    return BallotError(
        f"{MAX_WAITING_DUELS:,} duels are waiting for pairs that do not come, which is the limit; send the "
        "other pairs first",
        "queue_full",
    )
