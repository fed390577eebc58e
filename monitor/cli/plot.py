"""`run --plot`: the chart of a poll, drawn to a file."""

import warnings
from pathlib import Path

from monitor.errors import SettingsError
from monitor.notebook.chart import chart
from monitor.poll import Poll

_FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: Path) -> None:
    """Refuses a name that could not be drawn to, before any ballot is counted."""
    if path.suffix.lower() not in _FORMATS:
        raise SettingsError(f"--plot needs a file name that ends in {', '.join(_FORMATS)}, not {path.name!r}")


def plot(poll: Poll, path: Path) -> None:
    """Draws the chart to a file."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try:
            chart(poll).savefig(path)
        except OSError as error:
            raise SettingsError(f"cannot write {path}: {error.strerror}") from None
