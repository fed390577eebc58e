"""The claims and paths of an instant runoff, exactly. Each check is also shown to catch a broken bet."""

import copy
from itertools import permutations

import numpy as np
import pytest

from monitor import Poll, SettingsError
from monitor.ballots import Block, Vote
from monitor.evidence import Question, Robust
from monitor.evidence.robust.runoff import bettor, search, wealth
from monitor.evidence.robust.runoff.cells import Cells
from monitor.evidence.robust.runoff.search import Search, Steps
from monitor.sampling.design import Remainder
from monitor.sampling.without_replacement import WithoutReplacement
from tests.contract import members
from tests.contract.exact import BOUND, most_favourable, rankings

#: Every ranking of three: with ties, cut short, and blank.
SHAPES = sorted({(order[:n], places[:n]) for _, order, places in rankings() for n in range(4)})
ABC = ["Alder", "Birch", "Cedar"]


def part(vote, candidate, standing):
    """What a ballot gives a candidate, by the definition."""
    places = {one: place for one, place in zip(vote.order, vote.places, strict=True) if one in standing}
    top = [one for one in places if places[one] == min(places.values())]
    return vote.weight * (candidate in top) / max(len(top), 1)


def claims(path):
    """Each claim's step and candidate, and the score of a ballot, whose mean it says is at most 0."""
    for step, c in enumerate(path[1:]):
        now = path[: step + 2]
        for x in now[:-1]:
            yield step, x, lambda vote, c=c, x=x, now=now: part(vote, c, now) - part(vote, x, now)
        for x in path[step + 2 :]:
            yield step, x, lambda vote, c=c, x=x, now=now: part(vote, x, path) - part(vote, c, [*now, x])


def random_votes(generator, size, count):
    orders = [generator.permutation(size)[: generator.integers(size + 1)].tolist() for _ in range(count)]
    places = [np.cumsum(generator.random(len(order)) < 0.8).tolist() for order in orders]
    return [
        Vote(generator.choice([0.5, 1.0]), tuple(order), tuple(one - some[0] for one in some))
        for order, some in zip(orders, places, strict=True)
    ]


def kept(votes, size):
    cells = Cells(size)
    for some in (votes[:3], votes[3:]):
        cells.add(Block.of(some, size), 1.0)
        cells.close(merge=False)
    return cells


def worst_claim(seed):
    """The largest mean of a claim's wealth over that of the ballots before, for any distribution in its null.

    The history has whole scores, so that its wealth is exact. The next ballot has any ranking and weight.
    """
    generator = np.random.default_rng(seed)
    max_weight = (1.0, 2.5)[seed % 2]
    method = Robust(Question(3, "irv", 1e-30, max_weight))
    for _ in range(3 * seed):
        method.against.cells.add(
            Block.of([Vote(max_weight, tuple(generator.permutation(3)))], 3), 1 / max_weight
        )
    method.against.cells.close(merge=True)
    votes = [Vote(share * max_weight, *shape) for shape in SHAPES for share in (0.2, 1)]
    afters = [copy.copy(method.against) for _ in votes]
    for after, vote in zip(afters, votes, strict=True):
        after.cells = copy.deepcopy(after.cells)
        after.cells.add(Block.of([vote], 3), 1 / max_weight)
        after.cells.close(merge=True)
    worst = 0
    for path in permutations(range(3)):
        steps = Steps.along(path)
        factors = np.array([after.wealths(steps) for after in afters]) / method.against.wealths(steps)
        for step, x, score in claims(path):
            scores, these = np.array([[score(vote)] for vote in votes]), factors[:, step, x]
            worst = max(worst, these @ most_favourable(these, scores, np.ones((1, 1))))
    return worst


@pytest.mark.parametrize("seed", range(4))
def test_no_distribution_in_a_claims_null_gains(seed):
    assert 0.99 < worst_claim(seed) <= BOUND


def test_the_check_catches_a_bet_that_counts_signs(monkeypatch):
    monkeypatch.setattr(
        bettor, "sums_of", lambda sides, *_: wealth.Sums(*(np.ceil(one[0, 0]) for one in sides), None)
    )
    assert worst_claim(0) > 1.01


def worst_audit():
    """Over every order of a tie of eight: the mean evidence against one of the two, at the best time to stop."""

    def value(method, left):
        now, later = np.exp(method.log_e_values[0]), 0
        for kind in np.flatnonzero(left) if left.sum() > 1 else ():
            after = copy.deepcopy(method, {id(method.index): method.index})
            after.take([Vote(1.0, (int(kind),))], 0, 1)
            later += left[kind] / left.sum() * value(after, left - (np.arange(2) == kind))
        return max(now, later)

    return value(Robust(Question(2, "irv", 1e-9, population=8)), np.array([4, 4]))


def test_no_order_of_an_audit_gains_and_the_check_catches_one_that_forgets_its_shift(monkeypatch):
    assert worst_audit() <= BOUND
    monkeypatch.setattr(WithoutReplacement, "remainder", lambda *_: Remainder())
    assert worst_audit() > 1.01


def worst_claim_on_a_true_order():
    generator, worst = np.random.default_rng(0), -np.inf
    for _ in range(60):
        size = int(generator.integers(2, 7))
        votes, standing, path = random_votes(generator, size, 12), generator.permutation(size).tolist(), []
        while standing:
            path.insert(0, min(standing, key=lambda one: sum(part(vote, one, standing) for vote in votes)))
            standing.remove(path[0])
        more, less = kept(votes, size).sides(Steps.along(path))
        worst = max(worst, *((more - less)[0, :, step, x].sum() for step, x, _ in claims(path)))
    return worst


def test_all_claims_on_a_true_order_are_true():
    assert worst_claim_on_a_true_order() <= 1e-9


def test_the_check_catches_a_claim_that_forgets_the_transfers(monkeypatch):
    monkeypatch.setattr("monitor.evidence.robust.runoff.cells._Layout._add_beside", lambda *_: None)
    assert worst_claim_on_a_true_order() > 0.1


def test_the_tallies_are_those_of_the_definition():
    generator = np.random.default_rng(1)
    for _ in range(10):
        votes, path = random_votes(generator, 5, 20), generator.permutation(5).tolist()
        cells = kept(votes, 5)
        along = np.subtract(*cells.sides(Steps.along(path)))[0].sum(axis=0)
        for step, x, score in claims(path):
            onward = Steps.out_of(sum(1 << one for one in path[: step + 1]), 5)
            out = np.subtract(*cells.sides(onward))[0].sum(axis=0)[onward.losers == path[step + 1], x]
            assert [along[step, x], *out] == pytest.approx([sum(map(score, votes))] * 2)


def total_shares():
    paths = [np.random.default_rng(size).permutation(size).tolist() for size in (2, 3, 4, 9, 36, 64)]
    return [search.shares(Steps.along(path), path[0]).sum() for path in paths]


def test_the_shares_of_a_path_add_up_to_one():
    assert total_shares() == pytest.approx([1] * 6, abs=1e-12)


def test_the_check_catches_rounds_that_each_take_everything(monkeypatch):
    monkeypatch.setattr(search, "_round_shares", lambda size: (np.ones(size), np.zeros(size)))
    assert max(total_shares()) > BOUND


@pytest.mark.parametrize("seed", range(5))
def test_the_search_agrees_with_trying_every_order(seed):
    table = np.exp(np.random.default_rng(seed).normal(0, 2, (32, 5, 5)))
    table[table > 100] = np.inf
    found = Search(5, lambda steps: table[steps.survivors @ (1 << np.arange(5)), steps.losers])
    cheapest = min(found.cost([0, *rest]) for rest in permutations(range(1, 5)))
    assert found.lower_bound(0, 2) <= found.lower_bound(0, 99) == pytest.approx(cheapest)
    assert found.cost(found.below(0, 1.001 * cheapest, 99).path) < 1.001 * cheapest
    assert 0.999 * cheapest <= found.below(0, 0.999 * cheapest, 99).least <= cheapest * BOUND
    assert found.below(0, 1.001 * cheapest, 2) == (None, 0)


def test_limits_and_duels_are_refused_with_the_reason(monkeypatch):
    with pytest.raises(SettingsError, match="at most 64 candidates, not 65"):
        Poll([f"c{one}" for one in range(65)], "irv")
    monkeypatch.setattr(bettor, "MAX_DISTINCT_RANKINGS", 2)
    ballots = [*({"ranking": [one]} for one in [*ABC, "Alder"]), {"winner": "Alder", "loser": "Birch"}]
    refused = Poll(ABC, "irv").submit(ballots).refused
    assert [(one.index, one.code) for one in refused] == [
        (2, "queue_full"),
        (3, "queue_full"),
        (4, "unsupported"),
    ]


def test_a_full_poll_does_not_favour_those_whose_voters_rank_alike(monkeypatch):
    monkeypatch.setattr(bettor, "MAX_DISTINCT_RANKINGS", 12)
    draw, poll = np.random.default_rng(0), Poll(["A", "B", "C", "D", "E", "F", "G"], "irv")
    poll.submit(
        {"ranking": ["A"] if draw.random() < 0.42 else ["B", *draw.permutation(list("CDEFG")).tolist()]}
        for _ in range(1000)
    )
    assert "B" in poll.remaining


@pytest.mark.slow
@pytest.mark.parametrize("population", [None, 3000])
def test_restoring_changes_no_search_and_no_forecast(population):
    names = [f"c{one}" for one in range(9)]
    generator = np.random.default_rng(0)
    liking = generator.gumbel(size=(3000, 9)) - 0.3 * np.arange(9)
    ballots = [
        {"ranking": [names[one] for one in row[:4]], "weight": generator.uniform(0.5, 1.5)}
        for row in (-liking).argsort()
    ]
    whole, restored = (Poll(names, "irv", max_weight=2, population=population) for _ in range(2))
    forecasts = []
    for start in range(0, 3000, 97):
        for poll in (whole, restored):
            poll.extend(ballots[start : start + 97])
        restored = Poll.restore(restored.snapshot())
        assert whole.result() == restored.result()
        forecasts.append(whole.result()["forecast"])
        if whole.status != "open":
            break
    assert (whole.winner, whole.snapshot()) == ("c0", restored.snapshot())
    assert any(isinstance(one, dict) for one in forecasts)


def test_the_last_ballot_of_a_budget_is_looked_at():
    poll = Poll(ABC, "irv", 1e-200, max_ballots=333)
    poll.extend(members.rankings(ABC, 333))
    assert (poll.status, poll._race.method.against.looked_at) == ("undecided", 333)
