"""A class can gain a stored field, and its old snapshots still open."""

import pytest

from monitor import Poll, SnapshotError
from monitor.poll.ledger import Ledger
from monitor.stored import Key

BALLOTS = [{"ranking": ["A", "B"]}, {"ranking": ["B", "A"]}, {"ranking": ["A", "B"]}] * 50


@pytest.fixture
def old():
    poll = Poll(["A", "B"])
    poll.extend(BALLOTS[:20])
    return poll.snapshot()


def gain(monkeypatch, key):
    monkeypatch.setattr(Ledger, "STORED", (*Ledger.STORED, key))
    monkeypatch.setattr(Ledger, "extra", 7, raising=False)


def test_an_added_field_starts_from_its_default_and_is_then_kept(old, monkeypatch):
    unchanged = Poll.restore(old)
    unchanged.extend(BALLOTS[20:])
    gain(monkeypatch, Key("extra", added=True))
    poll = Poll.restore(old)
    assert poll._race.ledger.extra == 7
    poll._race.ledger.extra = 8
    poll = Poll.restore(poll.snapshot())
    assert poll._race.ledger.extra == 8
    poll.extend(BALLOTS[20:])
    assert poll.result() == unchanged.result()


def test_any_other_missing_field_is_damage(old, monkeypatch):
    gain(monkeypatch, Key("extra"))
    with pytest.raises(SnapshotError):
        Poll.restore(old)
