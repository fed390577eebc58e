"""How a browser, which cannot send a bearer token, gets to read private polls.

It trades the token for a cookie: a time and a signature of it. That holds on every worker and across restarts, ends
when the token is changed, and is no good for a write or an export.
"""

import hmac
import re
import time
from urllib.parse import parse_qsl

from aiohttp import hdrs, web

from monitor.web import forms
from monitor.web.bodies import read_body
from monitor.web.guards import SIGN_IN, is_token

COOKIE = "ballot-monitor"
SESSION_SECONDS = 7 * 24 * 3600
_MAX_BODY = 1 << 20
#: A path on this service. A browser takes two slashes, or a backslash, for the start of another site.
_OWN_PATH = re.compile(r"/(?!/)[\w.~%?=&+/-]*", re.ASCII)


class SignIn:
    def __init__(self, token: str) -> None:
        self._token = token

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/login", self._show, name=SIGN_IN), web.post("/login", self._take, name=SIGN_IN)]

    def knows(self, request: web.Request) -> bool:
        """Whether the request comes from a browser that is signed in."""
        cookie = request.cookies.get(COOKIE, "")
        if not (found := re.fullmatch(r"([0-9]{1,12})-[0-9a-f]+", cookie)):
            return False
        return time.time() < int(found[1]) and hmac.compare_digest(cookie, self._cookie(int(found[1])))

    def form(self, destination: str, trouble: str | None = None) -> web.Response:
        """The page in place of one that the browser may not see yet."""
        response = forms.page("sign_in.html", 401, signed_in=False, next=destination, trouble=trouble)
        response.headers[hdrs.WWW_AUTHENTICATE] = "Bearer"
        return response

    async def _show(self, request: web.Request) -> web.Response:
        return forms.page("sign_in.html", signed_in=self.knows(request), next="/", trouble=None)

    async def _take(self, request: web.Request) -> web.Response:
        fields = dict(parse_qsl((await read_body(request, _MAX_BODY)).decode(errors="replace")))
        destination = fields["next"] if _OWN_PATH.fullmatch(fields.get("next", "")) else "/"
        response = web.Response(status=303, headers={hdrs.LOCATION: destination, "Cache-Control": "no-store"})
        if "leave" in fields:
            response.del_cookie(COOKIE)
        elif is_token(fields.get("token", ""), self._token):
            cookie = self._cookie(int(time.time()) + SESSION_SECONDS)
            secure = request.headers.get("X-Forwarded-Proto", request.scheme) == "https"
            response.set_cookie(COOKIE, cookie, httponly=True, samesite="Lax", secure=secure)
        else:
            return self.form(destination, "That is not the token.")
        return response

    def _cookie(self, end: int) -> str:
        return f"{end}-{hmac.digest(self._token.encode(), b'reads until %d' % end, 'sha256').hex()}"
