"""A class can gain a stored field, and its old snapshots still open."""

import pytest

from monitor import Poll, SnapshotError
from monitor.sampling.schedule import Schedule
from monitor.stored import Key

BALLOTS = [{"ranking": ["A", "B"]}, {"ranking": ["B", "A"]}, {"ranking": ["A", "B"]}] * 50


@pytest.fixture
def old():
    poll = Poll(["A", "B"])
    poll.extend(BALLOTS[:20])
    return poll.snapshot()


def gain(monkeypatch, key):
    monkeypatch.setattr(Schedule, "STORED", (*Schedule.STORED, key))
    monkeypatch.setattr(Schedule, "extra", 7, raising=False)


def test_an_added_field_starts_from_its_default_and_is_then_kept(old, monkeypatch):
    unchanged = Poll.restore(old)
    unchanged.extend(BALLOTS[20:])
    gain(monkeypatch, Key("extra", added=True))
    poll = Poll.restore(old)
    assert poll._race.method.schedule.extra == 7
    poll._race.method.schedule.extra = 8
    poll = Poll.restore(poll.snapshot())
    assert poll._race.method.schedule.extra == 8
    poll.extend(BALLOTS[20:])
    assert poll.result() == unchanged.result()


def test_any_other_missing_field_is_damage(old, monkeypatch):
    gain(monkeypatch, Key("extra"))
    with pytest.raises(SnapshotError):
        Poll.restore(old)
