"""Every use of a private part of Faust, aiokafka or mode, each with the fault that it avoids.

No other module touches one. `tests/stream/kafka/test_internals.py` fails when the source of a part changes, and
`pyproject.toml` holds the three libraries to the versions that have been read.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import aiokafka.client
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest

_ERRORS_SECONDS = 0.2
_not_ours: set[str] = set()
_METADATA_SECONDS = 0.2


def pace_metadata(owner: Any) -> None:
    """Has a producer or a consumer pause between its requests for metadata while a partition has no leader.

    It would ask again at once, for as long as that lasts, and take the processor from the other partitions.
    """
    client = owner.client if isinstance(owner, AIOKafkaProducer) else owner._client
    update, not_before = client._metadata_update, 0.0

    async def paced(cluster: Any, topics: set[str] | None) -> Any:
        nonlocal not_before
        if (wait := not_before - time.monotonic()) > 0:
            await asyncio.sleep(wait)
        updated = await update(cluster, topics)
        if any(
            cluster.available_partitions_for_topic(one) != cluster.partitions_for_topic(one)
            for one in topics or ()
        ):
            not_before = time.monotonic() + _METADATA_SECONDS
        return updated

    client._metadata_update = paced


def abandon(producer: Any) -> "asyncio.Task[None] | None":
    """Ends a producer's sending, and gives the task that did it.

    Its own `stop` waits for ever on an absent broker, and if cancelled leaves the sender retrying.
    """
    producer._closed = True
    sender: asyncio.Task[None] | None = producer._sender.sender_task
    if sender is not None:
        sender.cancel()
    return sender


def never_create(topic: str) -> None:
    """Keeps every client in this process from having a topic created.

    aiokafka's requests for metadata let a broker create a topic that its owner has deleted, and have no setting.
    """
    _not_ours.add(topic)
    aiokafka.client.MetadataRequest = lambda topics: MetadataRequest(
        topics, _not_ours.isdisjoint(topics or ())
    )


def transport(app: Any, refused: Callable[[KafkaError], None]) -> Any:
    """A transport whose messages each hold a run of committed records as their value.

    `refused` is called on another thread when Kafka keeps the app out of its group. The app is then of no use.
    """
    # Faust is slow to load, and the commands that only write need none of this function.
    import mode
    from faust.transport.drivers import aiokafka as driver
    from faust.types import TP

    class Daemon(mode.threads.WorkerThread):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            # The thread may never stop while the broker is gone, and would keep the process alive.
            super().__init__(*args, **kwargs)
            self.daemon = True

    class Thread(driver.AIOKafkaConsumerThread):
        Worker = Daemon

        def _create_worker_consumer(self, transport: Any) -> Any:
            # Faust hides aborted transactions only in its exactly-once mode, and has no setting for it alone.
            consumer = super()._create_worker_consumer(transport)
            if not hasattr(consumer, "_isolation_level"):
                raise RuntimeError(
                    "this version of aiokafka cannot be told to leave out aborted transactions"
                )
            consumer._isolation_level = "read_committed"
            pace_metadata(consumer)
            return consumer

        async def on_start(self) -> None:
            await super().on_start()
            self.check_group()

        def check_group(self) -> None:
            # aiokafka keeps a refusal for its next `getmany`, which Faust bypasses. It would hang in silence.
            consumer: Any = self._consumer
            if not consumer._closed:
                try:
                    consumer._coordinator.check_errors()
                except KafkaError as error:
                    refused(error)
                else:
                    asyncio.get_running_loop().call_later(_ERRORS_SECONDS, self.check_group)

        async def getmany(self, active_partitions: set[TP] | None, timeout: float) -> dict[TP, list[Any]]:
            # Faust spends more on passing a message to an agent than counting a ballot costs.
            fetched = await super().getmany(active_partitions, timeout)
            return {source: [replace(run[-1], value=run)] for source, run in fetched.items() if run}

        async def on_thread_stop(self) -> None:
            # While the broker is gone, aiokafka's `stop` lets out the cancellation of one of its own tasks,
            # and leaves its connections open.
            with suppress(asyncio.CancelledError):
                await super().on_thread_stop()
            if self._consumer is not None:
                await self._consumer._client.close()

    class Consumer(driver.Consumer):
        def _new_consumer_thread(self) -> Thread:
            # Faust has no setting for the thread's class.
            return Thread(self, loop=self.loop, beacon=self.beacon)

        async def _add_gap(self, tp: TP, offset_from: int, offset_to: int) -> None:
            """Faust would note each run as a gap, and only its own `_new_offset` forgets one."""

        def _new_offset(self, tp: TP) -> int | None:
            # Faust would wait for every offset inside a run to be acknowledged. What it commits is only a
            # hint of where to begin, so the end of the last run will do.
            self._acked_index[tp].clear()
            acknowledged = self._acked.pop(tp, None)
            return max(acknowledged) + 1 if acknowledged else None

    return type("Transport", (driver.Transport,), {"Consumer": Consumer})(app.conf.broker_consumer, app)
