"""How to reach a Kafka cluster, and starting and stopping its clients in bounded time."""

import asyncio
import logging
import re
import ssl
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts
from aiokafka.errors import KafkaError, KafkaTimeoutError, OutOfOrderSequenceNumber

from monitor.ballots import quote
from monitor.errors import ServiceError, SettingsError
from monitor.stream.kafka.diagnosis import FAULTS, describe, diagnose
from monitor.stream.kafka.internals import abandon, pace_metadata

Client = TypeVar("Client")

SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_ADDRESS = re.compile(r"(?:\[[0-9A-Fa-f:.]+\]|(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?):(\d{1,5})", re.ASCII)
_PREFIX = re.compile(r"[\w.-]{1,200}", re.ASCII)
_STOP_SECONDS = 2.0
#: A client leaves a broker that has gone silent only once a request to it has timed out, and may then ask it for
#: metadata again. With aiokafka's own 40 s that takes minutes.
REQUEST_MS = 12_000


class BrokerUnavailable(ServiceError):
    """Kafka cannot be used now. Trying again later may work."""


def first_cause(error: BaseException) -> BaseException:
    """The error with which a task group began to fail."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error


def passes(error: BaseException) -> bool:
    """Whether starting over with new clients may help."""
    if isinstance(error, BrokerUnavailable | KafkaTimeoutError | OutOfOrderSequenceNumber):
        return True
    return isinstance(error, KafkaError) and error.retriable


@dataclass(frozen=True)
class Connection:
    """A cluster, an account on it, and the shape of new topics. Raises `SettingsError`.

    `bootstrap` is HOST:PORT, or several with commas. Giving any TLS file turns TLS on.
    """

    bootstrap: str
    prefix: str = "ballot-monitor"
    partitions: int = 8
    #: None takes three, or as many as the cluster has brokers.
    replication: int | None = None
    tls: bool = False
    tls_ca: Path | str | None = None
    tls_cert: Path | str | None = None
    tls_key: Path | str | None = None
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self._check_addresses()
        if not _PREFIX.fullmatch(self.prefix):
            raise SettingsError(
                f"a topic prefix is 1 to 200 letters, digits, '.', '_' or '-', not {quote(self.prefix)}"
            )
        for name, count in (("partitions", self.partitions), ("replication", self.replication)):
            if count is not None and not 1 <= count <= 10_000:
                raise SettingsError(f"{name} must be between 1 and 10,000, not {count}")
        self._check_sasl()
        if self.tls_key and not self.tls_cert:
            raise SettingsError("a TLS key needs its certificate, --tls-cert")
        _ = self.ssl_context  # A bad file is reported now, not at the first connection.

    def _check_addresses(self) -> None:
        if "@" in self.bootstrap:
            raise SettingsError("Kafka's address cannot hold a user or a password; use the SASL settings")
        for address in self.bootstrap.split(","):
            match = _ADDRESS.fullmatch(address.strip())
            if not (match and 0 < int(match[1]) < 65536):
                raise SettingsError(
                    f"Kafka's address must be HOST:PORT, like 127.0.0.1:9092, not {quote(address)}"
                )

    def _check_sasl(self) -> None:
        choices = ", ".join(SASL_MECHANISMS)
        if self.sasl_mechanism is None:
            if self.sasl_username or self.sasl_password:
                raise SettingsError(f"a SASL user name or password needs --sasl-mechanism: {choices}")
        elif self.sasl_mechanism not in SASL_MECHANISMS:
            raise SettingsError(
                f"the SASL mechanism must be one of {choices}, not {quote(self.sasl_mechanism)}"
            )
        elif not self.sasl_username:
            raise SettingsError("SASL needs a user name, --sasl-username")
        elif not self.sasl_password:
            raise SettingsError("SASL needs a password, in BALLOT_MONITOR_SASL_PASSWORD")
        elif re.search("[\0\ud800-\udfff]", self.sasl_username + self.sasl_password):
            raise SettingsError("the SASL user name and password must be UTF-8 text")

    @cached_property
    def ssl_context(self) -> ssl.SSLContext | None:
        """Checks the broker's certificate and name, against `tls_ca` or else the system's authorities."""
        if not (self.tls or self.tls_ca or self.tls_cert):
            return None
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
        except OSError as error:
            raise SettingsError(f"cannot use {self.tls_ca} as a PEM file of authorities: {error}") from None
        if self.tls_cert:
            try:
                context.load_cert_chain(self.tls_cert, self.tls_key, password=_no_passphrase)
            except OSError as error:
                files = " and ".join(str(file) for file in (self.tls_cert, self.tls_key) if file)
                raise SettingsError(f"cannot use {files} as a PEM certificate and its key: {error}") from None
        return context

    def options(self) -> dict[str, Any]:
        """Keywords for any aiokafka client. They hold the password, so they must not be logged."""
        protocol = "SSL" if self.ssl_context else "PLAINTEXT"
        options = {
            "bootstrap_servers": [address.strip() for address in self.bootstrap.split(",")],
            "security_protocol": f"SASL_{protocol}" if self.sasl_mechanism else protocol,
            "ssl_context": self.ssl_context,
        }
        if self.sasl_mechanism:
            options["sasl_mechanism"] = self.sasl_mechanism
            options["sasl_plain_username"] = self.sasl_username
            options["sasl_plain_password"] = self.sasl_password
        return options

    def topic(self, kind: str) -> str:
        return f"{self.prefix}.{kind}"


async def started(connection: Connection, client: Client, seconds: float = 15.0) -> Client:
    """Starts an aiokafka client of any kind, and closes it if that fails.

    Raises `SettingsError` if the broker shows that the settings are wrong, and else `BrokerUnavailable`.
    """
    startable: Any = client
    if isinstance(client, AIOKafkaProducer | AIOKafkaConsumer):
        pace_metadata(client)
    try:
        async with asyncio.timeout(seconds):
            await (client.bootstrap() if isinstance(client, AIOKafkaClient) else startable.start())
    except BaseException as error:
        await stopped(client)
        if not isinstance(error, FAULTS):
            raise
        if isinstance(error, KafkaError) and type(error).__name__.endswith("AuthorizationFailedError"):
            raise SettingsError(f"Kafka does not allow this account enough: {describe(error)}") from None
        security = connection.options()
        hosts = collect_hosts(security.pop("bootstrap_servers"), randomize=False)
        causes = await asyncio.gather(*(diagnose(host, port, security) for host, port, _ in hosts))
        cause = "; ".join(dict.fromkeys(filter(None, causes))) or describe(error)
        raise BrokerUnavailable(f"cannot reach Kafka at {connection.bootstrap}: {cause}") from None
    return client


async def stopped(client: Any) -> None:
    """Closes any aiokafka client within seconds, broker or none. A producer drops what it has not sent."""
    if isinstance(client, AIOKafkaProducer):
        if sender := abandon(client):
            await _finish(sender)
        closing = client.client.close()
    else:
        closing = (
            client.close() if isinstance(client, AIOKafkaAdminClient | AIOKafkaClient) else client.stop()
        )
    await _finish(asyncio.ensure_future(closing))


async def _finish(task: "asyncio.Future[Any]") -> None:
    try:
        await asyncio.wait([task], timeout=_STOP_SECONDS)
    finally:
        task.cancel()
        task.add_done_callback(lambda done: done.cancelled() or done.exception())


def _no_passphrase() -> NoReturn:
    raise SettingsError("the TLS key is encrypted; give one without a passphrase")


def _holds_no_secret(record: logging.LogRecord) -> bool:
    return not any(type(one).__name__.startswith("SaslAuthenticate") for one in record.args or ())


# At the debug level aiokafka logs each request, and that includes the one with the password.
logging.getLogger("aiokafka.conn").addFilter(_holds_no_secret)
