"""Mean ballots to a decision on real electorates, beside an oracle; or the share decided within a budget.

python -m benchmarks.ballots_needed [--polls 100] [--budgets] [--method-version N]
"""

import argparse
from functools import partial

import numpy as np

from benchmarks.electorates import load
from benchmarks.parallel import pool

# The oracle is ln(1/α) over the growth of the best fixed bet against the hardest loser, as `baselines` computes
# it. Schulze is set against Condorcet's.
ORACLE = {
    "burlington2009.toi": {"borda": 368, "schulze": 1165, "condorcet": 1165},
    "dublin_north2002.soi": {"borda": 332, "schulze": 1227, "condorcet": 1227},
    "france2022_weighted.csv": {"borda": 132, "schulze": 340, "condorcet": 340},
    "kubernetes2019_civs.csv": {"schulze": 246, "condorcet": 246},
    "debian2007.toc": {"schulze": 974, "condorcet": 974},
}
# The sizes at which a fixed-size poll that knows the margins has 90% power.
BUDGETS = {
    "burlington2009.toi": {"borda": 581, "schulze": 1674, "condorcet": 1674},
    "dublin_north2002.soi": {"borda": 480, "schulze": 1748},
}


def one_poll(
    name: str, rule: str, version: int | None, budget: int | None, run: int
) -> tuple[int, bool, bool]:
    electorate = load(name)
    poll = electorate.poll(rule, run, cap=budget or 200_000, budget=bool(budget), method_version=version)
    decided = poll.status != "undecided"
    return poll.ballots, decided, decided and poll.winner not in electorate.winners[rule]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polls", type=int, default=100)
    parser.add_argument("--rule", action="append")
    parser.add_argument("--method-version", type=int)
    parser.add_argument("--budgets", action="store_true")
    options = parser.parse_args()
    polls, budgets = options.polls, options.budgets
    last = "Budget | Decided" if budgets else "Oracle | ÷ oracle"
    print(f"| Electorate | Rule | Mean | Standard error | 90% | Wrong | {last} |\n|{'---|' * 8}")
    figures, form = [], ".0%" if budgets else ".2f"
    with pool() as workers:
        for name, rules in (BUDGETS if budgets else ORACLE).items():
            for rule, size in rules.items():
                if options.rule and rule not in options.rule:
                    continue
                poll = partial(one_poll, name, rule, options.method_version, size if budgets else None)
                ballots, decided, wrong = np.array(list(workers.map(poll, range(polls), chunksize=5))).T
                figures.append(decided.mean() if budgets else ballots.mean() / size)
                print(
                    f"| {name} | {rule} | {ballots.mean():,.0f} | {ballots.std() / np.sqrt(polls):.0f} "
                    f"| {np.quantile(ballots, 0.9):,.0f} | {wrong.mean():.1%} | {size:,} | {figures[-1]:{form}} |",
                    flush=True,
                )
    label, mean = (
        ("Mean", np.mean(figures)) if budgets else ("Geometric mean", np.exp(np.log(figures).mean()))
    )
    print(f"| {label} | | | | | | | {mean:{form}} |")


if __name__ == "__main__":
    main()
