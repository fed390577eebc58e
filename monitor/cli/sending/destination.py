"""Where `send` puts ballots, and whether they may join a poll that is already there."""

from collections.abc import Mapping
from typing import Any, Protocol

from monitor.ballots import name_key
from monitor.cli.words import listed, note
from monitor.errors import SettingsError
from monitor.poll import Settings

Batch = list[dict[str, Any]]


class Destination(Protocol):
    """One poll on a service. Its coroutines raise `ServiceError` when that is lost."""

    @property
    def totals(self) -> dict[str, int]:
        """What is known of the ballots sent so far."""

    @property
    def summary(self) -> str:
        """The totals in words."""

    async def existing(self) -> Mapping[str, Any] | None:
        """Connects, and gives the settings of the poll if it exists."""

    async def sent(self) -> Batch:
        """The ballots of the open poll whose ids `send` made, and its clusters and reports."""

    def skip(self, held: int) -> None:
        """Adds to the totals the ballots that need no sending, since the poll has them."""

    async def open(self, settings: Settings, given: set[str]) -> None:
        """Opens the poll, or joins one that passes `check_fit`."""

    async def has_ended(self) -> bool:
        """Whether the poll is known to need no more ballots."""

    async def send(self, batch: Batch) -> None:
        """Returns once the ballots are durable."""

    async def finish(self, close: bool) -> dict[str, Any] | None:
        """The result with all that was sent, if it can be had."""

    async def disconnect(self) -> None:
        """Is called last, even if `open` failed."""


def check_fit(poll: str, existing: Mapping[str, Any], settings: Settings, given: set[str]) -> None:
    """Raises `SettingsError` unless an existing poll fits the file and the options that were `given`."""
    for name in ("strata", "precincts"):
        if getattr(settings, name) != existing.get(name):
            has = f"with other {name}" if existing.get(name) else f"without {name}"
            raise SettingsError(
                f"the poll {poll} exists {has}, which are fixed when it opens; use another poll"
            )
    for name in sorted(given & existing.keys() - {"candidates"}):
        if (wanted := getattr(settings, name)) != existing[name]:
            raise SettingsError(f"the poll {poll} exists with {name} {existing[name]}, not {wanted}")
    if "skip_bad" not in given:  # Leaving out the ballots that do not fit would bias the sample.
        advice = "; use another poll, or --skip-bad to have such ballots refused"
        known = set(map(name_key, existing["candidates"]))
        if strangers := [name for name in settings.candidates if name_key(name) not in known]:
            raise SettingsError(f"the poll {poll} exists, and does not have {listed(strangers)}{advice}")
        if settings.max_weight > existing["max_weight"]:
            raise SettingsError(
                f"the poll {poll} exists with max_weight {existing['max_weight']:g}, and the weights here "
                f"go up to {settings.max_weight:g}. Leaving out heavy ballots biases the sample, so send the "
                "file to a new poll, with a --max-weight that no voter can pass"
            )
    note(f"The poll {poll} exists, and keeps its settings: {existing['rule']}, alpha {existing['alpha']:g}.")
