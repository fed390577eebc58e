"""A client of the service, which tries again only where that cannot count a ballot twice."""

import asyncio
import time
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeVar

import aiohttp
import msgspec
from yarl import URL

from monitor.ballots import AnyBallot, quote
from monitor.errors import ServiceError, SettingsError
from monitor.poll import Settings, check_poll_id
from monitor.stream import RecordError
from monitor.web.guards import check_token
from monitor.web.replies import Problem, Reply

T = TypeVar("T")
_Object = dict[str, Any]
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=5, sock_read=300)


class Client:
    """An async context manager. A service that is away is tried again for `patience` seconds.

    Methods raise `RecordError` for a request that the service refuses, and `ServiceError` when it is lost.
    """

    def __init__(self, url: str, token: str | None = None, *, patience: float = 5.0) -> None:
        self._url = _parse(url)
        self._patience = patience
        self._headers = {"Content-Type": "application/json"}
        if token is not None:
            check_token(token)
            self._headers["Authorization"] = f"Bearer {token}"

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(headers=self._headers, timeout=_TIMEOUT)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def open(self, poll_id: str, settings: Settings | Mapping[str, Any]) -> _Object:
        """Opens a poll unless the same one exists, and gives its result."""
        return await self._call(
            "PUT",
            poll_id,
            "",
            _Object,
            _encode(settings.written() if isinstance(settings, Settings) else settings),
        )

    async def send(self, poll_id: str, ballots: Iterable[AnyBallot]) -> Reply:
        """Sends one batch. After a lost answer it is sent again only if every ballot has an id."""
        batch = list(ballots)
        repeatable = all((one.get("id") if isinstance(one, Mapping) else one.id) is not None for one in batch)
        return await self._call("POST", poll_id, "ballots", Reply, _encode(batch), repeatable)

    async def result(self, poll_id: str) -> _Object:
        return await self._call("GET", poll_id, "", _Object)

    async def settings(self, poll_id: str) -> _Object:
        return await self._call("GET", poll_id, "settings", _Object)

    async def events(self, poll_id: str) -> list[_Object]:
        return await self._call("GET", poll_id, "events", list[_Object])

    async def sent(self, poll_id: str) -> list[_Object]:
        """The poll's ballots whose ids `send` made."""
        return await self._call("GET", poll_id, "sent", list[_Object])

    async def close_poll(self, poll_id: str) -> _Object:
        """Ends a poll, and gives its result."""
        return await self._call("POST", poll_id, "close", _Object)

    async def _call(
        self,
        method: str,
        poll_id: str,
        leaf: str,
        answer: type[T],
        body: bytes | None = None,
        repeatable: bool = True,
    ) -> T:
        check_poll_id(poll_id)
        url = self._url.joinpath("polls", poll_id, *filter(None, [leaf]))
        status, text = await self._request(method, url, body, repeatable)
        try:
            if status < 300 and leaf == "sent":
                return msgspec.convert(msgspec.json.Decoder().decode_lines(text), answer)
            if status < 300:
                return msgspec.json.decode(text, type=answer)
            problem = msgspec.json.decode(text, type=Problem)
        except (msgspec.DecodeError, UnicodeError):
            raise ServiceError(
                f"{self._url} is not a ballot-monitor service: {_answer(status, text)}"
            ) from None
        raise RecordError(problem.error, problem.code)

    async def _request(
        self, method: str, url: URL, body: bytes | None, repeatable: bool
    ) -> tuple[int, bytes]:
        deadline, pause = None, 0.05
        while True:
            unsent = False
            try:
                async with self._session.request(method, url, data=body, allow_redirects=False) as response:
                    text = await response.read()
                if response.status < 500:
                    return response.status, text
                cause = _answer(response.status, text)
            except (aiohttp.ClientError, TimeoutError) as error:
                unsent = isinstance(error, aiohttp.ClientConnectorError)
                cause = str(error) or type(error).__name__
            deadline = deadline or time.monotonic() + self._patience
            if not (repeatable or unsent) or time.monotonic() >= deadline:
                raise ServiceError(f"cannot reach the service at {self._url}: {cause}")
            await asyncio.sleep(pause)
            pause = min(2 * pause, 0.5)


def _parse(url: str) -> URL:
    try:
        parsed = URL(url)
    except ValueError:
        parsed = URL()
    if parsed.user or parsed.password:
        raise SettingsError("the service's URL cannot hold a user or a password; set BALLOT_MONITOR_TOKEN")
    if parsed.scheme not in ("http", "https") or not parsed.host:
        raise SettingsError(f"the service's URL must be like http://127.0.0.1:8750, not {quote(url)}")
    return parsed


def _encode(value: object) -> bytes:
    return msgspec.json.encode(
        value, enc_hook=lambda one: one.tolist() if hasattr(one, "tolist") else dict(one)
    )


def _answer(status: int, text: bytes) -> str:
    return f"it answered {status}, {quote(text[:200].decode(errors='replace'))}"
