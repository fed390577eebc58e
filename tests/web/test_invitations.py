"""Links and their answers, on the embedded service."""

import json
from collections import Counter
from contextlib import asynccontextmanager

import aiohttp
import pytest
from yarl import URL

from monitor import SettingsError
from monitor.web import LinkOptions, running
from monitor.web.client import Client
from monitor.web.invitations.links import Link
from tests.service import NAMES, rankings

JSON = {"Accept": "application/json"}
OLD, NEW = "o" * 32, "n" * 32
RANKING = {"ranking": ["Birch", "Alder"]}


@asynccontextmanager
async def service(folder, **options):
    async with (
        running(folder, "127.0.0.1", 0, links=LinkOptions(**options)) as url,
        aiohttp.ClientSession(url) as http,
    ):
        yield http


async def opened(http, poll="q", **settings):
    assert (await http.put(f"/polls/{poll}", json={"candidates": NAMES} | settings)).ok


async def paths(http, poll="p", **wanted):
    response = await http.post(f"/polls/{poll}/invitations", json=wanted)
    assert response.status == 200, await response.text()
    return [URL(link).path for link in (await response.json())["links"]]


async def read(http, path):
    return await (await http.get(path, headers=JSON)).json()


async def answer(http, path, ballot=RANKING):
    """How many were accepted, or the code of the refusal."""
    reply = await (await http.post(path, json=ballot)).json()
    return reply.get("code") or reply["accepted"]


async def exported(http, poll="p"):
    text = await (await http.get(f"/polls/{poll}/ballots?all=true")).text()
    return list(map(json.loads, text.splitlines()))


async def test_a_link_counts_its_first_answer_only(http):
    (path,) = await paths(http)
    assert not (await read(http, path))["used"]
    assert await answer(http, path, RANKING | {"id": "mine"}) == 1
    assert await answer(http, path, {"ranking": ["Elm"], "id": "another"}) == 0
    for response in (await http.get(path), await http.post(path, data={"rank-3": "1"})):
        assert "already answered" in await response.text()
    assert (await read(http, path))["used"]
    assert await exported(http) == [RANKING]


async def test_no_other_spelling_of_a_link_is_a_second_ballot(http):
    (path,) = await paths(http)
    token = path.removeprefix("/vote/")
    edits = [token[:at] + "ab"[token[at] == "a"] + token[at + 1 :] for at in range(len(token))]
    edits += [token[:-1] + last for last in "abcdefghijklmnopqrstuvwxyz234567" if last != token[-1]]
    for other in [*edits, token.upper(), f"{token}=", f"{token}/", f"{token}a", token[:-2], "", "é"]:
        assert await answer(http, f"/vote/{other}") == "bad_link"
    assert "does not work" in await (await http.get(f"{path}.")).text()
    assert await answer(http, path) == 1
    assert await answer(http, URL(f"/vote/%{ord(token[0]):x}{token[1:]}?again", encoded=True)) == 0


async def test_links_and_their_use_outlast_a_restart_and_a_change_of_key(tmp_path):
    async with service(tmp_path) as http:
        await opened(http, "p")
        used, fresh, withdrawn = await paths(http, count=3)
        assert await answer(http, used) == 1
    file = tmp_path / "link-key"
    assert file.stat().st_mode & 0o077 == 0
    first = file.read_text().strip()
    async with service(tmp_path) as http:
        assert [(await read(http, path))["used"] for path in (used, fresh)] == [True, False]
    async with service(tmp_path, keys=[NEW, first]) as http:
        signed_anew = Link.read(used.removeprefix("/vote/"), [first]).token(NEW)
        assert [await answer(http, path) for path in (used, f"/vote/{signed_anew}", fresh)] == [0, 0, 1]
        (later,) = await paths(http)
    async with service(tmp_path, keys=[NEW]) as http:
        assert [await answer(http, path) for path in (withdrawn, later)] == ["bad_link", 1]
        assert len(await exported(http)) == 3


async def test_a_link_is_no_good_in_another_poll_of_the_same_id_and_key(tmp_path):
    async with service(tmp_path / "one", keys=[OLD]) as one, service(tmp_path / "two", keys=[OLD]) as two:
        await opened(one, "p")
        (path,) = await paths(one)
        assert await answer(two, path) == "bad_link"
        await opened(two, "p", candidates=NAMES[::-1])
        assert await answer(two, path) == "bad_link"


async def test_a_link_of_format_1_keeps_its_meaning(tmp_path):
    path = "/vote/ag66jr2kaaaqeayeaudaocajbifqaaaboaaagaaaaaaqaatnhavurba222t5uo3h2pq6xsbm"
    assert Link.read(path.removeprefix("/vote/"), [OLD]).ballot_id == "link-c641fa804b68e1d9dfd66d62"
    async with service(tmp_path, keys=[OLD]) as http:
        await opened(http, "p")
        assert (await read(http, path))["pairs"] == [["Elm", "Alder"], ["Birch", "Cedar"]]


async def test_only_the_pairs_of_the_link_are_counted_and_skipped_ones_are_ties(http):
    path, silent = await paths(http, count=2, pairs=3)
    pairs = (await read(http, path))["pairs"]
    other = next(
        [a, b] for a in NAMES for b in NAMES if a < b and [a, b] not in pairs and [b, a] not in pairs
    )
    for ballot in ({"winner": other[0], "loser": other[1]}, RANKING):
        assert await answer(http, path, ballot) == "not_asked"
    assert await answer(http, path, {"winner": pairs[1][1], "loser": pairs[1][0]}) == 1
    assert await answer(http, silent, {"pairs": []}) == 1
    answered, skipped = (ballot["pairs"] for ballot in await exported(http))
    assert [{left, right} for left, _, right in answered] == list(map(set, pairs))
    assert [sign for _, sign, _ in answered] == ["=", "<" if pairs[1][0] < pairs[1][1] else ">", "="]
    assert [sign for _, sign, _ in skipped] == ["="] * 3


@pytest.mark.parametrize(
    "ballot",
    [
        RANKING | {"weight": 0.5},
        RANKING | {"stratum": "south"},
        {"cluster": [RANKING]},
        {"winner": "Alder", "loser": "Birch"},
        {"ranking": ["Oak"]},
        [RANKING, RANKING],
        {"close": {}},
    ],
)
async def test_a_respondent_gives_nothing_but_the_answer_and_may_try_again(http, ballot):
    await opened(http, strata={"north": 1, "south": 1})
    (path,) = await paths(http, "q", stratum=" NORTH")
    assert (await http.post(path, json=ballot)).status == 400
    assert await answer(http, path) == 1
    assert [row["ballots"] for row in (await read(http, "/polls/q"))["strata"]] == [1, 0]


@pytest.mark.parametrize(
    ("rule", "form", "ranking"),
    [
        ("irv", {"rank-0": "4", "rank-1": "", "rank-2": "2", "rank-3": "2"}, [["Cedar", "Elm"], "Alder"]),
        ("borda", {"rank-0": ""}, []),
        ("plurality", {"choice": "1"}, ["Birch"]),
        ("plurality", {"choice": ""}, []),
    ],
)
async def test_the_form_gives_the_ballot_that_was_meant(http, rule, form, ranking):
    await opened(http, rule=rule)
    (path,) = await paths(http, "q")
    for bad in ({next(iter(form)): "9"}, {next(iter(form)): "²"}, {"pair-0": "1"}):
        response = await http.post(path, data=bad)
        assert (response.status, "<form" in await response.text()) == (400, True)
    assert "Thank you" in await (await http.post(path, data=form)).text()
    assert await exported(http, "q") == [{"ranking": ranking}]


async def test_pairs_follow_the_advice_and_no_name_is_favoured_by_its_place(http):
    close = [{"ranking": ["Alder", "Birch", "Cedar"]}, {"ranking": ["Birch", "Alder", "Cedar"]}] * 100
    await http.post("/polls/p/ballots", json=close)
    best = (await read(http, "/polls/p/next"))[0]
    assert best["share"] > 0.6
    prompts = [await read(http, path) for path in await paths(http, count=600, pairs=1)]
    drawn = Counter(tuple(prompt["pairs"][0]) for prompt in prompts)
    # Each bound is six standard errors wide.
    for pair in (best["pair"], best["pair"][::-1]):
        assert drawn[tuple(pair)] == pytest.approx(300 * best["share"], abs=74)
    firsts = Counter(prompt["candidates"][0] for prompt in prompts)
    assert [firsts[name] for name in NAMES] == pytest.approx([150] * 4, abs=64)


async def test_answers_are_late_after_a_verdict_and_refused_after_a_close(tmp_path):
    async with service(tmp_path) as http:
        await opened(http, "p")
        early, unused = await paths(http, count=2)
        await http.post("/polls/p/ballots", json=rankings(200, lead=2))
        before = await read(http, "/polls/p")
        assert before["status"] == "certified"
        (duel,) = await paths(http, pairs=2)
        assert (await answer(http, early), await answer(http, duel, {})) == (1, 1)
        await http.post("/polls/p/close")
    async with service(tmp_path) as http:
        assert await answer(http, unused) == "closed"
        page = await http.get(unused)
        assert (page.status, "has closed" in await page.text()) == (410, True)
        assert (await http.post("/polls/p/invitations")).status == 409
        assert (await read(http, "/polls/p"))["late"] == before["late"] + 2
        await http.delete("/polls/p")
        assert await answer(http, unused) == "closed"


@pytest.mark.parametrize(
    ("settings", "wanted", "reason"),
    [
        ({"rule": "plurality"}, {"pairs": 2}, "only rankings"),
        ({"rule": "borda", "method": "poe"}, {"pairs": 1}, "cannot count a tie"),
        ({"population": 50}, {"pairs": 2}, "known population"),
        ({"population": 50}, {"count": 51}, "population of only 50"),
        ({"max_weight": 0.5}, {}, "max_weight"),
        ({"precincts": {"a": 5, "b": 5}}, {}, "precincts"),
        ({"strata": {"north": 1}}, {}, "need a stratum"),
        ({"strata": {"north": 1}}, {"stratum": "east"}, "unknown stratum"),
        ({}, {"stratum": "north"}, "no strata"),
        ({}, {"pairs": 7}, "only 6 different pairs"),
        *[({}, wanted, "1 to 10,000") for wanted in ({"count": 0}, {"count": 10**9}, {"cuont": 2}, [1])],
    ],
)
async def test_a_poll_that_could_not_count_the_answers_makes_no_links(http, settings, wanted, reason):
    await opened(http, **settings)
    response = await http.post("/polls/q/invitations", json=wanted)
    assert response.status == 400
    assert reason in (await response.json())["error"]


async def test_the_link_is_in_no_reply_log_or_store(tmp_path, caplog):
    async with service(tmp_path) as http:
        await opened(http, "p")
        (path,) = await paths(http)
        replies = [
            await http.get(path),
            await http.put(path),
            await http.get(f"/polls{path}"),
            await http.get(f"{path}?{'x' * 9000}"),
            await http.post(path, json=RANKING | {"id": path}),
            await http.post(path, data={"rank-0": "1"}),
            *[await http.get(f"/polls/p/{end}") for end in ("ballots?all=true", "sent", "events")],
        ]
        assert replies[0].headers["Referrer-Policy"] == "no-referrer"
        # The fourth is aiohttp's own, to a request that is too long.
        texts = [await reply.text() for reply in replies if reply.status != 400]
    assert "LineTooLong" in caplog.text
    stored = [file.read_bytes().decode("latin-1") for file in tmp_path.iterdir()]
    assert not any(path[16:40] in text for text in (*texts, *stored, caplog.text))


async def test_the_pages_own_form_passes_the_guards_behind_a_proxy(tmp_path):
    async with service(tmp_path, public_url="http://polls.example/ask/") as http:
        await opened(http, "p")
        (link,) = (await (await http.post("/polls/p/invitations")).json())["links"]
        path = link.removeprefix("http://polls.example/ask")
        for origin, status in [("http://other.example", 403), ("null", 200)]:
            headers = {"Host": "polls.example", "Origin": origin}
            assert (await http.post(path, data={"rank-0": "1"}, headers=headers)).status == status


@pytest.mark.parametrize(
    "options", [{"keys": ["short"]}, {"public_url": "polls.example"}, {"public_url": "https://a.example/?b"}]
)
def test_options_that_would_give_bad_links_are_refused(options):
    with pytest.raises(SettingsError):
        LinkOptions(**options)


async def test_the_client_asks_for_many_links_in_several_requests(http, monkeypatch):
    monkeypatch.setattr("monitor.web.client.MAX_INVITATIONS", 2)
    async with Client(str((await http.get("/healthz")).url.origin())) as client:
        assert len(set(await client.invite("p", 5))) == 5
