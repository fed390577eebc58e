"""Dominion's JSON export: manifests that give ids their names, and `CvrExport` files of sessions.

A session is one scan. It has the cards as they were read and, after adjudication, as they were modified. A mark's
`IsVote` says only whether it counted in the first round, so it is not used.
"""

import re
from array import array
from collections.abc import Iterator

import msgspec
import numpy as np

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.archive import Archive, Member
from monitor.files.contests import NOT_IN_CONTEST, by_rank, choose_contest
from monitor.files.fields import Fields
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.json_text import JsonText
from monitor.files.lines import Lines
from monitor.files.marks import Marks
from monitor.files.reader import Reader, Row

_EXPORT = re.compile(r"(?:.*/)?CvrExport(?:_([0-9]{1,18}))?\.json", re.I)
_FIELDS = ("precinct", "precinct portion", "batch", "tabulator", "counting group", "ballot type", "record")
_REDACTED = "Warning: records whose marks the office has redacted, left out"
#: The condition of a contest in which the voter had no vote, unless the manifest numbers it otherwise.
_INVALID_CONTEST = 7


class _Part(msgspec.Struct, rename="pascal", gc=False):
    """Most fields are missing in some version, and an office may put text in place of any that it redacts."""


class _Entry(_Part):
    id: int
    description: str
    contest_id: int | None = None
    precinct_id: int | None = None
    num_of_ranks: int | None = None
    vote_for: int = 1
    type: str | None = None
    disabled: int | bool = 0


class _Manifest(_Part):
    entries: list[_Entry] = msgspec.field(name="List")


class _Mark(_Part):
    candidate_id: int
    rank: int | None = None
    is_ambiguous: bool = False
    outstack_condition_ids: list[int] | None = None


class _Contest(_Part):
    id: int
    #: Decoded only in the contest that is counted.
    marks: msgspec.Raw = msgspec.Raw(b"[]")
    outstack_condition_ids: list[int] | str | None = None


class _Card(_Part):
    contests: list[_Contest] | str = []


class _Version(_Card):
    """Older versions of the format have the contests here, without cards."""

    cards: list[_Card] | None = None
    is_current: bool | None = None
    precinct_portion_id: int | str | None = None
    precinct_id: int | str | None = None
    ballot_type_id: int | str | None = None


class _Session(_Part):
    original: _Version
    modified: _Version | None = None
    tabulator_id: int | str | None = None
    batch_id: int | str | None = None
    record_id: int | str | None = None
    counting_group_id: int | str | None = None


class Dominion(Reader):
    name = "dominion"
    format = "Dominion's JSON export"
    heeds = ("question", *Fields.HEEDS)

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS, archive: Archive | None = None) -> None:
        super().__init__(lines, hints)
        if archive is None:
            raise FileError("Dominion's JSON export needs its manifests; give the whole zip or folder")
        self._archive = archive
        contests = self._manifest("Contest", needed=True)
        ranked = [one.num_of_ranks is None or one.num_of_ranks > 1 for one in contests]
        chosen = choose_contest(self, [one.description for one in contests], ranked)
        self._contest, self._ranked = contests[chosen], ranked[chosen]
        if self._contest.vote_for > 1 and not self._ranked:
            raise FileError(
                f"{quote(self._contest.description)} has {self._contest.vote_for} votes for each voter, which are "
                "neither a ranking nor a single choice"
            )
        self._names = self._read_candidates()
        conditions = self._manifest("OutstackCondition")
        self._invalid = next(
            (one.id for one in conditions if one.description == "InvalidContest"), _INVALID_CONTEST
        )
        self._fields = Fields(self, _FIELDS, ("precinct", "batch"))
        portions = self._manifest("PrecinctPortion")
        self._precinct_of: dict[object, int | None] = {one.id: one.precinct_id for one in portions}
        self._portions = _labels(portions)
        self._precincts, self._groups, self._types = (
            _labels(self._manifest(kind)) for kind in ("Precinct", "CountingGroup", "BallotType")
        )
        self._exports = self._find_exports()
        self._marks = Marks(hints, lines.remarks)
        self._decode_marks = msgspec.json.Decoder(list[_Mark] | str | None).decode
        self._file = ""

    def place(self, number: int) -> str:
        return f"{self._file}, session {number}"

    def rows(self) -> Iterator[Row]:
        numbers = array("q")
        for member, lines in self._archive.read(self._exports, shown=True):
            self._file = member.path[-100:]
            try:
                for number, session in enumerate(_sessions(lines), 1):
                    try:
                        if isinstance(session, BallotError):
                            raise session
                        for ballot in self._ballots(session):
                            if type(session.record_id) is int:
                                numbers.append(
                                    hash((session.tabulator_id, session.batch_id, session.record_id))
                                )
                            yield number, ballot, 1
                    except BallotError as error:
                        yield number, error, 1
            except FileError as error:
                raise FileError(f"{self._file}: {error}") from None
        repeats = np.count_nonzero(np.diff(np.sort(numbers)) == 0)
        if repeats and "id" not in self._fields.used:
            said = "Warning: records numbered like an earlier one, which --id-column record would leave out"
            self.lines.remarks[said] = int(repeats)

    def _ballots(self, session: _Session) -> Iterator[dict[str, object]]:
        count, version = self.lines.remarks.count, session.original
        if session.modified is not None and not version.is_current:
            version = session.modified
        if version.is_current is False:
            count("Warning: records with no current version, left out")
            return
        wanted, left_out = self._contest.id, NOT_IN_CONTEST
        for card in version.cards or (version,):
            if isinstance(card.contests, str):
                left_out = left_out and _REDACTED
                continue
            for contest in card.contests:
                if contest.id == wanted:
                    left_out = ""
                    if (ranking := self._ranking(contest)) is not None:
                        if version is session.modified:
                            count("Adjudicated ballots, counted as modified")
                        ballot: dict[str, object] = {"ranking": ranking}
                        if self._fields.wanted:
                            self._fields.fill(ballot, self._record(session, version))
                        yield ballot
        if left_out:
            count(left_out)

    def _ranking(self, contest: _Contest) -> list[str] | None:
        count = self.lines.remarks.count
        try:
            marks = self._decode_marks(contest.marks) or []
        except (msgspec.DecodeError, RecursionError) as error:
            raise BallotError(f"the marks are not laid out as expected ({error})") from None
        if isinstance(marks, str):
            count(_REDACTED)
            return None
        for part in (contest, *marks):
            if type(conditions := part.outstack_condition_ids) is list and self._invalid in conditions:
                count("Ballots on which the office marked this contest invalid, left out")
                return None
        clear = [mark for mark in marks if not mark.is_ambiguous]
        if len(clear) < len(marks):
            count("Ambiguous marks, left out", len(marks) - len(clear))
        names, ranked = self._names, self._ranked
        try:
            placed = [(mark.rank or (0 if ranked else 1), names[mark.candidate_id]) for mark in clear]
        except KeyError as error:
            raise BallotError(
                f"the manifest has no candidate {quote(error.args[0])} in this contest"
            ) from None
        return self._marks.ranking(by_rank(placed))

    def _record(self, session: _Session, version: _Version) -> dict[str, object]:
        portion = self._portions.get(version.precinct_portion_id, version.precinct_portion_id)
        precinct = version.precinct_id or self._precinct_of.get(version.precinct_portion_id)
        batch = None if session.batch_id is None else f"{session.tabulator_id}-{session.batch_id}"
        group = self._groups.get(session.counting_group_id, session.counting_group_id)
        return {
            "precinct": self._precincts.get(precinct, portion),
            "precinct portion": portion,
            "batch": batch,
            "tabulator": session.tabulator_id,
            "counting group": group,
            "ballot type": self._types.get(version.ballot_type_id, version.ballot_type_id),
            "record": f"{batch}-{session.record_id}" if type(session.record_id) is int else None,
        }

    def _manifest(self, kind: str, *, needed: bool = False) -> list[_Entry]:
        name = f"{kind}Manifest.json"
        found = [one for one in self._archive.members if one.path.rpartition("/")[2].lower() == name.lower()]
        if len(found) > 1:
            raise FileError(f"holds {len(found):,} exports, each with a {name}; give the folder of one")
        if needed and not found:
            raise FileError(f"Dominion's JSON export needs its {name}, which is missing")
        entries = []
        for _, lines in self._archive.read(found):
            try:
                text = JsonText(lines.chunks(), 1)
                entries = msgspec.convert(text.value(), _Manifest).entries
                _check_end(text)
            except (FileError, UnicodeError, msgspec.ValidationError) as error:
                raise FileError(f"{name}: {error}") from None
        return entries

    def _read_candidates(self) -> dict[int, str]:
        """The lines for write-ins are one candidate, as they are in an office's first round."""
        names: dict[int, str] = {}
        write_ins: dict[str, str] = {}
        self.candidates = []
        for one in self._manifest("Candidate", needed=True):
            if one.contest_id != self._contest.id:
                continue
            key = name_key(name := one.description.strip())
            names[one.id] = write_ins.get(key, name)
            if key not in write_ins:
                self.candidates.append(name)
            if one.type == "WriteIn":
                write_ins.setdefault(key, name)
            if one.disabled:
                said = f"Warning: the manifest has {quote(name)} disabled; to drop the name, give --withdrawn"
                self.lines.remarks[said] = None
        if not names:
            raise FileError(f"CandidateManifest.json has nobody in {quote(self._contest.description)}")
        return names

    def _find_exports(self) -> list[Member]:
        """By number, whatever their order in the archive."""
        found: dict[int, Member] = {}
        for member in self._archive.members:
            if export := _EXPORT.fullmatch(member.path):
                if (number := int(export[1] or -1)) in found:
                    raise FileError(
                        f"holds both {quote(found[number].path)} and {quote(member.path)}; keep one"
                    )
                found[number] = member
            elif "cvrexport" in member.path.rpartition("/")[2].lower():
                self.lines.remarks.count("Warning: files named like CvrExport_1.json but not quite, left out")
        if not found:
            raise FileError("no ballots: there is no CvrExport.json or CvrExport_1.json")
        return [found[number] for number in sorted(found)]


def _labels(entries: list[_Entry]) -> dict[object, object]:
    return {one.id: one.description for one in entries}


def _sessions(lines: Lines) -> Iterator[_Session | BallotError]:
    text, found = JsonText(lines.chunks(), 1), False
    for key in text.keys_of_object():
        if key == "Sessions":
            found = True
            yield from text.records(_Session)
        else:
            text.skip()
    if not found:
        raise FileError('there are no "Sessions"')
    _check_end(text)


def _check_end(text: JsonText) -> None:
    if text.peek():
        raise FileError(f"line {text.line}: more follows the end of the JSON")
