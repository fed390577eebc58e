"""Which topic a name stands for now. Offsets begin again when a topic is made anew, and only its id tells.

aiokafka asks for metadata up to version 5, and the id came with version 10. So that version is written out here,
from Kafka's `MetadataRequest.json` and `MetadataResponse.json`.
"""

import base64
from contextlib import suppress
from typing import Any, NamedTuple

from aiokafka import AIOKafkaClient, errors
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)

from monitor.errors import ServiceError
from monitor.stream.kafka.diagnosis import FAULTS

_TEXT, _NODES = CompactString("utf-8"), CompactArray(Int32)
_UUID = Schema(("high", Int64), ("low", Int64))
_TAGS = ("tags", TaggedFields)
_BROKER = ("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS
_PARTITION = (
    *(("error_code", Int16), ("partition", Int32), ("leader", Int32), ("leader_epoch", Int32)),
    *(("replicas", _NODES), ("isr", _NODES), ("offline_replicas", _NODES), _TAGS),
)
_TOPIC = (
    *(("error_code", Int16), ("topic", _TEXT), ("topic_id", _UUID), ("is_internal", Boolean)),
    *(("partitions", CompactArray(*_PARTITION)), ("authorized_operations", Int32), _TAGS),
)


class _Response10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(*_BROKER)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", CompactArray(*_TOPIC)),
        ("authorized_operations", Int32),
        _TAGS,
    )


class _Request10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _Response10
    SCHEMA = Schema(
        ("topics", CompactArray(("topic_id", _UUID), ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class _Describe(Request[MetadataRequest_v4 | _Request10]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topic: str) -> None:
        self._topic = topic

    def build(self, version: Any) -> Any:
        if version is _Request10:
            return version([((0, 0), self._topic, {})], False, False, False, {})
        return version([self._topic], False)


class Identity(NamedTuple):
    """A topic's id as Kafka's tools print it, or "" from a broker without ids; and how many partitions it has."""

    topic_id: str
    partitions: int


async def _ask_any(client: AIOKafkaClient, request: _Describe) -> Any:
    *others, last = sorted(broker.nodeId for broker in client.cluster.brokers())
    for node in others:
        with suppress(*FAULTS):
            return await client.send(node, request)
    return await client.send(last, request)


async def identify(client: AIOKafkaClient, topic: str) -> Identity:
    """Raises `ServiceError` or `KafkaError`. It never has the topic created."""
    response = await _ask_any(client, _Describe(topic))
    ((code, _, *fields),) = response.topics
    match errors.for_code(code):
        case errors.NoError:
            pass
        case errors.UnknownTopicOrPartitionError:
            raise ServiceError("the topic does not exist")
        case error:
            raise error(topic)
    if not isinstance(response, _Response10):
        return Identity("", len(fields[1]))
    topic_id = base64.urlsafe_b64encode(_UUID.encode(fields[0])).decode().rstrip("=")
    return Identity(topic_id if any(fields[0]) else "", len(fields[2]))
