"""The respondent's page and the sign-in, in Chromium at a phone's size."""

import json
import os
from pathlib import Path

import pytest

from tests.service import NAMES, serving
from tests.web.browser import chromium

pytestmark = pytest.mark.slow

AXE = Path(os.environ.get("AXE_CORE") or Path(__file__).parents[2] / ".ci/node_modules/axe-core/axe.min.js")
PHONE = {"width": 320, "height": 640}
AWKWARD = ["<script>alert(1)</script>", "W" * 120, "مرشح"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data")) as server:
        yield server


def link(server, poll, settings, **wanted):
    assert server.call("PUT", f"/polls/{poll}", {"candidates": NAMES} | settings)[0] < 300
    return server.call("POST", f"/polls/{poll}/invitations", wanted)[1]["links"][0]


def exported(server, poll):
    return json.loads(server.text(f"/polls/{poll}/ballots"))


async def test_each_question_is_answered_by_keyboard_without_javascript(server):
    async def answer(url, keys):
        """Gives the labels in the order in which they were shown."""
        await page.goto(url)
        shown = await page.locator("label").all_inner_texts()
        for key in keys.split():
            await page.keyboard.press(key)
        await page.get_by_role("heading", name="Thank you").wait_for()
        assert {(one.url, one.headers.get("referer") or None) for one in requests} == {(url, None)}
        requests.clear()
        return [text.strip() for text in shown]

    async with chromium() as browser:
        page, requests = await browser.new_page(java_script_enabled=False, viewport=PHONE), []
        page.on("request", lambda request: requests.append(request))

        shown = await answer(link(server, "rank", {}), "Tab 2 Tab Tab 1 Tab Tab Enter")
        assert exported(server, "rank") == {"ranking": [shown[2], shown[0]]}

        shown = await answer(link(server, "one", {"rule": "plurality"}), "Tab ArrowDown Tab Enter")
        assert exported(server, "one") == {"ranking": [shown[1]]}

        shown = await answer(link(server, "pairs", {}, pairs=2), "Tab Space Tab Tab Enter")
        chosen, skipped = exported(server, "pairs")["pairs"]
        assert chosen in ([shown[0], ">", shown[1]], [shown[1], "<", shown[0]])
        assert set(skipped) == {shown[3], "=", shown[4]}


async def test_the_form_is_taken_over_plain_http_under_a_public_name(server):
    """There Chromium sends no Sec-Fetch-Site, and for want of a referrer the origin is null."""
    url = link(server, "named", {"rule": "plurality"}).replace("127.0.0.1", "polls.test")
    async with chromium("--host-resolver-rules=MAP polls.test 127.0.0.1", "--no-proxy-server") as browser:
        page = await browser.new_page()
        await page.goto(url)
        await page.get_by_label("Elm").check()
        async with page.expect_request(url) as sent:
            await page.get_by_role("button").click()
        headers = await (await sent.value).all_headers()
        assert (headers["origin"], headers.get("sec-fetch-site")) == ("null", None)
        await page.get_by_role("heading", name="Thank you").wait_for()
    assert exported(server, "named") == {"ranking": ["Elm"]}


@pytest.mark.parametrize("scheme", ["light", "dark"])
async def test_axe_finds_no_fault_and_nothing_overflows(server, scheme, tmp_path):
    if not AXE.exists():
        pytest.skip("axe-core is not installed: run `npm ci --prefix .ci`, or name axe.min.js in AXE_CORE")

    async def check():
        await page.evaluate(AXE.read_text(encoding="utf-8"))
        found = await page.evaluate("axe.run({rules: {'target-size': {enabled: true}}})")
        assert [(one["id"], one["nodes"][0]["html"]) for one in found["violations"]] == []
        assert "color-contrast" in {one["id"] for one in found["passes"]}
        assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert await page.evaluate("getComputedStyle(document.body).margin") == "0px", "the style is blocked"

    settings = {"candidates": AWKWARD, "title": "<b>Which</b> one?"}
    many = {"candidates": [f"Name {number}" for number in range(21)]}
    links = [
        link(server, "axe", settings),
        link(server, "axe", settings, pairs=2),
        link(server, "axe-one", settings | {"rule": "plurality"}),
        link(server, "axe-many", many),
    ]
    async with chromium() as browser:
        page = await browser.new_page(viewport=PHONE, color_scheme=scheme)
        for url in links:
            await page.goto(url)
            assert await page.locator("script, b").count() == 0
            await check()
        await page.locator("input").first.fill("99")
        await page.evaluate("document.forms[0].noValidate = true")
        await page.get_by_role("button").click()
        await page.get_by_role("alert").wait_for()
        await check()
        await page.locator("input").first.fill("1")
        await page.get_by_role("button").click()
        await page.get_by_role("heading", name="Thank you").wait_for()
        await check()
        with serving(tmp_path, BALLOT_MONITOR_TOKEN="secret") as guarded:
            await page.goto(f"{guarded.url}/login")
            await check()


async def test_a_person_signs_in_and_watches_a_private_poll(tmp_path):
    with serving(tmp_path, BALLOT_MONITOR_TOKEN="secret") as server:
        server.token = "secret"
        server.call("PUT", "/polls/hush", {"candidates": NAMES, "private": True})
        async with chromium() as browser:
            page = await browser.new_page()
            await page.goto(f"{server.url}/live/hush")
            assert "Alder" not in await page.content()
            await page.get_by_label("token").fill("secret")
            await page.keyboard.press("Enter")
            await page.get_by_text("Alder").first.wait_for(state="attached")
            server.call("POST", "/polls/hush/ballots", [{"ranking": NAMES}] * 100)
            await page.get_by_text("Certified").first.wait_for()
