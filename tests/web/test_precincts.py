"""A night of reports through both services."""

import json

import pytest

from monitor.poll.verification import verify
from tests.service import samples, wait_until
from tests.web.test_audit import fetch, server  # noqa: F401

SETTINGS = {"candidates": ["Alder", "Birch"], "rule": "plurality", "precincts": {"<P-1>": 100, "P-2": 60}}


def test_a_call_its_retraction_and_a_call_again(server):  # noqa: F811
    assert server.call("PUT", "/polls/night", SETTINGS)[0] == 201

    def report(alder, birch, reports):
        server.call(
            "POST", "/polls/night/ballots", {"precinct": "<P-1>", "votes": {"Alder": alder, "Birch": birch}}
        )
        wait_until(lambda: server.call("GET", "/polls/night")[1]["returns"]["reports"] == reports)
        return server.call("GET", "/polls/night")[1]

    def text(path):
        return fetch(server.url + path)[1]

    assert report(90, 10, 1)["basis"] == "arithmetic"
    assert server.call("DELETE", "/polls/night")[0] == 409
    report(90, 10, 1)
    report(900, 10, 1)
    assert report(60, 40, 2)["status"] == "open"
    page = text("/live/night")
    assert all(one in page for one in ("RETRACTED", "is no longer certified", "P-2", "At most 60", "bound"))
    assert server.call("GET", "/polls/night/next")[1] == [{"precinct": "P-2"}]
    assert server.call("GET", "/polls/night/margins")[1]["low"][0][1] == pytest.approx((20 - 60) / 160)

    assert report(90, 10, 3)["winner"] == "Alder"
    wait_until(lambda: samples(text("/metrics")).get(("winner_certified", "2", "Alder", "night")) == 1)
    gauges = samples(text("/metrics"))
    assert (gauges["retracted", "night"], gauges["outstanding_ballots", "night"]) == (1, 60)

    exported = [json.loads(line) for line in text("/polls/night/ballots").splitlines()]
    assert len(exported) == 3
    assert verify(text("/polls/night/certificate"), exported)
    assert server.call("POST", "/polls/night/close")[1]["status"] == "certified"
    assert server.call("DELETE", "/polls/night")[0] == 204
