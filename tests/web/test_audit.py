"""Certificates, exports, next pairs, weights, populations and drift, through both services."""

import json
import urllib.error
import urllib.request

import pytest

from monitor import Poll
from monitor.poll.verification import verify
from monitor.wording import DRIFT_WARNING
from tests.kafka import unique_prefix
from tests.service import NAMES, command, rankings, samples, serving, wait_until


@pytest.fixture(scope="module", params=["embedded", "kafka"])
def server(request, tmp_path_factory):
    variables = {}
    if request.param == "kafka":
        variables = {
            "BALLOT_MONITOR_KAFKA": request.getfixturevalue("broker").bootstrap,
            "BALLOT_MONITOR_TOPIC_PREFIX": unique_prefix(),
            "BALLOT_MONITOR_PARTITIONS": "1",  # So that an export has other polls' records to pass over.
        }
    with serving(tmp_path_factory.mktemp("data"), **variables) as server:
        wait_until(lambda: server.call("GET", "/readyz")[0] == 200)
        yield server


def fetch(url, method="GET", **headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = opener.open(urllib.request.Request(url, headers=headers, method=method), timeout=60)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def hold(server, poll_id, ballots, **settings):
    """Gives the service and the library the same poll, and checks that they agree."""
    poll = Poll(NAMES, id=poll_id, **settings)
    receipt = poll.submit(ballots)
    assert server.call("PUT", f"/polls/{poll_id}", {"candidates": NAMES, **settings})[0] == 201
    for start in range(0, len(ballots), 250):
        assert server.call("POST", f"/polls/{poll_id}/ballots", ballots[start : start + 250])[0] == 200
    wait_until(lambda: server.received(poll_id) == receipt.accepted)
    assert server.get(f"/polls/{poll_id}") == poll.result()
    assert server.get(f"/polls/{poll_id}/certificate") == poll.certificate()
    assert server.get(f"/polls/{poll_id}/next") == poll.next_pairs()
    status, text = fetch(f"{server.url}/polls/{poll_id}/ballots")
    assert status == 200
    return poll, [json.loads(line) for line in text.splitlines()]


@pytest.mark.slow
def test_a_weighted_poll_with_a_prior_verifies_from_its_export(server, tmp_path):
    good = [one | {"weight": 0.5 + n % 4 / 3} for n, one in enumerate(rankings(1000, lead=0.7))]
    bad = [good[3] | {"weight": 9}, good[0], {"ranking": ["Oak"]}]
    prior = rankings(50, seed=1)
    poll, export = hold(server, "weighted", [*good[:3], *bad, *good[3:]], max_weight=2, prior=prior)
    assert poll.winner == "Alder"
    assert poll.result()["effective_ballots"] < poll.ballots
    assert "after weighting" in server.get("/live/weighted")
    assert export == [{"ranking": one["ranking"], "weight": one["weight"]} for one in good[: poll.ballots]]
    for name, content in {"cert": poll.certificate(), "export": export, "prior": prior}.items():
        (tmp_path / name).write_text(json.dumps(content))
    done = command("verify", tmp_path / "cert", tmp_path / "export", "--prior", tmp_path / "prior")
    assert done.returncode == 0, done


def test_an_open_poll_gives_next_pairs_until_it_is_closed(server):
    assert hold(server, "empty", [])[1] == []
    poll, export = hold(server, "open", rankings(60, lead=0.1), alpha=1e-9)
    assert sum(one["share"] for one in server.get("/polls/open/next")) == pytest.approx(1)
    assert verify(poll.certificate(), export)
    assert "Forecast" in server.get("/live/open")
    server.call("POST", "/polls/open/close")
    assert server.get("/polls/open/next") == []
    assert verify(server.get("/polls/open/certificate"), export)


def test_an_audit_refuses_partial_ballots_and_too_many_and_reports_a_tie(server):
    whole = [{"ranking": NAMES}, {"ranking": ["Birch", "Alder", "Cedar"]}] * 4
    ballots = [{"winner": "Alder", "loser": "Elm"}, *whole, {"ranking": NAMES}]
    poll, export = hold(server, "audit", ballots, population=8)
    assert poll.certificate()["tie"]
    assert "exact tie between Alder and Birch" in server.get("/live/audit")
    assert export == whole
    assert verify(poll.certificate(), export)
    found = samples(server.get("/metrics"))
    assert (found["refused_total", "partial"], found["refused_total", "over_population"]) == (1, 1)


def test_a_late_drift_is_announced_gauged_and_exported(server):
    poll, export = hold(server, "turning", [{"ranking": NAMES}] * 300 + [{"ranking": NAMES[::-1]}] * 900)
    event = server.get("/polls/turning/events")[-1]
    assert (event["type"], event["ballots"]) == ("drift", len(export))
    assert len(export) > poll.ballots
    assert samples(server.get("/metrics"))["drift", "turning"] == 1
    assert DRIFT_WARNING in server.get("/live/turning")
    assert verify(poll.certificate(), export)


@pytest.mark.parametrize("route", ["certificate", "ballots", "next"])
def test_an_unknown_poll_is_404(server, route):
    assert server.call("GET", f"/polls/nobody/{route}")[0] == 404


def test_only_the_export_needs_the_token(tmp_path):
    with serving(tmp_path, BALLOT_MONITOR_TOKEN="sesame") as server:
        url = f"{server.url}/polls/p"
        assert [fetch(f"{url}/{route}")[0] for route in ("certificate", "next", "ballots")] == [404, 404, 401]
        assert fetch(f"{url}/ballots", "HEAD")[0] == 401
        assert fetch(f"{url}/ballots", Authorization="Bearer other")[0] == 401
        assert fetch(f"{url}/ballots", Authorization="Bearer sesame")[0] == 404


def test_the_whole_export_has_the_late_ballots_and_a_wrong_audit_is_retracted(server):
    ballots = [{"ranking": NAMES}] * 60 + [{"ranking": NAMES[::-1], "no_opinion": []}] * 139
    ballots.append({"ranking": NAMES[1:], "no_opinion": NAMES[:1]})
    hold(server, "wrong", ballots[:-1], population=200)
    assert len(server.text("/polls/wrong/ballots").splitlines()) < 199
    assert len(server.text("/polls/wrong/ballots?all=true").splitlines()) == 199
    assert server.call("GET", "/polls/wrong/ballots?all=ture")[0] == 400
    server.call("POST", "/polls/wrong/ballots", ballots[-1])
    wait_until(lambda: server.get("/polls/wrong")["retracted"])
    assert json.loads(server.text("/polls/wrong/ballots").splitlines()[-1]) == ballots[-1]
    gauges = samples(server.get("/metrics"))
    assert (gauges["retracted", "wrong"], gauges["winner_certified", NAMES[0], "wrong"]) == (1, 0)


def test_a_correction_is_reported_and_a_version_is_a_conflict_only_if_it_differs(server):
    settings, ballot = {"candidates": NAMES}, {"ranking": NAMES, "id": 1}
    assert server.call("PUT", "/polls/old", settings | {"method_version": 1})[0] == 201
    assert server.call("PUT", "/polls/old", settings)[0] == 200
    _, reply = server.call("POST", "/polls/old/ballots", [ballot, ballot, ballot | {"ranking": []}])
    assert (reply["duplicates"], [one["index"] for one in reply["unapplied"]]) == (2, [2])


def test_the_standings_and_margins_are_the_librarys(server):
    duels = [{"winner": NAMES[n % 3 > 0], "loser": NAMES[2 - n % 2 * (n % 3 == 0)]} for n in range(600)]
    poll = Poll(NAMES)
    poll.extend(duels)
    hold(server, "margins", duels)
    assert server.get("/polls/margins/standings") == poll.standings()
    table = server.get("/polls/margins/margins")
    assert (table["candidates"], table["margins"][0][3], table["asked"][0][3]) == (NAMES, None, 0)
    for i, one in enumerate(NAMES):
        for j, other in enumerate(NAMES):
            assert (table["low"][i][j], table["high"][i][j]) == pytest.approx(poll.interval(one, other))
    gauges, first = samples(server.get("/metrics")), poll.standings()[0]
    for part in ("estimate", "low", "high"):
        assert gauges[f"standing_{part}", first["candidate"], "margins"] == first[part]


def test_strata_and_clusters_are_counted_shown_and_exported(server):
    strata = {"<North>": 3, "South": 1}
    voters = [{"ranking": one["ranking"]} for one in rankings(900)]
    ballots = [
        {"cluster": voters[n : n + 3], "stratum": list(strata)[n % 2], "id": n} for n in range(0, 900, 3)
    ]
    hold(server, "awaited", ballots[:6:2], strata=strata)
    page = server.get("/live/awaited")
    assert "&lt;North&gt;" in page
    assert "waiting for ballots from" in page
    assert samples(server.get("/metrics"))["stratum_queued", "awaited", "<North>"] == 3
    hold(server, "exit", ballots, strata=strata)
    exported = [json.loads(line) for line in server.text("/polls/exit/ballots?all=true").splitlines()]
    assert exported == [{key: one[key] for key in ("cluster", "stratum")} for one in ballots]
    assert verify(server.get("/polls/exit/certificate"), exported)
