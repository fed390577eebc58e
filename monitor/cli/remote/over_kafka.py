"""Polls as the topics show them: requests go to the ballots topic, and answers come from the workers' views."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, aclosing
from typing import Self

import msgspec

from monitor.cli.remote import Json
from monitor.cli.words import note
from monitor.errors import ServiceError
from monitor.poll import Settings
from monitor.stream.export import export
from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.diagnosis import FAULTS, describe
from monitor.stream.kafka.log import last_offset, read_log
from monitor.stream.kafka.topics import ensure_topics
from monitor.stream.kafka.views import Views
from monitor.stream.kafka.writer import Writer
from monitor.stream.records import CLOSE, DELETE, RecordError, open_record
from monitor.stream.sent import Log, opening
from monitor.stream.service import PollView

#: How long a worker is waited for, and how long for the views that are already published.
_ANSWER_SECONDS = 3.0
_SYNC_SECONDS = 30.0


class KafkaRemote:
    """A `Remote`, and an async context manager."""

    def __init__(self, connection: Connection) -> None:
        logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It logs each retry.
        self._connection = connection
        self._resources = AsyncExitStack()

    async def __aenter__(self) -> Self:
        self._partitions = await ensure_topics(self._connection, ["ballots"])
        try:
            async with AsyncExitStack() as stack, asyncio.timeout(_SYNC_SECONDS):
                self._views = await stack.enter_async_context(Views(self._connection))
                await self._views.sync()
                self._resources = stack.pop_all()
        except FAULTS as error:
            topic = self._connection.topic("views")
            raise ServiceError(f"the topic {topic} cannot be read: {describe(error)}") from None
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._resources.aclose()

    async def open(self, poll_id: str, settings: Settings) -> Json | None:
        if self._views.published(poll_id) is None:
            if await opening(self._log(poll_id)) is None:
                await self._write(poll_id, open_record(settings))
            else:
                await self._caught_up(poll_id)
        if (published := self._views.published(poll_id)) is None:
            have, result = await opening(self._log(poll_id)), None  # The first of two at once holds.
        elif published.view is None:
            raise RecordError.id_taken(poll_id)
        else:
            have, result = published.view.settings, published.view.result
        if have is not None and have.differences(settings):
            raise RecordError.other_settings(poll_id, have, settings)
        return result

    async def close_poll(self, poll_id: str) -> Json | None:
        if self._views.published(poll_id) is not None:
            self._views.view(poll_id)  # It may be retired.
        elif await opening(self._log(poll_id)) is None:
            raise RecordError.unknown_poll(poll_id)
        return self._views.view(poll_id).result if await self._write(poll_id, CLOSE) else None

    async def retire(self, poll_id: str) -> None:
        await self._write(poll_id, DELETE)

    async def unready(self) -> str | None:
        return None if self._views.partitions else "no worker has run under this --topic-prefix"

    async def results(self) -> list[Json]:
        return [view.result for poll_id in self._views.ids() if (view := self._views.get(poll_id))]

    async def result(self, poll_id: str) -> Json:
        return (await self._newest(poll_id)).result

    async def settings(self, poll_id: str) -> Json:
        settings = msgspec.structs.asdict((await self._newest(poll_id)).settings)
        del settings["prior"]  # A view leaves it out.
        return settings

    async def events(self, poll_id: str) -> list[Json]:
        return list(map(dict, (await self._newest(poll_id)).events))

    async def certificate(self, poll_id: str) -> Json:
        return (await self._newest(poll_id, whole=True)).certificate().written()

    async def export(self, poll_id: str) -> AsyncIterator[bytes]:
        view = await self._newest(poll_id, whole=True)
        log, recount = self._log(poll_id), "queue_full" in view.refused
        lines = export(view.settings, view.certificate(), log, everything=True, recount=recount)
        async with aclosing(lines):
            async for stretch in lines:
                yield stretch

    async def _newest(self, poll_id: str, whole: bool = False) -> PollView:
        """With `whole`, it must cover every record that the topic has."""
        if not await self._caught_up(poll_id):
            behind = f"Kafka holds records of the poll {poll_id} that no worker has counted yet"
            if whole or self._views.published(poll_id) is None:
                raise ServiceError(f"{behind}; start one, or wait for it")
            note(f"Warning: {behind}.")
        return self._views.view(poll_id)

    async def _caught_up(self, poll_id: str) -> bool:
        published = self._views.published(poll_id)
        start = published.offset + 1 if published else 0
        last = await last_offset(self._connection, self._partitions, poll_id, start)
        if last is None or (published is None and await opening(self._log(poll_id)) is None):
            return True
        return await self._views.reached(poll_id, last, _ANSWER_SECONDS)

    async def _write(self, poll_id: str, record: bytes) -> bool:
        """Whether a worker has carried the record out."""
        async with Writer(self._connection) as writer:
            offset = await writer.write(poll_id, [record])
        return bool(self._views.partitions) and await self._views.reached(poll_id, offset, _ANSWER_SECONDS)

    def _log(self, poll_id: str) -> Log:
        return read_log(self._connection, self._partitions, poll_id)
