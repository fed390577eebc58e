import io
import json
import sys

import pytest

from monitor.ballots import Checker, Roster
from monitor.cli.feed import open_feed
from monitor.cli.options import Order, PollOptions, ReadOptions
from monitor.errors import FileError

BALLOTS = [
    {"winner": "Alder", "loser": "Birch", "id": "own"},
    {"winner": "Cedar", "loser": "Alder", "weight": 2.5},
    {"pairs": [["Alder", "=", "Birch"]]},
    {"pairs": [["Cedar", ">", "Birch"], ["Alder", ">", "Cedar"]]},
    {"ranking": [["Cedar", "Alder"], "Birch"]},
    {"ranking": []},
]


def sent(file, **options):
    with open_feed(ReadOptions(str(file)), PollOptions(**options), for_sending=True) as feed:
        return [ballot for batch in feed.ballots() for ballot in batch]


def ids(file, **options):
    return [ballot["id"] for ballot in sent(file, **options)]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "ballots").write_text("".join(json.dumps(ballot) + "\n" for ballot in BALLOTS))
    return tmp_path / "ballots"


def test_a_ballot_is_sent_with_the_meaning_it_had_in_the_file(file):
    check = Checker(Roster(["Alder", "Birch", "Cedar"]), 2.5).check
    assert [check(ballot)[0] for ballot in sent(file)] == [check(ballot)[0] for ballot in BALLOTS]


def test_sending_again_gives_the_same_ids_and_another_file_does_not(file):
    first = ids(file)
    assert first == ids(file) == ids(file, seed=3)
    assert len(set(first)) == len(BALLOTS)
    file.write_text(file.read_text() + '{"ranking": ["Birch"]}\n')
    assert set(first) & set(ids(file)) == {"own"}


def test_sampled_voters_never_share_an_id(file):
    drawn = [one for seed in (0, 1) for one in ids(file, order=Order.sample, max_ballots=5000, seed=seed)]
    assert len(set(drawn)) == 10_000


@pytest.mark.slow
def test_two_streams_that_begin_alike_do_not_share_ids(monkeypatch):
    def piped(text):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return set(ids("-"))

    start = "winner,loser\n" + "Alder,Birch\n" * 20_000
    assert not piped(start) & piped(start + "Birch,Alder\n")


def test_a_live_stream_cannot_drop_its_ids_midway(monkeypatch, file):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.read_bytes())))
    reading = ReadOptions("-", "Alder,Birch,Cedar")
    with open_feed(reading, PollOptions(max_weight=3), for_sending=True) as feed:
        batches = feed.ballots()
        assert next(batches) == BALLOTS[:1]
        with pytest.raises(FileError, match="line 2: no id"):
            next(batches)
