"""`serve`: the service."""

import gc
import logging
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.kafka import KafkaOptions, typed_options
from monitor.cli.words import note
from monitor.errors import SettingsError

if TYPE_CHECKING:
    from monitor.stream.kafka.connection import Connection
    from monitor.web import LinkOptions

TOKEN_VARIABLE = "BALLOT_MONITOR_TOKEN"
LINK_KEY_VARIABLE = "BALLOT_MONITOR_LINK_KEY"


def serve(
    context: typer.Context,
    *,
    host: Annotated[
        str, typer.Option(envvar="BALLOT_MONITOR_HOST", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int,
        typer.Option(envvar="BALLOT_MONITOR_PORT", min=0, max=65535, help="The port; 0 picks a free one."),
    ] = 8750,
    data: Annotated[
        Path,
        typer.Option(
            envvar="BALLOT_MONITOR_DATA", file_okay=False, metavar="DIR", help="Where the log is kept."
        ),
    ] = Path("ballot-monitor-data"),
    cluster: KafkaOptions,
    intake: Annotated[
        list[str] | None,
        typer.Option(
            envvar="BALLOT_MONITOR_INTAKE",
            metavar="TOPIC[:POLL]",
            help="Also count the ballots on somebody else's topic. It may be repeated.",
        ),
    ] = None,
    session_timeout: Annotated[
        float,
        typer.Option(
            envvar="BALLOT_MONITOR_SESSION_TIMEOUT",
            metavar="SECONDS",
            help="How long Kafka waits for a silent worker before others take over its polls.",
        ),
    ] = 10.0,
    memory: Annotated[
        int | None,
        typer.Option(
            envvar="BALLOT_MONITOR_MEMORY",
            min=150,
            metavar="MB",
            help="The memory that the service may use; by default, what its limits and the machine allow.",
        ),
    ] = None,
    public_url: Annotated[
        str | None,
        typer.Option(
            envvar="BALLOT_MONITOR_PUBLIC_URL",
            metavar="URL",
            help="Where respondents reach the service, if that is through a proxy. Their links begin with it.",
        ),
    ] = None,
) -> None:
    """Run the service, with its live page. It takes ballots over HTTP, and gives Prometheus metrics.

    With BALLOT_MONITOR_TOKEN set, writes need it as a bearer token. Without it, only loopback is allowed.
    With --kafka it is one of any number of workers, and keeps everything on Kafka instead of in --data.
    BALLOT_MONITOR_LINK_KEY signs respondents' links, in place of the key that is kept with the data.
    """
    import asyncio

    from monitor.web import LinkOptions

    connection = cluster.connection(typed_options(context))
    if not 0.5 <= session_timeout <= 3600:
        raise SettingsError(f"--session-timeout must be from 0.5 to 3600 seconds, not {session_timeout:g}")
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    # The event loop waits this long for the interpreter after each system call while a poll is counting.
    sys.setswitchinterval(0.001)
    # Decoded ballots are many short-lived lists without cycles, and collecting them early stops every thread.
    gc.set_threshold(50_000)
    token = os.environ.get(TOKEN_VARIABLE) or None
    links = LinkOptions(public_url or None, os.environ.get(LINK_KEY_VARIABLE, "").replace(",", " ").split())
    asyncio.run(
        _serve(
            connection or data,
            host,
            port,
            token,
            session_timeout,
            memory and memory << 20,
            links,
            intake or [],
        )
    )


async def _serve(
    store: "Path | Connection",
    host: str,
    port: int,
    token: str | None,
    session_timeout: float,
    memory: int | None,
    links: "LinkOptions",
    intakes: list[str],
) -> None:
    import asyncio

    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)

    from monitor.web import running, running_on_kafka

    if isinstance(store, Path):
        service, place = running(store, host, port, token, memory, links), f"in {store}"
    else:
        service = running_on_kafka(store, host, port, token, session_timeout, memory, links, intakes)
        place = f"in the topics {store.topic('*')} at {store.bootstrap}"
    async with service as url:
        note(f"Serving on {url} with the data {place}")
        if links.public_url and token is None:
            note(f"Warning: without {TOKEN_VARIABLE}, the proxy must pass on nothing but /vote/.")
        await stop.wait()
