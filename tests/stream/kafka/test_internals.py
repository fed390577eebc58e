"""The private parts of Faust, aiokafka and mode that `internals.py` relies on.

When a digest differs, read the part's new source beside `internals.py`, run the tests on Kafka, and then note
the new digest here.
"""

import ast
import inspect
import pkgutil
import zlib
from pathlib import Path

import pytest

from monitor.stream.kafka import internals

THREAD = "faust.transport.drivers.aiokafka:AIOKafkaConsumerThread"
CONSUMER = "faust.transport.drivers.aiokafka:Consumer"
COORDINATOR = "aiokafka.consumer.group_coordinator:GroupCoordinator"

#: Each function that defines or uses a part, and the CRC-32 of its source.
SOURCES = {
    "aiokafka:AIOKafkaClient.bootstrap": "b3efa38d",
    "aiokafka:AIOKafkaProducer.stop": "63ccdaae",
    "aiokafka:AIOKafkaClient._md_synchronizer": "48de972b",
    "aiokafka:AIOKafkaClient._metadata_update": "655980ec",
    "aiokafka:AIOKafkaConsumer.start": "64a2eb69",
    "aiokafka:AIOKafkaConsumer.stop": "467d1395",
    f"{COORDINATOR}.check_errors": "40c00f88",
    f"{COORDINATOR}._push_error_to_user": "c5fbf6d8",
    "mode.threads:WorkerThread.__init__": "6011b05b",
    f"{THREAD}._create_consumer": "9115d0dc",
    f"{THREAD}._create_worker_consumer": "0f5bcfb4",
    f"{THREAD}.on_start": "167c6f40",
    f"{THREAD}.getmany": "e89b54ad",
    f"{THREAD}._fetch_records": "513b0f3e",
    f"{THREAD}.on_thread_stop": "df4da123",
    f"{CONSUMER}._new_consumer_thread": "3ee8cd10",
    f"{CONSUMER}._add_gap": "29b702ad",
    f"{CONSUMER}._new_offset": "751da395",
    f"{CONSUMER}._drain_messages": "91bfb31f",
    f"{CONSUMER}.ack": "de9c1cb7",
}


def source(name):
    return inspect.getsource(pkgutil.resolve_name(name))


def private(name):
    return name.startswith("_") and not name.endswith("__")


def nodes(path):
    return list(ast.walk(ast.parse(Path(path).read_text(encoding="utf-8"))))


@pytest.mark.parametrize("name", SOURCES)
def test_a_part_does_not_change_unnoticed(name):
    assert f"{zlib.crc32(source(name).encode()):08x}" == SOURCES[name]


def test_no_part_is_used_without_being_watched():
    found = nodes(internals.__file__)
    names = [one.attr for one in found if isinstance(one, ast.Attribute)]
    names += [one.name for one in found if isinstance(one, ast.FunctionDef | ast.AsyncFunctionDef)]
    watched = "".join(map(source, SOURCES))
    assert [name for name in filter(private, names) if name not in watched] == []


def test_no_other_module_reaches_into_a_private_part():
    reached = [
        (path.name, ast.unparse(one))
        for path in Path(internals.__file__).parent.rglob("*.py")
        if path.name != "internals.py"
        for one in nodes(path)
        if isinstance(one, ast.Attribute) and private(one.attr) and one.attr not in ("_replace", "_asdict")
        if ast.unparse(one.value) not in ("self", "cls", "service")
    ]
    assert reached == []
