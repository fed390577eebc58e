"""NIST SP 1500-103, the common format for cast vote records, in JSON or XML.

The contests and names usually come after the records. So the records are read first, and set aside on disk.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import TypeVar

import msgspec

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.contests import NOT_IN_CONTEST, by_rank, choose_contest
from monitor.files.fields import Fields
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.json_text import JsonText
from monitor.files.lines import Lines
from monitor.files.marks import OVERVOTE, Marks
from monitor.files.reader import NOTHING, Reader, Row

T = TypeVar("T")
_XML = re.compile(r"\s*+<(?:\?xml\s|(?:\w++:)?CastVoteRecordReport\b)")
_FIELDS = ("precinct", "batch", "ballot style", "device", "record")
_WRITE_IN = "Write-in"
#: RCTab writes these as candidates.
_NO_NAMES = {"overvote": OVERVOTE, "undervote": ()}
_SHELVED = 1024


class _Part(msgspec.Struct, rename="pascal", omit_defaults=True):
    """An element of the standard, with only the fields that a count needs."""


class _Position(_Part):
    rank: int | None = None
    has_indication: str | None = None
    is_allocable: str | None = None
    write_in: dict[str, object] | None = msgspec.field(name="CVRWriteIn", default=None)


class _Marked(_Part):
    contest_selection_id: str | None = None
    rank: int | None = None
    status: list[str] | str = []
    selection_position: list[_Position] = []


class _Voted(_Part):
    contest_id: str
    marked: list[_Marked] = msgspec.field(name="CVRContestSelection", default=[])


class _Named(_Part):
    id: str = msgspec.field(name="@id", default="")
    name: str | None = None


class _Snapshot(_Named):
    voted: list[_Voted] = msgspec.field(name="CVRContest", default=[])


class _Record(_Part):
    snapshots: list[_Snapshot] = msgspec.field(name="CVRSnapshot")
    current_snapshot_id: str | None = None
    ballot_style_unit_id: str | None = None
    ballot_style_id: str | int | None = None
    batch_id: str | int | None = None
    creating_device_id: str | None = None
    unique_id: str | int | None = None
    ballot_pre_printed_id: str | int | None = None


class _Selection(_Named):
    candidate_ids: list[str] = []
    is_write_in: bool | None = None
    selection: str | None = None


class _Contest(_Named):
    contest_selection: list[_Selection] = []
    vote_variation: str | None = None
    votes_allowed: int | None = None


class _Election(_Part):
    candidate: list[_Named] = []
    contest: list[_Contest] = []


class Nist(Reader):
    name = "nist"
    format = "NIST cast vote records"
    heeds = ("question", *Fields.HEEDS)

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        super().__init__(lines, hints)
        self._fields = Fields(self, _FIELDS, ("precinct", "batch"))
        self._marks = Marks(hints, lines.remarks)
        #: Each record with only its current snapshot, or what is wrong with it.
        self._records = lines.shelf(list[_Record | str])
        self._units: dict[str | None, str] = {}
        self._ranked: set[str] = set()
        self._unassigned: set[str] = set()
        elections = self._read()
        contests = [contest for election in elections for contest in election.contest]
        ranked = [one.id in self._ranked or one.vote_variation == "rcv" for one in contests]
        chosen = choose_contest(self, [one.name or one.id for one in contests], ranked)
        self._contest = contest = contests[chosen]
        self._has_ranks = contest.id in self._ranked
        several = (contest.votes_allowed or 1) > 1 or contest.vote_variation in (
            "approval",
            "cumulative",
            "range",
        )
        if several and not self._has_ranks:
            raise FileError(
                f"{quote(contest.name or contest.id)} has several votes for each voter, which are neither a ranking "
                "nor a single choice"
            )
        self._names = self._name_selections([one for election in elections for one in election.candidate])

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(_XML.match(line))

    def place(self, number: int) -> str:
        return f"record {number}"

    def rows(self) -> Iterator[Row]:
        for number, record in enumerate(chain.from_iterable(self._records), 1):
            try:
                if isinstance(record, str):
                    raise BallotError(record)
                yield self._row(number, record)
            except BallotError as error:
                yield number, error, 1

    def _read(self) -> list[_Election]:
        elections = []
        records: list[_Record | str] = []
        for name, value in _parts(self.lines):
            if name == "CVR":
                records.append(self._current(value))
                if len(records) == _SHELVED:
                    self._records.add(records)
                    records = []
            elif name == "Election":
                elections.append(_convert(value, _Election, name))
            elif name == "GpUnit":
                unit = _convert(value, _Named, name)
                self._units[unit.id] = unit.name or unit.id
        self._records.add(records)
        return elections

    def _current(self, value: object) -> _Record | str:
        try:
            record = _convert(value, _Record, "CVR")
        except FileError as error:
            return str(error)
        wanted = record.current_snapshot_id
        record.snapshots = [one for one in record.snapshots if wanted in (one.id, None)]
        if len(record.snapshots) != 1:
            return f"the CurrentSnapshotId {quote(wanted)} fits {len(record.snapshots)} snapshots, and must fit one"
        for voted in record.snapshots[0].voted:
            for marked in voted.marked:
                for position in marked.selection_position:
                    if position.write_in is not None:
                        position.write_in = {}  # It may hold an image.
                        if marked.contest_selection_id is None:
                            self._unassigned.add(voted.contest_id)
                if marked.rank is not None or any(one.rank is not None for one in marked.selection_position):
                    self._ranked.add(voted.contest_id)
        return record

    def _name_selections(self, candidates: list[_Named]) -> dict[str | None, tuple[str, ...]]:
        """What a mark for each selection stands for. Write-ins for nobody in particular are one candidate."""
        people = {one.id: (one.name or one.id).strip() for one in candidates}
        names: dict[str | None, tuple[str, ...]] = {}
        selections = self._contest.contest_selection
        # A qualified write-in may be on the ballot more than once, but two people must not share a name.
        standing: dict[tuple[str, ...], str] = {}
        for one in selections:
            if unknown := [key for key in one.candidate_ids if key not in people]:
                raise FileError(
                    f"the selection {quote(one.id)} is of {quote(unknown[0])}, who is no Candidate"
                )
            name = " / ".join(people[key] for key in one.candidate_ids)
            name = name or (_WRITE_IN if one.is_write_in else one.selection or one.id)
            names[one.id] = _NO_NAMES.get(name_key(name), (name,))
            if name_key(name) not in _NO_NAMES:
                standing[
                    (name,) if one.is_write_in or not one.candidate_ids else tuple(one.candidate_ids)
                ] = name
        if self._contest.id in self._unassigned:
            names[None] = (_WRITE_IN,)
            if _WRITE_IN not in standing.values():
                standing[_WRITE_IN,] = _WRITE_IN
        self.candidates = list(standing.values())
        return names

    def _row(self, number: int, record: _Record) -> Row:
        found = [one for one in record.snapshots[0].voted if one.contest_id == self._contest.id]
        if not found:
            self.lines.remarks.count(NOT_IN_CONTEST)
            return NOTHING
        counting, void = self._sorted([marked for voted in found for marked in voted.marked])
        ranks = by_rank(counting)
        for place, names in enumerate(by_rank(void)):
            ranks += [()] * (place + 1 - len(ranks))
            if len(names) > 1 and not ranks[place]:  # This is how the standard writes an overvote.
                ranks[place] = names
            elif names:
                self.lines.remarks.count(
                    "Marks that are not allocable or await adjudication, left out", len(names)
                )
        ballot: dict[str, object] = {"ranking": self._marks.ranking(ranks)}
        if self._fields.wanted:
            device, batch = record.creating_device_id, record.batch_id
            fields = {
                "precinct": self._units.get(record.ballot_style_unit_id, record.ballot_style_unit_id),
                "batch": f"{device}-{batch}" if device and batch is not None else batch,
                "ballot style": record.ballot_style_id,
                "device": device,
                "record": record.unique_id or record.ballot_pre_printed_id,
            }
            self._fields.fill(ballot, fields)
        return number, ballot, 1

    def _sorted(self, selections: list[_Marked]) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
        """The ranks and names of the marks that count, and of those that were made but do not."""
        counting: list[tuple[int, str]] = []
        void: list[tuple[int, str]] = []
        for marked in selections:
            key = marked.contest_selection_id
            for position in marked.selection_position or ([_Position()] if key and marked.rank else []):
                if position.has_indication == "no":
                    continue
                if key not in self._names or (key is None and position.write_in is None):
                    raise BallotError(f"this contest has no selection {quote(key)}")
                counts = position.is_allocable != "no" and "needs-adjudication" not in marked.status
                rank = (position.rank or marked.rank) if self._has_ranks else 1
                if rank is None and counts:
                    raise BallotError(
                        f"a mark for {quote(key)} has no Rank, though others in this contest do"
                    )
                if rank is not None:
                    (counting if counts else void).extend((rank, name) for name in self._names[key])
        return counting, void


def _parts(lines: Lines) -> Iterator[tuple[str, object]]:
    """Each entry of the report's lists, with the list's name."""
    lines.in_pieces = True
    if lines.first().lstrip().startswith("<"):
        from monitor.files.nist_xml import xml_parts

        yield from xml_parts(lines)
        return
    text = JsonText(lines.chunks(), lines.taken + 1)
    for key in text.keys_of_object():
        for _ in text.entries("[]") if text.peek() == "[" else [None]:
            yield key, text.value()
    if text.peek():
        raise FileError(f"line {text.line}: more follows the end of the report; are two files joined?")


def _convert(value: object, kind: type[T], name: str) -> T:
    try:
        converted = msgspec.convert(value, kind, strict=False)
        msgspec.msgpack.encode(converted)  # A huge number or half a character could not be set aside.
    except (ValueError, OverflowError, msgspec.ValidationError) as error:
        raise FileError(f"{name} is not laid out as the standard has it ({error})") from None
    return converted
