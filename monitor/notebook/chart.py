"""The live page's chart as a picture: each candidate's e-value over the ballots."""

import io
import textwrap
from itertools import cycle
from math import log, log10

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, StrMethodFormatter

from monitor.poll import Poll
from monitor.wording import closing_sentence, plain, risk

#: The first candidates of the standings are named. The rest are thin grey lines.
_NAMED = 12
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a6d00", "#333333")
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))


class Chart(Figure):
    """A figure that a notebook shows without pyplot having been imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def chart(poll: Poll) -> Figure:
    """The figure. Its vertical coordinate is the e-value's logarithm to base 10, which cannot overflow."""
    result, (ballots, logs) = poll.result(), poll.history()
    ended = {entry["candidate"]: entry for entry in result["eliminated"]}
    order = poll.order()
    figure = Chart(figsize=(11, 5.6), dpi=130, layout="constrained")
    axes = figure.subplots()
    lines = []
    for place, (name, colour, dashes) in enumerate(zip(order, cycle(_COLOURS), cycle(_DASHES))):
        x, y = ballots, logs[:, poll.candidates.index(name)]
        if name in ended:
            before = x < ended[name]["ballots"]
            x, y = (
                np.append(x[before], ended[name]["ballots"]),
                np.append(y[before], ended[name]["log_e_value"]),
            )
        (line,) = axes.plot(x, y / log(10), color="#bbbbbb", linewidth=0.6, markevery=[-1], zorder=2)
        line.set_marker("X" if name in ended else "o")
        if place < _NAMED:
            line.set(color=colour, linestyle=dashes, linewidth=2.6 if name == poll.winner else 1.5, zorder=3)
            lines.append(line)
    _frame(axes, result["alpha"])
    axes.set_title(textwrap.fill(closing_sentence(result), 100), loc="left", parse_math=False)
    labels = [
        _short(name) + (f" (out at {ended[name]['ballots']:,})" if name in ended else "")
        for name in order[:_NAMED]
    ]
    others = f"{len(order) - _NAMED} more in grey" if len(order) > _NAMED else None
    legend = figure.legend(lines, [" "] * len(lines), loc="outside right center", frameon=False, title=others)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)  # A name may hold dollar signs, or start with an underscore.
    return figure


def _frame(axes: Axes, alpha: float) -> None:
    axes.axhline(-log10(alpha), color="black", linewidth=1, zorder=1)
    label = f"Out, at a\nrisk of {risk(alpha)}"
    axes.text(1.01, -log10(alpha), label, transform=axes.get_yaxis_transform(), va="center")
    low, high = axes.get_ylim()
    axes.set(xlabel="Ballots", ylabel="E-value against the candidate (log scale)", xlim=(0, None))
    axes.set_ylim(min(low, -1), high + 0.1 * (high - low))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{10**y:g}" if abs(y) < 5 else f"1e{y:.0f}"))
    axes.grid(color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)


def _short(name: str) -> str:
    return plain(name if len(name) <= 28 else f"{name[:27]}…")
