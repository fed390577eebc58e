"""Real Prometheus and Alertmanager on loopback, with the files of deploy/, and a webhook to hear them."""

import json
import shutil
import socket
import subprocess
import threading
import urllib.parse
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml

from tests.service import environment, wait_until

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
#: The tests hurry the scrapes and Alertmanager's groups to this many seconds. The rules are as deployed.
TICK = 0.5
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    return found or pytest.skip(f"{names[0]} is not installed")


def check(name, *arguments, stdin=None):
    """Runs a checking tool, which must be content."""
    done = subprocess.run([program(name), *arguments], input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def load(path):
    return yaml.safe_load((DEPLOY / path).read_text(encoding="utf-8"))


class Api:
    """The HTTP side of one of the programs."""

    def __init__(self):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.address = f"127.0.0.1:{probe.getsockname()[1]}"

    def get(self, path, **query):
        with _direct.open(
            f"http://{self.address}{path}?{urllib.parse.urlencode(query)}", timeout=10
        ) as reply:
            return reply.read().decode()

    def data(self, path, **query):
        return json.loads(self.get(f"/api/v1/{path}", **query))["data"]

    def query(self, expression):
        return self.data("query", query=expression)["result"]


@contextmanager
def _started(command, folder, **variables):
    api, log = Api(), folder / "log"

    def ready():
        assert process.poll() is None, log.read_text()
        try:
            return api.get("/-/ready")
        except OSError:
            return None

    command = [*command, f"--web.listen-address={api.address}"]
    variables = environment(TMPDIR=str(folder), **variables)
    with log.open("w") as output, subprocess.Popen(command, env=variables, stderr=output) as process:
        try:
            wait_until(ready)
            yield api
        finally:
            process.kill()


def alertmanager(folder, webhook_url):
    shutil.copytree(DEPLOY / "alertmanager", folder)
    config = folder / "alertmanager.yml"
    text = config.read_text()
    assert text.count("group_interval") == text.count("group_interval: 1m") == 1
    config.write_text(text.replace("group_interval: 1m", f"group_interval: {TICK * 1000:.0f}ms"))
    binary = program("prometheus-alertmanager", "alertmanager")
    command = ["sh", folder / "start.sh", binary, f"--storage.path={folder / 'data'}"]
    return _started(command, folder, ALERT_WEBHOOK_URL=webhook_url)


def prometheus(folder, monitor_address, alertmanager_address, token="unused"):
    shutil.copytree(DEPLOY / "prometheus", folder)
    config = load("prometheus/prometheus.yml")
    config["global"] = dict.fromkeys(["scrape_interval", "evaluation_interval"], f"{TICK * 1000:.0f}ms")
    (job,), (alerting,) = config["scrape_configs"], config["alerting"]["alertmanagers"]
    job["static_configs"] = [{"targets": [monitor_address]}]
    alerting["static_configs"] = [{"targets": [alertmanager_address]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    command = ["sh", folder / "start.sh", program("prometheus"), f"--storage.tsdb.path={folder / 'data'}"]
    return _started(command, folder, BALLOT_MONITOR_TOKEN=token)


@contextmanager
def webhook():
    """Yields its URL, and a list that gains every alert it is sent."""
    path, alerts = "/page?key=a'b&to=c", []  # Like a real one, it has characters that need quoting.

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if self.path == path:
                alerts.extend(message["alerts"])
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{path}", alerts
        finally:
            server.shutdown()
