"""The records that make a poll, and their bytes.

A record's key is the poll's id, and its value is one of:

    {"open": {"candidates": [...], ...}}
    {"ballots": [...]}      {"lines": "JSON Lines, as text"}      one ballot
    {"close": {}}
    {"delete": {}}

One that a worker has passed on also has "from", which `monitor.stream.passed` explains.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import msgspec
from msgspec import UNSET, Raw, Struct, UnsetType, field
from msgspec.structs import replace

from monitor import editions
from monitor.ballots import jsontext, quote
from monitor.errors import BallotError, InputError, SettingsError
from monitor.poll import Settings
from monitor.poll.settings import FIRST_KEYS, FIRST_VERSIONS, Versions
from monitor.stream.passed import Source

CLOSE = b'{"close":{}}'
DELETE = b'{"delete":{}}'
NOT_ABOUT_BALLOTS = ("bad_settings", "conflict")
#: Schema Registry begins a value with one of these bytes, and then the schema's id or its GUID.
_FRAME_BYTES = {b"\0": 1 + 4, b"\1": 1 + 16}
_AVRO_FILE = b"Obj\1"


class RecordError(InputError):
    """A whole record is refused. `code` is a fixed word for the kind of fault, safe as a metric label."""

    def __init__(self, reason: str, code: str) -> None:
        super().__init__(reason)
        self.code = code

    @classmethod
    def unknown_poll(cls, poll_id: str) -> "RecordError":
        return cls(f"there is no poll {quote(poll_id)}; open it first", "unknown_poll")

    @classmethod
    def retired(cls, poll_id: str) -> "RecordError":
        return cls(f"the poll {quote(poll_id)} was deleted", "retired_poll")

    @classmethod
    def id_taken(cls, poll_id: str) -> "RecordError":
        return cls(f"the poll {quote(poll_id)} was deleted, and its id cannot be used again", "conflict")

    @classmethod
    def still_open(cls, poll_id: str) -> "RecordError":
        return cls(f"the poll {quote(poll_id)} is still open; close it first", "conflict")

    @classmethod
    def other_settings(cls, poll_id: str, have: Settings, want: Settings) -> "RecordError":
        changes = [
            f"{key} {quote(old)}, not {quote(new)}" for key, (old, new) in have.differences(want).items()
        ]
        found = "; ".join(changes) or "another prior"
        return cls(f"the poll {quote(poll_id)} exists with other settings: it has {found}", "conflict")

    @classmethod
    def wrong_partition(cls, poll_id: str) -> "RecordError":
        return cls(
            f"the poll {quote(poll_id)} was opened by release 0.1, and so takes no record from a wrong "
            "partition; partition by murmur2 of the key (with librdkafka, set partitioner=murmur2_random)",
            "wrong_partition",
        )

    @classmethod
    def too_many_polls(cls, limit: int) -> "RecordError":
        reason = f"the service holds {limit:,} polls, its limit; delete some that have ended"
        return cls(reason, "too_many_polls")


class Entry(NamedTuple):
    """A record's value in a log. The time of its arrival, in Unix seconds, never affects a result."""

    offset: int
    time: float
    value: bytes


class Open(Struct, frozen=True):
    settings: Settings
    #: Whether the record itself names the method's version.
    versioned: bool = True
    source: Source | UnsetType = UNSET


class Ballots(Struct, frozen=True, forbid_unknown_fields=True):
    """A batch, with each ballot still as its own JSON, so that a bad one spoils no other."""

    ballots: Sequence[Raw]
    source: Source | UnsetType = field(default=UNSET, name="from")


class Close(Struct, frozen=True):
    source: Source | UnsetType = UNSET


class Delete(Struct, frozen=True):
    source: Source | UnsetType = UNSET


Record: TypeAlias = Open | Ballots | Close | Delete

_decode_batch = msgspec.json.Decoder(Ballots).decode


def open_record(settings: Settings) -> bytes:
    """Every setting is written out, so that a later release's defaults cannot change the poll."""
    return msgspec.json.encode({"open": settings.pinned().written()})


def array_record(array: bytes) -> bytes:
    """The record for the text of a JSON array of ballots."""
    return b'{"ballots":%b}' % array


def lines_record(lines: bytes) -> bytes:
    """The record for JSON Lines. A byte that is not UTF-8 becomes `\\xNN`, which spoils only its line."""
    return msgspec.json.encode({"lines": lines.decode(errors="backslashreplace")})


def strict_ballots(value: bytes) -> Sequence[Raw] | None:
    """The ballots of an `array_record` in strict JSON, which can be put in another unchanged. Else None."""
    try:
        jsontext.check_shape(value, wrappers=1)
        batch = _decode_batch(value)
    except (BallotError, *jsontext.FAULTS):
        return None
    return None if batch.source else batch.ballots


def unframed(value: bytes) -> bytes:
    """The value without any framing of Schema Registry's. Raises `RecordError` if that holds no JSON."""
    if value.startswith(_AVRO_FILE):
        raise RecordError("the value is Avro, which is not read; send JSON", "unsupported")
    if (start := _FRAME_BYTES.get(value[:1])) is None:
        return value
    if not value[start:].lstrip().startswith((b"{", b"[")):
        reason = "the value has Schema Registry's framing around Avro or Protobuf, which are not read"
        raise RecordError(f"{reason}; send JSON, with that framing or without", "unsupported")
    return value[start:]


def decode_record(value: bytes, defaults: Versions | None = None) -> Record:
    """Raises `RecordError`.

    An `open` that names no version takes the `defaults`. Without those it is taken for one of release 0.1,
    unless that would have refused it.
    """
    if (text := unframed(value)) is not value and defaults and defaults.edition == editions.FIRST:
        raise RecordError(
            "this poll was opened by release 0.1, and so takes JSON only without Schema Registry's framing",
            "bad_json",
        )
    try:
        record = _decode_record(text, defaults)
    except BallotError as error:
        raise RecordError(error.reason, error.code) from None
    except SettingsError as error:
        raise RecordError(str(error), "bad_settings") from None
    if record.source and len(record.source.places) != (len(record.ballots) if type(record) is Ballots else 1):
        raise RecordError('"from" must give one place for each ballot', "malformed")
    return record


def ballots_refused(value: bytes, code: str) -> int:
    """How many ballots a record or a request costs that is refused whole, and at least 1.

    It may be no JSON at all, so this goes by the keys that a ballot has one of.
    """
    if code in (*NOT_ABOUT_BALLOTS, "busy"):  # The last is sent again as it is.
        return 1
    keys = (b'"%b%b"' % (key, escape) for key in (b"ranking", b"pairs", b"winner") for escape in (b"", b"\\"))
    return max(1, sum(map(value.count, keys)))


def _decode_open(fields: object, defaults: Versions | None) -> Open:
    if not isinstance(fields, dict) or fields.get("method_version") is not None:
        return Open(Settings.parse(fields))
    if defaults is None or tuple(fields) == FIRST_KEYS:  # Release 0.1 wrote exactly those.
        with suppress(SettingsError):
            return _decode_open_as(fields, FIRST_VERSIONS)
    return _decode_open_as(fields, defaults or Versions())


def _decode_open_as(fields: dict[str, object], versions: Versions) -> Open:
    named = {"edition": versions.edition, **fields, "method_version": versions.method}
    return Open(Settings.parse(named), versioned=False)


def _decode_record(value: bytes, defaults: Versions | None) -> Record:
    jsontext.check_shape(value, wrappers=1)
    try:
        return _decode_batch(value)
    except jsontext.FAULTS:
        fields = jsontext.decode(value)
    if not isinstance(fields, dict):
        raise BallotError(f"a record is a JSON object, not {quote(fields)}")
    match list(fields.items()):
        case [("from", source), ("open" | "close" | "delete" as kind, content)]:
            try:
                found = msgspec.convert(source, Source)
            except jsontext.FAULTS as error:
                raise BallotError(f'"from" cannot be read: {error}') from None
            return replace(_decode_record(json.dumps({kind: content}).encode(), defaults), source=found)
        case [("open", settings)]:
            return _decode_open(settings, defaults)
        case [("ballots", list(ballots))]:
            return Ballots([Raw(json.dumps(ballot)) for ballot in ballots])
        case [("lines", str(text))]:
            jsontext.check_batch(text.count("\n"))
            lines = text.encode(errors="surrogatepass").split(b"\n")
            return Ballots(list(map(Raw, filter(bytes.strip, lines))))
        case [("close", dict(options))] if not options:
            return Close()
        case [("delete", dict(options))] if not options:
            return Delete()
        case [("ballots" | "lines" | "close" | "delete" as kind, content)]:
            raise BallotError(f'a "{kind}" record cannot hold {quote(content)}')
    return Ballots([Raw(value)])
