"""The Faust app: it shares the partitions among the workers, and its agent delivers their records.

Faust keeps no state for us and writes nothing. Its tables send whole values and can drop records during
recovery, and its producer only logs a failed send.

Faust spends more on passing a message to an agent than counting a ballot costs. So each of its messages holds
a run: all the records that one fetch brought from a partition, with none left out between them.
"""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

import faust
import mode
from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError
from faust.app.base import BootStrategy
from faust.types import StreamT

from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.internals import transport

Deliver = Callable[[int, Sequence[ConsumerRecord]], None]


class _ConsumeOnly(BootStrategy):
    enable_kafka_producer = False


class _App(faust.App):
    BootStrategy = _ConsumeOnly


def build_app(
    connection: Connection,
    session_timeout: float,
    datadir: str,
    assigned: Callable[[set[int]], None],
    deliver: Deliver,
    refused: Callable[[KafkaError], None],
) -> faust.App:
    """An app that tells of each assignment, and delivers each run with the number of its partition.

    `refused` is called, on another thread, if Kafka keeps it out of the group.
    """
    app = _App(
        connection.prefix,
        broker=[f"kafka://{server.strip()}" for server in connection.bootstrap.split(",")],
        broker_credentials=_credentials(connection),
        broker_session_timeout=session_timeout,
        broker_heartbeat_interval=min(session_timeout / 4, 1.0),
        broker_request_timeout=session_timeout + 30,
        broker_rebalance_timeout=session_timeout + 10,
        agent_supervisor=mode.CrashingSupervisor,
        datadir=datadir,
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        stream_recovery_delay=0,
        stream_buffer_maxsize=16,
        loop=asyncio.get_running_loop(),
    )
    app.transport = transport(app, refused)
    topic = connection.topic("ballots")

    # Bytes, since Faust acknowledges and drops a value that it cannot decode.
    @app.agent(
        app.topic(topic, key_serializer="raw", value_serializer="raw", allow_empty=True), concurrency=1
    )
    async def ballots(stream: StreamT[Any]) -> None:
        async for event in stream.events():
            run: Any = event.message.value
            deliver(event.message.partition, run)

    async def on_assigned(_: Any, /, *given: Any, **__: Any) -> None:
        assigned({one.partition for one in given[0] if one.topic == topic})

    app.on_partitions_assigned.connect(on_assigned)
    return app


def _credentials(connection: Connection) -> Any:
    if connection.sasl_mechanism is not None:
        return faust.SASLCredentials(
            username=connection.sasl_username,
            password=connection.sasl_password,
            mechanism=connection.sasl_mechanism,
            ssl_context=connection.ssl_context,
        )
    return connection.ssl_context and faust.SSLCredentials(connection.ssl_context)
