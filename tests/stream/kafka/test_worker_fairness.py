"""A busy poll beside a quiet one. `benchmarks/fairness.py` has the timing."""

import json

from tests.service import NAMES
from tests.stream.kafka.cluster import poll_on, until
from tests.stream.kafka.election import anonymous, check

#: A tie's e-values depend on every ballot and on their order.
TIE = {"candidates": NAMES, "alpha": 1e-100}
LITTLE_MEMORY = """
from monitor.stream.kafka import backlog
backlog._SHARED_BYTES, backlog._MOST_BYTES = 20_000, 80_000
"""
#: The busy polls count nothing after their `open`.
STUCK = """
import asyncio
from monitor.stream.kafka.poll_queue import PollQueue
apply = PollQueue._apply
async def apply_unless_busy(queue):
    if queue.processor.poll and queue.processor.poll_id.startswith("busy"):
        await asyncio.Event().wait()
    return await apply(queue)
PollQueue._apply = apply_unless_busy
"""


async def test_a_quiet_poll_overtakes_busy_ones_and_they_lose_no_ballot(cluster):
    worker = await cluster.worker(prelude=LITTLE_MEMORY + STUCK)
    quiet, *busy = (poll_on(0, stem) for stem in ("quiet", "busy-a", "busy-b"))
    ballots = {poll: anonymous(3000, seed, 0) for seed, poll in enumerate(busy)} | {quiet: anonymous(60)}
    for poll in ballots:
        await worker.call("PUT", f"/polls/{poll}", TIE)
    assert len(json.dumps(ballots[busy[0]])) > 80_000

    async def send(start, stop):
        """Each busy poll has stretches of its own, so that their records lie unevenly."""
        for step in range(start, stop):
            await cluster.send(
                busy[0],
                *({"ballots": ballots[busy[0]][n : n + 25]} for n in range(100 * step, 100 * step + 100, 25)),
            )
            if step % 5 == 4:
                await cluster.send(busy[1], *ballots[busy[1]][100 * (step - 4) : 100 * (step + 1)])
            await cluster.send(quiet, *ballots[quiet][2 * step : 2 * step + 2])

    await send(0, 20)
    await worker.has_received(quiet, 40)
    assert [await worker.received(poll) for poll in busy] == [0, 0]
    assert (await worker.metrics())["consumer_lag",] == 80 + 2000
    worker.kill()

    # The next worker goes back for what it leaves, while more arrives.
    worker = await cluster.worker(prelude=LITTLE_MEMORY)
    await send(20, 30)
    await check(cluster, worker, {poll: (some, TIE) for poll, some in ballots.items()})


async def test_the_cursor_does_not_pass_records_that_were_left_on_the_topic(cluster):
    never_back = "import asyncio; backlog.Backlog.run = lambda _: asyncio.Event().wait()\n"
    hasty = "from monitor.stream.kafka import partition; partition._SAVE_SECONDS = 0"
    worker = await cluster.worker(prelude=LITTLE_MEMORY + never_back + hasty)
    ballots = anonymous(1500, lead=0)
    await worker.call("PUT", "/polls/p", TIE)
    last = await cluster.send("p", *ballots)

    async def saved_all_that_it_took():
        taken = await worker.received("p")
        cursors = [json.loads(one.value) for one in await cluster.records("state") if one.key == b"cursor/0"]
        lag = (await worker.metrics())["consumer_lag",]
        return taken + lag == len(ballots) and cursors and cursors[-1]["position"] > taken > 0 and cursors[-1]

    assert (await until(saved_all_that_it_took, "the cursor has moved"))["position"] < last.offset
    await worker.stop()
    await check(cluster, cluster.launch(), {"p": (ballots, TIE)})
