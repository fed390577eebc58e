"""From views to HTML. Every value passes through autoescape, so a name can only be text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor import wording
from monitor.rules import RULES
from monitor.stream import PollView
from monitor.stream.trace import LEADERS
from monitor.web.page import board, tables
from monitor.web.page.chart import chart, e_value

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
#: A 90% figure this many times the likely total is only the allowance for a near tie.
_NEAR_TIE = 20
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


def index(views: Sequence[PollView]) -> str:
    """All polls, the newest calls first."""
    return _templates.get_template("index.html").render(count=len(views), groups=board.groups(views))


def notice(title: str, reason: str) -> str:
    return _templates.get_template("notice.html").render(title=title, reason=reason)


def poll(view: PollView) -> str:
    result, trace = view.result, view.trace
    names = [view.settings.candidates[position] for position in trace.order]
    shares = RULES[result["rule"]].by_first_choices
    standings, zero = tables.standings(result.get("standings", ()), shares)
    pairs = math.comb(len(names), 2)
    return _templates.get_template("poll.html").render(
        result=result,
        names=names,
        standings=standings if result["ballots"] else {},
        zero=zero,
        shares=shares,
        rests_on=_rests_on(result),
        rounds=tables.rounds(trace, view.settings.candidates),
        standings_title=wording.standings_title(shares),
        # By declared position, so that a line keeps its look when the standings change.
        looks={name: f"c{n % 6} d{n % 5}" for n, name in enumerate(view.settings.candidates)},
        ended={entry["candidate"]: entry for entry in result["eliminated"]},
        threshold=e_value(-math.log(result["alpha"])),
        facts=list(_facts(result)),
        chart=chart(result, names, trace),
        margins=tables.margins(trace),
        duels=result["status"] == "open" and result["comparisons"] < result["ballots"] * pairs,
        events=view.events[::-1],
        withdrawn={event.id: event.type for event in view.events},
        awaited=view.next_precincts(),
        faults=view.refused,
        bounds=view.settings.precincts,
        refused=[
            (_REASONS.get(code, code.replace("_", " ").capitalize()), count)
            for code, count in sorted(view.refused.items(), key=lambda item: (-item[1], item[0]))
        ],
    )


def _rests_on(result: Mapping[str, Any]) -> str:
    """What the verdict rests on, or will."""
    subject = "A verdict will rest" if result["status"] == "open" else "This rests"
    if result.get("basis") == "full_count" or result["ballots"] == result.get("population"):
        return "This rests on the count of every ballot."
    if result.get("basis") == "arithmetic":
        return "This rests on arithmetic: the outstanding ballots cannot change it, if the reports are right."
    if result.get("precincts"):
        drawn = (
            "a quick count of precincts drawn in a random order"
            if result.get("basis")
            else "the precincts' reports"
        )
        return f"{subject} on {drawn}."
    within = " within each stratum" if result.get("strata") else ""
    return f"{subject} on the ballots being a random sample{within}."


def _facts(result: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if precincts := result.get("precincts"):
        returns = result["returns"]
        partly = f", and {returns['partial']:,} in part" if returns["partial"] else ""
        yield "Precincts in", f"{precincts['reported']:,} of {precincts['total']:,}{partly}"
        yield "Votes so far", f"{result['ballots']:,}"
        yield "Outstanding", f"At most {returns['outstanding']:,}" if returns["outstanding"] else "None"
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
            if forecast["p90"] > _NEAR_TIE * (result["ballots"] + forecast["median"]):
                yield "Forecast", f"About {more}, or far more if the lead is luck"
            else:
                yield "Forecast", f"About {more}; 9 times in 10, at most {forecast['p90']:,}"
    if result["late"]:
        yield "Came after the end", wording.counted(result["late"], "report" if precincts else "ballot")
