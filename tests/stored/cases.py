"""The simulated polls whose results the first release recorded in `golden/`. Nothing here may change.

Only `random.random` is drawn from, since Python keeps its sequence the same in every version.
"""

import random
from itertools import combinations, product
from typing import NamedTuple

RULES = ("condorcet", "borda", "schulze")


class Case(NamedTuple):
    """A poll, its ballots, and how many of them its snapshot holds."""

    settings: dict
    ballots: list
    cut: int


def names(size):
    return [f"C{number:02}" for number in range(size)]


def _scores(draw, size, lead):
    """Two blocs that order the trailing candidates in opposite ways, so that a voter's answers are linked."""
    bloc = 1 if draw() < 0.55 else -1
    return [
        draw() + draw() + draw() + lead * min(one, 6) + 0.3 * bloc * (one % 3) + 0.01 * one
        for one in range(size)
    ]


def _ranking(draw, size, lead):
    """Some are cut short, and some hold a tie."""
    scores = _scores(draw, size, lead)
    order = [names(size)[one] for one in sorted(range(size), key=scores.__getitem__)]
    if draw() < 0.4:
        order = order[: int(draw() * size)]
    if len(order) > 2 and draw() < 0.2:
        order[1:3] = [order[1:3]]
    return {"ranking": order}


def _duel(draw, size, lead, pair):
    scores = _scores(draw, size, lead)
    winner, loser = sorted(pair, key=scores.__getitem__)
    return {"winner": names(size)[winner], "loser": names(size)[loser]}


def _duels(draw, size, lead):
    """A duel on a random pair, and now and then a tie or several pairs from one voter."""
    pairs = list(combinations(range(size), 2))
    first = int(draw() * len(pairs))
    if draw() < 0.9:
        return _duel(draw, size, lead, pairs[first])
    one, other = (_duel(draw, size, lead, pairs[(first + step) % len(pairs)]) for step in (0, 1))
    return {"pairs": [[one["winner"], ">", one["loser"]], [other["winner"], "=", other["loser"]]]}


def _with_ids(ballots):
    return [ballot | {"id": f"b{number}"} for number, ballot in enumerate(ballots)]


def _robust(rule, size, kind):
    draw = random.Random(f"{rule}-{size}-{kind}").random
    settings = {"candidates": names(size), "rule": rule}
    if kind == "duels":
        return Case(settings, _with_ids(_duels(draw, size, 0.3) for _ in range(400 * min(size, 20))), 777)
    ballots = [_ranking(draw, size, 0.1) for _ in range(1200)]
    if kind == "weights":
        settings |= {"max_weight": 3.0, "max_ballots": 1100}
        ballots = [ballot | {"weight": round(0.2 + 2.8 * draw() ** 3, 3)} for ballot in ballots]
    elif kind == "prior":
        settings["prior"] = [_ranking(draw, size, 0.1) for _ in range(100)]
    elif kind == "population":
        settings["population"], ballots = 300, ballots[:300]
    return Case(settings, _with_ids(ballots), 111)


def _paper(method, rule, size, kind):
    draw = random.Random(f"{method}-{rule}-{size}-{kind}").random
    pairs = list(combinations(range(size), 2))
    settings = {"candidates": names(size), "rule": rule, "method": method}
    if kind == "prior":
        settings["prior"] = [_duel(draw, size, 0.3, pair) for pair in pairs * 5]
    rounds = 60 if size == 3 else 6
    return Case(
        settings, _with_ids(_duel(draw, size, 0.3, pair) for pair in pairs * rounds), 2 * len(pairs) + 1
    )


def _covered(method, rule, size):
    return rule != "schulze" or (size == 3 and method != "tg")


#: For each name, a function that makes the case. The paper's methods take only duels, and at most 30 candidates.
CASES = {
    f"robust-{rule}-{size}-{kind}": lambda key=(rule, size, kind): _robust(*key)
    for rule, size, kind in product(
        RULES, (3, 12, 40), ("rankings", "duels", "weights", "prior", "population")
    )
} | {
    f"{method}-{rule}-{size}-{kind}": lambda key=(method, rule, size, kind): _paper(*key)
    for method, rule, (size, kind) in product(
        ("poe", "tg", "ui", "glrt"), RULES, ((3, "duels"), (3, "prior"), (12, "duels"))
    )
    if _covered(method, rule, size)
}

#: These cases also went through the services.
SERVED = (
    "robust-schulze-12-rankings",
    "robust-borda-3-weights",
    "robust-condorcet-3-duels",
    "tg-borda-3-prior",
)


def quirks():
    """Polls in which the first release admitted ballots, or broke ties, as later ones would not."""
    ahead, behind = {"ranking": ["A", "B", "C"]}, {"ranking": ["B", "A", "C"]}
    three = {"candidates": ["A", "B", "C"]}
    draw = random.Random("quirks").random
    cycle = [["A", "B", "C"]] * 450 + [["B", "C", "A"]] * 226 + [["C", "A", "B"]] * 225
    return {
        "no-opinion": (three, [{"ranking": ["B"], "no_opinion": ["A"]}, ahead] * 40),
        "invisible-name": (three, [{"ranking": ["B\u200b"]}, ahead] * 40),
        "invisible-twins": ({"candidates": ["A", "A\u200b"]}, [{"ranking": ["A\u200b"]}] * 40),
        "prior-counted": (three | {"prior": _with_ids([ahead] * 40)}, _with_ids([ahead] * 40)),
        "wide-tolerance": (
            three | {"rule": "condorcet", "max_weight": 1e9, "population": 901},
            [{"ranking": one, "weight": 0.5} for one in sorted(cycle, key=lambda _: draw())],
        ),
        "wrong-audit": (three | {"population": 200}, [ahead] * 60 + [behind] * 140),
        "long-queue": (three | {"method": "tg", "rule": "borda"}, [{"winner": "A", "loser": "B"}] * 50),
    }


#: A grid with abstentions, which the first release read as last places.
GRID = "A,B,C\n" + "1,2,No opinion\nNo opinion,1,2\n1,3,2\n1,No opinion,2\n" * 30
