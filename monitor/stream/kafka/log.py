"""One poll's records, read again from the ballots topic."""

from collections.abc import AsyncGenerator, Sequence

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from monitor.errors import ServiceError
from monitor.stream.kafka.connection import Connection
from monitor.stream.kafka.diagnosis import describe
from monitor.stream.kafka.reader import RangeReader
from monitor.stream.kafka.topics import partition_for


async def read_log(
    connection: Connection, partitions: int, poll_id: str
) -> AsyncGenerator[Sequence[bytes], None]:
    """The values, in batches, from the start of the poll's partition to where it ends now."""
    key = poll_id.encode()
    partition = TopicPartition(connection.topic("ballots"), partition_for(key, partitions))
    try:
        async with RangeReader.open(connection) as reader:
            async for records in reader.read(partition, *await reader.bounds(partition)):
                yield [one.value for one in records if one.key == key and one.value is not None]
    except KafkaError as error:
        raise _unreadable(partition, error) from None


async def last_offset(connection: Connection, partitions: int, poll_id: str, start: int) -> int | None:
    """The offset of the poll's last record, if it has one at `start` or later."""
    key, last = poll_id.encode(), None
    partition = TopicPartition(connection.topic("ballots"), partition_for(key, partitions))
    try:
        async with RangeReader.open(connection) as reader:
            first, end = await reader.bounds(partition)
            async for records in reader.read(partition, max(first, start), end):
                last = max((one.offset for one in records if one.key == key and one.value), default=last)
    except KafkaError as error:
        raise _unreadable(partition, error) from None
    return last


def _unreadable(partition: TopicPartition, error: KafkaError) -> ServiceError:
    where = f"partition {partition.partition} of {partition.topic}"
    return ServiceError(f"Kafka failed to give {where}: {describe(error)}")
