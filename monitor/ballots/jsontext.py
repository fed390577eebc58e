"""Decoding JSON from strangers. Its shape is measured first, since decoding holds the interpreter's lock."""

import json
from typing import Any

import msgspec
import numpy as np

from monitor.errors import BallotError
from monitor.limits import MAX_JSON_DEPTH

#: A request of 16 MB has room for hardly more valid ballots, or valid lists and objects, than these.
MAX_BATCH = 1_000_000
MAX_CONTAINERS = 2 * MAX_BATCH + 2

#: What msgspec raises on bytes that it cannot decode.
FAULTS = (msgspec.DecodeError, UnicodeError, RecursionError)

SHORT = 4096
_decode = msgspec.json.Decoder().decode
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")] = 1
_STEPS[list(b"]}")] = -1


def check_shape(text: bytes, wrappers: int = 0) -> None:
    """Refuses text that is too deep or has too many parts. The outer `wrappers` levels do not count."""
    if len(text) <= SHORT and text.count(b"[") + text.count(b"{") <= MAX_JSON_DEPTH:
        return
    if b"\\" in text:
        text = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    # Dropping two adjacent quotes leaves every other mark inside or outside a string, as it was.
    marks = np.frombuffer(text.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]
    steps = _STEPS[marks]
    depths = np.cumsum(steps, dtype=np.int8)  # It passes the limit long before it can overflow.
    if depths.max(initial=0) > MAX_JSON_DEPTH + wrappers:
        raise BallotError(f"the JSON is nested more than {MAX_JSON_DEPTH} levels deep", "too_deep")
    check_batch(1 + int(np.count_nonzero((marks == ord(",")) & (depths == 1 + wrappers))))
    if np.count_nonzero(steps > 0) > MAX_CONTAINERS + wrappers:
        raise BallotError(f"the JSON has more than {MAX_CONTAINERS:,} lists and objects", "too_large")


def check_batch(count: int) -> None:
    """Refuses a batch of too many entries."""
    if count > MAX_BATCH:
        raise BallotError(f"the batch has {count:,} entries; the limit is {MAX_BATCH:,}", "too_large")


def decode(text: bytes) -> Any:
    """The value of text that has passed `check_shape`. Raises `BallotError`.

    NaN, infinities and lone surrogates are let through. Common JSON writers emit them, and this way only the
    ballot that holds one is refused, for its own reason.
    """
    try:
        return msgspec.json.decode(text)
    except FAULTS:
        pass
    try:
        # Calling back into Python lets other threads run, which this slower decoder would not otherwise.
        return json.loads(text.decode(), object_hook=lambda fields: fields)
    except UnicodeDecodeError as error:
        raise BallotError(f"the text is not UTF-8, at byte {error.start}", "bad_json") from None
    except json.JSONDecodeError as error:
        raise BallotError(f"not valid JSON: {error.msg} (character {error.pos + 1})", "bad_json") from None
    except ValueError:
        raise BallotError("a number in the JSON has too many digits", "bad_json") from None


def load(text: bytes) -> Any:
    """The value of any text. Raises `BallotError`."""
    check_shape(text)
    return decode(text)


def is_value(text: bytes) -> bool:
    """Whether the text is exactly one value of strict JSON. Nothing is built."""
    try:
        msgspec.json.decode(text, type=msgspec.Raw)
    except FAULTS:
        return False
    return True


def load_ballot(text: msgspec.Raw) -> Any:
    """As `load`. A short ballot is not worth measuring first."""
    if len(text) <= SHORT:
        try:
            return _decode(text)
        except FAULTS:
            pass
    return load(bytes(text))


def load_all(texts: list[msgspec.Raw]) -> list[Any]:
    """The values of short texts. If one is faulty, all stay as they are, for `load_ballot`."""
    try:
        return list(map(_decode, texts))
    except FAULTS:
        return texts
