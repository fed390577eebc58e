"""The options with which `serve` and `send` reach Kafka."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.errors import SettingsError

if TYPE_CHECKING:
    from monitor.stream.kafka.connection import Connection

#: There is no option for it, since any user of a machine can read a command line.
PASSWORD_VARIABLE = "BALLOT_MONITOR_SASL_PASSWORD"


def _option(name: str, metavar: str | None, help: str) -> Any:
    variable = "BALLOT_MONITOR_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, metavar=metavar, help=help)


@dataclass(frozen=True)
class KafkaOptions:
    """The cluster, the topics and the account."""

    kafka: Annotated[str | None, _option("kafka", "HOST:PORT", "Use Kafka; commas separate brokers.")] = None
    topic_prefix: Annotated[str, _option("topic-prefix", "NAME", "Begins every topic.")] = "ballot-monitor"
    partitions: Annotated[int, _option("partitions", "N", "The partitions of new topics.")] = 8
    replication: Annotated[
        int | None,
        _option(
            "replication", "N", "The replicas of new topics. By default 3, or as many as there are brokers."
        ),
    ] = None
    tls: Annotated[bool, _option("tls", None, "Reach Kafka over TLS. The TLS files imply it.")] = False
    tls_ca: Annotated[
        Path | None, _option("tls-ca", "PEM", "The authorities to trust. By default the system's.")
    ] = None
    tls_cert: Annotated[Path | None, _option("tls-cert", "PEM", "A client certificate.")] = None
    tls_key: Annotated[Path | None, _option("tls-key", "PEM", "Its key, if in a file of its own.")] = None
    sasl_mechanism: Annotated[
        str | None, _option("sasl-mechanism", "NAME", "PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512.")
    ] = None
    sasl_username: Annotated[
        str | None, _option("sasl-username", "NAME", f"The account. Set {PASSWORD_VARIABLE} too.")
    ] = None

    def connection(self, typed: set[str]) -> "Connection | None":
        """None without --kafka, in which case no other of its options may have been `typed`."""
        if self.kafka is None:
            if idle := sorted(typed & {*vars(self), "session_timeout", "intake"}):
                raise SettingsError(f"--{idle[0].replace('_', '-')} needs --kafka")
            return None

        from monitor.stream.kafka.connection import Connection

        return Connection(
            self.kafka,
            prefix=self.topic_prefix,
            partitions=self.partitions,
            replication=self.replication,
            tls=self.tls,
            tls_ca=self.tls_ca,
            tls_cert=self.tls_cert,
            tls_key=self.tls_key,
            sasl_mechanism=self.sasl_mechanism and self.sasl_mechanism.upper(),
            sasl_username=self.sasl_username,
            sasl_password=os.environ.get(PASSWORD_VARIABLE) or None,
        )


def typed_options(context: typer.Context) -> set[str]:
    """The parameters that were given on the command line."""
    found = {name: context.get_parameter_source(name) for name in context.params}
    return {name for name, source in found.items() if source is not None and source.name == "COMMANDLINE"}
