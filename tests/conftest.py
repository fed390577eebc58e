import io
import json
import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from monitor.cli import main

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("project", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("project")


@pytest.fixture(scope="session")
def shared():
    """The folder of real elections and awkward cases, which sits beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the real ballots are not beside the checkout, in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def broker():
    """Apache Kafka, shared by the tests: use a topic prefix of your own, and do not stop it."""
    from tests.kafka import Broker

    with Broker() as broker:
        yield broker


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `ballot-monitor` in this process."""

    def command(*arguments, stdin=""):
        monkeypatch.setattr(sys, "argv", ["ballot-monitor", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return command


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        values = getattr(getattr(item, "callspec", None), "params", {}).values()
        if "broker" in getattr(item, "fixturenames", ()) or any(
            isinstance(value, str) and value == "kafka" for value in values
        ):
            item.add_marker(pytest.mark.slow)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI every part must be present, so a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True, scope="session")
def _interruptible():
    """A shell starts background jobs with Ctrl-C ignored, and the commands under test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
