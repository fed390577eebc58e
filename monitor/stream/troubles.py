"""What keeps a running process from counting. One list feeds `/readyz`, the log, a gauge and its alert."""

import logging
from collections.abc import Hashable
from typing import Literal, TypeAlias, get_args

log = logging.getLogger(__name__)

#: The values of the gauge's label. The runbook has a row for each.
Cause: TypeAlias = Literal["broker", "group", "intake", "partition", "replicas", "stall", "transaction"]
CAUSES: tuple[Cause, ...] = get_args(Cause)


class Troubles:
    """The troubles of this moment.

    >>> troubles = Troubles()
    >>> troubles.report("broker", "Kafka does not answer")
    >>> troubles.causes, troubles.reasons
    ({'broker'}, 'Kafka does not answer')
    >>> troubles.report("broker", None)
    >>> troubles.causes, troubles.reasons
    (set(), None)
    """

    def __init__(self) -> None:
        self._reasons: dict[tuple[Cause, Hashable], str] = {}

    def report(self, cause: Cause, reason: str | None, about: Hashable = None) -> None:
        """Begins a trouble, or with None ends it. `about` tells apart several of one cause.

        Only a change is logged, so a reason should hold nothing that keeps changing, such as an age.
        """
        before = self._reasons.get((cause, about))
        if reason is not None:
            self._reasons[cause, about] = reason
            if reason != before:
                log.warning("Trouble (%s): %s", cause, reason)
        elif before is not None:
            del self._reasons[cause, about]
            if cause not in self.causes:
                log.warning("The trouble (%s) is over", cause)

    def forget(self) -> None:
        """Drops all of them, without saying that they are over."""
        self._reasons.clear()

    @property
    def causes(self) -> set[Cause]:
        return {cause for cause, _ in self._reasons}

    @property
    def reasons(self) -> str | None:
        """All of them in one text, or None if all is well."""
        return ". Also, ".join(dict.fromkeys(self._reasons.values())) or None
