"""For tests of the service: a real process of it, plain HTTP, and ballots with known results."""

import json
import os
import random
import re
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

from prometheus_client.parser import text_string_to_metric_families

from monitor import Poll

NAMES = ["Alder", "Birch", "Cedar", "Elm"]
COMMAND = [sys.executable, "-m", "monitor"]
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

#: Run in a service, this makes each ballot of a poll named "slow..." take 10 ms.
SLOW = """
import time
from monitor.poll.race import Race
count = Race.count
def slowly(race, votes):
    end = time.monotonic() + 0.01 * len(votes) * race.id.startswith("slow")
    while time.monotonic() < end:
        pass
    return count(race, votes)
Race.count = slowly
"""


def rankings(count, seed=0, lead=0.3):
    """Ballots with ids, from voters who lean towards the names that come first."""
    draw = random.Random(seed)
    return [
        {
            "ranking": sorted(NAMES, key=lambda name: draw.gauss(lead * NAMES.index(name), 1)),
            "id": f"{seed}-{n}",
        }
        for n in range(count)
    ]


def library(ballots, poll_id="p", **settings):
    """The result and the events that the library gives."""
    poll = Poll(NAMES, id=poll_id, **settings)
    poll.extend(ballots)
    return poll.result(), [dict(event) for event in poll.events]


def samples(text):
    """Prometheus text as {(name without its prefix, label values in the order of their names): value}."""
    return {
        (
            sample.name.removeprefix("ballot_monitor_"),
            *dict(sorted(sample.labels.items())).values(),
        ): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def environment(**variables):
    return {
        key: value for key, value in os.environ.items() if not key.startswith("BALLOT_MONITOR_")
    } | variables


def command(*arguments, stdin=None, **variables):
    """Runs `ballot-monitor` to its end."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin,
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=120,
    )


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


class Server:
    """A running `ballot-monitor serve`."""

    def __init__(self, process):
        self.process = process
        self.said = ""
        #: If set, `call` sends it.
        self.token = None
        while not (found := re.search(r"http://\S+", self.said)):
            line = process.stderr.readline()
            assert line, f"the service did not start: {self.said}"
            self.said += line
        self.url = found.group()

    def call(self, method, path, body=None):
        """The status, and the body as JSON if it is that."""
        data = None if body is None else json.dumps(body).encode()
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        try:
            response = _direct.open(
                urllib.request.Request(self.url + path, data, headers, method=method), timeout=60
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            text = response.read().decode()
            return response.status, json.loads(
                text
            ) if "json" in response.headers.get_content_type() else text

    def get(self, path):
        status, body = self.call("GET", path)
        assert status == 200, body
        return body

    def text(self, path):
        with _direct.open(self.url + path, timeout=60) as response:
            return response.read().decode()

    def received(self, poll_id):
        """How many ballots a poll has taken, late ones included."""
        status, result = self.call("GET", f"/polls/{poll_id}")
        return result["ballots"] + result["late"] if status == 200 else 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def ended(self):
        """Waits for the process, and gives its exit status and what it said."""
        return self.process.wait(60), self.said + self.process.stderr.read()


@contextmanager
def serving(data, *, port=0, prelude="", **variables):
    """Starts the service on loopback, set up through its variables. `prelude` is Python to run first."""
    variables |= {"BALLOT_MONITOR_DATA": str(data), "BALLOT_MONITOR_PORT": str(port)}
    program = [sys.executable, "-c", f"{prelude}\nfrom monitor.cli import main\nmain()", "serve"]
    with subprocess.Popen(
        program, env=environment(**variables), stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield Server(process)
        finally:
            process.kill()
