"""Ballots that a ballot-polling audit of the top two needs, beside ALPHA and BRAVO.

python -m benchmarks.audits [--audits 200]

The population is the ballots whose first choice is one of the two. An audit that does not stop counts them all.
ALPHA (Stark 2023, with truncated shrinkage) and BRAVO (Lindeman, Stark and Yates 2012) start from a reported share,
which is given to them once exactly, and once with the lead doubled. We get the same report as `prior`, or none.
"""

import argparse
import json
from math import log

import numpy as np

from benchmarks.night import FOLDER
from monitor import Poll
from monitor.ballots import Vote

ALPHA = 0.05
ELECTIONS = ("minneapolis2017_mayor", "sf2016_d11")
#: How many ballots a report is worth, to ALPHA's estimate and to our prior.
TRUST = 1000
_VOTES = Vote(1.0, (1,)), Vote(1.0, (0,))


def stop(log_factors: np.ndarray) -> int:
    crossed = np.cumsum(log_factors) >= -log(ALPHA)
    return int(crossed.argmax()) + 1 if crossed.any() else len(log_factors)


def bravo(wins: np.ndarray, reported: float) -> int:
    """Wald's test of one half against the reported share. Its ballots are drawn with replacement."""
    return stop(np.where(wins, log(2 * reported), log(2 - 2 * reported)))


def alpha(wins: np.ndarray, reported: float, trust: float) -> int:
    """Each draw is tested against the mean that a tie would leave among the ballots not yet drawn."""
    drawn, before = np.arange(len(wins)), np.cumsum(wins) - wins
    tie = (len(wins) / 2 - before) / (len(wins) - drawn)
    estimate = (trust * reported + before) / (trust + drawn)
    null = tie.clip(1e-12, 1 - 1e-9)
    guess = np.maximum(estimate, null + (reported - 0.5) / 2 / np.sqrt(trust + drawn)).clip(max=1 - 1e-12)
    return stop(np.where(tie < 0, np.inf, np.log(np.where(wins, guess / null, (1 - guess) / (1 - null)))))


def ours(wins: np.ndarray, reported: float | None) -> int:
    ahead = 0 if reported is None else round(TRUST * reported)
    prior = [{"ranking": ["won" if one < ahead else "lost"]} for one in range(TRUST if ahead else 0)]
    poll = Poll(["won", "lost"], "plurality", ALPHA, population=len(wins), prior=prior)
    while poll.status == "open":
        poll.count([_VOTES[one] for one in wins[poll.ballots :][:500].tolist()])
    return poll.ballots if poll.winner == "won" else len(wins)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--audits", type=int, default=200)
    audits = parser.parse_args().audits
    expected = json.loads((FOLDER / "expected.json").read_text("utf-8"))
    for name in ELECTIONS:
        firsts = expected[f"{name}.csv.gz"]["first_choices"]
        lost, won = sorted(map(round, firsts.values() if isinstance(firsts, dict) else firsts))[-2:]
        ballots, share = np.arange(won + lost) < won, won / (won + lost)
        needed: dict[tuple[str, str], list[int]] = {}
        for seed in range(audits):
            generator = np.random.default_rng(seed)
            shuffled, drawn = generator.permutation(ballots), generator.choice(ballots, len(ballots))
            needed.setdefault(("Ours", "none"), []).append(ours(shuffled, None))
            for report, reported in (("exact", share), ("lead doubled", 2 * share - 0.5)):
                for method, count in (
                    ("Ours", ours(shuffled, reported)),
                    ("ALPHA, d = 100", alpha(shuffled, reported, 100)),
                    (f"ALPHA, d = {TRUST:,}", alpha(shuffled, reported, TRUST)),
                    ("BRAVO", bravo(drawn, reported)),
                ):
                    needed.setdefault((method, report), []).append(count)
        print(
            f"\n{name}: {won:,} to {lost:,}\n\n| Method | Report | Mean | Standard error | 90% |\n|{'---|' * 5}"
        )
        for (method, report), counts in needed.items():
            cells = np.mean(counts), np.std(counts) / audits**0.5, np.quantile(counts, 0.9)
            print(f"| {method} | {report} | {' | '.join(f'{cell:,.0f}' for cell in cells)} |", flush=True)


if __name__ == "__main__":
    main()
