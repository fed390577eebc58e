"""A client of the service, which tries again only where that cannot count a ballot twice."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import suppress
from typing import Any, Self, TypeVar

import aiohttp
import msgspec
from yarl import URL

from monitor.ballots import AnyBallot, quote
from monitor.errors import ServiceError, SettingsError
from monitor.limits import MAX_INVITATIONS
from monitor.poll import Settings, check_poll_id
from monitor.stream import RecordError
from monitor.web.guards import check_token
from monitor.web.replies import Problem, Reply

T = TypeVar("T")
_Object = dict[str, Any]
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=5, sock_read=300)


class _Invitations(msgspec.Struct):
    links: list[str]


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

    async def retire(self, poll_id: str) -> None:
        """Takes a poll that has ended off the service."""
        status, text = await self._request("DELETE", self._route(poll_id), None, True)
        if status != 204:
            raise self._refusal(status, text)

    async def results(self) -> list[_Object]:
        """The result of every poll that this client may see."""
        return await self._call("GET", None, "", list[_Object])

    async def certificate(self, poll_id: str) -> _Object:
        return await self._call("GET", poll_id, "certificate", _Object)

    async def invite(
        self, poll_id: str, count: int, pairs: int | None = None, stratum: str | None = None
    ) -> list[str]:
        """New links, one for each respondent."""
        links: list[str] = []
        for made in range(0, count, MAX_INVITATIONS):
            asked = {"count": min(count - made, MAX_INVITATIONS), "pairs": pairs, "stratum": stratum}
            body = _encode({name: value for name, value in asked.items() if value is not None})
            links += (await self._call("POST", poll_id, "invitations", _Invitations, body)).links
        return links

    async def export(self, poll_id: str) -> AsyncIterator[bytes]:
        """Every accepted ballot as JSON Lines, in stretches. They are whole only if nothing is raised."""
        url = self._route(poll_id, "ballots").with_query(all="true")
        try:
            async with self._session.get(url, allow_redirects=False) as response:
                if response.status != 200:
                    raise self._refusal(response.status, await response.read())
                async for stretch in response.content.iter_any():
                    yield stretch
        except (aiohttp.ClientError, TimeoutError) as error:
            cause = str(error) or type(error).__name__
            raise ServiceError(f"the export from {self._url} was cut short: {cause}") from None

    async def unready(self) -> str | None:
        """Why the service is not ready, if it says so."""
        with suppress(aiohttp.ClientError, TimeoutError):
            async with self._session.get(self._url / "readyz", allow_redirects=False) as response:
                if response.status == 503:
                    return str(self._refusal(response.status, await response.read()))
        return None

    def page(self, poll_id: str) -> str:
        """The address of a poll's live page."""
        return str(self._url.joinpath("live", check_poll_id(poll_id)))

    def _route(self, poll_id: str | None, leaf: str = "") -> URL:
        parts = [] if poll_id is None else [check_poll_id(poll_id), *filter(None, [leaf])]
        return self._url.joinpath("polls", *parts)

    async def _call(
        self,
        method: str,
        poll_id: str | None,
        leaf: str,
        answer: type[T],
        body: bytes | None = None,
        repeatable: bool = True,
    ) -> T:
        status, text = await self._request(method, self._route(poll_id, leaf), body, repeatable)
        with suppress(msgspec.DecodeError, UnicodeError):
            if status < 300 and leaf == "sent":
                return msgspec.convert(msgspec.json.Decoder().decode_lines(text), answer)
            if status < 300:
                return msgspec.json.decode(text, type=answer)
        raise self._refusal(status, text)

    def _refusal(self, status: int, text: bytes) -> RecordError | ServiceError:
        try:
            problem = msgspec.json.decode(text, type=Problem)
        except (msgspec.DecodeError, UnicodeError):
            return ServiceError(f"{self._url} is not a ballot-monitor service: {_answer(status, text)}")
        return ServiceError(problem.error) if status >= 500 else RecordError(problem.error, problem.code)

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
