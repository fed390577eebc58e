"""Ballots on somebody else's topic, and on the wrong partition of ours, from librdkafka as it comes."""

import asyncio
import base64
import json
import signal
import subprocess
import sys
import time
import zlib
from collections import Counter
from pathlib import Path

import aiokafka.client
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete
from confluent_kafka import Producer

from monitor import Poll
from monitor.poll.verification import verify
from monitor.stream.kafka.intake.progress import MAX_BEHIND
from monitor.stream.kafka.internals import never_create
from monitor.stream.records import open_record
from tests.kafka import read_topic
from tests.service import NAMES, command, environment
from tests.stream.kafka.cluster import PARTITIONS, partition_of, until
from tests.stream.kafka.election import anonymous, check

TIE = {"candidates": NAMES, "alpha": 1e-100}
FRAME = b"\0\0\0\0\7"

#: Run in a worker, this holds up the first write for one poll, and tells when the Faust agent's records are used.
WATCHED = """
import asyncio
from monitor.stream.kafka.intake import forwarder, source
from monitor.stream.kafka.passing import Parcel
deliver, take, delays = Parcel.deliver, source.Offered.take, {"keyed": 1.5}
forwarder._WRITE_SECONDS = 0.5
async def slowly(parcel, poll_id):
    await asyncio.sleep(delays.pop(poll_id, 0))
    await deliver(parcel, poll_id)
def telling(*arguments):
    if records := take(*arguments):
        print("From the agent", flush=True)
    return records
Parcel.deliver, source.Offered.take = slowly, telling
"""


class Stranger:
    """A topic, and librdkafka's producer with its default settings unless others are given."""

    def __init__(self, cluster, topic, **settings):
        self.cluster, self.topic = cluster, topic
        self.producer = Producer({"bootstrap.servers": cluster.bootstrap, **settings})

    async def create(self, partitions):
        async with self.cluster.admin() as admin:

            async def created():
                return not (await admin.create_topics([NewTopic(self.topic, partitions, 1)])).topic_errors[0][
                    1
                ]

            await until(created, "the topic is made")
        return self

    async def send(self, values, key=None, **options):
        """Gives the partition and the offset of each value."""
        places = {}
        for n, value in enumerate(values):
            self.producer.produce(
                self.topic,
                value if value is None or isinstance(value, bytes) else json.dumps(value),
                key(n) if callable(key) else key,
                on_delivery=lambda error, sent, n=n: places.update(
                    {n: error or (sent.partition(), sent.offset())}
                ),
                **{name: option(n) if callable(option) else option for name, option in options.items()},
            )
        assert await asyncio.to_thread(self.producer.flush, 60) == 0
        assert all(isinstance(place, tuple) for place in places.values()), places
        return [places[n] for n in range(len(values))]


def astray(stem, count=1):
    """Poll ids that librdkafka's CRC-32 puts on another partition than their own."""
    names = (f"{stem}-{n}" for n in range(1000))
    return [one for one in names if zlib.crc32(one.encode()) % PARTITIONS != partition_of(one)][:count]


def framed(value):
    return FRAME + json.dumps(value).encode()


async def exported(worker, poll_id):
    _, text = await worker.call("GET", f"/polls/{poll_id}/ballots?all=true", as_text=True)
    return list(map(json.loads, text.splitlines()))


async def start_afresh(cluster, *options):
    """A worker that has nothing but the logs."""
    for worker in cluster.workers:
        worker.kill()
    for topic in ("state", "views"):
        await cluster.empty_compacted(topic)
    return await cluster.worker(*options)


async def test_an_intake_takes_a_topic_as_it_is_and_our_own_topic_is_enough_for_a_replay(cluster):
    mixed = await Stranger(cluster, f"{cluster.prefix}-mixed").create(3)
    solo = Stranger(cluster, f"{cluster.prefix}-solo")
    early, late, keyed, lone = (anonymous(900, seed, 0.05) for seed in range(4))
    await mixed.send([{"poll": "early", "ranking": NAMES[::-1]}] * 50, partition=0)
    async with cluster.admin() as admin:
        await admin.delete_records({TopicPartition(mixed.topic, 0): RecordsToDelete(50)})
    now = int(1000 * time.time())
    # The partition follows the answer, so only the timestamps tell the order in which they were cast.
    await mixed.send(
        [one | {"poll": "early", "seen": {"on": ["phone"]}, "winner": None} for one in early],
        key="voter",
        partition=lambda n: NAMES.index(early[n]["ranking"][0]) % 3,
        timestamp=lambda n: now - 5000 + n,
    )
    await mixed.send(anonymous(MAX_BEHIND + 50), key=lambda n: f"junk-{n}", timestamp=now)
    await mixed.send(list(map(framed, late)), key="late", timestamp=now + 1)

    worker = cluster.launch("--intake", mixed.topic, "--intake", f"{solo.topic}:solo", prelude=WATCHED)
    assert "does not exist" in await worker.has_trouble("intake")
    await solo.create(1)
    await worker.ready()

    async def has_read_all():
        gauges = await worker.metrics()
        return (gauges["intake_unopened_polls",], gauges["consumer_lag",]) == (MAX_BEHIND, 0)

    await until(has_read_all, "the ballots wait for their polls")
    assert "'early', which wait until it is opened" in worker.said
    assert await cluster.records("ballots") == []
    for poll_id in ("early", "late", "keyed", "solo", "gone"):
        assert (await worker.call("PUT", f"/polls/{poll_id}", TIE))[0] == 201
    await worker.call("POST", "/polls/gone/close")
    assert (await worker.call("DELETE", "/polls/gone"))[0] == 204

    bad = [
        # The key, the value, the code, and words of the reason.
        ("keyed", FRAME + b"\x0aAlder\x0aBirch", "unsupported", "Avro"),
        ("keyed", FRAME + b"\x00\x0a\x05Alder", "unsupported", "Protobuf"),
        ("keyed", b"\x0a\x05Alder\x12\x05Birch", "bad_json", "Protobuf"),
        ("keyed", None, "null_value", "value"),
        ("keyed", b'{"close": {}}', "malformed", "no ballot"),
        ("keyed", b'{"ranking":%b}' % (b"[" * 31 + b"]" * 31), "too_deep", "nested"),
        ("keyed", b'{"ranking":["Oak"]}', "unknown_candidate", "'Oak'"),
        ("gone", b'{"ranking":["Elm"]}', "retired_poll", "deleted"),
        (None, b'{"ranking":["Elm"]}', "missing_key", "TOPIC:POLL"),
        (b"\xff", b'{"ranking":["Elm"]}', "bad_key", "key"),
    ]
    await mixed.send([*keyed[:100], keyed[100:200], {"ballots": keyed[200:300], "app": 1}], key="keyed")
    places = await mixed.send([one[1] for one in bad], key=lambda n: bad[n][0])
    refused = {(one["partition"], one["offset"]): one for one in await cluster.refused(len(bad))}
    for place, (_, value, code, words) in zip(places, bad, strict=True):
        one = refused.pop(place)
        assert (one["topic"], one["code"]) == (mixed.topic, code)
        assert words in one["reason"]
        assert value == (one["value"] and base64.b64decode(one["value"]))
    assert not refused

    careful = Stranger(cluster, mixed.topic, **{"transactional.id": cluster.prefix})
    await asyncio.to_thread(careful.producer.init_transactions)
    for some, end in (
        (late, careful.producer.abort_transaction),
        (keyed[300:], careful.producer.commit_transaction),
    ):
        careful.producer.begin_transaction()
        await careful.send(some, key="keyed")
        await asyncio.to_thread(end)

    # Made anew, the topic has the same offsets for other ballots. Then it gains a partition.
    await solo.send(lone[:200])
    await worker.has_received("solo", 200)
    async with cluster.admin() as admin:
        await admin.delete_topics([solo.topic])
        solo = await Stranger(cluster, solo.topic).create(1)
        await solo.send([one | {"poll": "keyed"} for one in lone[200:600]], key="late")
        await worker.has_received("solo", 600)
        await admin.create_partitions({solo.topic: NewPartitions(2)})
        await until(
            lambda: len(solo.producer.list_topics(solo.topic).topics[solo.topic].partitions) == 2, "grown"
        )
    await solo.send(lone[600:], partition=1)

    polls = {"early": early, "late": late, "keyed": keyed, "solo": lone}
    for poll_id, ballots in polls.items():
        await worker.has_received(poll_id, len(ballots))
        assert await exported(worker, poll_id) == ballots
    assert "From the agent" in worker.said
    assert verify(await worker.get("/polls/early/certificate"), early)
    assert len(await read_topic(cluster.bootstrap, solo.topic)) == 700
    async with cluster.admin() as admin:
        await admin.delete_topics([mixed.topic, solo.topic])
    await check(
        cluster, await start_afresh(cluster), {name: (ballots, TIE) for name, ballots in polls.items()}
    )


async def test_ballots_without_ids_count_once_across_a_pause_a_rebalance_and_a_kill(cluster):
    votes = await Stranger(cluster, f"{cluster.prefix}-votes").create(3)
    own, (stray,) = Stranger(cluster, cluster.topic("ballots")), astray("p")
    options = "--intake", f"{votes.topic}:p", "--session-timeout", 2
    first = await cluster.worker(*options)
    await cluster.send("p", {"open": TIE})
    await own.send([{"open": TIE}], key=stray)
    ballots, sent, done = anonymous(40_000, lead=0), 0, asyncio.Event()

    async def vote():
        nonlocal sent
        while not done.is_set() and sent < len(ballots):
            some = ballots[sent : sent + 10]
            await votes.send(some, partition=lambda n: n % 3)
            await own.send(some, key=stray)
            sent += len(some)
            await asyncio.sleep(0.05)

    async def is_counting(worker):
        for poll_id in ("p", stray):
            await worker.has_received(poll_id, min(sent + 20, len(ballots)))

    voting = asyncio.create_task(vote())
    try:
        await is_counting(first)
        first.process.send_signal(signal.SIGSTOP)
        second = cluster.launch(*options)
        await is_counting(second)
        first.process.send_signal(signal.SIGCONT)
        await is_counting(await first.ready())
        second.kill()
        await is_counting(first)
    finally:
        done.set()
        await voting
    await first.has_received("p", sent)
    first.kill()

    # Retention takes some records while no worker is up.
    lost = await votes.send([{"ranking": NAMES}] * 5, partition=0)
    async with cluster.admin() as admin:
        await admin.delete_records({TopicPartition(votes.topic, 0): RecordsToDelete(lost[-1][1] + 1)})
    third = await cluster.worker(*options)
    (missed,) = await cluster.refused(1)
    assert (missed["code"], missed["topic"], missed["partition"]) == ("missed", votes.topic, 0)
    assert f"to {lost[-1][1]} of partition 0" in missed["reason"]

    await votes.send(ballots[sent : sent + 1], partition=0)
    await third.has_received("p", sent + 1)
    counted = await exported(third, "p")
    assert Counter(map(str, counted)) == Counter(map(str, ballots[: sent + 1]))
    await check(cluster, third, {"p": (counted, TIE), stray: (ballots[:sent], TIE)})
    passed = [json.loads(one.value) for one in await cluster.records("ballots") if b'{"from"' in one.value]
    assert sum(len(one.get("ballots", ())) for one in passed) > 2 * sent + 1, "nothing was passed on twice"


async def test_librdkafkas_default_partitioner_works_and_what_was_refused_stays_refused(cluster):
    worker, own = await cluster.worker(), Stranger(cluster, cluster.topic("ballots"))
    polls = {f"poll-{n}": anonymous(200, n) for n in range(8)}
    settings = {"candidates": NAMES}
    for poll_id, ballots in polls.items():
        lines = "\n".join(map(json.dumps, ballots[150:]))
        records = [framed({"open": settings}), *ballots[:50], *map(framed, ballots[50:100])]
        await own.send(
            [*records, {"ballots": ballots[100:150]}, {"lines": lines}, {"close": {}}], key=poll_id
        )
    gone, hasty, old, reopened, restored = astray("odd", 5)
    await own.send([{"open": settings}, {"close": {}}, {"delete": {}}], key=gone)
    await cluster.send(old, open_record(Poll(NAMES, method_version=1, edition=1).settings))
    await worker.has_received(old, 0)
    ballot = {"ranking": NAMES}
    places = [
        *await own.send([ballot], key=gone),
        *await own.send([ballot, b"{", {"lines": "{"}], key=hasty),
        *await own.send([ballot], key=old),
    ]
    refused = {(one["partition"], one["offset"]): one["code"] for one in await cluster.refused(len(places))}
    codes = ["retired_poll", "unknown_poll", "bad_json", "bad_json", "wrong_partition"]
    assert refused == dict(zip(places, codes, strict=True))
    assert (await worker.call("PUT", f"/polls/{hasty}", settings))[0] == 201

    # As release 0.1 left it: a record and its refusal. The poll is opened after the upgrade.
    worker.kill()
    ((partition, offset),) = await own.send([ballot], key=reopened)
    entry = {"id": f"{partition}:{offset}", "poll": reopened, "code": "wrong_partition", "reason": "murmur2"}
    entry |= {"partition": partition, "offset": offset, "value": ""}
    producer = await cluster.producer()
    await producer.send_and_wait(cluster.topic("refused"), json.dumps(entry).encode(), reopened.encode())
    await cluster.send(reopened, {"open": settings})

    # As a backup has it whose partitions were not copied at one moment: the poll has more than the other holds.
    ((partition, offset),) = await own.send([ballot], key=restored)
    source = {"version": 1, "places": [[partition, offset + n, 0] for n in (0, 99)], "topic_id": "earlier"}
    await cluster.send(restored, {"open": settings}, {"from": source, "ballots": [ballot] * 2})

    worker = await start_afresh(cluster)
    wanted = {name: (ballots, settings) for name, ballots in polls.items()}
    for poll_id, before in ((hasty, []), (reopened, []), (restored, [ballot] * 2)):
        await own.send([{"ranking": ["Elm"]}], key=poll_id)
        await worker.has_received(poll_id, len(before) + 1)
        wanted[poll_id] = [*before, {"ranking": ["Elm"]}], settings
    await check(cluster, worker, wanted)
    assert (await worker.received(old), await worker.received(gone)) == (0, -1)


SLOW_OWNER = """
import asyncio
from monitor.stream.kafka.poll_queue import PollQueue
step = PollQueue.step
async def slowly(queue):
    await asyncio.sleep(0.5 * bool(queue.records and queue.view))
    return await step(queue)
PollQueue.step = slowly
"""


async def test_single_ballots_share_records_and_an_export_waits_for_a_worker_that_lags(cluster):
    worker, ballots = await cluster.worker(prelude=SLOW_OWNER), anonymous(100)
    await worker.call("PUT", "/polls/p", TIE)
    sent = [*ballots[:25], {"ranking": ["Oak"]}, *ballots[25:50]]
    replies = await asyncio.gather(*(worker.call("POST", "/polls/p/ballots", one) for one in sent))
    assert [reply["accepted"] for _, reply in replies] == [1] * 25 + [0] + [1] * 25
    assert replies[25][1]["refused"][0]["index"] == 0
    records = [json.loads(one.value) for one in await cluster.records("ballots")][1:]
    assert sum(len(one["ballots"]) for one in records) == len(sent) > 2 * len(records)
    await worker.has_received("p", 50)
    await cluster.send("p", {"ballots": ballots[50:]})
    assert (await exported(worker, "p"))[50:] == ballots[50:]

    # This worker has no token, and so shows a private poll to nobody.
    arguments = "--kafka", cluster.bootstrap, "--topic-prefix", cluster.prefix, "--private"
    ran = await asyncio.to_thread(command, "open", "--poll", "secret", "--candidates", "A,B", *arguments)
    assert (ran.returncode, "BALLOT_MONITOR_TOKEN" in ran.stderr) == (0, True)
    assert (await worker.call("GET", "/polls/secret"))[0] == 401
    assert "secret" not in str(await worker.get("/polls")) + await worker.get("/metrics")


def test_no_client_has_an_intakes_topic_created(monkeypatch):
    monkeypatch.setattr(aiokafka.client, "MetadataRequest", aiokafka.client.MetadataRequest)
    never_create("theirs")
    asked = [aiokafka.client.MetadataRequest([topic]).prepare({3: (0, 12)}) for topic in ("theirs", "ours")]
    assert [one.allow_auto_topic_creation for one in asked] == [False, True]


def test_the_demo_shows_the_events_up_to_the_verdict(broker):
    program = [sys.executable, "-m", "deploy.kafka.demo", "--kafka", broker.bootstrap]
    root = Path(__file__).parents[3]
    ran = subprocess.run(program, cwd=root, env=environment(), capture_output=True, text=True, timeout=180)
    assert ran.returncode == 0, ran.stderr
    events = list(map(json.loads, ran.stdout.splitlines()))
    assert (events[0]["type"], events[-1]["type"], events[-1]["candidate"]) == (
        "opened",
        "certified",
        "Birch",
    )
