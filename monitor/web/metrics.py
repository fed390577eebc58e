"""Prometheus metrics, worked out from the polls at each scrape. No label holds a ballot's own text."""

import asyncio
import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from monitor.poll.events import Status
from monitor.stream import Outcome, PollView, Service
from monitor.stream.troubles import CAUSES

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_PREFIX = "ballot_monitor_"
#: E-values and thresholds stop here, short of overflow. The logarithm goes on.
_CEILING = 1e300
_LOG_CEILING = math.log(_CEILING)
_number: Callable[[float], str] = floatToGoString
_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)
#: These series start at zero, since `increase` cannot see the step with which a series first appears.
_REASONS = (
    "bad_count",
    "bad_id",
    "bad_json",
    "bad_key",
    "bad_weight",
    "malformed",
    "missed",
    "missing_key",
    "null_value",
    "over_bound",
    "over_population",
    "overweight",
    "partial",
    "queue_full",
    "repeated_candidate",
    "repeated_pair",
    "retired_poll",
    "timeout",
    "too_deep",
    "too_large",
    "unknown_candidate",
    "unknown_poll",
    "unknown_precinct",
    "unknown_stratum",
    "unsupported",
    "wrong_partition",
)


class Metrics:
    """The counters of this process. It is the driver's `Observer`."""

    def __init__(self) -> None:
        self.refused = Counter(dict.fromkeys(_REASONS, 0))
        self._duplicates = 0
        self._updates = [0] * (len(_BUCKETS) + 1)
        self._update_seconds = 0.0

    def applied(self, outcome: Outcome, seconds: float) -> None:
        if outcome.refused_by_code:
            self.refused.update(outcome.refused_by_code)
        if outcome.error is not None:
            self.refused[outcome.error.code] += outcome.lost
        self._duplicates += outcome.duplicates
        self._updates[bisect_left(_BUCKETS, seconds)] += 1
        self._update_seconds += seconds

    async def scrape(self, service: Service, thread: Executor, hidden: int = 0) -> bytes:
        """The text for Prometheus, which with many polls takes too long to write on the event loop."""
        scrape = _Scrape(list(self._families(service, hidden)), service.views())
        return await asyncio.wrap_future(thread.submit(scrape.text))

    def _families(self, service: Service, hidden: int) -> Iterator[Metric]:
        lag, ready, causes = service.lag, service.unready is None, service.troubles
        refused = CounterMetricFamily(
            _PREFIX + "refused", "Ballots refused, singly or with their whole batch.", labels=["reason"]
        )
        for reason, count in sorted(self.refused.items()):
            refused.add_metric([reason], count)
        yield refused
        yield CounterMetricFamily(_PREFIX + "duplicates", "Ballots dropped for their id.", self._duplicates)
        yield GaugeMetricFamily(_PREFIX + "consumer_lag", "Records in the log and not yet applied.", lag)
        yield GaugeMetricFamily(_PREFIX + "ready", "1 if the process has caught up and can count.", ready)
        trouble = GaugeMetricFamily(
            _PREFIX + "trouble", "1 while this cause keeps the process from counting.", labels=["cause"]
        )
        for cause in CAUSES:
            trouble.add_metric([cause], cause in causes)
        yield trouble
        yield GaugeMetricFamily(
            _PREFIX + "intake_unopened_polls",
            "Polls whose ballots wait on an intake until they are opened.",
            service.unopened,
        )
        yield GaugeMetricFamily(
            _PREFIX + "hidden_polls", "Private polls left out for want of the token.", hidden
        )
        yield HistogramMetricFamily(
            _PREFIX + "update_seconds",
            "Time taken to apply one record.",
            list(zip([*map(str, _BUCKETS), "+Inf"], accumulate(self._updates), strict=True)),
            self._update_seconds,
        )


@dataclass(frozen=True)
class _Scrape(Collector):
    process: Sequence[Metric]
    views: Sequence[PollView]

    def collect(self) -> Iterable[Metric]:
        return [*_poll_families(self.views), *_precinct_families(self.views), *self.process]

    def text(self) -> bytes:
        return _candidate_text(self.views) + generate_latest(self)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(_PREFIX + name, meaning, labels=["poll", *labels])


def _call(number: int) -> dict[str, str]:
    """From a poll's second verdict on, a label says which one is meant, so that each has alerts of its own."""
    return {"call": str(number)} if number > 1 else {}


def _present_call(result: Mapping[str, Any]) -> dict[str, str]:
    return _call(result.get("retractions", 0) + 1) if result.get("precincts") else {}


def _candidate_text(views: Sequence[PollView]) -> bytes:
    """Written here, since with thousands of candidates the client library takes seconds over it."""
    e_value, log_e_value, eliminated, certified, *standing = families = [
        [f"# HELP {_PREFIX}{name} {meaning}\n# TYPE {_PREFIX}{name} gauge\n"]
        for name, meaning in (
            ("e_value", "The evidence against a candidate, capped at 1e300."),
            ("log_e_value", "The natural log of the evidence against a candidate."),
            ("candidate_eliminated", "1 if the candidate is eliminated."),
            ("winner_certified", "1 if the candidate is certified as the winner."),
            ("standing_estimate", "The candidate's share of first choices, or mean margin over the rivals."),
            ("standing_low", "The lower end of an interval for that, which holds at every look."),
            ("standing_high", "The upper end of that interval."),
        )
    ]
    for view in views:
        remaining = set(view.result["remaining"])
        winner = None if view.result.get("retracted") else view.result["winner"]
        call = _present_call(view.result)
        standings = {one["candidate"]: one for one in view.result.get("standings", ())}
        for name, log_e in view.result["log_e_values"].items():
            escaped = name.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
            labels = f'{{candidate="{escaped}",poll="{view.id}"}}'
            capped = math.exp(log_e) if log_e < _LOG_CEILING else _CEILING
            e_value.append(f"{_PREFIX}e_value{labels} {_number(capped)}\n")
            log_e_value.append(f"{_PREFIX}log_e_value{labels} {_number(log_e)}\n")
            eliminated.append(f"{_PREFIX}candidate_eliminated{labels} {int(name not in remaining)}.0\n")
            of_call = f'{{call="{call["call"]}",{labels[1:]}' if call else labels
            certified.append(f"{_PREFIX}winner_certified{of_call} {int(name == winner)}.0\n")
            for lines, part in zip(standing, ("estimate", "low", "high") if standings else (), strict=False):
                lines.append(f"{_PREFIX}standing_{part}{labels} {_number(standings[name][part])}\n")
    return "".join(map("".join, families)).encode()


def _poll_families(views: Sequence[PollView]) -> list[Metric]:
    threshold = _gauge("e_value_threshold", "The e-value that eliminates a candidate: 1/alpha.")
    remaining = _gauge("candidates_remaining", "Candidates not eliminated.")
    ballots = CounterMetricFamily(
        _PREFIX + "ballots", "Ballots counted up to the decision, or precincts' reports.", labels=["poll"]
    )
    late = CounterMetricFamily(_PREFIX + "late_ballots", "Ballots after the decision.", labels=["poll"])
    last = _gauge("last_ballot_timestamp_seconds", "When the last ballot came, or else when the poll opened.")
    drift = _gauge("drift", "1 if the order of the ballots does not look random.")
    retracted = _gauge("retracted", "1 if a verdict of the poll has been retracted.")
    status = _gauge("poll_status", "1 for the status that the poll has, 0 for the others.", "status")
    received = _gauge("stratum_ballots", "The ballots that a stratum has sent, late ones too.", "stratum")
    queued = _gauge("stratum_queued", "The ballots of a stratum that wait for the other strata.", "stratum")
    iterations = _gauge(
        "frank_wolfe_iterations",
        "Iterations of the last Frank-Wolfe run. With the method robust, 0 under schulze and irv.",
    )
    gap = _gauge(
        "frank_wolfe_gap",
        "The last Frank-Wolfe duality gap. With the method robust, 0 under schulze and irv.",
    )
    for view in views:
        result, labels = view.result, [view.id]
        threshold.add_metric(labels, min(1 / result["alpha"], _CEILING))
        remaining.add_metric(labels, len(result["remaining"]))
        # A counter may not fall, as the ballots of corrected reports can.
        ballots.add_metric(
            labels, returns["reports"] if (returns := result.get("returns")) else result["ballots"]
        )
        late.add_metric(labels, result["late"])
        last.add_metric(labels, view.last_ballot_time)
        drift.add_metric(labels, result["drift"])
        withdrawn = result.get("retractions", result.get("retracted", False))
        retracted.add_sample(retracted.name, {"poll": view.id} | _call(withdrawn), withdrawn > 0)
        for row in result.get("strata") or ():
            received.add_metric([view.id, row["stratum"]], row["ballots"])
            queued.add_metric([view.id, row["stratum"]], row["queued"])
        iterations.add_metric(labels, view.solver_iterations)
        gap.add_metric(labels, view.solver_gap)
        for name in get_args(Status):
            call = _present_call(result) if name == "no_winner" else {}
            status.add_sample(status.name, {"poll": view.id, "status": name} | call, name == result["status"])
    return [
        threshold,
        remaining,
        ballots,
        late,
        last,
        drift,
        retracted,
        status,
        received,
        queued,
        iterations,
        gap,
    ]


def _precinct_families(views: Sequence[PollView]) -> list[Metric]:
    total = _gauge("precincts", "The precincts of the poll.")
    reported = _gauge("precincts_reported", "The precincts that have a final report.")
    ballots = _gauge("reported_ballots", "The ballots of the precincts' reports that stand.")
    outstanding = _gauge("outstanding_ballots", "The most ballots that the precincts may yet report.")
    for view in views:
        if precincts := view.result.get("precincts"):
            total.add_metric([view.id], precincts["total"])
            reported.add_metric([view.id], precincts["reported"])
            ballots.add_metric([view.id], view.result["ballots"])
            outstanding.add_metric([view.id], view.result["returns"]["outstanding"])
    return [total, reported, ballots, outstanding]
