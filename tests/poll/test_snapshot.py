import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Poll, SnapshotError
from monitor.poll import snapshot
from tests.contract.members import MARGIN_RULES, versions
from tests.strategies import NAMES, ballots, duels


@st.composite
def elections(draw):
    """Settings, and a stream long enough for blocks of several ballots, with some ids repeated."""
    kinds = draw(st.lists(draw(st.sampled_from([ballots(), duels()])), min_size=1, max_size=12))
    chooser = random.Random(draw(st.integers(0, 1000)))
    stream = [
        chooser.choice(kinds) | ({"id": chooser.randrange(500)} if chooser.random() < 0.5 else {})
        for _ in range(draw(st.sampled_from([10, 150, 500])))
    ]
    keywords = {
        "rule": draw(st.sampled_from(MARGIN_RULES)),
        "method_version": draw(st.sampled_from(versions("robust"))),
        "alpha": draw(st.sampled_from([0.3, 1e-3, 1e-12])),
        "max_ballots": draw(st.none() | st.integers(1, 500)),
        "prior": kinds[: draw(st.integers(0, 3))],
    }
    cuts = sorted(draw(st.lists(st.integers(0, len(stream)), max_size=8)))
    return keywords, stream, [stream[start:stop] for start, stop in pairwise([0, *cuts, len(stream)])]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the id")
@settings(max_examples=60)
@given(elections())
def test_batching_and_restoring_change_nothing(election):
    keywords, stream, batches = election
    whole, single, restored = (Poll(NAMES, **keywords) for _ in range(3))
    events = whole.extend(stream)
    assert [event for ballot in stream for event in single.add(ballot)] == events
    seen = []
    for batch in batches:
        seen += restored.extend(batch)
        restored = Poll.restore(restored.snapshot())
    assert seen == events
    assert whole.result() == single.result() == restored.result()
    assert whole.snapshot() == single.snapshot() == restored.snapshot()


def test_ids_can_be_kept_apart_from_the_snapshot():
    poll = Poll(NAMES)
    poll.extend({"ranking": [], "id": number} for number in range(50))
    light, early = poll.snapshot(ids=False), poll.id_digests()
    poll.add({"ranking": [], "id": "later"})
    restored = Poll.restore(light, ids=early + poll.id_digests(50))
    assert restored.submit([{"ranking": [], "id": 7}, {"ranking": [], "id": "later"}]).duplicates == 1
    with pytest.raises(SnapshotError, match="50 ballot ids, and only 0"):
        Poll.restore(light)


def test_any_damage_to_a_snapshot_is_noticed():
    data = Poll(NAMES).snapshot()
    for position in range(len(data)):
        for damaged in (
            data[:position],
            data[:position] + bytes([data[position] ^ 4]) + data[position + 1 :],
        ):
            with pytest.raises(SnapshotError):
                Poll.restore(damaged)


def test_a_snapshot_of_an_unknown_format_or_method_version_says_so():
    data = Poll(NAMES).snapshot()
    with pytest.raises(SnapshotError, match="format version 9"):
        Poll.restore(data[:7] + b"\x09" + data[8:])
    state, ids = snapshot.unpack(data)
    with pytest.raises(SnapshotError, match="version 99 of robust"):
        Poll.restore(snapshot.pack(state | {"method_version": 99}, ids))
