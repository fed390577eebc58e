"""What every request passes through: errors as JSON, checks on who is asking, and the bearer token."""

import hashlib
import hmac
import ipaddress
import re
from functools import lru_cache
from urllib.parse import urlsplit

import msgspec
from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from monitor.ballots import quote
from monitor.errors import BallotError, InputError, ServiceError, SettingsError
from monitor.stream import RecordError
from monitor.web.replies import Problem

_STATUS = {
    "unauthorized": 401,
    "cross_site": 403,
    "bad_host": 403,
    "unknown_poll": 404,
    "retired_poll": 404,
    "bad_link": 404,
    "timeout": 408,
    "conflict": 409,
    "closed": 410,
    "too_large": 413,
    "too_many_polls": 429,
    "busy": 503,
    "unavailable": 503,
}
#: How the name of a route begins if it needs the token although it only reads: it gives out ballots.
PRIVATE_READ = "ballots"
#: The names of the routes that check a secret themselves: a respondent's link, and the token in a form.
BY_LINK, SIGN_IN = "vote", "login"
_LINK = re.compile(r"(?<=/vote/)[^\s'\"]+|[a-z2-7]{56,}", re.IGNORECASE)
_READS = (hdrs.METH_GET, hdrs.METH_HEAD)
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def json_response(value: object, status: int = 200) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(value),
        status=status,
        content_type="application/json",
        headers={
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
            **_HEADERS.get(status, {}),
        },
    )


def without_links(text: str) -> str:
    """The text with whatever may be a respondent's link left out."""
    return _LINK.sub("...", text)


def status_of(code: str) -> int:
    return _STATUS.get(code, 400)


def problem(reason: str, code: str) -> web.Response:
    response = json_response(Problem(reason, code), status_of(code))
    if code == "timeout":
        response.force_close()
    return response


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except (RecordError, BallotError) as error:
        return problem(str(error), error.code)
    except InputError as error:
        return problem(str(error), "bad_settings")
    except ServiceError as error:
        return problem(str(error), "unavailable")
    except web.HTTPClientError as error:
        reason = f"{error.reason.lower()}: {request.method} {quote(without_links(request.path))}"
        response = json_response(Problem(reason, "bad_route"), error.status)
        if hdrs.ALLOW in error.headers:
            response.headers[hdrs.ALLOW] = error.headers[hdrs.ALLOW]
        return response


def admission(token: str | None) -> list[Middleware]:
    """The guards on who may ask. Without a token, all that protects the service is being on loopback."""
    return [_refuse_other_sites, _require_local_name if token is None else _require_token(token)]


@web.middleware
async def _refuse_other_sites(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A browser lets any page post a form to any address, but it says where the page came from."""
    if request.method not in _READS and _is_from_another_site(request):
        return problem("a page of another site may not write to this service", "cross_site")
    return await handler(request)


def _is_from_another_site(request: web.Request) -> bool:
    # This comes first because it stays true behind a proxy that rewrites Host. Another port is "same-site".
    if (site := request.headers.get("Sec-Fetch-Site")) is not None:
        return site not in ("same-origin", "none")
    if (origin := request.headers.get(hdrs.ORIGIN)) is None:
        return False
    # Over plain HTTP, that is all a browser says of a form that sends no referrer. No other site has the secret.
    if origin == "null" and _route(request) in (BY_LINK, SIGN_IN):
        return False
    host = request.headers.get(hdrs.HOST, "").lower()
    return origin.lower() not in (f"http://{host}", f"https://{host}")


@web.middleware
async def _require_local_name(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A site that points its own name at loopback is same-origin to the browser. Only Host gives it away."""
    host = request.headers.get(hdrs.HOST)
    if host is not None and _route(request) != BY_LINK and not _cannot_be_rebound(host):
        reason = (
            f"without a token the service does not answer to the name {quote(host)}; "
            "use localhost or its address, or set BALLOT_MONITOR_TOKEN"
        )
        return problem(reason, "bad_host")
    return await handler(request)


@lru_cache(maxsize=64)
def _cannot_be_rebound(host: str) -> bool:
    """Whether a Host header is localhost or an address, neither of which a stranger's DNS can answer for."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if name.removesuffix(".") != "localhost":
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def check_token(token: str) -> None:
    """Refuses a token that could not be sent in a header."""
    if not token or not all("!" <= letter <= "~" for letter in token):
        raise SettingsError("the token must be one or more visible ASCII characters, without spaces")


def _require_token(token: str) -> Middleware:
    """Writes and exports need the token."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        route = _route(request)
        guarded = request.method not in _READS or route.startswith(PRIVATE_READ)
        if guarded and route not in (BY_LINK, SIGN_IN) and not bears(request, token):
            if _bearer(request) is None:
                return problem(
                    "exports and writes need the header 'Authorization: Bearer TOKEN'", "unauthorized"
                )
            return problem("the bearer token is wrong", "unauthorized")
        return await handler(request)

    return guard


def bears(request: web.Request, token: str | None) -> bool:
    """Whether the service has a token, and the request bears it."""
    return token is not None and is_token(_bearer(request) or "", token)


def is_token(given: str, token: str) -> bool:
    """Digests are compared, so not even its length shows."""
    return hmac.compare_digest(_digest(given.strip()), _digest(token))


def _bearer(request: web.Request) -> str | None:
    scheme, _, given = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    return given if scheme.lower() == "bearer" else None


def _route(request: web.Request) -> str:
    return request.match_info.route.name or ""


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="surrogatepass")).digest()
