"""From a request's body to settings, or to a record of ballots."""

import asyncio
import codecs

from aiohttp import hdrs, web

from monitor.ballots import jsontext
from monitor.errors import BallotError
from monitor.limits import MAX_REQUEST_BYTES
from monitor.poll import Settings
from monitor.stream.records import array_record, lines_record

_LINES_TYPES = {"application/x-ndjson", "application/ndjson", "application/jsonl", "application/x-jsonlines"}
#: Up to this size, a body is checked in less time than it takes to hand it to a thread.
_SMALL_BODY = 256 * 1024
#: How long a client may be silent, and the bytes a second that a body must average after that long.
IDLE_SECONDS = 20.0
_SLOWEST = 1024


async def read_settings(request: web.Request) -> Settings:
    body = await read_body(request)
    if not body:
        raise BallotError('the body is empty; a poll needs at least {"candidates": [...]}', "bad_settings")
    return await asyncio.to_thread(lambda: Settings.parse(jsontext.load(body)))


async def read_ballots(request: web.Request, body: bytes) -> bytes:
    lines = request.content_type in _LINES_TYPES
    if len(body) <= _SMALL_BODY:
        return _ballots_record(body, lines)
    return await asyncio.to_thread(_ballots_record, body, lines)


def _ballots_record(body: bytes, declared_lines: bool) -> bytes:
    """A single ballot is wrapped too, so that no body can pass for a record that closes or deletes."""
    if not body:
        raise BallotError("the body is empty; send one ballot, a JSON array or JSON Lines", "bad_json")
    if b"\0" in body:
        raise BallotError("the body is not JSON in UTF-8: it has zero bytes, as UTF-16 does", "bad_json")
    if jsontext.is_value(body):
        array = body if body.startswith(b"[") else b"[%b]" % body
        jsontext.check_shape(array)
        return array_record(array)
    if declared_lines or (b"\n" in body and not body.startswith(b"[")):
        jsontext.check_batch(body.count(b"\n") + 1)
        return lines_record(body)
    jsontext.load(body)  # Raises, unless the only fault is a value such as NaN.
    return array_record(body if body.startswith(b"[") else b"[%b]" % body)


async def read_body(request: web.Request, limit: int = MAX_REQUEST_BYTES) -> bytes:
    if (request.content_length or 0) > limit:
        raise _too_large(limit)
    if request.content.is_eof() and request.content.exception() is None and not _is_encoded(request):
        body = request.content.read_nowait()  # It has all come, so nothing needs timing.
    else:
        body = await _read_in_time(request, limit)
    if len(body) > limit:
        raise _too_large(limit)
    return body.removeprefix(codecs.BOM_UTF8).strip()


def _too_large(limit: int) -> BallotError:
    advice = "; send it in several requests" if limit == MAX_REQUEST_BYTES else ""
    return BallotError(f"the body is larger than {limit >> 20} MB{advice}", "too_large")


def _is_encoded(request: web.Request) -> bool:
    return hdrs.CONTENT_ENCODING in request.headers


async def _read_in_time(request: web.Request, limit: int) -> bytes:
    """Stops once it has more than `limit` bytes."""
    body = bytearray()
    clock = asyncio.get_running_loop().time
    began = clock()
    try:
        async with asyncio.timeout(IDLE_SECONDS) as patience:
            async for chunk in request.content.iter_any():
                body += chunk
                if len(body) > limit:
                    break
                patience.reschedule(min(clock(), began + len(body) / _SLOWEST) + IDLE_SECONDS)
    except TimeoutError:
        reason = f"the body stalled after {len(body):,} bytes, and none of it was taken; send it again"
        raise BallotError(reason, "timeout") from None
    except (web.RequestPayloadError, ConnectionError):
        raise BallotError("the body is cut short, or not in its Content-Encoding", "bad_json") from None
    return bytes(body)
