"""From views to HTML. Every value passes through autoescape, so a name can only be text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor import wording
from monitor.rules import RULES
from monitor.stream import PollView
from monitor.stream.trace import LEADERS, Trace
from monitor.web.page.chart import chart, e_value
from monitor.web.page.ranges import ranges

_STATUSES = {"open": "Open", "certified": "Certified", "no_winner": "No winner", "undecided": "Undecided"}
_REASONS = {
    "bad_count": "A negative or fractional count",
    "bad_id": "Unusable ballot id",
    "bad_json": "Not valid JSON",
    "bad_weight": "Unusable weight",
    "malformed": "Not shaped like a ballot",
    "over_bound": "More ballots than the precinct's bound",
    "overweight": "Weight above the limit",
    "repeated_candidate": "A candidate named twice",
    "repeated_pair": "A pair answered twice",
    "too_deep": "Nested too deeply",
    "unknown_stratum": "Missing or unknown stratum",
    "queue_full": "A queue at its limit",
    "unsupported": "Not supported by the method",
}
_GROUNDS = {"sample": "A quick count", "arithmetic": "Arithmetic", "full_count": "The full count"}
#: A margin takes the next shade at each of these, in percentage points.
_SHADES = (1, 5, 15, 35)
#: The effective number of ballots is shown once it is below this share of them.
_CLEARLY_BELOW = 0.9

_templates = Environment(
    loader=PackageLoader("monitor.web.page"),
    autoescape=True,
    auto_reload=False,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(
    plain=wording.plain,
    counted=wording.counted,
    risk=wording.risk,
    headline=wording.headline,
    caveat=wording.caveat,
    rule_title=wording.rule_title,
    e_value=e_value,
    number="{:,}".format,
)
_templates.globals.update(DRIFT_WARNING=wording.DRIFT_WARNING, STATUSES=_STATUSES, LEADERS=LEADERS)


class _Cell(NamedTuple):
    text: str
    shade: str


def index(views: Sequence[PollView]) -> str:
    """All polls, the open ones first."""
    results = sorted((view.result for view in views), key=lambda result: result["status"] != "open")
    return _templates.get_template("index.html").render(results=results)


def notice(title: str, reason: str) -> str:
    return _templates.get_template("notice.html").render(title=title, reason=reason)


def poll(view: PollView) -> str:
    result, trace = view.result, view.trace
    names = [view.settings.candidates[position] for position in trace.order]
    shares = RULES[result["rule"]].by_first_choices
    pairs = math.comb(len(names), 2)
    return _templates.get_template("poll.html").render(
        result=result,
        names=names,
        standings={one["candidate"]: wording.standing(one, shares) for one in result.get("standings", ())},
        standings_title=wording.standings_title(shares),
        # By declared position, so that a line keeps its look when the standings change.
        looks={name: f"c{n % 6} d{n % 5}" for n, name in enumerate(view.settings.candidates)},
        ended={entry["candidate"]: entry for entry in result["eliminated"]},
        threshold=e_value(-math.log(result["alpha"])),
        facts=list(_facts(result)),
        chart=chart(result, names, trace),
        margins=_margins(trace),
        duels=result["status"] == "open" and result["comparisons"] < result["ballots"] * pairs,
        events=view.events[::-1],
        withdrawn={event.id: event.type for event in view.events},
        awaited=view.next_precincts(),
        faults=view.refused,
        ranges=ranges(result, shares) if result.get("returns") else [],
        bounds=view.settings.precincts,
        refused=[
            (_REASONS.get(code, code.replace("_", " ").capitalize()), count)
            for code, count in sorted(view.refused.items(), key=lambda item: (-item[1], item[0]))
        ],
    )


def _facts(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if precincts := result.get("precincts"):
        returns = result["returns"]
        partly = f", and {returns['partial']:,} in part" if returns["partial"] else ""
        yield "Precincts in", f"{precincts['reported']:,} of {precincts['total']:,}{partly}"
        yield "Votes so far", f"{result['ballots']:,}"
        yield "Outstanding", f"At most {returns['outstanding']:,}" if returns["outstanding"] else "None"
        if result["basis"]:
            yield "The verdict rests on", _GROUNDS[result["basis"]]
    else:
        yield "Counted", wording.progress(result)
    effective = result.get("effective_ballots")
    if effective is not None and effective < _CLEARLY_BELOW * result["ballots"]:
        yield "Worth, after weighting", wording.counted(round(effective), "ballot")
    yield "Candidates left", f"{len(result['remaining'])} of {len(result['log_e_values'])}"
    if result["status"] == "open" and (forecast := result.get("forecast")):
        if isinstance(forecast, str):
            yield "Forecast", forecast.capitalize()
        else:
            more = wording.counted(forecast["median"], "more ballot")
            yield "Forecast", f"About {more}; 9 times in 10, at most {forecast['p90']:,}"
    if result["late"]:
        yield "Came after the end", wording.counted(result["late"], "report" if precincts else "ballot")


def _margins(trace: Trace) -> list[list[_Cell]]:
    net, asked = trace.margins()
    return [list(map(_cell, *rows)) for rows in zip(net.tolist(), asked.tolist(), strict=True)]


def _cell(net: float, asked: float) -> _Cell:
    if not asked:
        return _Cell("·", "unasked")
    points = round(100 * net / asked)
    depth = sum(abs(points) >= edge for edge in _SHADES)
    text = f"{points:+}".replace("-", "−") if points else "0"
    return _Cell(text, f"{'win' if points > 0 else 'loss'}{depth}")
