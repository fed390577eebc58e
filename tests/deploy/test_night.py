"""From ballots to a page: the real service, Prometheus and Alertmanager."""

import json
import math
import re
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from tests.deploy import stack
from tests.service import NAMES, command, rankings, serving, wait_until

pytestmark = pytest.mark.slow

TOKEN = "it's#a&$ecret\\/"


class Night:
    def __init__(self, folder, exits):
        self._folder, self._exits = folder, exits
        url, self._alerts = exits.enter_context(stack.webhook())
        alertmanager = exits.enter_context(stack.alertmanager(folder / "alertmanager", url))
        self._serve(0)
        address = urlsplit(self.service.url).netloc
        self.prometheus = exits.enter_context(
            stack.prometheus(folder / "prometheus", address, alertmanager.address, TOKEN)
        )

    def start_again(self):
        self._serve(urlsplit(self.service.url).port)

    def _serve(self, port):
        self.service = self._exits.enter_context(
            serving(self._folder / "data", port=port, BALLOT_MONITOR_TOKEN=TOKEN)
        )
        self.service.token = TOKEN

    def send(self, poll, ballots, **settings):
        assert self.service.call("PUT", f"/polls/{poll}", {"candidates": NAMES} | settings)[0] in (200, 201)
        assert self.service.call("POST", f"/polls/{poll}/ballots", ballots)[0] == 200

    def pages(self, poll, name="WinnerCertified"):
        wanted = {"alertname": name, "poll": poll}.items()
        return [alert for alert in self._alerts if wanted <= alert["labels"].items()]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    with ExitStack() as exits:
        yield Night(tmp_path_factory.mktemp("night"), exits)


def test_a_winner_is_paged_by_name_and_not_again_after_a_restart(night, tmp_path):
    file = tmp_path / "ballots.jsonl"
    file.write_text("\n".join(map(json.dumps, rankings(500))))
    assert (
        command(
            "send", file, "--poll", "mayor", "--to", night.service.url, BALLOT_MONITOR_TOKEN=TOKEN
        ).returncode
        == 0
    )
    (page,) = wait_until(lambda: night.pages("mayor"))
    assert (page["status"], page["labels"]["candidate"]) == ("firing", "Alder")
    assert page["annotations"]["summary"] == "Alder is certified in the poll mayor"

    night.service.kill()
    wait_until(lambda: not night.prometheus.query("ballot_monitor_winner_certified"))
    time.sleep(5 * stack.TICK)  # Long enough for Alertmanager to forget an alert that had ended.
    night.start_again()
    night.send("after", rankings(500))
    wait_until(lambda: night.pages("after"))
    time.sleep(3 * stack.TICK)
    assert night.pages("mayor") == [page]


def test_markup_in_a_winners_name_stays_text(night, shared):
    lines = (shared / "cases" / "markup_names.jsonl").read_text(encoding="utf-8").splitlines()
    names = [*json.loads(lines[0])["ranking"], "{{ $value }} Åsa"]
    for number, name in enumerate(names):
        night.send(f"markup-{number}", [{"ranking": [name]}] * 100, candidates=names)
    for number, name in enumerate(names):
        (page,) = wait_until(lambda number=number: night.pages(f"markup-{number}"))
        assert page["labels"]["candidate"] == name
        assert page["annotations"]["summary"] == f"{name} is certified in the poll markup-{number}"
    stack.check("promtool", "check", "metrics", stdin=night.service.get("/metrics"))


def test_the_winner_of_a_private_poll_is_paged(night):
    night.send("hush", rankings(500), private=True)
    assert "hush" not in night.service.text("/metrics")
    (page,) = wait_until(lambda: night.pages("hush"))
    assert page["labels"]["candidate"] == "Alder"


def test_a_cycle_is_paged_as_no_winner(night):
    cycle = [{"ranking": NAMES[turn:3] + NAMES[:turn]} for turn in range(3)]
    night.send("cycle", cycle * 300, candidates=NAMES[:3], rule="condorcet")
    (page,) = wait_until(lambda: night.pages("cycle", "NoCondorcetWinner"))
    assert page["annotations"]["summary"] == "The poll cycle has no Condorcet winner"
    assert night.pages("cycle") == []


def test_a_winner_with_drift_is_not_paged_as_a_plain_win(night):
    night.send("sorted", [{"ranking": NAMES}, {"ranking": NAMES[::-1]}] * 200 + [{"ranking": NAMES}] * 500)
    (page,) = wait_until(lambda: night.pages("sorted"))
    assert page["annotations"]["summary"] == "Alder is certified in the poll sorted, but the poll has drift"
    wait_until(lambda: night.pages("sorted", "Drift"))


def test_promtool_finds_no_fault_in_the_metrics(night):
    night.send("lint", [*rankings(5), {"ranking": ["Oak"]}])
    metrics = night.service.get("/metrics")
    assert 'poll="lint"' in metrics
    stack.check("promtool", "check", "metrics", stdin=metrics)


def test_no_rule_fails_or_reads_a_metric_that_is_not_exported(night):
    night.send("rules", rankings(5))
    wait_until(lambda: night.prometheus.query('ballot_monitor_poll_status{poll="rules"}'))
    rules = [rule for group in night.prometheus.data("rules")["groups"] for rule in group["rules"]]
    assert [rule.get("lastError") for rule in rules if rule["health"] == "err"] == []
    read = {name for rule in rules for name in re.findall(r"(?<!:)ballot_monitor_\w+", rule["query"])}
    assert "ballot_monitor_drift" in read
    assert read <= set(night.prometheus.data("label/__name__/values"))


def test_no_dashboard_query_comes_back_empty(night):
    night.send("county", [{"precinct": "P-1", "rankings": []}], precincts={"P-1": 9, "P-2": 9})
    night.send("board", rankings(5))
    wait_until(lambda: night.prometheus.query('ballot_monitor_ballots_total{poll="board"}'))
    night.send("board", [*rankings(500), {"ranking": ["Oak"]}])
    wait_until(lambda: night.prometheus.query('ballot_monitor_winner_certified{poll="board"} == 1'))

    board = json.loads((stack.DEPLOY / "grafana/dashboards/ballot-monitor.json").read_text())
    queries = [
        target["expr"].replace("$poll", "county" if panel["title"].startswith("Precincts") else "board")
        for panel in board["panels"]
        for target in panel.get("targets", [])
    ]
    assert all(any(name in query for query in queries) for name in ("precincts_reported", "standing_high"))
    assert len(queries) > 15
    for query in queries:
        found = night.prometheus.query(query.replace("$__rate_interval", "1m"))
        assert any(math.isfinite(float(series["value"][1])) for series in found), query

    (variable,) = (one for one in board["templating"]["list"] if one["name"] == "poll")
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert "board" in night.prometheus.data(f"label/{label}/values", **{"match[]": metric})
