"""Polls and the memory that they take."""

import gc
import itertools
import json
import random
import tracemalloc

import pytest

from monitor.poll import Settings
from monitor.stream.memory import MB, Memory, cgroup_limits, footprint
from monitor.stream.processor import Processor
from monitor.stream.records import Entry, array_record, open_record
from monitor.stream.service import PollView
from tests.service import NAMES, rankings, serving, wait_until

pytestmark = pytest.mark.slow

MANY = [*NAMES, *map(str, range(96))]


@pytest.mark.parametrize(
    ("size", "rule", "method", "prior"),
    [
        (12, "borda", "robust", 1000),
        (120, "schulze", "robust", 0),
        (120, "condorcet", "robust", 0),
        (30, "borda", "poe", 0),
    ],
)
def test_the_estimate_is_not_far_from_what_a_poll_holds(size, rule, method, prior):
    names, draw = list(map(str, range(size))), random.Random(0)
    ballots = [{"ranking": draw.sample(names, size)} for _ in range(prior + 12)]
    if method != "robust":
        ballots = [{"pairs": [[one, ">", other] for one, other in itertools.combinations(names, 2)]}]
    settings = Settings.parse(
        {
            "candidates": names,
            "rule": rule,
            "method": method,
            "prior": ballots[:prior],
            "independent": method != "robust",
        }
    )
    records = open_record(settings), array_record(json.dumps(ballots[prior:]).encode())

    def counted():
        processor = Processor("p")
        for offset, record in enumerate(records):
            processor.apply(Entry(offset, 0.0, record))
        assert processor.poll.ballots
        return processor, PollView.of(processor, []), processor.checkpoint()

    counted()  # Imports and caches are no poll's own.
    tracemalloc.start()
    try:
        _kept = counted()
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < footprint(settings) < 2 * held


def test_what_was_admitted_does_not_fail_to_load_in_another_order():
    memory, admitted = Memory(100 * MB), {}
    for number, size in enumerate([3 * MB] * 19 + [MB] * 7):
        memory.admit(str(number), size)
        admitted[str(number)] = size
    again = Memory(95 * MB)
    assert all(again.load(*poll) for poll in reversed(admitted.items()))


def test_big_polls_in_the_log_do_not_shut_out_new_small_ones():
    memory = Memory(2000 * MB)
    assert not all(memory.load(str(number), 36 * MB) for number in range(200))
    memory.admit("small", MB)
    assert "small" in memory


@pytest.mark.parametrize(
    ("line", "folder", "name", "none"),
    [
        ("0::/a/b", "", "memory.max", "max"),
        ("4:memory:/a/b", "memory", "memory.limit_in_bytes", str(1 << 62)),
    ],
)
def test_the_limit_of_an_outer_control_group_is_not_missed(tmp_path, line, folder, name, none):
    (tmp_path / "groups").write_text(f"3:cpu:/\n{line}\n")
    (inner := tmp_path / folder / "a" / "b").mkdir(parents=True)
    (inner / name).write_text(f"{none}\n")
    (inner.parent / name).write_text("4096\n")
    assert min(cgroup_limits(tmp_path / "groups", tmp_path)) == 4096


def test_a_poll_without_room_is_refused_and_leaves_no_trace(tmp_path):
    with serving(tmp_path, BALLOT_MONITOR_MEMORY="200") as server:
        answers = [server.call("PUT", f"/polls/p{n}", {"candidates": MANY}) for n in range(8)]
        assert answers[0][0] == 201
        assert (answers[-1][0], answers[-1][1]["code"]) == (429, "too_many_polls")
        assert "no memory" in answers[-1][1]["error"]
        assert server.call("PUT", "/polls/p0", {"candidates": MANY})[0] == 200
        assert server.call("PUT", "/polls/small", {"candidates": NAMES})[0] == 201
        server.call("POST", "/polls/p0/close")
        server.call("DELETE", "/polls/p0")
        assert server.call("PUT", "/polls/p7", {"candidates": MANY[::-1]})[0] == 201
        before = server.get("/polls")
    with serving(tmp_path, BALLOT_MONITOR_MEMORY="200") as server:
        assert server.get("/polls") == before
        assert server.call("GET", "/polls/p0")[1]["code"] == "retired_poll"


def test_an_overfilled_store_starts_and_loses_nothing(tmp_path):
    with serving(tmp_path) as server:
        for poll_id, names in [*((f"p{n}", MANY) for n in range(6)), ("small", NAMES)]:
            server.call("PUT", f"/polls/{poll_id}", {"candidates": names})
            server.call("POST", f"/polls/{poll_id}/ballots", rankings(3))
        before = {result["poll"]: result for result in server.get("/polls")}
    with serving(tmp_path, BALLOT_MONITOR_MEMORY="190") as server:
        wait_until(lambda: server.call("GET", "/readyz")[0] == 200)
        assert server.get("/polls/small") == before.pop("small")
        status, problem = server.call("POST", "/polls/p5/ballots", rankings(1, seed=1))
        assert status == 503
        assert "waits for memory" in problem["error"]
        for poll_id, result in before.items():
            assert server.get(f"/polls/{poll_id}") == result
            server.call("POST", f"/polls/{poll_id}/close")
            assert server.call("DELETE", f"/polls/{poll_id}")[0] == 204
