"""Whether a ballot is taken: it passes its checks, its id is new, and there is room for it.

A poll, a file's reader and a certificate's verifier all ask here. A refused ballot changes nothing, and its id
stays free. A duplicate is known as one even when there is no room.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple, Protocol

import msgspec
import numpy as np

from monitor import editions
from monitor.ballots.check import Checker
from monitor.ballots.columns import Columns, one_of_each_kind
from monitor.ballots.encoding import content, contents
from monitor.ballots.ids import NEW, IdsInMemory
from monitor.ballots.types import Vote
from monitor.ballots.usual import usual_votes
from monitor.errors import BallotError

#: Room without a limit.
AMPLE = 1 << 62
_FEWEST_IN_BULK = 8
#: Rankings up to this long are kept to compare with a duplicate. Longer ones are hashed at once, to save memory.
_WIDEST_KEPT = 16


class Admitted(NamedTuple):
    """The new votes of some texts with their ids, and each duplicate's place, id and `REPEATED` or `CHANGED`."""

    votes: Sequence[Vote]
    ids: list[str | None]
    duplicates: list[tuple[int, str | None, int]]

    @property
    def texts(self) -> int:
        """How many texts that was."""
        return len(self.votes) + len(self.duplicates)


class Ids(Protocol):
    """The ids that are taken. See `monitor.ballots.ids`."""

    def add(self, ballot_id: str, content: bytes | None, keep: bool = True) -> int: ...


class Admission:
    """`checks` refuse a vote by raising `BallotError`. Of a plain ranking or duel they may heed only which it is, and
    whether its weight is 1. `room` refuses in the same way, or else tells how many votes fit for certain, that one
    first. It is asked again when those have come, or after `forget_room`."""

    def __init__(
        self,
        checker: Checker,
        ids: Ids,
        checks: Sequence[Callable[[Vote], None]] = (),
        room: Callable[[Vote], int] = lambda vote: AMPLE,
    ) -> None:
        self.checker, self.ids = checker, ids
        self._check, self._checks, self._room = checker.check, checks, room
        self._compares = checker.roster.edition > editions.FIRST
        self._fit = 0

    def admit(self, ballot: object, keep: bool = True) -> tuple[Vote, str | None, int]:
        """The vote, its id, and whether that is `NEW`, `REPEATED` or `CHANGED`. Raises `BallotError`.

        A new ballot is taken, unless it is not one to `keep`.
        """
        vote, ballot_id = self._check(ballot)
        for check in self._checks:
            check(vote)
        if not self._fit:
            try:
                self._fit = self._room(vote)
            except BallotError:
                if ballot_id is None or (seen := self.take_id(ballot_id, vote, keep=False)) == NEW:
                    raise
                return vote, ballot_id, seen
        if ballot_id is not None and (
            seen := self.ids.add(ballot_id, content(vote) if self._compares else None, keep)
        ):
            return vote, ballot_id, seen
        self._fit -= keep
        return vote, ballot_id, NEW

    def admit_usual(self, texts: Sequence[str | msgspec.Raw]) -> Admitted:
        """As `admit`, but sooner, for the first of some JSON texts: those that are usual, pass and fit."""
        if len(texts) < _FEWEST_IN_BULK:
            return Admitted([], [], [])
        votes, ids = usual_votes(texts, self.checker)
        self._fit = 0
        try:
            self.check_votes(votes)
            fit = self._room(votes[:1][0]) if votes else 0
        except BallotError:
            fit = 0
        votes, ids = votes[:fit], ids[:fit]
        if not any(ids):
            return Admitted(votes, ids, [])
        add, said = self.ids.add, partial(_contents, votes, self._compares)
        narrow = votes.order.shape[1] <= _WIDEST_KEPT
        if isinstance(self.ids, IdsInMemory) and self.ids.add_new(ids, said, wait=narrow):
            return Admitted(votes, ids, [])
        seen = [NEW if one is None else add(one, content) for one, content in zip(ids, said(), strict=True)]
        if not any(seen):
            return Admitted(votes, ids, [])
        new = [not one for one in seen]
        duplicates = [(place, ids[place], one) for place, one in enumerate(seen) if one]
        return Admitted(votes[np.array(new)], list(compress(ids, new)), duplicates)

    def check_votes(self, votes: Sequence[Vote]) -> None:
        """Raises `BallotError` if one of some votes that passed the checker is refused after all."""
        for check in self._checks:
            for vote in one_of_each_kind(votes):
                check(vote)

    def take_id(self, ballot_id: str, vote: Vote, keep: bool = True) -> int:
        """As `admit`, for the id alone."""
        return self.ids.add(ballot_id, content(vote) if self._compares else None, keep)

    def forget_room(self) -> None:
        """To be called when votes have been taken in another way."""
        self._fit = 0


def _contents(votes: Columns, compared: bool) -> Sequence[bytes | None]:
    return contents(votes) if compared else [None] * len(votes)
