"""A running service, over HTTP or Kafka, for the commands that manage its polls."""

import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeVar

import typer

from monitor.cli.commands.serve import TOKEN_VARIABLE
from monitor.cli.kafka import KafkaOptions, typed_options
from monitor.errors import SettingsError

if TYPE_CHECKING:
    from monitor.poll import Settings
    from monitor.stream.kafka.connection import Connection
    from monitor.web.client import Client

T = TypeVar("T")
Json = dict[str, Any]
PollOption = Annotated[str, typer.Option(metavar="ID", help="The poll.")]
ToOption = Annotated[
    str, typer.Option(metavar="URL", help=f"The service. Its token is taken from {TOKEN_VARIABLE}.")
]
DEFAULT_URL = "http://127.0.0.1:8750"
NO_WORKER = "No worker has come to it yet. It is kept on Kafka until one does."


class Remote(Protocol):
    """As `monitor.web.client.Client`. A result is None if the request is on Kafka and no worker has answered."""

    async def open(self, poll_id: str, settings: "Settings") -> Json | None: ...

    async def close_poll(self, poll_id: str) -> Json | None: ...

    async def retire(self, poll_id: str) -> None: ...

    async def unready(self) -> str | None: ...

    async def results(self) -> list[Json]: ...

    async def result(self, poll_id: str) -> Json: ...

    async def settings(self, poll_id: str) -> Json: ...

    async def events(self, poll_id: str) -> list[Json]: ...

    async def certificate(self, poll_id: str) -> Json: ...

    def export(self, poll_id: str) -> AsyncIterator[bytes]: ...


@dataclass(frozen=True)
class Address:
    """Where the service is: on Kafka if there is a `connection`, and otherwise at the `url`."""

    url: str
    connection: "Connection | None"

    @classmethod
    def of(cls, context: typer.Context, url: str, cluster: KafkaOptions) -> "Address":
        """--to wins over Kafka's variables, which a worker's machine may have set."""
        given = typed_options(context)
        if "to" in given and (unused := sorted(given & vars(cluster).keys())):
            raise SettingsError(f"--to and --{unused[0].replace('_', '-')} cannot be used together")
        return cls(url, None if "to" in given else cluster.connection(given))

    def client(self) -> "Client":
        from monitor.web.client import Client

        return Client(self.url, os.environ.get(TOKEN_VARIABLE) or None)

    def ask(self, poll_id: str | None, request: Callable[[Remote], Awaitable[T]]) -> T:
        """Connects, and carries out a request about one poll or about all."""
        if self.connection is None:
            return carry_out(self.client(), poll_id, request)

        from monitor.cli.remote.over_kafka import KafkaRemote

        return carry_out(KafkaRemote(self.connection), poll_id, request)


def carry_out(
    remote: AbstractAsyncContextManager[Any], poll_id: str | None, request: Callable[[Any], Awaitable[T]]
) -> T:
    """Runs a request to its end. One that lacks the token is told where to put it."""
    import asyncio

    from monitor.poll import check_poll_id
    from monitor.stream import RecordError

    async def connected() -> T:
        async with remote as entered:
            return await request(entered)

    if poll_id is not None:
        check_poll_id(poll_id)
    try:
        return asyncio.run(connected())
    except RecordError as error:
        if error.code != "unauthorized":
            raise
        raise SettingsError(f"{error}; set {TOKEN_VARIABLE} to the service's token") from None
