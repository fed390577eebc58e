"""Respondents' links and private polls, among several workers."""

import asyncio

from yarl import URL

from tests.service import NAMES, rankings
from tests.stream.kafka.cluster import until


async def test_a_link_from_one_worker_counts_once_on_any_until_the_close(cluster):
    workers = await asyncio.gather(cluster.worker(), cluster.worker())
    assert (await workers[0].call("PUT", "/polls/p", {"candidates": NAMES}))[0] == 201
    # Neither has a key yet, and both need one at the same moment.
    made = await asyncio.gather(*(one.call("POST", "/polls/p/invitations", {"count": 3}) for one in workers))
    *paths, late, unused = [URL(link).path for _, reply in made for link in reply["links"]]
    for number, path in enumerate(paths):
        for worker, name in zip(workers[:: (-1) ** number], ("Alder", "Elm"), strict=True):
            assert (await worker.call("POST", path, {"ranking": [name]}))[0] == 200
            assert "already answered" in await worker.get(path)
    await workers[0].call("POST", "/polls/p/ballots", rankings(200, lead=2))
    await workers[1].has_received("p", 204)
    assert (await workers[1].call("POST", late, {"ranking": ["Elm"]}))[1]["accepted"] == 1
    await workers[0].has_received("p", 205)

    await cluster.send("hush", {"open": {"candidates": ["Oak", "Yew"], "private": True}})

    async def hidden():
        return sum([(await one.metrics())["hidden_polls",] for one in workers])

    await until(hidden, "the private poll is counted")
    for worker in workers:
        await until(lambda worker=worker: answers(worker, "/polls/hush", 401), "its view has arrived")
        for path in ("/", "/polls", "/metrics"):
            assert "hush" not in str(await worker.get(path))
        worker.kill()

    heir = await cluster.worker()
    await heir.owns(lambda owned: "p" in owned)
    await until(lambda: says(heir, paths[0], "already answered"), "the new owner knows the link")
    result = (await heir.call("POST", "/polls/p/close"))[1]
    assert (result["status"], result["ballots"] + result["late"]) == ("certified", 205)
    assert (await heir.call("POST", unused, {"ranking": ["Elm"]}))[0] == 410
    for topic in ("ballots", "refused", "events"):
        assert not any(paths[0][16:40].encode() in one.value for one in await cluster.records(topic))


async def answers(worker, path, status):
    return (await worker.call("GET", path))[0] == status


async def says(worker, path, words):
    return words in (await worker.call("GET", path))[1]
