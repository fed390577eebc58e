"""Duels to a decision on the French margins, following `next_pairs` and asking pairs at random.

python -m benchmarks.next_pairs [--polls 100]
"""

import argparse

import numpy as np

from benchmarks.electorates import MARGIN_RULES, load
from benchmarks.parallel import pool
from monitor import Poll
from monitor.ballots import Vote
from monitor.ballots.pairs import pair_index

FRANCE = "france2022_weighted.csv"


def one_poll(rule: str, advised: bool, run: int) -> tuple[int, bool]:
    electorate = load(FRANCE)
    size = len(electorate.candidates)
    index = pair_index(size)
    chances = (1 + electorate.margins()[index.first, index.second]) / 2
    pairs = range(len(index))
    duels = [[Vote(1.0, None, None, (pair,), (sign,)) for sign in (-1, 1)] for pair in pairs]
    generator = np.random.default_rng(run)
    poll = Poll(electorate.candidates, rule, max_ballots=1_000_000, budget=False)
    while poll.status == "open":
        # The advice is fetched again after every 2% of the duels so far.
        asked = generator.choice(
            len(index), 20 + poll.ballots // 50, p=poll.pair_shares() if advised else None
        )
        won = generator.random(len(asked)) < chances[asked]
        poll.count([duels[pair][side] for pair, side in zip(asked.tolist(), won.tolist(), strict=True)])
    return poll.ballots, poll.winner not in electorate.winners[rule]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polls", type=int, default=100)
    polls = parser.parse_args().polls
    print("| Rule | Random pairs | Advised pairs | Share | Wrong, of the advised |\n|---|---|---|---|---|")
    with pool() as workers:
        for rule in MARGIN_RULES:
            (plain, _), (advised, wrong) = (
                np.mean(list(workers.map(one_poll, [rule] * polls, [mode] * polls, range(polls))), axis=0)
                for mode in (False, True)
            )
            print(
                f"| {rule} | {plain:,.0f} | {advised:,.0f} | {advised / plain:.0%} | {wrong:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
