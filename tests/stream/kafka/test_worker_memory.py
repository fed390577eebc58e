"""A worker with too little memory for its topics."""

from monitor import Poll
from tests.service import NAMES, rankings
from tests.stream.kafka.cluster import poll_on

MANY = [*NAMES, *map(str, range(97))]


async def test_overfilled_topics_neither_stop_a_worker_nor_lose_a_ballot(cluster):
    polls, ballots = [poll_on(0, f"p{n}") for n in range(5)], rankings(6)
    worker = await cluster.worker()
    for poll_id in polls[:4]:
        await cluster.send(poll_id, {"open": {"candidates": MANY}}, *ballots[:3])
    await cluster.saved()
    await worker.stop()
    await cluster.send(polls[4], {"open": {"candidates": MANY}}, *ballots[:3])
    for poll_id in polls:
        await cluster.send(poll_id, *ballots[3:])

    worker = await cluster.worker("--memory", 190)
    assert worker.said.count("waits for memory") >= 2
    status, problem = await worker.call("PUT", "/polls/more", {"candidates": MANY})
    assert (status, problem["code"]) == (429, "too_many_polls")
    small = poll_on(0, "small")
    await cluster.send(small, {"open": {"candidates": NAMES}}, *ballots)
    await worker.has_received(small, 6)
    assert (await worker.metrics())["consumer_lag",] >= 7

    for poll_id in polls:
        await worker.has_received(poll_id, 6)
        poll = Poll(MANY, id=poll_id)
        poll.extend(ballots)
        assert await worker.get(f"/polls/{poll_id}") == poll.result()
        await worker.call("POST", f"/polls/{poll_id}/close")
        assert (await worker.call("DELETE", f"/polls/{poll_id}"))[0] == 204
    await cluster.saved()
