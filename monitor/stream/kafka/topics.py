"""The topics: creating those that are missing, and refusing any whose settings would lose a poll."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from monitor.errors import SettingsError
from monitor.stream.kafka.connection import REQUEST_MS, BrokerUnavailable, Connection, started, stopped
from monitor.stream.kafka.diagnosis import FAULTS, describe

log = logging.getLogger(__name__)

# Kafka never compacts the segment that it is writing, and readers of these topics start at the beginning.
_COMPACTED = {"cleanup.policy": "compact", "segment.bytes": str(8 << 20), "segment.ms": "600000"}
_CONFIGS = {
    "ballots": {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"},
    "events": {"cleanup.policy": "delete"},
    "refused": {"cleanup.policy": "delete"},
    "state": _COMPACTED,
    "views": _COMPACTED,
    "keys": _COMPACTED,
}
#: Those that every worker needs.
KINDS = ("ballots", "events", "refused", "state", "views")
_SECONDS = 30.0
_PAUSE = 0.05
_ATTEMPTS = 40
_REPLICAS = 3


@lru_cache(maxsize=1 << 14)
def partition_for(key: bytes, count: int) -> int:
    """The partition that Java's and aiokafka's producers choose for a key."""
    return int(murmur2(key) & 0x7FFFFFFF) % count


async def ensure_topics(connection: Connection, kinds: Iterable[str] = KINDS) -> int:
    """Makes the topics of these kinds usable, and gives the number of partitions of the ballots topic.

    That topic is always among them, and new topics get as many partitions as it has.
    Raises `SettingsError` or `BrokerUnavailable`.
    """
    others = [kind for kind in dict.fromkeys(kinds) if kind != "ballots"]
    admin = await started(
        connection, AIOKafkaAdminClient(**connection.options(), request_timeout_ms=REQUEST_MS)
    )
    try:
        async with asyncio.timeout(_SECONDS):
            counts = await _on_any_broker(lambda: _prepare(admin, connection, others))
    except FAULTS as error:
        raise BrokerUnavailable(
            f"the topics {connection.topic('*')} at {connection.bootstrap} are not ready: {describe(error)}"
        ) from None
    finally:
        await stopped(admin)
    count = counts["ballots"]
    if counts.get("state", count) != count:
        raise SettingsError(
            f"the topic {connection.topic('ballots')} has {count} partitions and {connection.topic('state')} "
            f"has {counts['state']}; the number of partitions must not change, so use a new --topic-prefix"
        )
    return count


async def _on_any_broker(attempt: Callable[[], Awaitable[dict[str, int]]]) -> dict[str, int]:
    """The admin client asks a broker at random, which may be one that has just died."""
    for _ in range(_ATTEMPTS):
        with suppress(errors.NodeNotReadyError, errors.KafkaConnectionError, errors.RequestTimedOutError):
            return await attempt()
        await asyncio.sleep(_PAUSE)
    return await attempt()


async def _prepare(admin: Any, connection: Connection, others: list[str]) -> dict[str, int]:
    """Each topic's number of partitions."""
    found = await _ensure(admin, connection, ["ballots"], connection.partitions)
    found |= await _ensure(admin, connection, others, len(found["ballots"]))
    for kind in ("ballots", "state", "views", "keys"):
        if kind in found:
            await _check_policy(admin, connection.topic(kind), kind)
    single = [kind for kind, places in found.items() if any(len(one["replicas"]) == 1 for one in places)]
    if (
        single
        and others
        and connection.replication != 1
        and len((await admin.describe_cluster())["brokers"]) > 1
    ):
        log.warning(
            "One broker's loss would stop polls and may lose ballots, since there is only one replica of %s",
            ", ".join(map(connection.topic, single)),
        )
    return {kind: len(places) for kind, places in found.items()}


async def _ensure(admin: Any, connection: Connection, kinds: list[str], partitions: int) -> dict[str, Any]:
    """Each topic's partitions. Some may have no leader, which is no reason to stop the others."""
    names = {kind: connection.topic(kind) for kind in kinds}
    requested: set[str] = set()
    while names:
        # Asking for a topic by name would have some brokers create it, with their own settings.
        found = {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}
        if all(map(found.get, names.values())):
            return {kind: found[name] for kind, name in names.items()}
        if missing := [kind for kind in kinds if names[kind] not in found and kind not in requested]:
            await _create(admin, connection, missing, partitions, connection.replication or _REPLICAS)
            requested.update(missing)
        else:
            await asyncio.sleep(_PAUSE)
    return {}


async def _create(
    admin: Any, connection: Connection, kinds: list[str], partitions: int, replicas: int
) -> None:
    # Without this, a leader that is left alone would acknowledge ballots that die with it.
    in_sync = {"min.insync.replicas": "2"} if replicas >= _REPLICAS else {}
    topics = [
        NewTopic(connection.topic(kind), partitions, replicas, None, _CONFIGS[kind] | in_sync)
        for kind in kinds
    ]
    for name, code, message in (await admin.create_topics(topics)).topic_errors:
        error = errors.for_code(code)
        if error in (errors.NoError, errors.TopicAlreadyExistsError):
            continue
        # Counting the brokers would miss one that is restarting, which Kafka can still give a replica.
        if error is errors.InvalidReplicationFactorError and connection.replication is None and replicas > 1:
            await _create(admin, connection, kinds, partitions, replicas - 1)
            return
        if error.retriable:
            raise error(message)
        if error in (errors.TopicAuthorizationFailedError, errors.ClusterAuthorizationFailedError):
            message = "this account may not create it, nor see it if it exists"
        raise SettingsError(f"Kafka cannot create the topic {name}: {message or error.__name__}")


async def _check_policy(admin: Any, name: str, kind: str) -> None:
    config = await _config(admin, name)
    if config is None:
        log.warning("This account may not read the settings of the topic %s, so they are not checked", name)
        return
    policy, wanted = config["cleanup.policy"], _CONFIGS[kind]["cleanup.policy"]
    # An empty policy removes nothing.
    if {word.strip() for word in policy.split(",")} - {wanted, ""}:
        losses = {"ballots": "keep only the last record of each poll", "keys": "delete the key for links"}
        loss = losses.get(kind, "delete quiet polls")
        raise SettingsError(
            f"the topic {name} has cleanup.policy={policy}, so Kafka would {loss}; set it to {wanted}"
        )
    if kind == "ballots" and policy and (config["retention.ms"], config["retention.bytes"]) != ("-1", "-1"):
        log.warning("Kafka deletes old records of %s; set its retention.ms and retention.bytes to -1", name)


async def _config(admin: Any, name: str) -> dict[str, str] | None:
    """A topic's settings, or None if this account may not read them."""
    while True:
        (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
        ((code, message, _, _, entries),) = response.resources
        match errors.for_code(code):
            case errors.NoError:
                return {key: value for key, value, *_ in entries}
            case errors.TopicAuthorizationFailedError:
                return None
            case errors.UnknownTopicOrPartitionError:  # This broker has yet to hear of a new topic.
                await asyncio.sleep(_PAUSE)
            case error:
                raise error(message)
