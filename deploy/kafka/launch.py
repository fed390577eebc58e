"""One node of Apache Kafka on 127.0.0.1, for trying things out and for the tests. Needs Java 17 and Maven.

Run as a script, it serves on port KAFKA_PORT (9092) from a temporary store, until Ctrl-C.
"""

import base64
import contextlib
import fcntl
import hashlib
import os
import random
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

HOST = "127.0.0.1"
POM = Path(__file__).with_name("pom.xml")

_JAVA_OPTIONS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
)
_SETTINGS = {
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAIN",
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 500,
    "offsets.topic.num.partitions": 1,
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "share.coordinator.state.topic.num.partitions": 1,
    "share.coordinator.state.topic.replication.factor": 1,
    "share.coordinator.state.topic.min.isr": 1,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
    "log.index.size.max.bytes": 1 << 20,
    # A node that was killed may not register again until its old session has run out.
    "broker.heartbeat.interval.ms": 250,
    "broker.session.timeout.ms": 4000,
}
#: An ApiVersions request: its length, key, version, correlation id and an empty client id.
_GREETING = struct.pack(">ihhih", 10, 18, 0, 1, 0)
_START_SECONDS = 120


class LaunchError(Exception):
    """Kafka cannot be started."""


def missing_tools() -> str | None:
    """Why Kafka cannot run on this machine, or None."""
    missing = [tool for tool in ("java", "mvn") if not shutil.which(tool)]
    return f"Kafka needs Java 17 or later and Maven; not found: {', '.join(missing)}" if missing else None


def class_path() -> str:
    """Kafka's jars. Maven fetches them into its own repository, and the list is kept in the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ballot-monitor"
    cache.mkdir(parents=True, exist_ok=True)
    listing = cache / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:16]}.classpath"
    with (cache / "kafka.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (listing.exists() and all(Path(jar).is_file() for jar in listing.read_text().split(":"))):
            print("Fetching Apache Kafka with Maven.", file=sys.stderr)
            goal = ["dependency:build-classpath", f"-Dmdep.outputFile={listing}"]
            _run("Maven could not fetch Kafka", ["mvn", "--batch-mode", "--quiet", "--file", str(POM), *goal])
        return listing.read_text()


def free_ports(count: int) -> list[int]:
    """Ports below the range of outgoing connections, so that none takes one while its node is down."""
    candidates = random.SystemRandom().sample(range(15_000, 32_000), 200)
    return [port for port in candidates if _is_free(port)][:count]


def _is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True


def _run(failure: str, command: Sequence[str]) -> None:
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise LaunchError(f"{failure}:\n{done.stdout}{done.stderr}")


class Quorum:
    """The controllers of a new cluster, by their ports."""

    def __init__(self, ports: Sequence[int]) -> None:
        self.ports = ports
        self.cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


class Node:
    """A broker with its own controller. It can be started again, on the same ports and store.

    `listeners` maps a name to a security protocol and a port. PLAIN must be among them. Nodes that are given
    the same `quorum`, each with its own `number` from 1 on, form one cluster.
    """

    def __init__(
        self,
        directory: Path,
        listeners: Mapping[str, tuple[str, int]],
        settings: Mapping[str, object] | None = None,
        format_options: Sequence[str] = (),
        quorum: Quorum | None = None,
        number: int = 1,
    ) -> None:
        self.directory = directory
        self.log = directory / "kafka.log"
        self.process: subprocess.Popen[bytes] | None = None
        self.number = number
        taken = {port for _, port in listeners.values()}
        self._quorum = quorum or Quorum(
            [next(port for port in free_ports(len(taken) + 1) if port not in taken)]
        )
        self._listeners = {**listeners, "CONTROLLER": ("PLAINTEXT", self._quorum.ports[number - 1])}
        self._settings = settings or {}
        self._format_options = format_options

    def start(self) -> None:
        """Returns once the broker answers. Raises `LaunchError`."""
        if self.process is not None and self.process.poll() is None:
            return
        if reason := missing_tools():
            raise LaunchError(reason)
        for _, port in self._listeners.values():
            if not _is_free(port):
                raise LaunchError(f"cannot listen on {HOST}:{port}; is the port in use?")
        java = ["java", *_JAVA_OPTIONS, f"-Djava.io.tmpdir={self.directory}", "-cp", class_path()]
        config = str(self._write_config())
        if not (self.directory / "store" / "meta.properties").exists():
            options = [f"--cluster-id={self._quorum.cluster_id}", "--config", config, *self._format_options]
            _run("Kafka could not format its store", [*java, "kafka.tools.StorageTool", "format", *options])
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*java, "kafka.Kafka", config], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        try:
            deadline = time.monotonic() + _START_SECONDS
            while not self._answers():
                if self.process.poll() is not None or time.monotonic() > deadline:
                    raise LaunchError(f"Kafka did not start:\n{self.last_words()}")
                time.sleep(0.05)
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shuts down in good order."""
        if self.process is not None:
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(30)
            self.kill()

    def kill(self) -> None:
        """Ends the node as a crash would."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def last_words(self) -> str:
        return self.log.read_text(errors="replace")[-4000:]

    def _write_config(self) -> Path:
        urls = {name: f"{name}://{HOST}:{port}" for name, (_, port) in self._listeners.items()}
        settings = {
            **_SETTINGS,
            "node.id": self.number,
            "log.dirs": self.directory / "store",
            "listeners": ",".join(urls.values()),
            "advertised.listeners": ",".join(urls.values()),
            "listener.security.protocol.map": ",".join(
                f"{name}:{protocol}" for name, (protocol, _) in self._listeners.items()
            ),
            "controller.quorum.voters": ",".join(
                f"{number}@{HOST}:{port}" for number, port in enumerate(self._quorum.ports, 1)
            ),
            **self._settings,
        }
        path = self.directory / "server.properties"
        path.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        return path

    def _answers(self) -> bool:
        try:
            with socket.create_connection((HOST, self._listeners["PLAIN"][1]), timeout=1) as link:
                link.sendall(_GREETING)
                return bool(link.recv(4096))
        except OSError:
            return False


def main() -> None:
    port = os.environ.get("KAFKA_PORT") or "9092"
    if not (port.isdecimal() and 0 < int(port) < 65536):
        sys.exit(f"Error: KAFKA_PORT must be a port number, not {port!r}")
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for number in signals:
        signal.signal(number, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="ballot-monitor-kafka-") as directory:
        node = Node(Path(directory), {"PLAIN": ("PLAINTEXT", int(port))})
        try:
            node.start()
            print(f"Kafka is ready on {HOST}:{port}. Ctrl-C stops it and removes {directory}.", flush=True)
            assert node.process is not None
            sys.exit(f"Error: Kafka ended with status {node.process.wait()}:\n{node.last_words()}")
        except LaunchError as error:
            sys.exit(f"Error: {error}")
        except KeyboardInterrupt:
            pass
        finally:
            for number in signals:
                signal.signal(number, signal.SIG_IGN)
            node.kill()


if __name__ == "__main__":
    main()
