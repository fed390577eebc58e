"""What `send` has put in a poll, picked out of its log by the ids that it made."""

import asyncio
import re
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from typing import Any

from monitor.ballots.admission import Admission
from monitor.ballots.ids import IdsInMemory
from monitor.ballots.jsontext import load_ballot
from monitor.errors import BallotError
from monitor.poll import Settings
from monitor.stream.passed import Marks
from monitor.stream.records import Ballots, Open, RecordError, decode_record

#: A file's hash, a scheme and two numbers. `monitor.cli.sending.earlier` says what they mean.
MADE_ID = re.compile(r"([0-9a-f]{24})-(file|shuffle|more)-([0-9]{1,40})-([0-9]{1,15})")

Log = AsyncGenerator[Sequence[bytes], None]


async def opening(log: Log) -> Settings | None:
    """The settings that a poll was opened with, if it was."""
    async with aclosing(log):
        async for values in log:
            for value in values:
                with suppress(RecordError):
                    if isinstance(record := decode_record(value), Open):
                        return record.settings
    return None


async def sent_ballots(settings: Settings, log: Log) -> AsyncGenerator[list[dict[str, Any]], None]:
    """The first good ballot of each id that `send` made, the named clusters, and all precincts' reports.

    They come in stretches that may be empty.
    """
    sieve = _SentBallots(settings)
    async with aclosing(log):
        async for values in log:
            yield await asyncio.to_thread(sieve.pick, values)


class _SentBallots:
    def __init__(self, settings: Settings) -> None:
        self._admit = Admission(settings.checker(), IdsInMemory()).admit
        self._opened = False
        self._versions = settings.versions
        self._marks: Marks = {}
        self._takes_reports = settings.precincts is not None

    def pick(self, values: Sequence[bytes]) -> list[dict[str, Any]]:
        picked = []
        for value in values:
            try:
                record = decode_record(value, self._versions)
            except RecordError:
                continue
            self._opened |= isinstance(record, Open)
            if not (self._opened and isinstance(record, Ballots)):
                continue
            texts = record.ballots
            if record.source:
                texts = [texts[one] for one in record.source.unseen(self._marks)]
            for text in texts:
                with suppress(BallotError):
                    ballot = load_ballot(text)
                    if isinstance(ballot, dict) and self._is_wanted(ballot):
                        picked.append(ballot)
        return picked

    def _is_wanted(self, ballot: dict[str, Any]) -> bool:
        if "precinct" in ballot:
            return self._takes_reports
        own = ballot.get("id")
        known = own is not None if "cluster" in ballot else isinstance(own, str) and MADE_ID.fullmatch(own)
        return bool(known) and not self._admit(ballot)[2]
