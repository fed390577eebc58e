"""Polls that are fed to a cluster, with a note of what Kafka acknowledged, to compare with the library."""

import asyncio
from contextlib import asynccontextmanager
from itertools import cycle, islice

from monitor import Poll
from tests.service import NAMES, rankings
from tests.stream.kafka.cluster import PARTITIONS, poll_on, until

#: A background load stops after this many rounds, whatever the test is doing.
_MAX_ROUNDS = 3000


def anonymous(count, seed=0, lead=0.3):
    """Ballots without ids, so that one which is applied twice shows."""
    return [{"ranking": one["ranking"]} for one in rankings(count, seed, lead)]


def expected(poll_id, ballots, settings):
    """The result and the events that the library gives for a poll that is then closed."""
    poll = Poll(id=poll_id, **settings)
    poll.extend(ballots)
    poll.close()
    return poll.result(), [dict(event) for event in poll.events]


async def check(cluster, worker, polls):
    """Closes polls, given as {id: (ballots, settings)}, and compares them with the library's.

    A refused record behind each close marks the end, so a count on its way past the right one cannot pass.
    """
    ends = set()
    for poll_id in polls:
        end = await cluster.send(poll_id, {"close": {}}, b"the end")
        ends.add((end.partition, end.offset))

    async def all_applied():
        return ends <= {(one["partition"], one["offset"]) for one in await cluster.refused(len(ends))}

    await until(all_applied, "every record has been applied")
    wanted = {poll_id: expected(poll_id, *given) for poll_id, given in polls.items()}
    seen = {}

    async def agree():
        events = await cluster.events()
        for poll_id in polls:
            seen[poll_id] = (await worker.call("GET", f"/polls/{poll_id}"))[1], events.get(poll_id)
        return seen == wanted

    try:
        await until(agree, "the polls agree with the library", 30)
    finally:
        for poll_id, (result, events) in seen.items():
            assert result == wanted[poll_id][0]
            assert events == wanted[poll_id][1]
    for poll_id, (_, events) in wanted.items():
        assert await worker.get(f"/polls/{poll_id}/events") == events


class Election:
    """Two polls on each partition: a race that is decided on the way, and a tie that stays open.

    The tie's e-values depend on every ballot and on their order. Only the first race has ballot ids.
    """

    def __init__(self, cluster):
        self._cluster = cluster
        self._voters, self.settings, self.sent = {}, {}, {}
        for number in range(PARTITIONS):
            draw = anonymous if number else rankings
            self._add(poll_on(number, "race"), draw(3000, number, 0.3 / (1 + number)), alpha=0.05)
            self._add(poll_on(number, "tie"), anonymous(3000, 10 + number, 0), alpha=1e-100)
        self.polls = set(self.sent)
        self._one_at_a_time = asyncio.Lock()  # Or `sent` might not have the order of the log.

    def _add(self, poll_id, ballots, alpha):
        self._voters[poll_id] = (
            {**one, "id": n} if "id" in one else one for n, one in enumerate(cycle(ballots))
        )
        self.settings[poll_id] = {"candidates": NAMES, "alpha": alpha}
        self.sent[poll_id] = []

    async def open(self):
        for poll_id, settings in self.settings.items():
            await self._cluster.send(poll_id, {"open": settings})
        return self

    async def vote(self, count, singles=3, polls=None):
        """Gives each poll `count` ballots: a few in a record each, and the rest in batches."""

        async def vote(poll_id):
            ballots = list(islice(self._voters[poll_id], count))
            batches = [{"ballots": ballots[start : start + 50]} for start in range(singles, count, 50)]
            await self._cluster.send(poll_id, *ballots[:singles], *batches)
            self.sent[poll_id] += ballots

        async with self._one_at_a_time:
            await asyncio.gather(*map(vote, polls or self.sent))

    @asynccontextmanager
    async def voting(self):
        """Keeps ballots coming while the body runs."""
        done = asyncio.Event()

        async def load():
            for _ in range(_MAX_ROUNDS):
                if done.is_set():
                    return
                await self.vote(8, singles=2)
                await asyncio.sleep(0.1)

        task = asyncio.create_task(load())
        try:
            yield
        except BaseException:
            task.cancel()
            raise
        done.set()
        await task

    async def counted(self, worker, polls=None):
        """Waits until the worker shows every ballot that has been sent so far."""
        for poll_id, count in [(poll_id, len(self.sent[poll_id])) for poll_id in polls or self.sent]:
            await worker.has_received(poll_id, count)

    async def check(self, worker):
        polls = {poll_id: (self.sent[poll_id], self.settings[poll_id]) for poll_id in self.sent}
        await check(self._cluster, worker, polls)
