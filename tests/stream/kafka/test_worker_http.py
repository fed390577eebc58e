"""The HTTP routes of a worker, and the records that they lead to."""

import asyncio
import json

from jsonschema import Draft202012Validator

from schemas import generate
from tests.service import NAMES, SLOW, rankings
from tests.stream.kafka.cluster import partition_of, poll_on, until
from tests.stream.kafka.election import anonymous, check, expected

SETTINGS = {"candidates": NAMES}
SCHEMAS = {"ballots": "record", "events": "event", "refused": "refused", "state": "piece", "views": "piece"}

LATE_VIEWS = """
import asyncio
from monitor.stream.kafka.poll_queue import PollQueue
publish = PollQueue._publish
async def late(queue):
    await asyncio.sleep(0.7)
    await publish(queue)
PollQueue._publish = late
"""


async def test_the_write_routes_do_not_depend_on_which_worker_owns_the_poll(cluster):
    workers = cluster.launch(), cluster.launch()
    probes = [poll_on(number, "probe") for number in range(cluster.partitions)]
    for poll_id in probes:
        assert (await (await workers[0].ready()).call("PUT", f"/polls/{poll_id}", SETTINGS))[0] == 201
    halves = [await worker.owns(lambda owned: len(owned) == len(probes) // 2) for worker in workers]
    home = partition_of(min(halves[0]))
    ballots = anonymous(60)

    for stem, (worker, other) in {"own": workers, "other": workers[::-1]}.items():
        poll_id = poll_on(home, stem)
        path = f"/polls/{poll_id}"

        async def refusal(*request, worker=worker, **keywords):
            status, body = await worker.call(*request, **keywords)
            return status, body["code"]

        assert await refusal("POST", f"{path}/ballots", ballots) == (404, "unknown_poll")
        assert await refusal("PUT", path, {"candidates": ["Alder"] * 2}) == (400, "bad_settings")
        assert (await worker.call("PUT", path, SETTINGS))[0] == 201
        assert (await other.call("PUT", path, SETTINGS))[0] == 200
        assert await refusal("PUT", path, SETTINGS | {"rule": "borda"}) == (409, "conflict")
        assert await refusal("DELETE", path) == (409, "conflict")
        assert await refusal("POST", f"{path}/ballots", data="[{") == (400, "bad_json")

        assert (await worker.call("POST", f"{path}/ballots", ballots[0]))[1]["accepted"] == 1
        assert (await other.call("POST", f"{path}/ballots", ballots[1:30]))[1]["accepted"] == 29
        lines = "\n".join(["{not JSON", *map(json.dumps, ballots[30:])])
        assert (await worker.call("POST", f"{path}/ballots", data=lines))[0] == 200

        result, events = expected(poll_id, ballots, SETTINGS)
        assert await worker.call("POST", f"{path}/close") == (200, result)
        assert await worker.get(f"{path}/events") == (await cluster.events())[poll_id] == events
        assert (await worker.call("DELETE", path))[0] == 204
        assert await refusal("GET", path) == (404, "retired_poll")
        assert await refusal("PUT", path, SETTINGS) == (409, "conflict")
        assert await refusal("POST", f"{path}/ballots", ballots) == (404, "retired_poll")
        assert [one["poll"] for one in await worker.get("/polls")] == sorted(probes)
        assert poll_id not in await workers[0].owned()


async def test_a_poll_whose_end_was_announced_is_not_too_open_to_delete(cluster):
    worker = await cluster.worker(prelude=LATE_VIEWS)
    await worker.call("PUT", "/polls/p", SETTINGS)
    await cluster.send("p", {"close": {}})

    async def announced():
        return (await cluster.events())["p"][-1]["type"] == "undecided"

    await until(announced, "the end is on the events topic")
    assert (await worker.call("DELETE", "/polls/p"))[0] == 204


async def test_of_two_rival_opens_only_one_succeeds(cluster):
    worker = await cluster.worker()
    rivals = [SETTINGS | {"rule": rule} for rule in ("borda", "condorcet")]
    answers = await asyncio.gather(*(worker.call("PUT", "/polls/p", settings) for settings in rivals))
    statuses = [status for status, _ in answers]
    assert sorted(statuses) == [201, 409]
    assert (await worker.get("/polls/p"))["rule"] == rivals[statuses.index(201)]["rule"]


async def test_a_request_over_the_record_limit_is_not_lost_when_its_worker_dies_on_answering(cluster):
    worker = await cluster.worker()
    ballots = anonymous(1000) * 30
    assert len(json.dumps(ballots)) > 1 << 20
    await worker.call("PUT", "/polls/p", SETTINGS)
    status, reply = await worker.call("POST", "/polls/p/ballots", ballots)
    worker.kill()
    assert (status, reply["accepted"]) == (200, len(ballots))
    await check(cluster, cluster.launch(), {"p": (ballots, SETTINGS)})


async def test_a_slow_poll_freezes_neither_the_probes_nor_another_poll(cluster):
    worker = await cluster.worker(prelude=SLOW)
    slow = [poll_on(number, "slow") for number in range(cluster.partitions)]
    minutes_of_work = {"ballots": [{"ranking": NAMES}] * 15_000}
    for poll_id in slow:
        await cluster.send(poll_id, {"open": SETTINGS})
        await worker.has_received(poll_id, 0)
        await cluster.send(poll_id, minutes_of_work)

    ballots = anonymous(600)
    await cluster.send("p", {"open": SETTINGS}, {"ballots": ballots})
    await check(cluster, worker, {"p": (ballots, SETTINGS)})
    assert await worker.get("/healthz") == {"status": "ok"}
    assert (await worker.metrics())["consumer_lag",] >= len(slow)
    assert [await worker.received(poll_id) for poll_id in slow] == [0] * len(slow)
    await worker.stop()


async def test_real_traffic_does_not_break_the_schemas(cluster):
    worker = await cluster.worker()
    await cluster.send("p", {"ranking": NAMES})
    await cluster.send(None, {"ranking": NAMES})
    await worker.call("PUT", "/polls/p", SETTINGS | {"prior": anonymous(3)})
    await worker.call("POST", "/polls/p/ballots", [*rankings(500), {"ranking": ["Oak"]}])
    await worker.call("POST", "/polls/p/ballots", data="\n".join(map(json.dumps, anonymous(5))))
    await worker.call("POST", "/polls/p/ballots", {"winner": "Alder", "loser": "Birch"})
    await worker.call("POST", "/polls/p/close")
    await cluster.saved()
    await worker.call("DELETE", "/polls/p")
    await worker.stop()

    for topic, name in SCHEMAS.items():
        schema = Draft202012Validator(json.loads((generate.FOLDER / f"{name}.schema.json").read_bytes()))
        values = [json.loads(one.value) for one in await cluster.records(topic) if one.value is not None]
        assert values, f"nothing was written to {topic}"
        for value in values:
            schema.validate(value)
        assert not schema.is_valid({"unheard": "of"})
