"""Pages that ask a person something. Each is one response, which has no script and loads nothing."""

import base64
from hashlib import sha256
from importlib.resources import files

from aiohttp import web
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from monitor import wording

_STYLE = (files(__name__) / "forms.css").read_text("utf-8")
_STYLE_HASH = base64.b64encode(sha256(_STYLE.encode()).digest()).decode()
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; img-src data:; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}

_templates = Environment(
    loader=PackageLoader(__name__),
    autoescape=True,
    auto_reload=False,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(plain=wording.plain)
_templates.globals.update(STYLE=Markup(_STYLE))


def page(template: str, status: int = 200, **values: object) -> web.Response:
    text = _templates.get_template(template).render(values)
    return web.Response(text=text, status=status, headers=_HEADERS, content_type="text/html")
