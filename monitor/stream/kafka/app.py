"""The Faust app: it shares the partitions among the workers, and its agent delivers their records.

Faust keeps no state for us and writes nothing. Its tables send whole values and can drop records during
recovery, and its producer only logs a failed send.

Faust spends more on passing a message to an agent than counting a ballot costs. So each of its messages holds
a run: all the records that one fetch brought from a partition, with none left out between them.
"""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any, Literal

import faust
import mode
from aiokafka import ConsumerRecord
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    InconsistentGroupProtocolError,
    InvalidSessionTimeoutError,
    KafkaError,
)
from faust.app.base import BootStrategy
from faust.types import StreamT

from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.diagnosis import describe
from monitor.stream.kafka.internals import transport

Deliver = Callable[[int, Sequence[ConsumerRecord]], None]


class _ConsumeOnly(BootStrategy):
    enable_kafka_producer = False


class _App(faust.App):
    BootStrategy = _ConsumeOnly


@dataclass(frozen=True)
class Membership:
    """A place in a consumer group on one topic. A new group begins at the offsets that `first` names."""

    connection: Connection
    session_timeout: float
    group: str
    topic: str
    first: Literal["earliest", "latest"] = "earliest"

    async def keep(self, assigned: Callable[[set[int]], None], deliver: Deliver) -> str:
        """Runs a Faust app until Kafka keeps it out of the group, and gives the reason.

        It tells of each assignment, and delivers each run with the number of its partition.
        """
        refusals: list[KafkaError] = []
        ended = False

        def unless_ended(numbers: set[int]) -> None:
            if not ended:
                assigned(numbers)

        with TemporaryDirectory(prefix="ballot-monitor-") as datadir:
            app = self._build(datadir, unless_ended, deliver, refusals.append)
            starting = asyncio.create_task(app.start())
            try:
                while not refusals:
                    if isinstance(app.crash_reason, GroupAuthorizationFailedError):  # From a commit.
                        return self._explain(app.crash_reason)
                    if app.crash_reason is not None:
                        raise app.crash_reason
                    if starting.done():
                        starting.result()
                    await asyncio.sleep(0.2)
                return self._explain(refusals[0])
            finally:
                ended = True
                # With the broker gone, Faust's stop hangs.
                await asyncio.wait([stopping := asyncio.create_task(app.stop())], timeout=5)
                stopping.cancel()
                starting.cancel()

    def _explain(self, refusal: KafkaError) -> str:
        match refusal:
            case GroupAuthorizationFailedError():
                why = "this account needs the right to read it"
            case InvalidSessionTimeoutError():
                why = (
                    f"--session-timeout {self.session_timeout:g} is not between the brokers' "
                    "group.min.session.timeout.ms and group.max.session.timeout.ms"
                )
            case InconsistentGroupProtocolError():
                why = "other consumers are in it; stop them, or use another --topic-prefix"
            case _:
                why = describe(refusal)
        return f"Kafka keeps the worker out of the consumer group {self.group}: {why}"

    def _build(
        self,
        datadir: str,
        assigned: Callable[[set[int]], None],
        deliver: Deliver,
        refused: Callable[[KafkaError], None],
    ) -> faust.App:
        """`refused` is called, on another thread, if Kafka keeps the app out of the group."""
        connection, session_timeout, topic = self.connection, self.session_timeout, self.topic
        app = _App(
            self.group,
            broker=[f"kafka://{server.strip()}" for server in connection.bootstrap.split(",")],
            broker_credentials=_credentials(connection),
            broker_session_timeout=session_timeout,
            broker_heartbeat_interval=min(session_timeout / 4, 1.0),
            broker_request_timeout=session_timeout + 30,
            broker_rebalance_timeout=session_timeout + 10,
            agent_supervisor=mode.CrashingSupervisor,
            consumer_auto_offset_reset=self.first,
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
