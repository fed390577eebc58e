import json

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.ballots import jsontext
from monitor.errors import BallotError, SnapshotError
from monitor.limits import MAX_JSON_DEPTH
from monitor.stream import Entry, Processor
from monitor.stream.processor import MAX_LISTED_REFUSALS
from tests.service import NAMES, library, rankings

DUEL = {"winner": "Alder", "loser": "Birch"}


def entry(processor, value):
    return Entry(processor.offset + 1, 1.0, value if isinstance(value, bytes) else json.dumps(value).encode())


def apply(processor, value):
    return processor.apply(entry(processor, value))


@pytest.fixture
def processor():
    processor = Processor("p")
    apply(processor, {"open": {"candidates": NAMES}})
    return processor


@pytest.mark.slow
@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 200), max_size=6), pace=st.integers(1, 70), data=st.data())
def test_record_shapes_slices_and_checkpoints_change_no_result(cuts, pace, data):
    ballots = rankings(150, lead=0.6)
    ballots += ballots[:50]
    processor, ids = Processor("p"), b""
    events = apply(processor, {"open": {"candidates": NAMES, "method_version": 2}}).events
    bounds = [0, *sorted(cuts), len(ballots)]
    for batch in map(ballots.__getitem__, map(slice, bounds, bounds[1:])):
        shapes = [[{"ballots": batch}], [{"lines": "\n".join(map(json.dumps, batch))}], batch]
        for value in data.draw(st.sampled_from(shapes)):
            outcome = processor.start(entry(processor, value))
            while processor.busy:
                processor.advance(pace)
            events += outcome.events
        checkpoint = processor.checkpoint()
        assert checkpoint.ids_start * 16 == len(ids)
        ids += checkpoint.ids
        processor = Processor.restore("p", checkpoint.state, ids)
    assert (processor.poll.result(), [dict(event) for event in events]) == library(ballots, method_version=2)
    assert len(ids) == 150 * 16


def test_a_record_delivered_again_is_not_counted_again(processor):
    record = entry(processor, DUEL)
    assert [processor.apply(record).accepted for _ in range(2)] == [1, 0]
    assert processor.poll.ballots == 1


@pytest.mark.parametrize(
    ("value", "code"),
    [
        (b"", "bad_json"),
        (b"\xff\xfe", "bad_json"),
        (b'{"ballots": [', "bad_json"),
        (b'{"ballots": [%b]}' % (b"[" * 5000 + b"]" * 5000), "too_deep"),
        (b"null", "malformed"),
        ({"ballots": 3}, "malformed"),
        ({"close": {"now": True}}, "malformed"),
        ({"open": []}, "bad_settings"),
        ({"open": {"candidates": ["Alder"]}}, "bad_settings"),
        ({"open": {"candidates": NAMES, "rule": "borda"}}, "conflict"),
        ({"delete": {}}, "conflict"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_record_neither_raises_nor_changes_the_poll(processor, value, code):
    before = processor.poll.snapshot()
    assert apply(processor, value).error.code == code
    assert processor.poll.snapshot() == before
    assert apply(processor, DUEL).accepted == 1


def test_ballots_before_the_opening_are_refused_and_not_held_back():
    processor = Processor("p")
    assert apply(processor, DUEL).error.code == "unknown_poll"
    apply(processor, {"open": {"candidates": NAMES}})
    assert processor.poll.ballots == 0


def test_a_key_that_is_no_poll_id_opens_nothing():
    assert apply(Processor("../x"), {"open": {"candidates": NAMES}}).error.code == "bad_settings"


def test_a_checkpoint_does_not_forget_that_a_poll_is_retired(processor):
    for value in ({"close": {}}, {"delete": {}}):
        assert apply(processor, value).error is None
    restored = Processor.restore("p", processor.checkpoint().state, b"")
    assert apply(restored, {"open": {"candidates": NAMES}}).error.code == "conflict"
    assert apply(restored, DUEL).error.code == "retired_poll"


def test_a_checkpoint_of_another_version_is_not_misread(processor):
    state = msgspec.msgpack.decode(processor.checkpoint().state) | {"version": 99}
    with pytest.raises(SnapshotError, match="version 99"):
        Processor.restore("p", msgspec.msgpack.encode(state), b"")


def test_refusals_are_all_counted_but_not_all_kept(processor):
    outcome = apply(processor, {"ballots": [0] * 5000 + [DUEL]})
    assert [one.index for one in outcome.refused] == list(range(MAX_LISTED_REFUSALS))
    assert (outcome.accepted, outcome.unlisted) == (1, 5000 - MAX_LISTED_REFUSALS)


@given(names=st.lists(st.text('[]{}",\\x', max_size=6), max_size=4), depth=st.integers(-2, 1))
def test_brackets_and_escapes_inside_names_do_not_upset_the_measured_depth(names, depth):
    value = names
    for _ in range(MAX_JSON_DEPTH + depth - 1):
        value = [*names, value]
    text = json.dumps(value).encode()
    if depth > 0:
        with pytest.raises(BallotError, match="nested"):
            jsontext.load(text)
    else:
        assert jsontext.load(text) == value
