"""Certify the winner of a stream of ballots, as early as is safe."""

from importlib import import_module
from typing import TYPE_CHECKING

from monitor.errors import (
    BallotError,
    CertificateError,
    FileError,
    InputError,
    MonitorError,
    ServiceError,
    SettingsError,
    SnapshotError,
)

if TYPE_CHECKING:
    from monitor.ballots import Cluster, Duel, Pairs, Ranking
    from monitor.notebook.reading import read
    from monitor.poll import Event, Poll, Receipt, Refusal
else:

    def __getattr__(name: str) -> object:
        """Loads NumPy on first use, so that the command can set its threads first, and show help quickly."""
        if name not in __all__:
            raise AttributeError(f"module 'monitor' has no attribute {name!r}")
        home = "monitor.ballots" if name in ("Cluster", "Duel", "Pairs", "Ranking") else "monitor.poll"
        home = "monitor.notebook.reading" if name == "read" else home
        globals()[name] = value = getattr(import_module(home), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__version__ = "0.2.0"

__all__ = [
    "BallotError",
    "CertificateError",
    "Cluster",
    "Duel",
    "Event",
    "FileError",
    "InputError",
    "MonitorError",
    "Pairs",
    "Poll",
    "Ranking",
    "Receipt",
    "Refusal",
    "ServiceError",
    "SettingsError",
    "SnapshotError",
    "read",
]
