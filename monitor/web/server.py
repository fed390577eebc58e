"""Starting and stopping the service, on either driver."""

import asyncio
import ipaddress
import logging
import os
import socket
import traceback
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from aiohttp import web

from monitor.ballots import quote
from monitor.errors import ServiceError, SettingsError
from monitor.stream import EmbeddedService
from monitor.stream.memory import Memory
from monitor.web import bodies
from monitor.web.guards import check_token, without_links
from monitor.web.invitations import LinkOptions
from monitor.web.metrics import Metrics
from monitor.web.routes import application

if TYPE_CHECKING:
    from monitor.stream.kafka.connection import Connection

#: How long a replay may hold up the port, and how long records in hand may hold up a shutdown.
_START_SECONDS = 2.0
_DRAIN_SECONDS = 5.0


def _hide_links(record: logging.LogRecord) -> bool:
    """aiohttp quotes a request that it cannot parse, which may be a respondent's."""
    trace = traceback.format_exception(*record.exc_info) if record.exc_info else []
    record.msg = without_links(f"{record.getMessage()}\n{''.join(trace)}".rstrip())
    record.args, record.exc_info = (), None
    return True


log = logging.getLogger(__name__)
log.addFilter(_hide_links)


@asynccontextmanager
async def running(
    data: Path,
    host: str,
    port: int,
    token: str | None = None,
    memory: int | None = None,
    links: LinkOptions | None = None,
) -> AsyncIterator[str]:
    """Runs the embedded service and yields its base URL. Port 0 picks a free one.

    `memory` is how many bytes the process may use; by default, what its limits and the machine allow.
    If the service fails, the body of the `async with` is interrupted and `ServiceError` is raised.
    """
    address, metrics = await listening_address(host, token), Metrics()
    async with EmbeddedService.running(data, metrics, Memory.under(memory)) as service:
        await _drain(service, _START_SECONDS)
        async with _listening(application(service, metrics, token, links), address, port) as (url, site):
            try:
                async with _until(service.failed):
                    yield url
                await site.stop()
                await _drain(service, _DRAIN_SECONDS)
            finally:
                service.stop()


@asynccontextmanager
async def running_on_kafka(
    connection: "Connection",
    host: str,
    port: int,
    token: str | None = None,
    session_timeout: float = 10.0,
    memory: int | None = None,
    links: LinkOptions | None = None,
    intakes: Sequence[str] = (),
) -> AsyncIterator[str]:
    """Like `running`, as a Kafka worker. It yields at once, and `/readyz` tells when it is counting.

    Each of the `intakes` is TOPIC or TOPIC:POLL, as for `serve --intake`.
    """
    from monitor.stream.kafka.intake.setting import parse_intakes
    from monitor.stream.kafka.service import KafkaService

    topics = parse_intakes(intakes, connection.prefix)
    address, metrics = await listening_address(host, token), Metrics()
    async with (
        KafkaService.running(connection, session_timeout, metrics, Memory.under(memory), topics) as service,
        _listening(application(service, metrics, token, links), address, port) as (url, _),
        _until(service.failed),
    ):
        yield url


@asynccontextmanager
async def _listening(app: web.Application, address: str, port: int) -> AsyncIterator[tuple[str, web.TCPSite]]:
    # The keep-alive timer also runs until the head of a connection's first request is complete.
    idle = bodies.IDLE_SECONDS
    runner = web.AppRunner(
        app, logger=log, access_log=None, shutdown_timeout=1, keepalive_timeout=idle, lingering_time=idle / 2
    )
    await runner.setup()
    try:
        site = web.TCPSite(runner, address, port, backlog=1024)
        try:
            await site.start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise ServiceError(f"cannot listen on {address}, port {port}: {cause}") from None
        yield f"http://{f'[{address}]' if ':' in address else address}:{runner.addresses[0][1]}", site
    finally:
        await runner.cleanup()


async def listening_address(host: str, token: str | None) -> str:
    """The one address to bind for a host. It is resolved only here, so what is checked is what is bound."""
    if token is not None:
        check_token(token)
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host or "0.0.0.0", 0, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise SettingsError(f"cannot find the host {quote(host)}: {error}") from None
    address = str(min(found, key=lambda info: info[0] != socket.AF_INET)[4][0])
    if token is None and not ipaddress.ip_address(address).is_loopback:
        raise SettingsError(
            f"refusing to listen on {quote(host)} without a token, since anyone who can reach it could vote; "
            "set BALLOT_MONITOR_TOKEN, or use 127.0.0.1"
        )
    return address


async def _drain(service: EmbeddedService, seconds: float) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(service.drained(), seconds)


@asynccontextmanager
async def _until(event: asyncio.Event) -> AsyncIterator[None]:
    """Cuts its body short when the event is set. A timeout keeps this apart from any other cancellation."""

    async def watch(scope: asyncio.Timeout) -> None:
        await event.wait()
        scope.reschedule(0)

    try:
        async with asyncio.timeout(None) as scope:
            watcher = asyncio.create_task(watch(scope))
            try:
                yield
            finally:
                watcher.cancel()
    except TimeoutError:
        if not scope.expired():
            raise
