"""Private polls. The routes get a `Screened` service, which shows one only to a request that is let in.

So a new route keeps them private without knowing of them. A browser is let in by `monitor.web.sign_in`.
"""

from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from contextvars import ContextVar

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from monitor.ballots import quote
from monitor.errors import ServiceError, SettingsError
from monitor.poll import Settings
from monitor.poll.events import Event
from monitor.stream import Outcome, PollView, RecordError, Service
from monitor.stream.troubles import Cause
from monitor.web.guards import bears, problem
from monitor.web.sign_in import SignIn

_let_in = ContextVar("let_in", default=False)


class _Private(Exception):
    """The request may not see the poll that it names."""


def screen(token: str | None) -> Middleware:
    """Decides whether each request is let in, and answers one that asked for too much."""
    sign_in = None if token is None else SignIn(token)

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        before = _let_in.set(bears(request, token) or (sign_in is not None and sign_in.knows(request)))
        try:
            return await handler(request)
        except _Private as error:
            if sign_in is None:
                need = "only a service with BALLOT_MONITOR_TOKEN shows it"
            elif "text/html" in request.headers.get(hdrs.ACCEPT, ""):
                return sign_in.form(request.rel_url.raw_path_qs)
            else:
                need = "it needs the header 'Authorization: Bearer TOKEN'"
            return problem(f"the poll {quote(error.args[0])} is private: {need}", "unauthorized")
        finally:
            _let_in.reset(before)

    return guard


class Screened:
    """A `Service` as the current request may see it."""

    def __init__(self, service: Service) -> None:
        self._service = service
        #: A poll's settings never change, and its id is never used again.
        self._public: set[str] = set()

    @property
    def unready(self) -> str | None:
        return self._service.unready

    @property
    def troubles(self) -> set[Cause]:
        return self._service.troubles

    @property
    def lag(self) -> int:
        return self._service.lag

    @property
    def unopened(self) -> int:
        return self._service.unopened

    @property
    def hidden(self) -> int:
        """How many polls `views` leaves out."""
        return sum(not _shown(view) for view in self._service.views())

    def views(self) -> Sequence[PollView]:
        return list(filter(_shown, self._service.views()))

    async def polls(self) -> Sequence[PollView]:
        return list(filter(_shown, await self._service.polls()))

    async def poll(self, poll_id: str) -> PollView:
        return _checked(await self._service.poll(poll_id))

    async def latest(self, poll_id: str) -> PollView:
        return _checked(await self._service.latest(poll_id))

    async def settled(self, poll_id: str) -> PollView:
        await self._check(poll_id)
        return await self._service.settled(poll_id)

    async def next_events(self, poll_id: str, seen: int) -> Sequence[Event]:
        await self._check(poll_id)
        return await self._service.next_events(poll_id, seen)

    async def log(self, poll_id: str) -> AsyncGenerator[Sequence[bytes], None]:
        await self._check(poll_id)
        async with aclosing(self._service.log(poll_id)) as batches:
            async for batch in batches:
                yield batch

    async def open(self, poll_id: str, settings: Settings) -> bool:
        if settings.private and not _let_in.get():
            raise SettingsError("a private poll needs a service with a token; set BALLOT_MONITOR_TOKEN")
        with suppress(RecordError, ServiceError):  # A conflict would tell the settings of a private poll.
            await self._check(poll_id)
        return await self._service.open(poll_id, settings)

    async def submit(self, poll_id: str, record: bytes) -> Outcome:
        await self._check(poll_id)
        return await self._service.submit(poll_id, record)

    def has_ballot(self, poll_id: str, ballot_id: str) -> bool:
        return self._service.has_ballot(poll_id, ballot_id)

    async def link_key(self) -> str:
        return await self._service.link_key()

    async def _check(self, poll_id: str) -> None:
        if not _let_in.get() and poll_id not in self._public:
            self._public.add((await self.latest(poll_id)).id)


def _shown(view: PollView) -> bool:
    return not view.settings.private or _let_in.get()


def _checked(view: PollView) -> PollView:
    if not _shown(view):
        raise _Private(view.id)
    return view
