"""Mean ballots to a verdict under instant runoff, beside an oracle, on real and on invented electorates.

python -m benchmarks.runoff [--polls 40] [--only NAME ...] [--invented]

The oracle is 2 ln(1/α) / δ². For each loser, take the order of elimination whose most refutable claim has the least
lead, which is its mean over its root mean square. δ is the least of those leads.
"""

import argparse
import csv
import gzip
import resource
import time
from collections import Counter

import numpy as np
from msgspec.structs import replace

from benchmarks.electorates import DATA, Electorate, load
from monitor import Poll
from monitor.ballots import Block, Vote
from monitor.ballots.tally import Tally
from monitor.evidence.robust.runoff.cells import Cells
from monitor.evidence.robust.runoff.search import Search
from monitor.rules import RULES

NIGHT = DATA.parent / "night"
REAL = [
    "burlington2009.toi",
    "apa2009.soi",
    "sf2016_d11.csv.gz",
    "dublin_north2002.soi",
    "minneapolis2017_mayor.csv.gz",
]
#: Candidates, how many of them are serious, and the most that a voter ranks.
INVENTED = [(10, 4, 10), (16, 8, 3), (24, 5, 6), (36, 6, 3), (36, 12, 36)]


def night(name: str) -> tuple[list[str], list[Vote], list[int]]:
    """The candidates of a file by precinct, its distinct rankings, and how often each was cast."""
    cast: Counter[str] = Counter()
    with gzip.open(NIGHT / name, "rt", newline="") as file:
        for row in csv.DictReader(file):
            cast[row["ranking"]] += int(row.get("count", 1))
    tiers = [[tier.split("=") for tier in ranking.split(">") if tier] for ranking in cast]
    names = sorted({one for ranking in tiers for tier in ranking for one in tier})
    votes = [
        Vote(
            1.0,
            tuple(names.index(one) for tier in ranking for one in tier),
            tuple(place for place, tier in enumerate(ranking) for _ in tier) if "=" in text else None,
        )
        for ranking, text in zip(tiers, cast, strict=True)
    ]
    return names, votes, list(cast.values())


def electorate_of(name: str) -> Electorate:
    if not name.endswith(".gz"):
        return load(name)
    names, votes, counts = night(name)
    return Electorate(names, votes, np.array(counts) / sum(counts), {})


def invented(size: int, serious: int, longest: int, voters: int = 30_000) -> Electorate:
    """Voters and candidates on a plane. The minor candidates' appeal tails off, down to write-ins."""
    generator = np.random.default_rng([size, serious, longest])
    appeal = np.append(generator.normal(0, 0.1, serious), -np.linspace(2, 8, size - serious))
    distances = np.linalg.norm(
        generator.normal(size=(voters, 1, 2)) - generator.normal(0, 0.4, (size, 2)), axis=2
    )
    liking = (appeal - distances + generator.gumbel(size=(voters, size)))[:, generator.permutation(size)]
    lengths = generator.integers(1, 2 * longest, voters).clip(max=longest)
    votes = [Vote(1.0, tuple(row[:n])) for row, n in zip((-liking).argsort().tolist(), lengths, strict=True)]
    return Electorate([f"c{one}" for one in range(size)], votes, np.full(voters, 1 / voters), {})


def truth(electorate: Electorate, alpha: float = 0.05) -> tuple[list[int], float]:
    """The winners and the oracle."""
    size = len(electorate.candidates)
    votes = [
        replace(one, weight=share) for one, share in zip(electorate.votes, electorate.shares, strict=True)
    ]
    tally, cells = Tally(size), Cells(size)
    tally.add(votes)
    winners = RULES["irv"].winners(tally)
    cells.add(Block.of(votes, size), 1.0)
    cells.close(merge=True)
    known = {}

    def leads(steps):
        if (key := (steps.survivors.tobytes(), steps.losers.tobytes())) not in known:
            more, less = (side[0, 0] for side in cells.sides(steps))
            known[key] = (more - less) / np.sqrt(np.maximum(more + less, 1e-100))
        return known[key]

    low, high = 1e-4, 1.0
    for _ in range(14):
        bar = np.sqrt(low * high)
        search = Search(size, lambda steps, bar=bar: np.where(leads(steps) > bar, np.inf, 0))
        passes = any(search.below(one, 1, 2000).path for one in range(size) if one not in winners)
        low, high = (low, bar) if passes else (bar, high)
    return winners, 2 * np.log(1 / alpha) / high**2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polls", type=int, default=40)
    parser.add_argument("--only", nargs="+", default=REAL)
    parser.add_argument("--invented", action="store_true")
    options = parser.parse_args()
    if options.invented:
        electorates = (("{1} serious, {2} ranks".format(*shape), invented(*shape)) for shape in INVENTED)
    else:
        electorates = ((name, electorate_of(name)) for name in options.only)
    print("| Electorate | Candidates | Oracle | Mean | Standard error | ÷ oracle | Wrong | Seconds a poll |")
    print("|---|---|---|---|---|---|---|---|")
    ratios = []
    for name, electorate in electorates:
        winners, oracle = truth(electorate)
        ballots, wrong, began = [], 0, time.process_time()
        for seed in range(options.polls):
            generator, poll = np.random.default_rng(seed), Poll(electorate.candidates, "irv")
            while poll.status == "open":
                poll.count(electorate.draw(generator, 1000))
            ballots.append(poll.ballots)
            wrong += electorate.candidates.index(poll.winner) not in winners
        ratios.append(np.mean(ballots) / oracle)
        print(
            f"| {name} | {len(electorate.candidates)} | {oracle:,.0f} | {np.mean(ballots):,.0f} "
            f"| {np.std(ballots) / np.sqrt(options.polls):,.0f} | {ratios[-1]:.2f} | {wrong} "
            f"| {(time.process_time() - began) / options.polls:.2f} |",
            flush=True,
        )
    print(f"| Geometric mean | | | | | {np.exp(np.log(ratios).mean()):.2f} | | |")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
