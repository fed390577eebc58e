import json
import random

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import Poll
from monitor.ballots import Checker, Roster
from monitor.ballots.usual import usual_votes
from monitor.errors import FileError
from monitor.files import open_ballots

NAMES = ["Alder", "Birch", "Cedar", "Érable"]
ODD = [
    '{"ranking": ["Alder", "Alder"]}',
    '{"ranking": ["Alder", "alder"]}',
    '{"ranking": ["Elm"]}',
    '{"ranking": ["Alder", ["Birch", "Alder"]]}',
    '{"ranking": [[], ["Birch", "Cedar"]]}',
    '{"ranking": [[["Birch"]]]}',
    '{"ranking": null, "winner": "Alder", "loser": "Birch"}',
    '{"ranking": [], "winner": "Alder"}',
    '{"ranking": [], "loser": null}',
    '{"ranking": ["Alder", 1]}',
    '{"ranking": ["\\ud800"]}',
    '{"ranking": "Alder"}',
    '{"ranking": ["Alder"], "id": ""}',
    '{"ranking": ["Alder"], "id": true}',
    '{"ranking": ["Alder"], "id": 1.0}',
    '{"ranking": ["Alder"], "id": 1%s}' % ("0" * 300),
    '{"ranking": ["Alder"], "weight": 1.5}',
    '{"ranking": ["Alder"], "weight": -1}',
    '{"ranking": ["Alder"], "weight": true}',
    '{"ranking": ["Alder"], "weight": null}',
    '{"ranking": ["Alder"], "note": 1}',
    '{"ranking": ["Alder"]} {"ranking": ["Birch"]}',
    '{"winner": "Alder", "loser": "Alder"}',
    '{"winner": "Alder"}',
    '{"ranking": ' + "[" * 5000,
    "{}",
    "",
]


def rankings(count):
    generator = random.Random(0)
    return [json.dumps({"ranking": generator.sample(NAMES, generator.randint(0, 4))}) for _ in range(count)]


def mixed(count):
    """Rankings with ties and duels, some with weights, and some with ids that repeat."""
    generator, lines = random.Random(0), []
    for _ in range(count):
        first, second, *rest = generator.sample(NAMES, 4)
        shapes = [{"ranking": [first, rest]}, {"ranking": [first]}, {"winner": first, "loser": second}]
        more = [{}, {"weight": 0.5}, {"id": generator.randrange(count)}]
        lines.append(json.dumps(generator.choice(shapes) | generator.choice(more)))
    return lines


@st.composite
def usual(draw):
    names = draw(st.lists(st.sampled_from(NAMES), unique=True))
    ballot = {"ranking": []}
    if len(names) == 2 and draw(st.booleans()):
        ballot, names = {"winner": names[0], "loser": names[1]}, []
    while names:
        size = draw(st.integers(0, 3))
        ballot["ranking"].append(names[:size] or names[0])
        del names[: size or 1]
    ids = st.none() | st.text(min_size=1) | st.integers(0, 10**18)
    return ballot | draw(
        st.fixed_dictionaries({}, optional={"id": ids, "weight": st.floats(0, 2) | st.just(2)})
    )


@pytest.mark.slow
@given(st.lists(usual()))
def test_the_shortcut_makes_the_votes_that_the_checker_does(ballots):
    checker = Checker(Roster(NAMES), 2.0)
    found = list(zip(*usual_votes(map(json.dumps, ballots), checker), strict=True))
    # Encoded, since the hash of the ballots tells 1 from 1.0.
    assert msgspec.msgpack.encode(found) == msgspec.msgpack.encode(list(map(checker.check, ballots)))


@pytest.mark.parametrize("odd", ODD, ids=lambda line: line[:50])
def test_the_shortcut_stops_at_any_other_ballot(odd):
    votes, ids = usual_votes([*rankings(3), odd, *rankings(3)], Checker(Roster(NAMES)))
    assert len(votes) == len(ids) == 3


@pytest.mark.parametrize(
    "options", [{}, {"skip_bad": True}, {"skip_bad": True, "max_weight": 0.5}, {"candidates": NAMES}]
)
def test_a_file_reads_the_same_without_the_shortcut(options, tmp_path, monkeypatch):
    path = tmp_path / "ballots.jsonl"
    path.write_text("\n".join(line for odd in ODD for line in (*mixed(100), odd)))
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
    monkeypatch.setattr("monitor.ballots.admission.usual_votes", lambda *_: ([], []))
    assert quick == read()


def test_a_poll_counts_the_same_without_the_shortcut():
    lines = [*mixed(300), '{"ranking": ["Elm"]}', *mixed(20)] + ['{"ranking": ["Alder"]}'] * 300
    quick, slow = Poll(NAMES), Poll(NAMES)
    receipt = quick.submit_plain(list(map(msgspec.Raw, lines)))
    assert receipt == slow.submit(map(json.loads, lines))
    assert receipt.unapplied
    assert [refusal.index for refusal in receipt.refused] == [300]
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


@pytest.mark.parametrize(
    "settings", [{"precincts": {"P-01": 100}}, {"strata": {"north": 1, "south": 1}}, {"method": "poe"}]
)
def test_the_shortcut_takes_no_ballot_that_does_not_suit_the_poll(settings):
    lines = ['{"ranking": ["Alder"], "id": "a"}'] * 10
    receipt = Poll(NAMES, "condorcet", **settings).submit(list(map(msgspec.Raw, lines)))
    assert receipt == Poll(NAMES, "condorcet", **settings).submit(map(json.loads, lines))
    assert len(receipt.refused) == 10
