"""For tests on Kafka: a real broker, from the launcher of `make kafka`, and reading what it holds."""

import atexit
import secrets
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

from deploy.kafka.launch import HOST, Node, Quorum, free_ports, missing_tools

_PROTOCOLS = {"PLAIN": "PLAINTEXT", "SASL": "SASL_PLAINTEXT", "TLS": "SASL_SSL", "MUTUAL": "SSL"}
_MODULES = "org.apache.kafka.common.security"


class Broker(Node):
    """A broker whose addresses are known before `start`. As a context manager it is started, then removed.

    | Address            | Takes                                                |
    | `bootstrap`        | anyone                                               |
    | `sasl_bootstrap`   | `username` and `password` by PLAIN or either SCRAM   |
    | `tls_bootstrap`    | the same by PLAIN or SCRAM-SHA-512, over TLS         |
    | `mutual_bootstrap` | TLS with the certificate `ca_file` and `key_file`    |

    Making one skips the test if a tool is missing. `settings` are added to the broker's.
    """

    username = "counter"

    def __init__(self, directory=None, settings=None):
        if reason := missing_tools() or (not shutil.which("openssl") and "the test broker needs openssl"):
            pytest.skip(reason)
        if directory is not None:
            Path(directory).mkdir(parents=True, exist_ok=True)
        directory = Path(tempfile.mkdtemp(prefix="kafka-", dir=directory))
        ports = dict(zip(_PROTOCOLS, free_ports(len(_PROTOCOLS)), strict=True))
        self.bootstrap, self.sasl_bootstrap, self.tls_bootstrap, self.mutual_bootstrap = (
            f"{HOST}:{port}" for port in ports.values()
        )
        self.password = secrets.token_hex(12)
        self.ca_file, self.key_file = certificate(directory)
        super().__init__(
            directory,
            {name: (protocol, ports[name]) for name, protocol in _PROTOCOLS.items()},
            self._security(directory) | (settings or {}),
            [
                f"--add-scram=SCRAM-SHA-{bits}=[name={self.username},password={self.password}]"
                for bits in (256, 512)
            ],
        )
        atexit.register(self.close)

    def _security(self, directory):
        keystore = directory / "keystore.pem"
        keystore.write_text(self.key_file.read_text() + self.ca_file.read_text())
        plain = f'{_MODULES}.plain.PlainLoginModule required user_{self.username}="{self.password}";'
        scram = f"{_MODULES}.scram.ScramLoginModule required;"
        settings = {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": keystore,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca_file,
            "listener.name.mutual.ssl.client.auth": "required",
        }
        for listener, mechanisms in {
            "sasl": ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"],
            "tls": ["PLAIN", "SCRAM-SHA-512"],
        }.items():
            settings[f"listener.name.{listener}.sasl.enabled.mechanisms"] = ",".join(mechanisms)
            for name in mechanisms:
                key = f"listener.name.{listener}.{name.lower()}.sasl.jaas.config"
                settings[key] = plain if name == "PLAIN" else scram
        return settings

    def close(self):
        """Ends the broker and removes its store."""
        self.kill()
        shutil.rmtree(self.directory, ignore_errors=True)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.close()


class Brokers:
    """A cluster of three, each also a controller. As a context manager it is started, then removed.

    `nodes` has them by their ids. Making one skips the test if a tool is missing.
    """

    def __init__(self, settings=None):
        if reason := missing_tools():
            pytest.skip(reason)
        self._directory = Path(tempfile.mkdtemp(prefix="kafka-"))
        ports = free_ports(6)
        quorum, self.nodes = Quorum(ports[3:]), {}
        self.bootstrap = ",".join(f"{HOST}:{port}" for port in ports[:3])
        settings = {"offsets.topic.replication.factor": 3} | (settings or {})
        for number, port in enumerate(ports[:3], 1):
            (directory := self._directory / str(number)).mkdir()
            self.nodes[number] = Node(directory, {"PLAIN": ("PLAINTEXT", port)}, settings, (), quorum, number)
        atexit.register(self.close)

    def start(self):
        """Starts those that are not running. None answers before it has a quorum, so they start together."""
        with ThreadPoolExecutor(3) as threads:
            list(threads.map(Node.start, self.nodes.values()))

    def close(self):
        for node in self.nodes.values():
            node.kill()
        shutil.rmtree(self._directory, ignore_errors=True)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.close()


def certificate(directory):
    """The files of a new self-signed certificate for 127.0.0.1, and of its key."""
    files = directory / "certificate.pem", directory / "key.pem"
    request = (
        f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test-broker "
        f"-addext subjectAltName=IP:{HOST} -addext keyUsage=digitalSignature,keyCertSign"
    )
    subprocess.run([*request.split(), "-out", files[0], "-keyout", files[1]], check=True, capture_output=True)
    return files


def unique_prefix():
    """A topic prefix that keeps a test apart from the others on its broker."""
    return f"test-{secrets.token_hex(6)}"


async def read_topic(bootstrap, topic):
    """Every record that a topic holds now, by partition and offset."""
    async with AIOKafkaConsumer(
        topic, bootstrap_servers=bootstrap, auto_offset_reset="earliest", fetch_max_wait_ms=20
    ) as consumer:
        partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
        records = []
        for partition, end in sorted((await consumer.end_offsets(partitions)).items()):
            while await consumer.position(partition) < end:
                records += (await consumer.getmany(partition, timeout_ms=100)).get(partition, [])
        return records
