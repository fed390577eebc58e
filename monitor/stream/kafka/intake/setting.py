"""The option `--intake TOPIC[:POLL]`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from monitor.ballots import quote
from monitor.errors import SettingsError
from monitor.poll import check_poll_id

_TOPIC = re.compile(r"(?!\.\.?$)[\w.-]{1,249}", re.ASCII)
_OWN = ("ballots", "events", "refused", "state", "views", "keys")


class Intake(NamedTuple):
    """A topic, and the poll that gets all its ballots, unless each names its own."""

    topic: str
    poll: str | None = None

    def __str__(self) -> str:
        return f"{self.topic}:{self.poll}" if self.poll else self.topic


def parse_intakes(given: Sequence[str], prefix: str) -> list[Intake]:
    """Raises `SettingsError`."""
    intakes = list(dict.fromkeys(map(_parse, given)))
    for intake in intakes:
        if intake.topic in (f"{prefix}.{kind}" for kind in _OWN):
            raise SettingsError(
                f"--intake is for somebody else's topic, and {intake.topic} is the workers' own"
            )
        if intake.poll and Intake(intake.topic) in intakes:
            raise SettingsError(
                f"--intake {intake} and --intake {intake.topic} would both feed that poll; give one of them"
            )
    return intakes


def _parse(text: str) -> Intake:
    topic, colon, poll = text.partition(":")
    if not _TOPIC.fullmatch(topic):
        raise SettingsError(
            f"--intake takes TOPIC or TOPIC:POLL, and a topic is 1 to 249 letters, digits, '.', '_' or '-', "
            f"not {quote(topic)}"
        )
    try:
        return Intake(topic, check_poll_id(poll) if colon else None)
    except SettingsError as error:
        raise SettingsError(f"--intake {quote(text)}: {error}") from None
