"""A poll's accepted ballots, picked out of its log again.

The log also holds refused ballots, duplicates and, on Kafka, records from before the poll was opened. So it is
put through a processor of its own. What that accepts is hashed, and the last of it is held back unless the hash
is the certificate's.
"""

import asyncio
from collections.abc import AsyncGenerator, Iterator, Sequence
from contextlib import aclosing

import msgspec

from monitor.ballots import Vote
from monitor.errors import ServiceError
from monitor.poll import Settings
from monitor.poll.certificate import Certificate
from monitor.poll.ledger import Ledger
from monitor.stream.processor import Processor
from monitor.stream.records import Entry

_BALLOTS_AT_ONCE = 1024


async def export(
    settings: Settings,
    certificate: Certificate,
    log: AsyncGenerator[Sequence[bytes], None],
    *,
    everything: bool = False,
    recount: bool = False,
) -> AsyncGenerator[bytes, None]:
    """JSON Lines, in stretches that may be empty. Raises `ServiceError` if the log lacks the ballots.

    They are those that the certificate rests on, or with `everything` all late ones too. If the poll's queues
    were ever full, it takes a `recount` of the evidence to tell which ballots they refused.
    """
    sieve = _Sieve(settings, certificate, everything, recount)
    async with aclosing(log):
        while sieve.missing:
            if (records := await anext(log, None)) is None:
                raise _incomplete(certificate)
            stretches = sieve.lines(records)
            while (stretch := await asyncio.to_thread(next, stretches, None)) is not None:
                yield stretch
            yield b""  # A sign of life, since other polls' records may take long to pass.


class _Replay(Processor):
    def _retire(self) -> None:
        """The poll is still there, so it refused any deletion. Its copy may have been closed early, and would not."""


class _Sieve:
    def __init__(self, settings: Settings, certificate: Certificate, everything: bool, recount: bool) -> None:
        self._names, self._certificate, self._recount = settings.candidates, certificate, recount
        self._unhashed = certificate.hashed
        self.missing = certificate.hashed + certificate.late if everything else certificate.needed
        self._processor, self._ledger = _Replay(certificate.poll), Ledger(len(self._names))
        self._processor.defaults = settings.versions
        self._votes: list[Vote] = []

    def lines(self, records: Sequence[bytes]) -> Iterator[bytes]:
        processor = self._processor
        for value in records:
            before = processor.poll
            opened = before is not None
            processor.start(Entry(processor.offset + 1, 0.0, value))
            if processor.retired:  # The poll exists, so it refused this delete, unlike its closed copy here.
                processor.poll, processor.retired = before, False
            if (poll := processor.poll) is not None and not opened:
                poll.watch(self._votes.extend)
                if not self._recount:
                    poll.close()
            while processor.busy:
                processor.advance(_BALLOTS_AT_ONCE)
                if len(self._votes) >= min(self.missing, _BALLOTS_AT_ONCE):
                    yield self._written()
                if not self.missing:
                    return
        yield self._written()

    def _written(self) -> bytes:
        votes = self._votes[: self.missing]
        self._votes.clear()
        counted = votes[: self._unhashed]
        self._ledger.add(counted)
        self._unhashed -= len(counted)
        self.missing -= len(votes)
        if not self.missing and self._ledger.digest() != self._certificate.ballots_sha256:
            raise _incomplete(self._certificate)
        return msgspec.json.Encoder().encode_lines([vote.written(self._names) for vote in votes])


def _incomplete(certificate: Certificate) -> ServiceError:
    return ServiceError(
        f"the log no longer holds the ballots that the poll {certificate.poll!r} counted; on Kafka, "
        "retention may have removed them"
    )
