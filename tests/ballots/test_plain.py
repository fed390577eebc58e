import json
import random

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import Poll
from monitor.ballots import Checker, Roster
from monitor.ballots.plain import plain_votes
from monitor.errors import FileError
from monitor.files import open_ballots

NAMES = ["Alder", "Birch", "Cedar", "Érable"]
ODD = [
    '{"ranking": ["Alder", "Alder"]}',
    '{"ranking": ["Alder", "alder"]}',
    '{"ranking": ["Elm"]}',
    '{"ranking": ["Alder", ["Birch", "Cedar"]]}',
    '{"ranking": ["Alder", 1]}',
    '{"ranking": ["\\ud800"]}',
    '{"ranking": "Alder"}',
    '{"ranking": ["Alder"], "id": "a"}',
    '{"ranking": ["Alder"], "weight": 0.5}',
    '{"ranking": ["Alder"], "note": 1}',
    '{"ranking": ["Alder"]} {"ranking": ["Birch"]}',
    '{"winner": "Alder", "loser": "Birch"}',
    '{"ranking": ' + "[" * 5000,
    "{}",
    "",
]


def rankings(count):
    generator = random.Random(0)
    return [json.dumps({"ranking": generator.sample(NAMES, generator.randint(0, 4))}) for _ in range(count)]


@given(st.lists(st.lists(st.sampled_from(NAMES), unique=True)))
def test_the_shortcut_makes_the_votes_that_the_checker_does(orders):
    checker, ballots = Checker(Roster(NAMES)), [{"ranking": order} for order in orders]
    assert plain_votes(map(json.dumps, ballots), checker) == [checker.check(one)[0] for one in ballots]


@pytest.mark.parametrize("odd", ODD, ids=lambda line: line[:50])
def test_the_shortcut_leaves_any_other_batch_to_the_checker(odd):
    assert plain_votes([*rankings(3), odd], Checker(Roster(NAMES))) == []


@pytest.mark.parametrize(
    "options", [{}, {"skip_bad": True}, {"skip_bad": True, "max_weight": 0.5}, {"candidates": NAMES}]
)
def test_a_file_reads_the_same_without_the_shortcut(options, tmp_path, monkeypatch):
    path = tmp_path / "ballots.jsonl"
    path.write_text("\n".join(line for odd in ODD for line in (*rankings(100), odd)))
    monkeypatch.setattr("monitor.files.lines._CHUNK_BYTES", 1000)

    def read():
        try:
            with open_ballots(path, **options) as file:
                file.load()
                rows = [
                    row for one in file.batches() for row in zip(one.votes, one.counts, one.ids, strict=True)
                ]
                return rows, file.candidates, file.faults, file.remarks, file.ballots
        except FileError as error:
            return str(error)

    quick = read()
    monkeypatch.setattr("monitor.ballots.admission.plain_votes", lambda *_: [])
    assert quick == read()


def test_a_poll_counts_the_same_without_the_shortcut():
    lines = rankings(300) + ['{"ranking": ["Alder"]}'] * 300
    quick, slow = Poll(NAMES), Poll(NAMES)
    assert quick.submit_plain(list(map(msgspec.Raw, lines))) == slow.submit(map(json.loads, lines))
    assert quick.snapshot() == slow.snapshot()


@pytest.mark.parametrize("settings", [{"max_weight": 0.5}, {"population": 10}])
def test_the_shortcut_passes_no_limit_of_a_poll(settings):
    poll = Poll(NAMES, **settings)
    lines = rankings(20)
    assert poll.submit(list(map(msgspec.Raw, lines))) == Poll.from_settings(poll.settings).submit(
        map(json.loads, lines)
    )
    assert poll.ballots == settings.get("population", 0)


def test_a_forecast_does_not_change_the_advice():
    watched, alone = Poll(NAMES), Poll(NAMES)
    for count, line in enumerate(rankings(200)):
        watched.add(json.loads(line))
        alone.add(json.loads(line))
        if count % 2:
            assert watched.result() | {"forecast": None} == alone.result(forecast=False)
        if count % 3:
            assert watched.next_pairs() == alone.next_pairs()
