"""The intervals' widths beside a fixed sample's, and their share of the cost of counting.

python -m benchmarks.intervals
"""

import json
import time

import numpy as np
from msgspec import Raw

from benchmarks.electorates import load
from monitor import Poll
from monitor.ballots import Block, Vote
from monitor.ballots.pairs import pair_index
from monitor.evidence.intervals import Standings


def widths(rule: str, duels: bool) -> None:
    electorate, generator = load("dublin_north2002.soi"), np.random.default_rng(0)
    names, votes = electorate.candidates, electorate.draw(generator, 10_000)
    index, block = pair_index(len(names)), Block.of(votes, len(names))
    answers = block.preferences(index.first, index.second)
    scores = block.first_choices() if rule == "plurality" else block.net_wins() / (len(names) - 1)
    asked = generator.integers(len(index), size=len(votes)).tolist()
    if duels:
        votes = [Vote(1.0, None, None, (pair,), (int(answers[pair, n]),)) for n, pair in enumerate(asked)]
    poll = Poll(names, rule)
    for start, stop in ((0, 1000), (1000, 10_000)):
        poll.count(votes[start:stop])
        errors = answers.std(axis=1) / np.sqrt(np.bincount(asked[:stop]) if duels else stop)
        of_scores = scores.std(axis=0) / stop**0.5
        if duels:
            of_scores = np.sqrt((index.matrix(errors) ** 2).sum(axis=1)) / (len(names) - 1)
        pairs = np.diff([poll.interval(names[i], names[j]) for i, j in index.sides]).ravel() / errors
        rows = [
            (one["high"] - one["low"]) / of_scores[names.index(one["candidate"])] for one in poll.standings()
        ]
        ranges = (f"{min(some) / 3.92:.2f} to {max(some) / 3.92:.2f}" for some in (pairs, rows))
        print(f"| {rule}, {'duels' if duels else 'rankings'} | {stop:,} | {' | '.join(ranges)} |")


def cost(count: int, closed: bool) -> float:
    """The time in `Standings`, over the rest of the time that a tie of twelve candidates takes from JSON."""
    names, generator = [f"Candidate {number}" for number in range(12)], np.random.default_rng(0)
    texts = [Raw(json.dumps({"ranking": generator.permutation(names).tolist()})) for _ in range(count)]
    spent, name = [0.0], "take" if closed else "add"
    untimed = getattr(Standings, name)

    def timed(*arguments: object) -> None:
        began = time.process_time()
        untimed(*arguments)
        spent[0] += time.process_time() - began

    setattr(Standings, name, timed)
    poll, began = Poll(names, alpha=1e-9), time.process_time()
    if closed:
        poll.close()
    for start in range(0, count, 1000):
        poll.submit(texts[start : start + 1000])
    setattr(Standings, name, untimed)
    return spent[0] / (time.process_time() - began - spent[0])


if __name__ == "__main__":
    print("| Poll | Ballots | Margins | Standings |\n|---|---|---|---|")
    for case in (("borda", False), ("plurality", False), ("borda", True)):
        widths(*case)
    print(
        f"\nAdded cost: {cost(2000, False):.1%} of 2,000 ballots and {cost(100_000, False):.1%} of 100,000."
    )
    print(f"Of 100,000 late ballots: {cost(100_000, True):.1%}.")
