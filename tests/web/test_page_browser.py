"""The live page in Chromium, against real processes of the service."""

import json

import pytest

from tests.service import NAMES, library, rankings, serving
from tests.stream.kafka.cluster import Cluster
from tests.web.browser import chromium

pytestmark = pytest.mark.slow

BAD = [{"ranking": ["Oak"]}] * 3


@pytest.fixture
async def page():
    """A tab in which no script may fail, and nothing may break the content security policy."""
    async with chromium() as browser:
        page, faults = await browser.new_page(), []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        yield page
        assert not faults


async def shows(page, selector, text):
    await page.locator(selector).filter(has_text=text).first.wait_for()


async def lines(page):
    return await page.locator("path.line").evaluate_all("paths => paths.map(path => path.getAttribute('d'))")


async def test_a_poll_does_not_need_a_reload_to_open_be_certified_or_go(page, tmp_path):
    ballots, requests = rankings(300, lead=1), []
    page.on("request", lambda request: requests.append(request))
    with serving(tmp_path) as server:
        await page.goto(f"{server.url}/live/p")
        await shows(page, "h1", "no such poll")
        server.call("PUT", "/polls/p", {"candidates": NAMES})
        await shows(page, "h1", "still open after 0 ballots")
        server.call("POST", "/polls/p/ballots", ballots[:2] + BAD)
        await shows(page, "#refused", "Unknown candidate3")
        server.call("POST", "/polls/p/ballots", ballots[2:])
        await shows(page, "h1", f"Alder is certified after {library(ballots)[0]['ballots']} ballots")
        assert await page.locator("use.cross").count() == 3
        assert await page.get_attribute("#certificate", "href") == "/polls/p/certificate"
        server.call("DELETE", "/polls/p")
        await shows(page, "h1", "no such poll")
    assert sum(request.is_navigation_request() for request in requests) == 1
    assert all(request.url.startswith(f"{server.url}/") for request in requests)


async def test_names_never_become_markup(page, tmp_path, shared):
    ballots = list(map(json.loads, (shared / "cases/markup_names.jsonl").read_text().splitlines()))
    names = ballots[0]["ranking"]
    with serving(tmp_path) as server:
        server.call("PUT", "/polls/p", {"candidates": names})
        server.call("POST", "/polls/p/ballots", {"winner": names[0], "loser": names[1]})
        await page.goto(f"{server.url}/live/p")
        advice = server.get("/polls/p/next")
        for one in advice[:5]:
            await shows(page, "#next", f"{' or '.join(one['pair'])}{one['share']:.0%}")
        assert names[0] in await page.locator("#next bdi").all_text_contents()
        assert await page.locator("main b").count() == 0
        server.call("POST", "/polls/p/ballots", ballots * 200)
        await shows(page, "h1", "<b>Alder</b> is certified")
        for part in ("#candidates bdi", "#margins bdi", "#events bdi", "path > title"):
            assert sorted(await page.locator(part).all_text_contents()) == sorted(names)
        assert await page.locator("main b").count() == 0
        await page.goto(server.url)
        await shows(page, ".polls p", "<b>Alder</b> is certified")


async def test_a_lost_service_is_not_shown_as_live_and_a_restart_loses_no_history(page, tmp_path):
    with serving(tmp_path) as server:
        server.call("PUT", "/polls/p", {"candidates": NAMES})
        server.call("POST", "/polls/p/ballots", BAD + rankings(150))
        await page.goto(f"{server.url}/live/p")
        await shows(page, "#pulse", "Live")
        before = await lines(page)
        assert max(path.count(" ") for path in before) > 20
        server.kill()
        await shows(page, "#trouble", "Lost the service")
        assert await lines(page) == before
    with serving(tmp_path, port=server.url.rpartition(":")[2]):
        await page.locator("#trouble").wait_for(state="hidden")
        await page.reload()
        assert await lines(page) == before
        await shows(page, "#refused", "Unknown candidate3")


async def test_long_names_do_not_overflow_a_phone_and_an_update_folds_nothing(page, tmp_path):
    names = [f"{n}{'W' * 190}" for n in range(379)]
    await page.set_viewport_size({"width": 360, "height": 740})
    with serving(tmp_path) as server:
        server.call("PUT", "/polls/p", {"candidates": names})
        await page.goto(f"{server.url}/live/p")
        await page.click("#more-candidates summary")
        server.call("POST", "/polls/p/ballots", [{"ranking": names[:30]}] * 40)
        await shows(page, "#candidates", "out at")
        assert await page.locator("#candidates li").last.is_visible()
        assert await page.evaluate("document.documentElement.scrollWidth") == 360


async def test_a_kafka_worker_does_not_lack_the_page_or_its_predecessors_history(page, broker, tmp_path):
    async with Cluster.running(broker.bootstrap, tmp_path) as cluster:
        first = await cluster.worker()
        await first.call("PUT", "/polls/p", {"candidates": NAMES})
        await page.goto(f"{first.url}/live/p")
        await cluster.send("p", {"ballots": BAD + rankings(300, lead=1)})
        await shows(page, "h1", "Alder is certified")
        before = await lines(page)
        assert len(before) == len(NAMES)
        await first.stop()
        second = await cluster.worker()
        await cluster.send("p", BAD[0])
        await page.goto(f"{second.url}/live/p")
        await shows(page, "#refused", "Unknown candidate4")
        assert await lines(page) == before
