"""The live page as it is served, before any script."""

import asyncio
import html
import re
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from monitor import Poll
from monitor.files import open_ballots
from monitor.poll.events import Event
from monitor.stream import Entry, PollView, Processor
from monitor.stream.trace import LEADERS
from monitor.web.page import cache, render
from monitor.wording import DRIFT_WARNING, closing_sentence
from tests.contract.members import MARGIN_RULES
from tests.service import NAMES, library, rankings


def counted(ballots, names=NAMES, **settings):
    processor = Processor("p")
    for offset, record in enumerate([{"open": {"candidates": names, **settings}}, {"ballots": ballots}]):
        assert processor.apply(Entry(offset, 0.0, msgspec.json.encode(record))).error is None
    return processor


def view_of(processor, previous=None):
    return PollView.of(processor, processor.poll.events, previous)


def section(page, part):
    return re.search(rf'<section id="{part}".*?</section>', page, re.DOTALL).group()


def words(page, part):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", section(page, part))).split())


async def test_the_headline_needs_no_script_and_does_not_differ_from_the_command_line(http):
    await http.get("/live/p")
    await http.post("/polls/p/ballots", json=(ballots := rankings(300, lead=1)))
    for path in ("/", "/live/p"):
        response = await http.get(path)
        assert closing_sentence(library(ballots)[0]) in await response.text()
        assert "default-src 'none'" in (policy := response.headers["Content-Security-Policy"])
        assert "unsafe" not in policy


async def test_an_unknown_poll_is_a_page_that_does_not_echo_markup(http):
    response = await http.get("/live/<img src=x>")
    assert (response.status, response.content_type) == (404, "text/html")
    assert "<img" not in await response.text()
    assert (await http.get("/static/serving.py")).status == 404


async def test_a_change_is_not_drawn_or_sent_again_for_each_viewer(http, monkeypatch):
    drawn, draw = [], render.poll
    monkeypatch.setattr(render, "poll", lambda view: drawn.append(view) or draw(view))
    monkeypatch.setattr(cache, "REDRAW_SECONDS", 0)
    (tag,) = {one.headers["ETag"] for one in await asyncio.gather(*(http.get("/live/p") for _ in range(30)))}
    assert (await http.get("/live/p", headers={"If-None-Match": tag})).status == 304
    assert len(drawn) == 1
    await http.post("/polls/p/ballots", json=rankings(1))
    assert (await http.get("/live/p", headers={"If-None-Match": tag})).status == 200
    assert len(drawn) == 2


@pytest.mark.parametrize(
    ("fields", "shown"),
    [
        ({"drift": True}, DRIFT_WARNING),
        ({"tie": True, "status": "undecided"}, "exact tie between Alder, Birch, Cedar and Elm"),
        ({"population": 9799}, "after 10 of 9,799 ballots"),
        ({"effective_ballots": 6.2}, "after weighting 6 ballots"),
        ({"forecast": {"median": 1200, "p90": 3400}}, "1,200 more ballots; 9 times in 10, at most 3,400"),
        ({"forecast": "too close to say"}, "Too close to say"),
        ({"status": "undecided"}, "Certificate"),
    ],
)
def test_what_qualifies_a_result_is_not_left_out_or_shown_without_cause(fields, shown):
    view = view_of(counted(rankings(10)))
    usual = view.result | {"forecast": None, "population": None, "effective_ballots": 9.9}
    assert shown not in words(render.poll(replace(view, result=usual)), "lead")
    assert shown in words(render.poll(replace(view, result=usual | fields)), "lead")


def test_drift_is_not_missing_from_the_events_or_the_list_of_polls():
    view = view_of(counted(rankings(10)))
    view = replace(view, result=view.result | {"drift": True}, events=(Event("p:drift", "p", "drift", 7),))
    assert "Drift" in words(render.poll(view), "events")
    assert DRIFT_WARNING in render.index([view])


@pytest.mark.parametrize(("flag", "label"), [("drift", "Not guaranteed"), ("retracted", "Retracted")])
def test_a_verdict_that_cannot_be_relied_on_is_not_shown_as_certified(flag, label):
    view = view_of(counted(rankings(300, lead=1)))
    doubted = replace(view, result=view.result | {flag: True})
    for draw in (render.poll, lambda one: render.index([one])):
        assert "status certified" in draw(view)
        assert label not in draw(view)
        assert not re.search("status certified|Certified|✓|p: certified", draw(doubted))
        assert label in draw(doubted)


def test_a_retraction_is_not_worded_as_another_event():
    view = replace(view_of(counted(rankings(10))), events=(Event("p:retracted", "p", "retracted", 7),))
    assert "Retracted: the full count contradicts" in words(render.poll(view), "events")


@pytest.mark.slow
@pytest.mark.parametrize("rule", MARGIN_RULES)
def test_who_is_left_does_not_start_with_the_likeliest_losers(shared, rule):
    with open_ballots(shared / "data" / "llmfao_crowd.csv") as file:
        file.load()
        processor = Processor("p")
        processor.poll = poll = Poll(file.candidates, rule)
        for batch in file.batches():
            poll.count([vote for vote, n in zip(batch.votes, batch.counts, strict=True) for _ in range(n)])
    net, asked = poll.margins()
    by_wins = [poll.candidates[one] for one in np.argsort(-net.sum(axis=1) / asked.sum(axis=1))]
    listed = re.findall("<bdi>(.*?)</bdi>", section(render.poll(view_of(processor)), "candidates"))
    assert listed[0] in by_wins[:3]
    assert set(listed[:5]) <= set(by_wins[:15])


@pytest.mark.parametrize(
    ("rule", "first"), [("borda", "Birch"), ("schulze", "Alder"), ("condorcet", "Alder")]
)
def test_the_standings_follow_the_polls_own_rule(rule, first):
    ballots = [{"ranking": NAMES}] * 3 + [{"ranking": NAMES[1:]}] * 2
    assert words(render.poll(view_of(counted(ballots, rule=rule))), "candidates").count(f" 1 {first} ") == 1


def test_the_heat_map_is_not_transposed_or_in_the_declared_order():
    page = render.poll(view_of(counted([{"winner": "Birch", "loser": "Alder"}] * 50, NAMES[:2])))
    assert words(page, "margins").endswith("1 Birch +100 2 Alder −100")


@pytest.mark.parametrize("alpha", [0.999, 0.05, 1e-300])
@pytest.mark.parametrize("count", [0, 1, 3000])
def test_no_alpha_or_length_puts_a_line_outside_the_chart(alpha, count):
    page = render.poll(view_of(counted(rankings(count, lead=2), alpha=alpha)))
    paths = re.findall(r'class="line [^"]*" d="M([^"]*)"', page)
    assert len(paths) == (len(NAMES) if count else 0)
    assert all(0 <= float(number) <= 100 for path in paths for number in re.split("[ ,]", path))


@pytest.mark.slow
def test_a_view_of_379_candidates_stays_small_and_mixes_up_nobody():
    names, draw = [f"c{n}" for n in range(379)], np.random.default_rng(0)
    processor = counted([{"ranking": draw.permutation(names)[:40].tolist()} for _ in range(60)], names)
    packed = msgspec.msgpack.encode(view_of(processor))
    view, poll = msgspec.msgpack.decode(packed, type=PollView), processor.poll
    order = [names.index(name) for name in poll.order()]
    assert len(packed) < 100_000
    assert [logs[-1] for _, logs in view.trace.histories()] == poll.history()[1][-1, order].tolist()
    assert (view.trace.margins()[0] == poll.margins()[0][np.ix_(order[:LEADERS], order[:LEADERS])]).all()
    assert "367 more" in words(render.poll(view), "candidates")


def test_a_kept_trace_never_lags_behind_the_evidence():
    processor = Processor("p")
    processor.poll, view = Poll(NAMES), None
    for ballot in rankings(400):
        processor.poll.add(ballot)
        view = view_of(processor, view)
        assert view.trace.order == view_of(processor).trace.order
        assert view.trace.totals == view_of(processor).trace.totals


def test_refusals_are_not_lost_or_doubled_by_a_checkpoint_and_a_replay():
    processor = counted([{"ranking": ["Oak"]}] * 1500)
    records = [Entry(2, 0.0, b"{"), Entry(3, 0.0, b'{"delete": {}}')]
    processor.apply(records[0])
    restored = Processor.restore("p", processor.checkpoint().state, b"")
    for record in records:
        restored.apply(record)
    assert view_of(restored).refused == {"unknown_candidate": 1500, "bad_json": 1}


def test_the_page_leads_with_the_title_the_verdict_and_the_standings_and_has_the_e_values_after():
    page = render.poll(view_of(counted(rankings(300, lead=1), title="Mayor <2026>")))
    parts = [
        "Mayor &lt;2026&gt;</bdi>",
        "<h1>Alder is certified",
        "rests on the ballots being",
        'id="candidates"',
        'id="margins"',
        'id="evidence"',
    ]
    assert [page.index(part) for part in parts] == sorted(page.index(part) for part in parts)
    assert re.search(
        r"1 Alder ✓ certified \+\d+\.\d \+\d+\.\d to \+\d+\.\d 2 Birch", words(page, "candidates")
    )


def test_a_runoff_shows_its_rounds_and_stands_in_their_order():
    cast = [["Alder"]] * 5 + [["Birch"]] * 4 + [["Cedar", "Birch"]] * 2 + [["Elm", "Birch"]]
    ballots = [{"ranking": one} for one in cast]
    page = render.poll(view_of(counted(ballots, rule="irv", max_ballots=12)))
    assert words(page, "rounds").endswith(
        "Birch 33.3 41.7 58.3 Alder 41.7 41.7 41.7× Cedar 16.7 16.7× Elm 8.3×"
    )
    assert " 1 Birch 33.3% " in words(page, "candidates")


def test_the_board_has_the_newest_calls_first_and_late_ballots_do_not_move_them():
    views, landslide = [], {"ballots": [{"ranking": NAMES}] * 50}
    for poll_id, times in {"a-open": [], "b-first": [60, 9000], "c-second": [3720]}.items():
        processor = Processor(poll_id)
        for offset, time in enumerate([1, *times]):
            record = landslide if offset else {"open": {"candidates": NAMES}}
            processor.apply(Entry(offset, time, msgspec.json.encode(record)))
        views.append(view_of(Processor.restore(poll_id, processor.checkpoint().state, b"")))
    page = render.index(views)
    assert re.findall('id="poll-(.*?)"', page) == ["c-second", "b-first", "a-open"]
    assert re.findall(r"\d\d:\d\d UTC", page) == ["01:02 UTC", "00:01 UTC"]
