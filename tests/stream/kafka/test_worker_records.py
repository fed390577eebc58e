"""What other people's producers put on the ballots topic."""

import base64
import json

from tests.service import NAMES, rankings
from tests.stream.kafka.cluster import PARTITIONS, partition_of, until
from tests.stream.kafka.election import anonymous, check

SETTINGS = {"candidates": NAMES}
OPEN = {"open": SETTINGS}
BALLOT = json.dumps({"ranking": NAMES}).encode()

UNRELIABLE = """
import itertools
from monitor.stream.kafka.partition import Partition
offer, faults = Partition.offer, itertools.cycle(["drop", "repeat", "behead"])
def unreliably(partition, run):
    for part in {"drop": [], "repeat": [run, run], "behead": [run[len(run) // 2 :]]}[next(faults)]:
        offer(partition, part)
Partition.offer = unreliably
"""
NO_READER = """
from monitor.stream.kafka.partition import Partition
assert Partition.reach
Partition.reach = lambda *_: None
"""


async def test_a_strangers_one_ballot_records_are_each_counted_once(cluster):
    worker = await cluster.worker()
    ballots = anonymous(3000, lead=0.1)
    await cluster.send("p", OPEN, *ballots)
    await check(cluster, worker, {"p": (ballots, SETTINGS)})


async def test_a_bad_record_neither_vanishes_nor_stops_its_partition(cluster):
    home = partition_of("p")
    bad = [
        # The key, the value, the partition, the code, and words of the reason.
        ("p", b"\xff\x00\xfe", home, "bad_json", "UTF-8"),
        ("p", b"", home, "bad_json", "JSON"),
        ("p", b"[1, 2]", home, "malformed", "object"),
        (None, BALLOT, home, "missing_key", "key"),
        (b"\xff\xfe", BALLOT, home, "bad_key", "key"),
        ("p", None, home, "null_value", "value"),
        ("nowhere", BALLOT, partition_of("nowhere"), "unknown_poll", "nowhere"),
        ("p", b'{"ranking": ["Brich"]}', home, "unknown_candidate", "'Birch'"),
        ("p", b"\0\0\0\0\7\x0aAlder", home, "unsupported", "Avro or Protobuf"),
        ("p", b"[1]", (home + 1) % PARTITIONS, "malformed", "object"),
        ("p", b'{"open": {"candidates": ["A", "B"]}}', home, "conflict", "other settings"),
        ("p", b"\xff" * 1_000_000, home, "bad_json", "UTF-8"),  # Too large for the broker once in base64.
    ]
    worker = await cluster.worker()
    ballots, places = anonymous(50 * len(bad)), []
    await cluster.send("p", OPEN)
    for number, (key, value, partition, _, _) in enumerate(bad):
        places.append(await cluster.send(key, value, partition=partition))
        await cluster.send("p", *ballots[50 * number : 50 * (number + 1)])

    refused = {(one["partition"], one["offset"]): one for one in await cluster.refused(len(bad))}
    assert len(refused) == len(bad)
    for place, (_, value, _, code, words) in zip(places, bad, strict=True):
        one = refused[place.partition, place.offset]
        assert one["code"] == code
        assert words in one["reason"]
        if value is None:
            assert one.get("value") is None
        elif len(value) < 1000:
            assert base64.b64decode(one["value"]) == value
        else:
            assert one["truncated"]
            assert value.startswith(base64.b64decode(one["value"]))
    counters = await worker.metrics()
    assert counters["refused_total", "missing_key"] == 1
    await check(cluster, worker, {"p": (ballots, SETTINGS)})


async def test_ballots_before_the_open_and_a_bad_one_in_a_batch_are_refused_visibly(cluster):
    worker = await cluster.worker()
    ballots = anonymous(500)
    early = await cluster.send("p", BALLOT, {"ballots": ballots[:5]})
    batch = await cluster.send("p", OPEN, {"ballots": [*ballots[:7], {"ranking": ["Oak"]}, *ballots[7:]]})
    assert [
        (one["poll"], one["offset"], one.get("index"), one["code"]) for one in await cluster.refused(3)
    ] == [
        ("p", early.offset - 1, None, "unknown_poll"),
        ("p", early.offset, None, "unknown_poll"),
        ("p", batch.offset, 7, "unknown_candidate"),
    ]
    await check(cluster, worker, {"p": (ballots, SETTINGS)})


async def test_an_aborted_transaction_is_counted_neither_live_nor_in_a_replay(cluster):
    worker = await cluster.worker()
    producer = await cluster.producer(transactional_id=cluster.prefix)
    ballots, against = anonymous(600), [{"ranking": NAMES[::-1]}] * 40

    async def commit_and_abort(part):
        async with producer.transaction():
            await cluster.send("p", *part, producer=producer)
        await producer.begin_transaction()
        await cluster.send("p", *against, producer=producer)
        await producer.abort_transaction()

    await cluster.send("p", OPEN)
    for start in (0, 100):
        await commit_and_abort(ballots[start : start + 100])
        await worker.has_received("p", start + 100)
    assert await worker.received("p") == 200
    await worker.stop()
    for start in (200, 300):
        await commit_and_abort(ballots[start : start + 100])

    # An unfinished transaction holds back what follows it, but must not hold up the takeover.
    await producer.begin_transaction()
    await cluster.send("p", *against, producer=producer)
    await cluster.send("p", *ballots[400:])
    worker = await cluster.worker()
    await worker.has_received("p", 400)
    assert await worker.received("p") == 400
    await producer.abort_transaction()
    await check(cluster, worker, {"p": (ballots, SETTINGS)})


async def test_resent_ids_are_counted_again_neither_by_the_worker_nor_by_its_successor(cluster):
    worker = await cluster.worker()
    ballots = rankings(900, lead=0.2)
    await cluster.send("p", OPEN, {"ballots": ballots[:300]}, *ballots[200:400], {"ballots": ballots[:600]})
    await worker.has_received("p", 600)
    assert (await worker.metrics())["duplicates_total",] == 500
    await cluster.saved()
    await worker.stop()
    await cluster.send("p", OPEN, {"ballots": ballots}, *ballots[::10])
    await check(cluster, cluster.launch(), {"p": (ballots, SETTINGS)})


async def test_records_that_faust_drops_or_repeats_change_no_count(cluster):
    worker = await cluster.worker(prelude=UNRELIABLE)
    ballots = anonymous(600)
    await cluster.send("p", OPEN)
    for start in range(0, len(ballots), 60):
        await cluster.send("p", *ballots[start : start + 60])
        await worker.has_received("p", start + 60)
    await check(cluster, worker, {"p": (ballots, SETTINGS)})


async def test_the_reader_does_not_hide_a_faust_agent_that_delivers_or_commits_nothing(cluster):
    worker = await cluster.worker(prelude=NO_READER)
    ballots = anonymous(600)
    await cluster.send("p", OPEN)
    for start in range(0, len(ballots), 200):
        last = await cluster.send("p", *ballots[start : start + 200])
        await worker.has_received("p", start + 200)

    async def committed():
        async with cluster.admin() as admin:
            offsets = await admin.list_consumer_group_offsets(cluster.prefix)
        return last.topic_partition in offsets and offsets[last.topic_partition].offset == last.offset + 1

    await until(committed, "the group's offset is at the end")
    await check(cluster, worker, {"p": (ballots, SETTINGS)})


async def test_a_strangers_open_gets_the_newest_versions_and_keeps_them_without_state_or_views(cluster):
    worker = await cluster.worker()
    ballot = {"ranking": NAMES[:1], "no_opinion": NAMES[1:2], "id": 1}
    await cluster.send("p", OPEN, ballot, ballot | {"ranking": []}, OPEN)
    assert [one["code"] for one in await cluster.refused(1)] == ["correction_not_applied"]
    await worker.has_received("p", 1)
    await worker.stop()
    for topic in ("state", "views"):
        await cluster.empty_compacted(topic)
    await (await cluster.worker()).has_received("p", 1)
