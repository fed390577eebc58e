"""`send --to`: the service answers for each ballot."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from msgspec.json import encode

from monitor.cli.commands.serve import TOKEN_VARIABLE
from monitor.cli.sending.destination import Batch, check_fit
from monitor.cli.words import counted, note
from monitor.errors import SettingsError
from monitor.poll import Settings
from monitor.stream import RecordError
from monitor.web.client import Client
from monitor.web.replies import Reply

_REQUEST_BYTES = 4 << 20
_LISTED_REFUSALS = 20


class HttpDestination:
    """A `Destination` behind the HTTP routes."""

    def __init__(self, url: str, poll: str) -> None:
        self._client = Client(url, os.environ.get(TOKEN_VARIABLE) or None)
        self._poll = poll
        self.totals = {"accepted": 0, "duplicates": 0, "refused": 0}
        self._unapplied = 0

    @property
    def summary(self) -> str:
        accepted, duplicates, refused, *_ = self.totals.values()
        return f"{accepted:,} accepted, {counted(duplicates, 'duplicate')}, {refused:,} refused"

    async def existing(self) -> Mapping[str, Any] | None:
        await self._client.__aenter__()
        try:
            return {"edition": 1} | await self._client.settings(self._poll)
        except RecordError:  # Whatever is wrong besides a missing poll, `open` meets it too.
            return None

    async def sent(self) -> Batch:
        try:
            return await self._client.sent(self._poll)
        except RecordError as error:
            if error.code != "bad_route":
                raise
        note(
            "Warning: this service is too old to say what it was sent, so a grown file counts in full again."
        )
        return []

    def skip(self, held: int) -> None:
        self.totals["duplicates"] += held

    async def open(self, settings: Settings, given: set[str]) -> None:
        try:
            await self._client.open(self._poll, settings)
            return
        except RecordError as error:
            if error.code == "unauthorized":
                raise SettingsError(f"{error}; set {TOKEN_VARIABLE} to the service's token") from None
            if error.code != "conflict":
                raise
        check_fit(self._poll, await self._client.settings(self._poll), settings, given)

    async def has_ended(self) -> bool:
        return bool((await self._client.result(self._poll))["status"] != "open")

    async def send(self, batch: Batch) -> None:
        for part in _small_enough(batch):
            self._add(await self._client.send(self._poll, part))

    async def finish(self, close: bool) -> dict[str, Any]:
        if self._unapplied:
            self.totals["unapplied"] = self._unapplied
            note(
                f"Warning: {counted(self._unapplied, 'correction')} not applied. The poll has other content "
                "under the same id, and the first ballot of an id is the one that counts."
            )
        return await (self._client.close_poll if close else self._client.result)(self._poll)

    async def disconnect(self) -> None:
        await self._client.__aexit__()

    def _add(self, reply: Reply) -> None:
        before = sum(self.totals.values())
        for refusal in reply.refused[: max(0, _LISTED_REFUSALS - self.totals["refused"])]:
            note(f"Ballot {before + refusal.index + 1:,} is refused: {refusal.reason}")
        self.totals["accepted"] += reply.accepted
        self.totals["duplicates"] += reply.duplicates
        self._unapplied += len(reply.unapplied)
        self.totals["refused"] += len(reply.refused) + reply.unlisted


def _small_enough(batch: Batch) -> Iterator[Batch]:
    if len(batch) == 1 or len(encode(batch)) <= _REQUEST_BYTES:
        yield batch
    else:
        yield from _small_enough(batch[: len(batch) // 2])
        yield from _small_enough(batch[len(batch) // 2 :])
