"""The HTTP routes, over any `Service`."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import msgspec
from aiohttp import hdrs, web

from monitor.errors import BallotError, ServiceError
from monitor.poll import check_poll_id
from monitor.stream import RecordError, Service
from monitor.stream.records import CLOSE, DELETE, ballots_refused
from monitor.web import audit, invitations, page, sent, sse
from monitor.web.bodies import read_ballots, read_body, read_settings
from monitor.web.guards import admission, errors_as_json, json_response
from monitor.web.metrics import CONTENT_TYPE, Metrics
from monitor.web.private import Screened, screen
from monitor.web.replies import NextPrecinct, Reply
from monitor.web.sign_in import SignIn


def application(
    service: Service, metrics: Metrics, token: str | None = None, links: invitations.LinkOptions | None = None
) -> web.Application:
    app = web.Application(middlewares=[errors_as_json, *admission(token), screen(token)])
    whole, service = service, Screened(service)
    routes = _Routes(service, metrics)
    app.add_routes(
        [
            web.post(
                "/polls/{id}/ballots", routes.ballots
            ),  # The busiest first, since they are tried in turn.
            *page.routes(service),
            web.get("/healthz", routes.health),
            web.get("/readyz", routes.readiness),
            web.get("/metrics", routes.scrape),
            web.get("/polls", routes.results),
            web.put("/polls/{id}", routes.open),
            web.get("/polls/{id}", routes.result),
            web.delete("/polls/{id}", routes.delete),
            web.get("/polls/{id}/settings", routes.settings),
            web.post("/polls/{id}/close", routes.close),
            web.get("/polls/{id}/events", routes.events),
            web.get("/polls/{id}/next", routes.next_pairs),
            web.get("/polls/{id}/standings", routes.standings),
            web.get("/polls/{id}/margins", routes.margins),
            *audit.routes(service),
            *sent.routes(service),
            *invitations.routes(whole, service, links or invitations.LinkOptions()),
            *(SignIn(token).routes() if token else ()),
        ]
    )
    app.on_cleanup.append(routes.clean_up)
    return app


class _Routes:
    def __init__(self, service: Screened, metrics: Metrics) -> None:
        self._service = service
        self._metrics = metrics
        self._scraper = ThreadPoolExecutor(1, "scrape")  # Its own, so that no scrape waits behind a body.

    async def clean_up(self, _: web.Application) -> None:
        self._scraper.shutdown(wait=False)

    async def health(self, _: web.Request) -> web.Response:
        return json_response({"status": "ok"})

    async def readiness(self, _: web.Request) -> web.Response:
        if (reason := self._service.unready) is not None:
            raise ServiceError(reason)
        return json_response({"status": "ready"})

    async def scrape(self, _: web.Request) -> web.Response:
        body = await self._metrics.scrape(self._service, self._scraper, self._service.hidden)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    async def results(self, _: web.Request) -> web.Response:
        return json_response([view.result for view in await self._service.polls()])

    async def result(self, request: web.Request) -> web.Response:
        return json_response((await self._service.poll(request.match_info["id"])).result)

    async def settings(self, request: web.Request) -> web.Response:
        settings = msgspec.structs.asdict((await self._service.poll(request.match_info["id"])).settings)
        del settings["prior"]  # These are ballots, and reading needs no token.
        return json_response(settings)

    async def next_pairs(self, request: web.Request) -> web.Response:
        view = await self._service.poll(request.match_info["id"])
        if view.settings.precincts:
            return json_response(list(map(NextPrecinct, await asyncio.to_thread(view.next_precincts))))
        return json_response(view.next_pairs())

    async def standings(self, request: web.Request) -> web.Response:
        return json_response((await self._service.poll(request.match_info["id"])).result.get("standings", []))

    async def margins(self, request: web.Request) -> web.Response:
        view = await self._service.poll(request.match_info["id"])
        return json_response(await asyncio.to_thread(view.margin_table))

    async def open(self, request: web.Request) -> web.Response:
        poll_id = request.match_info["id"]
        check_poll_id(poll_id)
        created = await self._service.open(poll_id, await read_settings(request))
        return json_response((await self._service.poll(poll_id)).result, 201 if created else 200)

    async def ballots(self, request: web.Request) -> web.Response:
        body = b""
        try:
            body = await read_body(request)
            outcome = await self._service.submit(request.match_info["id"], await read_ballots(request, body))
        except (BallotError, RecordError) as error:
            self._metrics.refused[error.code] += ballots_refused(body, error.code)
            raise
        return json_response(
            Reply(outcome.accepted, outcome.duplicates, outcome.refused, outcome.unlisted, outcome.unapplied)
        )

    async def close(self, request: web.Request) -> web.Response:
        await self._service.submit(request.match_info["id"], CLOSE)
        return await self.result(request)

    async def delete(self, request: web.Request) -> web.Response:
        await self._service.submit(request.match_info["id"], DELETE)
        return web.Response(status=204)

    async def events(self, request: web.Request) -> web.StreamResponse:
        view = await self._service.poll(request.match_info["id"])
        if sse.CONTENT_TYPE in request.headers.get(hdrs.ACCEPT, "").lower():
            return await sse.stream_events(request, self._service, view)
        return json_response(list(map(dict, view.events)))
