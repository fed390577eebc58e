"""Small batches that wait at the same time go to their poll as one record.

A record costs a sync or a round trip, and a new view, whatever it holds. So each poll has one group under way, and
the batches that come meanwhile form the next. Every sender waits for its group's record to be durable, and is told
what became of its own ballots.
"""

import asyncio
from bisect import bisect_right
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from msgspec import Raw

from monitor.poll.events import Refusal
from monitor.stream.processor import MAX_LISTED_REFUSALS, Outcome
from monitor.stream.records import array_record, strict_ballots

_SMALL_BYTES = 8 * 1024
_GROUP_BYTES = 64 * 1024
#: After a group of several, the next waits up to this long for as many to come again. A lone sender never waits.
_LINGER_SECONDS = 0.025


@dataclass
class _Group:
    ballots: list[Raw] = field(default_factory=list)
    size: int = 0
    #: For each sender, the position of its first ballot, and its answer.
    starts: list[int] = field(default_factory=list)
    answers: list[asyncio.Future[Outcome]] = field(default_factory=list)
    #: How many senders it waits for, and whether they have come.
    expected: int = 0
    complete: asyncio.Event = field(default_factory=asyncio.Event)


class Groups:
    """Stands before a function that hands a record to a poll. A poll of precincts must go round it, since its
    outcome does not say which reports were repeats."""

    def __init__(self, submit: Callable[[str, bytes], Awaitable[Outcome]]) -> None:
        self._submit = submit
        #: The next group of each poll that has one under way.
        self._next: dict[str, _Group] = {}
        self._tasks: set[asyncio.Future[None]] = set()

    async def submit(self, poll_id: str, record: bytes) -> Outcome:
        """As the function. The events that a group brings about are in the outcome of its last batch."""
        ballots = strict_ballots(record) if len(record) <= _SMALL_BYTES else None
        if not ballots or len(ballots) > MAX_LISTED_REFUSALS:
            if poll_id not in self._next:
                return await self._submit(poll_id, record)
            self._start(self._send(poll_id, self._take(poll_id)))
            return await asyncio.ensure_future(self._submit(poll_id, record))
        if (group := self._next.get(poll_id)) is None:
            group = self._next[poll_id] = _Group()
            self._start(self._keep_sending(poll_id))
        elif (
            group.size + len(record) > _GROUP_BYTES or len(group.ballots) + len(ballots) > MAX_LISTED_REFUSALS
        ):
            self._start(self._send(poll_id, self._take(poll_id)))
            group = self._next[poll_id]
        group.starts.append(len(group.ballots))
        group.answers.append(asyncio.get_running_loop().create_future())
        group.ballots += ballots
        group.size += len(record)
        if len(group.answers) == group.expected:
            group.complete.set()
        return await group.answers[-1]

    def _take(self, poll_id: str) -> _Group:
        group, self._next[poll_id] = self._next[poll_id], _Group()
        group.complete.set()
        return group

    def _start(self, sending: Awaitable[None]) -> asyncio.Future[None]:
        """Tasks begin in the order in which they are made, which keeps the records in theirs."""
        self._tasks.add(task := asyncio.ensure_future(sending))
        task.add_done_callback(self._tasks.discard)
        return task

    async def _keep_sending(self, poll_id: str) -> None:
        try:
            while self._next[poll_id].answers:
                await self._start(self._send(poll_id, group := self._take(poll_id)))
                if len(group.answers) > 1:
                    following = self._next[poll_id]
                    following.expected = len(following.answers) + len(group.answers)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_LINGER_SECONDS):
                            await following.complete.wait()
        finally:
            for answer in self._next.pop(poll_id).answers:
                answer.cancel()

    async def _send(self, poll_id: str, group: _Group) -> None:
        if not group.answers:
            return
        try:
            outcome = await self._submit(poll_id, array_record(b"[%b]" % b",".join(group.ballots)))
            for answer, own in zip(group.answers, _split(outcome, group), strict=True):
                if not answer.done():
                    answer.set_result(own)
        except Exception as error:
            for answer in group.answers:
                if not answer.done():
                    answer.set_exception(error)
        finally:
            for answer in group.answers:
                answer.cancel()


def _split(whole: Outcome, group: _Group) -> list[Outcome]:
    starts = group.starts
    ends = [*starts[1:], len(group.ballots)]
    parts = [Outcome(end - start) for start, end in zip(starts, ends, strict=True)]

    def each(refusals: Sequence[Refusal]) -> Iterator[tuple[Outcome, Refusal]]:
        for one in refusals:
            sender = bisect_right(starts, one.index) - 1
            yield parts[sender], Refusal(one.index - starts[sender], one.reason, one.code)

    for part, refusal in each(whole.refused):
        part.accepted -= 1
        part.refused.append(refusal)
        part.refused_by_code[refusal.code] += 1
    for part, refusal in each(whole.unapplied):
        part.unapplied.append(refusal)
    for index in whole.repeated_ids:
        part = parts[bisect_right(starts, index) - 1]
        part.accepted -= 1
        part.duplicates += 1
    parts[-1].events = whole.events
    return parts
