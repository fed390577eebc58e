"""From somebody else's record to ballots: which poll each is for, and the fields that a poll knows."""

import json
from typing import Any

import msgspec
from aiokafka import ConsumerRecord

from monitor.ballots import check, jsontext, quote, reports
from monitor.errors import BallotError, SettingsError
from monitor.poll import check_poll_id
from monitor.stream.kafka.passing import Item, Parcel, poll_of_key
from monitor.stream.records import RecordError, unframed

_ANSWERS = frozenset({"ranking", "pairs", "winner", "loser", "cluster"})
_REPORT_FIELDS = frozenset(reports.FIELDS)
_NO_POLL = 'the record names no poll; give it a "poll" field or a key, or use --intake TOPIC:POLL'
_encode = msgspec.json.Encoder().encode


def pack(parcel: Parcel, record: ConsumerRecord, poll_id: str | None) -> None:
    """Adds a record's ballots to a parcel, or refuses them there. They are all for `poll_id`, if it is given."""
    where = record.partition, record.offset
    try:
        value = _load(record.value)
    except (RecordError, BallotError) as error:
        parcel.refuse(poll_id, error, where, record.value)
        return
    batch: Any = value.get("ballots") if type(value) is dict and _ANSWERS.isdisjoint(value) else value
    several = type(batch) is list
    for index, ballot in enumerate(batch if several else [value]):
        its_poll = poll_id
        try:
            its_poll = poll_id or _named(ballot) or _named(value) or _keyed(record.key)
            parcel.add(its_poll, Item((*where, index), _text(_known_fields(ballot))))
        except (RecordError, BallotError) as error:
            parcel.refuse(
                its_poll, error, (*where, index) if several else where, _shown(record, ballot, several)
            )


def _load(value: bytes | None) -> Any:
    if value is None:
        raise RecordError("the record has no value; send a ballot as JSON", "null_value")
    text = unframed(value).removeprefix(b"\xef\xbb\xbf")
    try:
        return jsontext.load(text)
    except BallotError as error:
        if text.lstrip().startswith((b"{", b"[")):
            raise
        raise BallotError(
            f"{error.reason}; Avro and Protobuf are not read, so send JSON", error.code
        ) from None


def _named(value: Any) -> str | None:
    if type(value) is not dict or (name := value.get("poll")) is None:
        return None
    try:
        return check_poll_id(str(name) if type(name) is int else name)
    except SettingsError as error:
        raise RecordError(f'"poll" is not a poll\'s id: {error}', "bad_key") from None


def _keyed(key: bytes | None) -> str:
    if not key:
        raise RecordError(_NO_POLL, "missing_key")
    return poll_of_key(key)


def _known_fields(ballot: Any, nested: bool = False) -> dict[str, Any]:
    """A field that is null counts as left out, since a schema has its producers write them all."""
    if type(ballot) is not dict:
        raise BallotError(f"a ballot is a JSON object, not {quote(ballot)}")
    is_report = "precinct" in ballot and (ballot.get("votes"), ballot.get("rankings")) != (None, None)
    known = _REPORT_FIELDS if is_report else check.FIELDS
    kept = {name: value for name, value in ballot.items() if name in known and value is not None}
    if not is_report and _ANSWERS.isdisjoint(kept):
        raise BallotError(
            f'the value is no ballot: it has no "ranking", "pairs", "winner" or "loser", only {quote(list(ballot))}'
        )
    if type(kept.get("cluster")) is list and not nested:
        kept["cluster"] = [_known_fields(member, nested=True) for member in kept["cluster"]]
    return kept


def _text(ballot: object) -> bytes:
    try:
        return _encode(ballot)
    except UnicodeError:
        raise BallotError("the ballot has text that is not valid Unicode", "bad_json") from None


def _shown(record: ConsumerRecord, ballot: object, several: bool) -> bytes:
    return json.dumps(ballot).encode() if several else record.value
