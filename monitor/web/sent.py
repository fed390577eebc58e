"""The route from which `send` learns what a poll already has of a file."""

import asyncio
from contextlib import aclosing

import msgspec
from aiohttp import web

from monitor.errors import ServiceError
from monitor.stream import Service
from monitor.stream.sent import sent_ballots
from monitor.web.guards import PRIVATE_READ

#: Reading a log takes processor time from the count, so further readers wait their turn.
_MAX_READERS = 2
_STALL_SECONDS = 60.0
_HEADERS = {
    "Content-Type": "application/jsonl; charset=utf-8",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


def routes(service: Service) -> list[web.RouteDef]:
    readers = asyncio.Semaphore(_MAX_READERS)

    async def sent(request: web.Request) -> web.StreamResponse:
        view = await service.poll(request.match_info["id"])
        response = web.StreamResponse(headers=_HEADERS)
        if request.method == "HEAD":
            return response
        async with readers, aclosing(sent_ballots(view.settings, service.log(view.id))) as stretches:
            await response.prepare(request)
            try:
                async for ballots in stretches:
                    async with asyncio.timeout(_STALL_SECONDS):
                        await response.write(msgspec.json.Encoder().encode_lines(ballots))
            except (ServiceError, TimeoutError, ConnectionError):
                if request.transport is not None:  # A clean end would pass for the whole list.
                    request.transport.abort()
        return response

    return [web.get("/polls/{id}/sent", sent, name=f"{PRIVATE_READ}-sent")]
