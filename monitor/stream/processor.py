"""One poll as a pure function of its ordered records. No I/O, and no clock.

- A record is applied once: one at or before `offset` is skipped, so a driver may deliver it again.
- Bad input never raises. It is reported in the record's `Outcome` and tallied, and changes no poll.
- How a driver paces a batch with `advance` changes neither the poll nor the outcome.
- A checkpoint is taken between records only, and carries the offset of the last one.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
from msgspec import Raw, Struct

from monitor import editions
from monitor.ballots import jsontext
from monitor.errors import SettingsError, SnapshotError
from monitor.poll import Poll, Settings, check_poll_id
from monitor.poll.events import Event, Refusal
from monitor.poll.settings import Versions
from monitor.stream.passed import Marks, Source
from monitor.stream.records import (
    NOT_ABOUT_BALLOTS,
    Ballots,
    Close,
    Delete,
    Entry,
    Open,
    Record,
    RecordError,
    ballots_refused,
    decode_record,
)

CHECKPOINT_VERSION = 1
#: Of one record's refused ballots, this many are kept with their reasons. All are counted.
MAX_LISTED_REFUSALS = 1000


@dataclass
class Outcome:
    """What became of one record. `error` is set if it was refused whole."""

    accepted: int = 0
    duplicates: int = 0
    refused: list[Refusal] = field(default_factory=list)
    refused_by_code: Counter[str] = field(default_factory=Counter)
    events: list[Event] = field(default_factory=list)
    error: RecordError | None = None
    #: With an `error`, the ballots that went with the record.
    lost: int = 1
    #: Duplicates with other content, as many as `refused` would list.
    unapplied: list[Refusal] = field(default_factory=list)
    #: The positions of the ballots whose id was taken, as many again.
    repeated_ids: list[int] = field(default_factory=list)

    @property
    def reported(self) -> list[Refusal]:
        """The ballots that go to the refused table or topic."""
        return self.refused + self.unapplied

    @property
    def unlisted(self) -> int:
        """How many more ballots were refused than `refused` lists."""
        return self.refused_by_code.total() - len(self.refused) if self.refused else 0


class Checkpoint(NamedTuple):
    """A processor's state, and apart from it the digests of ballot ids from position `ids_start` on."""

    offset: int
    state: bytes
    ids_start: int
    ids: bytes


class _State(Struct):
    """The format of a checkpoint."""

    version: int
    offset: int
    poll: bytes | None
    retired: bool
    last_ballot_time: float
    refused: dict[str, int] = {}
    shut: bool = False
    called_at: float = 0.0
    marks: Marks = {}


class Processor:
    """Applies the records of one poll: `apply` does so at once, `start` and `advance` in slices."""

    def __init__(self, poll_id: str) -> None:
        self.poll_id = poll_id
        #: None before the poll is opened, and after it is retired.
        self.poll: Poll | None = None
        self.retired = False
        #: Whether a `close` has come. After a verdict it changes no result, but it still ends the links.
        self.shut = False
        self.offset = -1
        #: When the last accepted ballot arrived, or before the first, when the poll was opened.
        self.last_ballot_time = 0.0
        #: When the record arrived that last gave or retracted a verdict, or 0.
        self.called_at = 0.0
        #: The poll's refused ballots by code. A record that cannot be read counts as one.
        self.refused: Counter[str] = Counter()
        #: For an `open` that names no version, if the driver knows better than `decode_record`.
        self.defaults: Versions | None = None
        self._marks: Marks = {}
        self._ids_saved = 0
        self._time = 0.0
        self._outcome = Outcome()
        self._batch: Sequence[Raw] = ()
        #: Where each ballot of the batch stands in its record, which may also hold repeats.
        self._indexes: Sequence[int] = ()
        self._position = 0

    @property
    def busy(self) -> bool:
        """Whether the record that was started has ballots left."""
        return self._position < len(self._batch)

    def has_ballot(self, ballot_id: str) -> bool:
        """As `Poll.has_ballot`. Any thread may ask."""
        return (poll := self.poll) is not None and poll.has_ballot(ballot_id)

    def apply(self, entry: Entry) -> Outcome:
        """Applies a whole record."""
        outcome = self.start(entry)
        while self.busy:
            self.advance(4096)
        return outcome

    def start(self, entry: Entry) -> Outcome:
        """Begins a record. Its outcome is complete once `busy` is false."""
        assert not self.busy, "the previous record is unfinished"
        self._outcome = outcome = Outcome()
        if entry.offset <= self.offset:
            return outcome
        self.offset, self._time = entry.offset, entry.time
        try:
            record = decode_record(entry.value, self.poll.settings.versions if self.poll else self.defaults)
            if record.source:
                self._start_passed(record, record.source)
            else:
                self._start(record)
        except RecordError as error:
            outcome.error, outcome.lost = error, ballots_refused(entry.value, error.code)
            if self.poll is not None and error.code not in NOT_ABOUT_BALLOTS:
                self.refused[error.code] += 1
        return outcome

    def _start(self, record: Record) -> None:
        match record:
            case Open(settings, versioned):
                self._outcome.events += self._open(settings, versioned)
            case Ballots(ballots):
                self._live()
                self._batch, self._indexes, self._position = ballots, range(len(ballots)), 0
            case Close():
                self._outcome.events += self._live().close()
                self.shut = True
            case Delete():
                self._retire()

    def _start_passed(self, record: Record, source: Source) -> None:
        if not (fresh := source.unseen(self._marks)):
            return
        try:
            if not source.topic and self.poll and self.poll.settings.edition == editions.FIRST:
                raise RecordError.wrong_partition(self.poll_id)
            self._start(
                Ballots([record.ballots[one] for one in fresh]) if type(record) is Ballots else record
            )
            self._indexes = fresh
        except RecordError as error:
            if type(record) is not Ballots:
                raise
            self._outcome.refused = [
                Refusal(one, str(error), error.code) for one in fresh[:MAX_LISTED_REFUSALS]
            ]
            self._outcome.refused_by_code[error.code] = len(fresh)
            if self.poll is not None:
                self.refused[error.code] += len(fresh)
        finally:
            if self.poll is None and not self.retired:  # A driver may forget such a processor at any time.
                self._marks.clear()

    def advance(self, limit: int) -> None:
        """Counts up to `limit` more ballots of the record that was started."""
        start, outcome = self._position, self._outcome
        texts = self._batch[start : start + limit]
        receipt = self._live().submit(texts)
        refused, unapplied = (
            [Refusal(self._indexes[start + one.index], one.reason, one.code) for one in some]
            for some in (receipt.refused, receipt.unapplied)
        )
        outcome.unapplied += unapplied[: MAX_LISTED_REFUSALS - len(outcome.unapplied)]
        for index in receipt.repeated_ids[: MAX_LISTED_REFUSALS - len(outcome.repeated_ids)]:
            outcome.repeated_ids.append(self._indexes[start + index])
        outcome.accepted += receipt.accepted
        outcome.duplicates += receipt.duplicates
        outcome.events += receipt.events
        outcome.refused += refused[: MAX_LISTED_REFUSALS - len(outcome.refused)]
        outcome.refused_by_code.update(one.code for one in refused)
        if refused:
            self.refused.update(one.code for one in refused)
        if any(event.type in ("certified", "no_winner", "retracted") for event in receipt.events):
            self.called_at = self._time
        if receipt.accepted:
            self.last_ballot_time = self._time
        self._position += len(texts)
        if not self.busy:
            self._batch = ()

    def checkpoint(self) -> Checkpoint:
        """The state, with only the ids met since the previous checkpoint. The driver must store each one."""
        assert not self.busy, "a checkpoint falls between records"
        poll, start = self.poll, self._ids_saved
        snapshot = None if poll is None else poll.snapshot(ids=False)
        state = _State(
            CHECKPOINT_VERSION,
            self.offset,
            snapshot,
            self.retired,
            self.last_ballot_time,
            dict(self.refused),
            self.shut,
            self.called_at,
            self._marks,
        )
        if poll is None:
            return Checkpoint(self.offset, msgspec.msgpack.encode(state), 0, b"")
        self._ids_saved = poll.id_count
        return Checkpoint(self.offset, msgspec.msgpack.encode(state), start, poll.id_digests(start))

    @classmethod
    def restore(cls, poll_id: str, state: bytes, ids: bytes) -> "Processor":
        """From the last checkpoint's state, and the ids of all of them joined. Raises `SnapshotError`."""
        try:
            saved = msgspec.msgpack.decode(state, type=_State)
        except jsontext.FAULTS as error:
            raise SnapshotError(f"the checkpoint cannot be read: {error}") from None
        if saved.version != CHECKPOINT_VERSION:
            raise SnapshotError(f"the checkpoint has version {saved.version}, not {CHECKPOINT_VERSION}")
        processor = cls(poll_id)
        processor.offset = saved.offset
        processor.retired, processor.shut = saved.retired, saved.shut
        processor.last_ballot_time = saved.last_ballot_time
        processor.called_at = saved.called_at
        processor.refused.update(saved.refused)
        processor._marks = saved.marks
        if saved.poll is not None:
            processor.poll = Poll.restore(saved.poll, ids=ids)
            processor._ids_saved = processor.poll.id_count
        return processor

    def _live(self) -> Poll:
        if self.retired:
            raise RecordError.retired(self.poll_id)
        if self.poll is None:
            raise RecordError.unknown_poll(self.poll_id)
        return self.poll

    def _open(self, settings: Settings, versioned: bool) -> Sequence[Event]:
        if self.retired:
            raise RecordError.id_taken(self.poll_id)
        if self.poll is not None:
            wanted = settings if versioned else settings.unversioned()
            if self.poll.settings.differences(wanted):
                raise RecordError.other_settings(self.poll_id, self.poll.settings, wanted)
            return ()
        try:
            check_poll_id(self.poll_id)
            self.poll = Poll.from_settings(settings, self.poll_id)
        except SettingsError as error:
            raise RecordError(str(error), "bad_settings") from None
        self.last_ballot_time = self._time
        return self.poll.events

    def _retire(self) -> None:
        if not self._live().closed:
            raise RecordError.still_open(self.poll_id)
        self.poll, self.retired = None, True
