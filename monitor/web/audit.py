"""The routes that let anyone check a poll: its certificate, and the ballots that it rests on."""

import asyncio
import logging
from contextlib import aclosing

from aiohttp import hdrs, web

from monitor.ballots import quote
from monitor.errors import ServiceError, SettingsError
from monitor.stream import RecordError, Service
from monitor.stream.export import export
from monitor.web.guards import PRIVATE_READ, json_response

log = logging.getLogger(__name__)

#: An export takes processor time from the count, and memory for the poll's ids.
MAX_EXPORTS = 2
#: A client that takes nothing for this long, or a log that gives nothing, ends the export.
_STALL_SECONDS = 60.0
_HEADERS = {
    "Content-Type": "application/jsonl; charset=utf-8",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


def routes(service: Service) -> list[web.RouteDef]:
    audit = _Audit(service)
    return [
        web.get("/polls/{id}/certificate", audit.certificate),
        web.get("/polls/{id}/ballots", audit.ballots, name=PRIVATE_READ),
    ]


class _Audit:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._exports = asyncio.Semaphore(MAX_EXPORTS)

    async def certificate(self, request: web.Request) -> web.Response:
        return json_response((await self._service.poll(request.match_info["id"])).certificate())

    async def ballots(self, request: web.Request) -> web.StreamResponse:
        everything = _flag(request, "all")
        view = await (self._service.settled if everything else self._service.poll)(request.match_info["id"])
        response = web.StreamResponse(headers=_HEADERS)
        if request.method == hdrs.METH_HEAD:
            return response
        if self._exports.locked():
            raise RecordError(f"{MAX_EXPORTS} exports are running; try again shortly", "busy")
        lines = export(
            view.settings,
            view.certificate(),
            self._service.log(view.id),
            everything=everything,
            recount="queue_full" in view.refused,
        )
        async with self._exports, aclosing(lines):
            try:
                while True:
                    async with asyncio.timeout(_STALL_SECONDS):
                        stretch = await anext(lines, None)
                        if stretch is None:
                            break
                        if stretch:  # Until now, a fault can still get its status.
                            await response.prepare(request)
                            await response.write(stretch)
            except (ServiceError, TimeoutError, ConnectionError) as error:
                reason = str(error) or f"nothing moved for {_STALL_SECONDS:.0f} seconds"
                if not response.prepared:
                    raise ServiceError(reason) from None
                log.warning("The export of the poll %r was cut short: %s", view.id, reason)
                if request.transport is not None:  # A clean end would pass for the whole export.
                    request.transport.abort()
        return response


def _flag(request: web.Request, name: str) -> bool:
    """A misspelt value must not pass for false, and give a part of the ballots for the whole."""
    if (value := request.query.get(name, "false").lower()) not in ("true", "1", "", "false", "0"):
        raise SettingsError(f"{name} is true or false, not {quote(value)}")
    return value not in ("false", "0")
