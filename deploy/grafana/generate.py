"""Writes the Grafana dashboard: `python deploy/grafana/generate.py`.

A poll's gauges are taken with `max by`, so that a line goes on when the poll moves to another worker.
"""

from pathlib import Path
from typing import TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

FILE = Path(__file__).parent / "dashboards" / "ballot-monitor.json"

_SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
_Panel = TypeVar("_Panel", stat.Panel, timeseries.Panel)


def _of_poll(metric: str, by: str = "poll") -> str:
    return f'max by ({by}) (ballot_monitor_{metric}{{poll="$poll"}})'


def _rate(metric: str, by: str) -> str:
    return f"sum by ({by}) (rate(ballot_monitor_{metric}[$__rate_interval]))"


def _query(expression: str, legend: str, letter: str = "A") -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(_SOURCE).expr(expression).legend_format(legend).ref_id(letter)


def _describe(panel: _Panel, title: str, description: str, unit: str) -> _Panel:
    return panel.title(title).description(description).unit(unit).datasource(_SOURCE)


def _number(title: str, description: str, expression: str, unit: str = "locale") -> stat.Panel:
    return (
        _describe(stat.Panel(), title, description, unit)
        .with_target(_query(expression, title).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .color_mode(style.BigValueColorMode.NONE)
        .span(4)
        .height(4)
    )


def _label(title: str, description: str, metric: str, label: str) -> stat.Panel:
    """Shows the label of the series that is 1."""
    query = _query(f"{_of_poll(metric, label)} == 1", "{{" + label + "}}").instant()
    return _number(title, description, "", "none").targets([query]).text_mode(style.BigValueTextMode.NAME)


def _chart(title: str, description: str, unit: str, *lines: tuple[str, str]) -> timeseries.Panel:
    return (
        _describe(timeseries.Panel(), title, description, unit)
        .targets(
            [_query(*line, letter).range() for line, letter in zip(lines, "ABC"[: len(lines)], strict=True)]
        )
        .legend(
            common.VizLegendOptions()
            .show_legend(True)
            .display_mode(style.LegendDisplayMode.LIST)
            .placement(style.LegendPlacement.BOTTOM)
        )
        .span(8)
        .height(8)
    )


def _headline() -> list[stat.Panel]:
    words = {"0": model.ValueMappingResult(text="None found"), "1": model.ValueMappingResult(text="Drift")}
    return [
        _label("Status", "Open, certified, no_winner or undecided.", "poll_status", "status"),
        _label("Winner", "The certified candidate.", "winner_certified", "candidate").no_value("None"),
        _number("Ballots", "Counted up to the decision.", _of_poll("ballots_total")),
        _number("Candidates left", "Those not eliminated.", _of_poll("candidates_remaining")),
        _number(
            "Since the last ballot",
            "Before the first ballot, since the poll opened.",
            f"time() - {_of_poll('last_ballot_timestamp_seconds')}",
            "s",
        ),
        _number("Drift", "With drift the stated risk may not hold.", _of_poll("drift"), "none").mappings(
            [model.ValueMap(options=words)]
        ),
    ]


def _poll_charts() -> list[timeseries.Panel]:
    dashed = model.DynamicConfigValue(id_val="custom.lineStyle", value={"fill": "dash", "dash": [10, 10]})
    return [
        _chart(
            "Evidence against each candidate",
            "The e-value, on a log scale. A candidate is eliminated on reaching the dashed threshold.",
            "sci",
            (_of_poll("e_value", "candidate"), "{{candidate}}"),
            (_of_poll("e_value_threshold"), "Threshold"),
        )
        .scale_distribution(common.ScaleDistributionConfig().type(style.ScaleDistribution.LOG).log(10))
        .override_by_query("B", [dashed])
        .span(24)
        .height(12),
        _chart(
            "Standings",
            "Shares of first choices under plurality and instant runoff, and otherwise mean margins. The dashed "
            "lines are the ends of intervals that hold at every look, or of what precincts' outstanding ballots allow.",
            "percentunit",
            (_of_poll("standing_estimate", "candidate"), "{{candidate}}"),
            (_of_poll("standing_low", "candidate"), "{{candidate}}, at least"),
            (_of_poll("standing_high", "candidate"), "{{candidate}}, at most"),
        )
        .override_by_query("B", [dashed])
        .override_by_query("C", [dashed])
        .span(24)
        .height(12),
        _chart(
            "Ballots a second",
            "Counted ballots, and those that came after the decision.",
            "cps",
            (_rate('ballots_total{poll="$poll"}', "poll"), "Counted"),
            (_rate('late_ballots_total{poll="$poll"}', "poll"), "Late"),
        ),
        _chart(
            "Frank-Wolfe iterations",
            "Of the solver's last run. It runs under Borda, Condorcet and plurality, and in the method poe. "
            "Otherwise, as under Schulze by default, this stays at zero.",
            "short",
            (_of_poll("frank_wolfe_iterations"), "Iterations"),
        ),
        _chart(
            "Frank-Wolfe gap",
            "The duality gap at the end of the solver's last run. Zero where none runs, as under Schulze by default.",
            "sci",
            (_of_poll("frank_wolfe_gap"), "Gap"),
        ),
    ]


def _precinct_charts() -> list[timeseries.Panel]:
    return [
        _chart(
            "Precincts reported",
            "Those with a final report, and all that the poll has. Empty in a poll without precincts.",
            "locale",
            (_of_poll("precincts_reported"), "Final"),
            (_of_poll("precincts"), "All"),
        ).span(12),
        _chart(
            "Precincts' ballots",
            "Those of the reports that stand, and the most that may yet come. Empty in a poll without precincts.",
            "locale",
            (_of_poll("reported_ballots"), "Reported"),
            (_of_poll("outstanding_ballots"), "Outstanding, at most"),
        ).span(12),
    ]


def _service_charts() -> list[timeseries.Panel]:
    ready = 'max by (instance) (ballot_monitor_ready) or max by (instance) (up{job="ballot-monitor"})'
    return [
        _chart(
            "Polls by status",
            "All polls that are not deleted.",
            "short",
            ("sum by (status) (max by (poll, status) (ballot_monitor_poll_status))", "{{status}}"),
        ),
        _chart(
            "Refused ballots",
            "A second, by reason, over all polls.",
            "cps",
            (_rate("refused_total", "reason"), "{{reason}}"),
        ),
        _chart(
            "Duplicates",
            "Ballots dropped for their id. They are harmless, and mean that a sender is retrying.",
            "cps",
            (_rate("duplicates_total", "job"), "Duplicates"),
        ),
        _chart("Monitors ready", "1 if it answers and can count.", "bool", (ready, "{{instance}}")),
        _chart(
            "Trouble with Kafka",
            "How many workers each cause keeps from counting.",
            "short",
            ("sum by (cause) (ballot_monitor_trouble)", "{{cause}}"),
        ),
        _chart(
            "Consumer lag",
            "Records in the log that are not yet counted.",
            "short",
            ("max by (instance) (ballot_monitor_consumer_lag)", "{{instance}}"),
        ),
        _chart(
            "Time of an update",
            "How long one record takes to apply.",
            "s",
            (f"histogram_quantile(0.5, {_rate('update_seconds_bucket', 'le')})", "Median"),
            (f"histogram_quantile(0.99, {_rate('update_seconds_bucket', 'le')})", "99th percentile"),
        ),
    ]


def text() -> str:
    """The dashboard as JSON."""
    board = (
        dashboard.Dashboard("Ballot monitor")
        .uid("ballot-monitor")
        .description("One poll's evidence, and the health of the service.")
        .readonly()
        .refresh("5s")
        .time("now-1h", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(
            dashboard.QueryVariable("poll")
            .label("Poll")
            .datasource(_SOURCE)
            .query("label_values(ballot_monitor_poll_status, poll)")
            .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
            .sort(model.VariableSort.ALPHABETICAL_ASC)
        )
    )
    rows: dict[str, list[stat.Panel | timeseries.Panel]] = {
        "Poll $poll": [*_headline(), *_poll_charts(), *_precinct_charts()],
        "Service": [*_service_charts()],
    }
    for row, (title, panels) in enumerate(rows.items(), 1):
        board.with_row(dashboard.Row(title).id(100 * row))
        for number, panel in enumerate(panels, 1):
            board.with_panel(panel.id(100 * row + number))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"


if __name__ == "__main__":
    FILE.write_text(text(), encoding="utf-8")
