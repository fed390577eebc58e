"""Which ballots a poll takes, and what it makes of them."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import BallotError, Poll, Ranking, SettingsError
from monitor.ballots import Block, Checker, Roster
from monitor.poll.verification import verify

NAMES = ["A", "B", "C"]
AHEAD, BEHIND = {"ranking": ["A", "B", "C"]}, {"ranking": ["B", "A", "C"]}


def as_pairs(names, ballot):
    places = {name: place for place, name in enumerate(ballot["ranking"])}
    pairs = []
    for position, one in enumerate(names):
        for other in names[position + 1 :]:
            gap = places.get(other, 999) - places.get(one, 999)
            silent = {one, other} & set(ballot["no_opinion"])
            pairs.append([one, "=" if silent or not gap else ">" if gap > 0 else "<", other])
    return {"pairs": pairs, "weight": ballot["weight"]}


def abstaining(draw, names, weighted):
    order = sorted(names, key=lambda name: draw.gauss(0.3 * names.index(name), 1))
    silent = draw.sample(names, draw.randrange(3))
    ranking = [name for name in order if name not in silent][: draw.randrange(len(names) + 1)]
    return {"ranking": ranking, "no_opinion": silent, "weight": draw.random() if weighted else 1}


@pytest.mark.slow
@given(st.sampled_from([3, 30]), st.booleans(), st.integers(0, 999))
def test_no_opinion_counts_no_pair_with_that_candidate(size, weighted, seed):
    names, draw = [f"c{number}" for number in range(size)], random.Random(seed)
    ballots, check = [abstaining(draw, names, weighted) for _ in range(4)], Checker(Roster(names)).check
    ranked = Block.of([check(ballot)[0] for ballot in ballots], size)
    listed = Block.of([check(as_pairs(names, ballot))[0] for ballot in ballots], size)
    assert ranked.wins() == pytest.approx(listed.wins())
    assert np.array_equal(ranked.preferences(*np.triu_indices(size, 1)).T.ravel(), listed.signs)


def test_no_opinion_is_hashed_stored_and_written_back():
    ballots = [abstaining(random.Random(seed), NAMES, False) for seed in range(300)]
    poll, without = Poll(NAMES, alpha=1e-30), Poll(NAMES, alpha=1e-30)
    poll.extend(ballots[:101])
    poll = Poll.restore(poll.snapshot())
    poll.extend(Ranking(ballot["ranking"], ballot["no_opinion"]) for ballot in ballots[101:])
    without.extend({"ranking": ballot["ranking"]} for ballot in ballots)
    assert poll.ballots_hash != without.ballots_hash
    votes = [Checker(Roster(NAMES)).check(ballot)[0] for ballot in ballots]
    assert verify(poll.certificate(), [vote.written(NAMES) for vote in votes])


@pytest.mark.parametrize(
    ("ballot", "cause"),
    [
        ({"ranking": ["A"], "no_opinion": ["a"]}, "named twice"),
        ({"ranking": [], "no_opinion": ["B", "B"]}, "named twice"),
        ({"ranking": [], "no_opinion": "B"}, "must be a list"),
        ({"ranking": [], "no_opinion": ["Z"]}, "unknown candidate"),
        ({"winner": "A", "loser": "B", "no_opinion": ["C"]}, 'goes with a "ranking"'),
    ],
)
def test_a_bad_no_opinion_is_refused(ballot, cause):
    with pytest.raises(BallotError, match=cause):
        Poll(NAMES).add(ballot)


@pytest.mark.parametrize("unseen", ["\u200b", "\u200d", "\ufeff", "\u00ad", "\u2060", "\ufe0f", "\u202e"])
def test_an_invisible_character_makes_no_other_candidate(unseen):
    assert Poll(["Alder", "Birch"]).submit([{"ranking": [f"Al{unseen}der{unseen}"]}]).accepted == 1
    with pytest.raises(SettingsError, match="the same candidate"):
        Poll(["Alder", f"Alder{unseen}"])
    with pytest.raises(SettingsError, match="empty"):
        Poll(["Alder", unseen])


def test_a_prior_ballot_is_a_duplicate_by_its_id():
    prior = [AHEAD | {"id": number} for number in range(40)]
    poll = Poll.restore(Poll(NAMES, prior=prior).snapshot())
    ballots = [*prior, *[BEHIND] * 5]
    receipt = poll.submit(ballots)
    assert (receipt.accepted, receipt.duplicates, receipt.unapplied, poll.status) == (5, 40, [], "open")
    assert verify(poll.certificate(), ballots, prior)


def test_a_correction_is_not_applied_and_the_sender_is_told():
    poll = Poll(NAMES)
    poll.add(AHEAD | {"id": "v"})
    poll, before = Poll.restore(poll.snapshot()), poll.ballots_hash
    receipt = poll.submit([{"ranking": ["a", "b", "c"], "id": "v"}, BEHIND | {"id": "v"}])
    assert (receipt.duplicates, receipt.refused, poll.ballots_hash) == (2, [], before)
    assert [(one.index, one.code) for one in receipt.unapplied] == [(1, "correction_not_applied")]
    with pytest.warns(UserWarning, match="correction was not applied"):
        poll.add(AHEAD | {"id": "v", "weight": 0.5})


@pytest.mark.parametrize("batch", [1, 7, 1000])
def test_the_papers_queues_refuse_beyond_their_limit_but_never_the_pair_that_is_missing(batch, monkeypatch):
    monkeypatch.setattr("monitor.evidence.paper.rounds.MAX_WAITING_DUELS", 20)
    duels = [("A", "B")] * 30 + [("A", "C"), ("A", "C"), ("B", "C"), ("A", "B")]
    ballots = [{"winner": one, "loser": other, "id": n} for n, (one, other) in enumerate(duels)]
    poll, refused = Poll(NAMES, "borda", method="tg"), []
    for start in range(0, len(ballots), batch):
        refused += [
            (start + one.index, one.code) for one in poll.submit(ballots[start : start + batch]).refused
        ]
    assert refused == [(index, "queue_full") for index in (*range(20, 30), 31)]
    assert poll.submit([ballots[31]]).accepted == 1


def test_an_unknown_method_version_is_refused():
    with pytest.raises(SettingsError, match="version 99 of robust is unknown"):
        Poll(NAMES, method_version=99)
