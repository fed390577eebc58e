"""Votes in columns give what the same votes give one by one."""

import json
import random

import msgspec
import pytest

from monitor import Poll
from monitor.ballots import Checker, Roster
from monitor.ballots.admission import Admission
from monitor.ballots.columns import Columns, joined
from monitor.ballots.encoding import content, contents, packed_chunks
from monitor.ballots.ids import CHANGED, NEW, REPEATED, IdsInMemory
from monitor.ballots.pairs import pair_index
from monitor.ballots.usual import usual_votes
from tests.stored.cases import names


def assorted(size, count, duels=0.3, weights=True):
    """Rankings of any length, some with ties, and duels. Some ids come twice."""
    generator, ballots = random.Random(size), []
    for _ in range(count):
        order = generator.sample(names(size), generator.choice([size, generator.randint(0, size)]))
        ballot = {"ranking": order}
        if len(order) > 1 and generator.random() < duels:
            ballot = {"winner": order[0], "loser": order[1]}
        elif len(order) > 2 and generator.random() < 0.5:
            tie = slice(start := generator.randrange(len(order) - 1), start + generator.randint(1, 20))
            order[tie] = [order[tie]]
        more = [{}, {"id": generator.randrange(4 * count)}, *[{"weight": generator.random()}] * weights]
        ballots.append(ballot | generator.choice(more))
    return ballots


def texts(ballots):
    return [msgspec.Raw(json.dumps(ballot)) for ballot in ballots]


# MessagePack writes a number in more bytes from 128 and from 256, and the length of an array from 16.
@pytest.mark.parametrize("size", [2, 15, 16, 129, 300])
@pytest.mark.parametrize("duels", [0, 0.3, 1])
def test_columns_are_hashed_and_stored_as_the_same_bytes(size, duels):
    ballots, checker, index = assorted(size, 64, duels), Checker(Roster(names(size))), pair_index(size)
    votes = [checker.check(ballot)[0] for ballot in ballots]
    columns = joined([usual_votes(texts(part), checker)[0] for part in (ballots[:1], ballots[1:])])
    assert type(columns) is Columns
    assert list(columns) == votes
    assert contents(columns) == list(map(content, votes))
    assert packed_chunks(columns, index, 16) == packed_chunks(votes, index, 16)


@pytest.mark.parametrize("size", [5, 40])
def test_ids_taken_in_bulk_tell_a_repeat_from_a_change(size):
    ballots = [one | {"id": f"v{n}", "weight": 1} for n, one in enumerate(assorted(size, 60))]
    admission = Admission(Checker(Roster(names(size))), IdsInMemory())
    for start in (0, 20):
        assert len(admission.admit_usual(texts(ballots[start : start + 20])).votes) == 20
    assert admission.admit(ballots[3] | {"weight": 0.5})[2] == CHANGED
    assert admission.admit(ballots[3])[2] == REPEATED

    mixed = admission.admit_usual(texts([*ballots[40:50], ballots[25], ballots[26] | {"weight": 0.5}]))
    assert mixed.ids == [f"v{n}" for n in range(40, 50)]
    assert mixed.duplicates == [(10, "v25", REPEATED), (11, "v26", CHANGED)]
    assert [admission.admit(ballot)[2] for ballot in ballots] == [REPEATED] * 50 + [NEW] * 10


TURNING = [{"ranking": names(4)}] * 333 + [{"ranking": names(4)[::-1]}] * 900
POLLS = {
    "mixed": (5, {}, assorted(5, 900)),
    "weighted rankings": (17, {"rule": "borda"}, assorted(17, 700, 0)),
    "version 1": (5, {"method_version": 1}, assorted(5, 500)),
    "plurality refuses duels": (5, {"rule": "plurality"}, assorted(5, 700, 0.02)),
    "runoff": (4, {"rule": "irv"}, assorted(4, 500, 0)),
    "an audit refuses weights": (4, {"population": 400}, assorted(4, 700, 0)),
    "rounds refuse rankings": (3, {"method": "tg", "rule": "borda"}, assorted(3, 400, 0.9, False)),
    "drift and late ballots": (4, {}, TURNING),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", POLLS)
@pytest.mark.parametrize("batch", [7, 150, 5000])
def test_a_poll_ends_the_same_in_batches_of_any_size(name, batch):
    size, settings, ballots = POLLS[name]
    quick, slow = Poll(names(size), **settings), Poll(names(size), **settings)
    for start in range(0, len(ballots), batch):
        quick.submit(texts(ballots[start : start + batch]))
    for ballot in ballots:
        slow.submit([ballot])
    assert slow.ballots
    assert slow.drift == (ballots is TURNING)
    assert quick.snapshot() == slow.snapshot()
    assert quick.result() == slow.result()
