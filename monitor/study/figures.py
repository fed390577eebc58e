"""One figure for each experiment's table. Methods differ in marker and dashes as well as in colour."""

from collections.abc import Callable
from math import log
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from monitor.ripr import winning
from monitor.ripr.regions import RULES
from monitor.study.experiment import Row
from monitor.study.polls import MAX_COMPARISONS
from monitor.study.synthetic import CAP, PAIRED, preferences

_STYLES = {
    "gro": ("#000000", "s", "-"),
    "pgro": ("#777777", "x", ":"),
    "poe": ("#D55E00", "o", "-"),
    "ppoe": ("#E69F00", "+", "--"),
    "tg": ("#0072B2", "^", "--"),
    "ui": ("#009E73", "D", "-."),
    "glrt": ("#CC79A7", "v", ":"),
    PAIRED: ("#000000", "o", "-"),
}
_X = "x, the chance that 1 beats 2"
_BARS = "Bars: 95% intervals."
#: Standard errors on each side of a 95% interval.
_REACH = 1.96


def draw(name: str, rows: list[Row], path: Path) -> None:
    """Writes the figure of the named experiment."""
    _FIGURES[name](rows).savefig(path, dpi=90)


def _canvas(
    title: str, height: int, width: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, Any]:
    figure = Figure(size, layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06))
    figure.suptitle(title, fontsize=11)
    grid = figure.subplots(height, width, **shared)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def _where(rows: list[Row], **labels: Any) -> list[Row]:
    return [row for row in rows if labels.items() <= row.items()]


def _curve(axes: Axes, rows: list[Row], x: str, y: str, style: str, label: str) -> None:
    colour, marker, dashes = _STYLES[style]
    xs, ys, errors = zip(*sorted((row[x], row[y], _REACH * row[f"{y}_se"]) for row in rows), strict=True)
    axes.errorbar(
        xs,
        ys,
        errors,
        label=label,
        color=colour,
        marker=marker,
        ls=dashes,
        mfc="none",
        lw=1.2,
        elinewidth=0.7,
    )


def _methods(axes: Axes, rows: list[Row], x: str, y: str) -> None:
    for method in _STYLES:
        if method != PAIRED and (own := _where(rows, method=method)):
            _curve(axes, own, x, y, method, method.upper())


def _shade_null(axes: Axes, rule: str) -> None:
    frontier = next(step / 100 for step in range(101) if winning(rule, 3).contains(preferences(step / 100)))
    axes.axvspan(frontier, 1, color="0.92", label="1 wins (the null)")
    axes.set_xlim(0, 1)


def _legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=len(labels), frameon=False, handlelength=3
    )
    return figure


def _power(rows: list[Row]) -> Figure:
    title = f"Testing “1 wins” at (x, 0.6, 0.1): {rows[0]['runs']:,} runs of at most {CAP} rounds. {_BARS}"
    figure, grid = _canvas(title, 2, 3, (11.5, 6.8), sharex=True, sharey="row")
    for (top, bottom), rule in zip(grid.T, RULES, strict=True):
        for axes, measure in ((top, "rejected"), (bottom, "mean_rounds")):
            _methods(axes, _where(rows, rule=rule), "x", measure)
            _shade_null(axes, rule)
        top.set_title(rule.title())
        bottom.set_xlabel(_X)
    grid[0, 0].set_ylabel("Share rejected")
    grid[1, 0].set_ylabel("Mean rounds")
    return _legend(figure)


def _growth(rows: list[Row]) -> Figure:
    title = f"Growth at (x, 0.6, 0.1): {rows[0]['runs']:,} runs of {CAP} rounds. {_BARS}"
    figure, grid = _canvas(title, 1, 3, (11.5, 4.2), sharey=True)
    for axes, rule in zip(grid, RULES, strict=True):
        _methods(axes, _where(rows, rule=rule), "x", "growth")
        _shade_null(axes, rule)
        axes.axhline(0, color="0.6", lw=0.6, zorder=1)
        axes.set(title=rule.title(), xlabel=_X)
    grid[0].set_ylabel("Mean log e-value a round")
    return _legend(figure)


def _posterior_growth(rows: list[Row]) -> Figure:
    title = f"Borda, with the truth drawn from POE's prior: {rows[0]['runs']:,} runs. {_BARS}"
    figure, (each, paired) = _canvas(title, 1, 2, (8, 3.6), width_ratios=(3, 2))
    for row in rows:
        axes, place = (paired, 0) if row["method"] == PAIRED else (each, int(row["method"] == "tg"))
        colour, marker, _ = _STYLES[row["method"]]
        reach = _REACH * row["log_e_se"]
        axes.errorbar(place, row["log_e"], reach, color=colour, marker=marker, capsize=4)
        axes.annotate(
            f"{row['log_e']:.2f} ± {reach:.2f}", (place, row["log_e"]), (9, -3), textcoords="offset points"
        )
    each.set(xticks=[0, 1], xticklabels=["POE", "TG"], xlim=(-0.4, 1.9))
    each.set_ylabel(f"Mean log e-value after {CAP} rounds")
    paired.set(xticks=[0], xticklabels=["POE − TG"], xlim=(-0.6, 1), ylabel="Difference on the same rounds")
    paired.axhline(0, color="0.6", lw=0.8)
    return figure


def _prior_data(rows: list[Row]) -> Figure:
    title = f"Borda at (x, 0.6, 0.1), with earlier rounds in the prior: {rows[0]['runs']:,} runs. {_BARS}"
    figure, grid = _canvas(title, 1, 2, (10, 4.2))
    for axes, measure, label in zip(
        grid, ("rejected", "mean_rounds"), ("Share rejected", "Mean rounds"), strict=True
    ):
        _curve(axes, _where(rows, method="gro"), "x", measure, "gro", "GRO")
        for count, style in ((50, "ui"), (10, "tg"), (0, "poe")):
            own = _where(rows, method="poe", prior_rounds=count)
            _curve(axes, own, "x", measure, style, f"POE, {count} earlier")
        _shade_null(axes, "borda")
        axes.set(xlabel=_X, ylabel=label)
    return _legend(figure)


def _dimension(rows: list[Row]) -> Figure:
    title = f"Borda at (0.2, 0.6, …, 0.6, 0.1): {rows[0]['runs']:,} runs of at most {CAP} rounds. {_BARS}"
    figure, (power, length, paired) = _canvas(title, 1, 3, (11.5, 4))
    _methods(power, rows, "candidates", "rejected")
    _methods(length, rows, "candidates", "mean_rounds")
    _curve(paired, _where(rows, method=PAIRED), "candidates", "mean_rounds", PAIRED, "")
    paired.axhline(0, color="0.6", lw=0.8)
    power.set(ylabel="Share rejected", ylim=(0, 1.05))
    length.set(ylabel="Mean rounds", ylim=(0, CAP))
    paired.set(ylabel="Paired rounds, POE − TG")
    for axes in figure.axes:
        axes.set(xlabel="Candidates", xticks=sorted({row["candidates"] for row in rows}))
    return _legend(figure)


def _french_e_values(rows: list[Row]) -> Figure:
    title = "One Borda poll by TG, of simulated voters who follow the French margins. Dashed: the threshold, ln 20."
    figure, grid = _canvas(title, 3, 4, (11.5, 6.4), sharex=True, sharey=True)
    last = {row["candidate"]: row for row in rows}
    for axes, end in zip(
        grid.flat, sorted(last.values(), key=lambda row: (row["round"], -row["log_e"])), strict=True
    ):
        own = _where(rows, candidate=end["candidate"])
        axes.plot([row["comparisons"] for row in own], [row["log_e"] for row in own], color=_STYLES["tg"][0])
        axes.plot(end["comparisons"], end["log_e"], "kx" if end["eliminated"] else "ko")
        axes.axhline(log(20), color="0.4", ls="--", lw=0.8)
        fate = f"out in round {end['round']}" if end["eliminated"] else "remains"
        axes.set_title(f"{end['candidate']}\n{fate}", fontsize=10)
    figure.supxlabel("Comparisons so far", fontsize=10)
    figure.supylabel("Log e-value against the candidate", fontsize=10)
    return figure


def _french_polls(rows: list[Row]) -> Figure:
    title = (
        f"{rows[0]['runs']:,} Borda polls of simulated French voters: the mean, and the 10% to 90% quantiles"
    )
    figure, grid = _canvas(title, 1, 2, (9, 2.6), sharey=True)
    for axes, measure in zip(grid, ("rounds", "comparisons"), strict=True):
        for place, row in enumerate(rows):
            axes.plot([row[f"{measure}_q10"], row[f"{measure}_q90"]], [place] * 2, "k|-")
            axes.plot(row[measure], place, "ko")
            axes.annotate(
                f"{row[measure]:,.0f}", (row[measure], place), (0, 7), textcoords="offset points", ha="center"
            )
        axes.set(xlabel=f"{measure.title()} until one candidate remains", xlim=(0, None), ylim=(1.5, -0.7))
    grid[0].set(yticks=range(len(rows)), yticklabels=[row["method"].replace("tg", "TG") for row in rows])
    return figure


def _candidates(rows: list[Row]) -> Figure:
    title = f"Borda polls among the first of the French candidates: {rows[0]['runs']:,} runs. {_BARS}"
    figure, (cost, left) = _canvas(title, 1, 2, (10, 4.2), width_ratios=(3, 2))
    _methods(cost, rows, "candidates", "comparisons")
    _methods(left, rows, "candidates", "remaining")
    cost.axhline(MAX_COMPARISONS, color="0.6", lw=0.8, label=f"The cap, {MAX_COMPARISONS:,}", zorder=1)
    cost.set(ylabel="Mean comparisons", yscale="log", ylim=(100, 2 * MAX_COMPARISONS))
    left.set(ylabel="Mean candidates left at the end", ylim=(0, None))
    for axes in figure.axes:
        axes.set(xlabel="Candidates", xticks=sorted({row["candidates"] for row in rows}))
    return _legend(figure)


_FIGURES: dict[str, Callable[[list[Row]], Figure]] = {
    "power": _power,
    "growth": _growth,
    "posterior_growth": _posterior_growth,
    "prior_data": _prior_data,
    "dimension": _dimension,
    "french_e_values": _french_e_values,
    "french_polls": _french_polls,
    "candidates": _candidates,
}
