"""Small files that stand for a great deal, and large ones that stand for nothing, in a process of their own."""

import gzip
import json
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.timeout(120)]

# The peak is the process's own: `ru_maxrss` would include the test runner that it was forked from.
MEASURED = """
import atexit, re, sys
from monitor.cli import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr))
main()
"""


def within_a_gigabyte(*arguments, stdin=b""):
    if sys.platform != "linux":
        pytest.skip("peak memory is read from /proc")
    command = [sys.executable, "-c", MEASURED, *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, check=False)
    *said, peak = done.stderr.decode().splitlines()
    assert int(peak) < 10**6
    return done.returncode, done.stdout, "\n".join(said)


@pytest.mark.parametrize("command", ["tally", "run"])
def test_a_count_of_a_trillion_is_not_expanded(command):
    text = f"2 1\n{10**12} 1 0\n7 2 0\n0\nAlder\nBirch\nTrees\n"
    code, out, said = within_a_gigabyte(command, "-", "--json", stdin=text.encode())
    assert code == 0, said
    assert "1,000,000,000,007 ballots" in said
    result = json.loads(out)
    assert result["margins"][0][1] == 10**12 - 7 if command == "tally" else result["winner"] == "Alder"


@pytest.mark.parametrize("command", ["tally", "run"])
def test_a_gzip_bomb_of_valid_ballots_is_refused(command):
    bomb = 300 * gzip.compress(b"1:Alder>Birch\n" * 10**6)  # 4.2 GB
    code, _, said = within_a_gigabyte(command, "-", stdin=bomb)
    assert code == 2
    assert "unpacks past the limit of 200 times" in said


@pytest.mark.parametrize("command", ["tally", "run"])
def test_a_line_of_100_megabytes_is_refused(command):
    code, _, said = within_a_gigabyte(command, "-", stdin=b"3 1\n1 " + b"1 " * 50_000_000)
    assert code == 2
    assert "line 2: longer than" in said
