"""A private poll, asked for by every route that there is."""

import aiohttp
import pytest
from yarl import URL

from monitor.web import running, sign_in
from monitor.web.metrics import Metrics
from monitor.web.routes import application
from tests.service import NAMES, rankings, samples

TOKEN = {"Authorization": "Bearer secret"}
SETTINGS = {"candidates": NAMES, "private": True, "title": "Which tree?"}
READS = sorted(
    {
        route.resource.canonical.replace("{id}", "hush")
        for route in application(None, Metrics(), "secret").router.routes()
        if route.method == "GET"
    }
)
OF_THE_POLL = [path for path in READS if "hush" in path]
LISTS = ["/", "/polls", "/metrics"]


@pytest.fixture
async def http(tmp_path):
    async with (
        running(tmp_path, "127.0.0.1", 0, "secret") as url,
        aiohttp.ClientSession(url, cookie_jar=aiohttp.CookieJar(unsafe=True)) as http,
    ):
        assert (await http.put("/polls/hush", json=SETTINGS, headers=TOKEN)).status == 201
        await http.put("/polls/plain", json={"candidates": ["Oak", "Yew"]}, headers=TOKEN)
        await http.post("/polls/hush/ballots", json=rankings(100, lead=2), headers=TOKEN)
        yield http


async def hides(http, **headers):
    assert len(OF_THE_POLL) > 8
    for accept in ("*/*", "text/html", "text/event-stream"):
        for path in READS:
            response = await http.get(path, headers=headers | {"Accept": accept})
            text = await response.text()
            assert not any(word in text for word in (*NAMES, "Which tree")), path
            assert (response.status == 401) == (path in OF_THE_POLL), path
            assert path not in LISTS or ("plain" in text and "hush" not in text)
    assert samples(await (await http.get("/metrics", headers=headers)).text())["hidden_polls",] == 1


async def test_nothing_shows_without_the_token_even_just_after_it_was_shown_with_it(http):
    for path in OF_THE_POLL + LISTS:
        response = await http.get(path, headers=TOKEN)
        assert response.status == 200
        assert path not in LISTS or "hush" in await response.text()
    assert (await (await http.get("/polls/hush", headers=TOKEN)).json())["title"] == "Which tree?"
    await hides(http)
    await hides(http, Authorization="Bearer wrong")


async def test_a_respondent_needs_no_token_and_an_inviter_does(http):
    assert (await http.post("/polls/hush/invitations")).status == 401
    (link,) = (await (await http.post("/polls/hush/invitations", headers=TOKEN)).json())["links"]
    assert "Which tree?" in await (await http.get(URL(link).path)).text()
    reply = await http.post(URL(link).path, json={"ranking": ["Elm"]})
    assert await reply.json() == {"accepted": 1, "duplicates": 0, "refused": []}


async def test_a_signed_in_browser_reads_and_does_no_more(http, monkeypatch):
    assert (await http.post("/login", data={"token": "wrong"})).status == 401
    await hides(http, Cookie=f"{sign_in.COOKIE}=99999999999-{'0' * 64}")
    for wanted, reached in [
        ("/live/hush", "/live/hush"),
        ("//other.example", "/"),
        ("/\\other.example", "/"),
    ]:
        response = await http.post("/login", data={"token": "secret", "next": wanted}, allow_redirects=False)
        assert response.headers["Location"] == reached
        assert "secret" not in response.headers["Set-Cookie"]
    assert (await http.get("/polls/hush")).status == 200
    assert (await http.get("/polls/hush/ballots")).status == 401
    assert (await http.post("/polls/hush/close")).status == 401
    await http.post("/login", data={"leave": "yes"})
    await hides(http)
    monkeypatch.setattr(sign_in, "SESSION_SECONDS", -1)
    await http.post("/login", data={"token": "secret"})
    await hides(http)


async def test_a_service_without_a_token_neither_opens_nor_shows_one(tmp_path):
    async with running(tmp_path, "127.0.0.1", 0, "secret") as url, aiohttp.ClientSession(url) as http:
        await http.put("/polls/hush", json=SETTINGS, headers=TOKEN)
    async with running(tmp_path, "127.0.0.1", 0) as url, aiohttp.ClientSession(url) as http:
        response = await http.put("/polls/another", json=SETTINGS)
        assert (response.status, "BALLOT_MONITOR_TOKEN" in await response.text()) == (400, True)
        assert (await http.put("/polls/plain", json={"candidates": ["Oak", "Yew"]})).status == 201
        await hides(http, **TOKEN)
        assert (await http.put("/polls/hush", json={"candidates": ["Oak", "Yew"]})).status == 401
        for end in ("close", "invitations"):
            assert (await http.post(f"/polls/hush/{end}")).status == 401
