"""The routes that make links and take their answers. No reply to a respondent holds a result, or the link."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import parse_qsl

import msgspec
from aiohttp import hdrs, web

from monitor.ballots import jsontext
from monitor.errors import BallotError, ServiceError
from monitor.stream import RecordError, Service
from monitor.stream.records import array_record
from monitor.web import forms
from monitor.web.bodies import read_body
from monitor.web.guards import BY_LINK, json_response, status_of
from monitor.web.invitations.answers import Asked
from monitor.web.invitations.inviting import Invitations, Invite, invite
from monitor.web.invitations.links import Link, LinkOptions, bad_link, terms_of
from monitor.web.replies import Reply

#: A ranking of the most candidates, with the longest names, fits.
_MAX_BODY = 1 << 20
_FORM = "application/x-www-form-urlencoded"
#: A Kafka worker that does not own the poll remembers so many links that were answered through it.
_REMEMBERED = 50_000
_MESSAGES = {
    "thanks": ("Thank you", "Your answer has been received. A link counts once, with its first answer."),
    "used": (
        "You have already answered",
        "The first answer sent with this link stands. Thank you for taking part.",
    ),
    "closed": (
        "This poll has closed",
        "It takes no more answers. If you sent yours earlier, it was received.",
    ),
    "bad_link": (
        "This link does not work",
        "Check that you have the whole of it, or ask whoever invited you for a new one.",
    ),
    "away": (
        "Please try again shortly",
        "The poll cannot be reached just now. Reload this page in a moment.",
    ),
}
_AGAIN = "We could not confirm your answer. Please send it again in a moment. It will count only once."


def routes(service: Service, screened: Service, options: LinkOptions) -> list[web.RouteDef]:
    """A link opens its own poll's question even if that is private, which `screened` would not show."""
    desk = _Desk(service, screened, options)
    return [
        web.post("/polls/{id}/invitations", desk.invite),
        web.get("/vote/{token:.*}", desk.ask, name=BY_LINK),
        web.post("/vote/{token:.*}", desk.answer, name=BY_LINK),
    ]


class _Desk:
    def __init__(self, service: Service, screened: Service, options: LinkOptions) -> None:
        self._service = service
        self._screened = screened
        self._options = options
        self._keys = options.keys
        self._fetching = asyncio.Lock()
        self._answered: dict[str, None] = {}

    async def invite(self, request: web.Request) -> web.Response:
        view = await self._screened.poll(request.match_info["id"])
        wanted = Invite.parse(jsontext.load(await read_body(request, _MAX_BODY) or b"{}"))
        links = await asyncio.to_thread(invite, view, wanted)
        key = (await self._known_keys())[0]
        base = (self._options.public_url or f"{request.scheme}://{request.host}").rstrip("/")
        urls = await asyncio.to_thread(lambda: [f"{base}/vote/{link.token(key)}" for link in links])
        return json_response(Invitations(urls))

    async def ask(self, request: web.Request) -> web.Response:
        as_json = "application/json" in request.headers.get(hdrs.ACCEPT, "").lower()
        try:
            asked = await self._asked(await self._link(request))
        except (RecordError, ServiceError) as error:
            if as_json:
                raise
            return _refusal(error)
        used = self._is_used(asked.link)
        if as_json:
            return json_response(asked.prompt(used))
        return _message("used", asked) if used else await _form(asked)

    async def answer(self, request: web.Request) -> web.Response:
        body = await read_body(request, _MAX_BODY)
        # Unless it is told otherwise, curl calls its JSON a form.
        if request.content_type == _FORM and not body.startswith((b"{", b"[")):
            return await self._answer_form(request, body)
        asked = await self._asked(await self._link(request))
        new = await self._submit(asked.link, asked.from_json(jsontext.load(body)))
        return json_response(Reply(int(new), int(not new), []))

    async def _answer_form(self, request: web.Request, body: bytes) -> web.Response:
        try:
            asked = await self._asked(await self._link(request))
        except (RecordError, ServiceError) as error:
            return _refusal(error)
        fields = dict(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))
        try:
            new = await self._submit(asked.link, asked.from_form(fields))
        except BallotError as error:
            return await _form(
                asked, fields, f"Your answer was not taken: {error.reason}.", status_of(error.code)
            )
        except (RecordError, ServiceError):
            return await _form(asked, fields, _AGAIN, 503)
        return _message("thanks" if new else "used", asked)

    async def _known_keys(self) -> Sequence[str]:
        async with self._fetching:
            if not self._keys:
                self._keys = [await self._service.link_key()]
        return self._keys

    async def _link(self, request: web.Request) -> Link:
        return Link.read(request.match_info["token"], await self._known_keys())

    async def _asked(self, link: Link) -> Asked:
        closed = RecordError("this poll has closed, and takes no more answers", "closed")
        try:
            view = await self._service.latest(link.poll)
        except RecordError as error:
            raise (closed if error.code == "retired_poll" else bad_link()) from None
        if link.terms != terms_of(view.settings):
            raise bad_link()
        if view.shut:
            raise closed
        return Asked(view.settings, link)

    def _is_used(self, link: Link) -> bool:
        return link.ballot_id in self._answered or self._service.has_ballot(link.poll, link.ballot_id)

    async def _submit(self, link: Link, ballot: dict[str, Any]) -> bool:
        """Whether the answer is the link's first. What is known of its use only spares the log: the id decides."""
        if self._service.has_ballot(link.poll, link.ballot_id):
            return False
        # One that is only remembered is sent again, since the poll's owner may have had no room for it.
        outcome = await self._service.submit(link.poll, array_record(msgspec.json.encode([ballot])))
        if outcome.refused:  # Its reason may give away how the poll stands.
            raise BallotError("the poll has no room for more answers at present", "busy")
        new = bool(outcome.accepted) and link.ballot_id not in self._answered
        self._answered[link.ballot_id] = None
        if len(self._answered) > _REMEMBERED:
            del self._answered[next(iter(self._answered))]
        return new


async def _form(
    asked: Asked, filled: Mapping[str, str] | None = None, trouble: str | None = None, status: int = 200
) -> web.Response:
    values = {"asked": asked, "title": asked.settings.title, "filled": filled or {}, "trouble": trouble}
    return await asyncio.to_thread(forms.page, "ballot.html", status, **values)


def _message(name: str, asked: Asked | None = None, status: int = 200) -> web.Response:
    heading, text = _MESSAGES[name]
    return forms.page(
        "message.html", status, title=asked and asked.settings.title, heading=heading, text=text
    )


def _refusal(error: RecordError | ServiceError) -> web.Response:
    if isinstance(error, RecordError):
        return _message(error.code, status=status_of(error.code))
    return _message("away", status=503)
