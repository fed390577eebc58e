"""The ballots and the errors of `robust`, beside an oracle, a fixed size, peeking and the paper's methods.

python -m benchmarks.alternatives [--polls 50] [--only electorates|tie|rounds]
"""

import argparse

import numpy as np

from benchmarks.ballots_needed import ORACLE
from benchmarks.baselines import ALPHA, NO_WINNER, UNDECIDED, Runs, Survey, paper
from benchmarks.electorates import Electorate, load
from monitor import Poll
from monitor.ballots import Vote
from monitor.ballots.pairs import pair_index
from monitor.rules import winners

SURVEYS = 2000
BATCH, CAP = 100, 200_000
TIE_SHARE, TIE_CAP = 0.501, 10_000
ROUNDS_CAP = 5000
#: The candidates, the rule, and the chance of beating the next in line less a half. It adds up along the line.
LADDERS = [(3, "borda", 0.1), (3, "condorcet", 0.1), (5, "borda", 0.1)]


def runs_of(polls: list[Poll]) -> Runs:
    others = {"undecided": UNDECIDED, "no_winner": NO_WINNER}
    verdicts = [poll.candidates.index(poll.winner) if poll.winner else others[poll.status] for poll in polls]
    return Runs(np.array([poll.ballots for poll in polls]), np.array(verdicts))


def wrong(runs: Runs, winner: int) -> float:
    return float(np.mean(~np.isin(runs.verdicts, (winner, UNDECIDED))))


def undecided(runs: Runs) -> float:
    return float(np.mean(runs.verdicts == UNDECIDED))


def summary(runs: Runs, winner: int, between: str = " | ") -> str:
    mean, most = runs.ballots.mean(), np.quantile(runs.ballots, 0.9)
    return between.join([f"{mean:,.0f}", f"{most:,.0f}", f"{wrong(runs, winner):.1%}"])


def header(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def electorates(polls: int) -> None:
    header("Electorate", "Rule", "`robust`", "Oracle", "Fixed size", "Its power", "Its errors", "Peeking")
    ratios, capped = [], 0
    for name, rules in ORACLE.items():
        electorate = load(name)
        for rule in rules:
            survey, generator = Survey(electorate, rule), np.random.default_rng(0)
            winner, oracle = survey.winner, survey.oracle()
            if electorate.winners[rule] != [electorate.candidates[winner]]:
                raise SystemExit(
                    f"The baselines need one candidate who leads all others, which {name} lacks."
                )
            ours = runs_of([electorate.poll(rule, run, ALPHA, CAP) for run in range(polls)])
            fixed, peeking = (
                survey.fixed_size(SURVEYS, generator),
                survey.peeking(SURVEYS, generator, BATCH, CAP),
            )
            size, mean = fixed.ballots[0], ours.ballots.mean()
            ratios.append([mean / oracle, mean / size, mean / peeking.ballots.mean()])
            capped += sum(np.count_nonzero(runs.verdicts == UNDECIDED) for runs in (ours, peeking))
            print(
                f"| {name} | {rule} | {summary(ours, winner, ' / ')} | {oracle:,.0f} | {size:,} "
                f"| {np.mean(fixed.verdicts == winner):.0%} | {wrong(fixed, winner):.1%} "
                f"| {summary(peeking, winner, ' / ')} |",
                flush=True,
            )
    to_oracle, to_fixed, to_peeking = np.exp(np.log(ratios).mean(axis=0))
    print(f"\nCells of three are mean / 90% / wrong. {capped} polls reached the cap. As a geometric mean,")
    print(
        f"robust takes {to_oracle:.2f} × the oracle, {to_fixed:.2f} × the fixed size, {to_peeking:.2f} × peeking."
    )


def tie(polls: int) -> None:
    header("Near-tie", "Polls", "Mean", "90%", "Wrong", "Undecided")
    votes, shares = [Vote(1.0, (0, 1)), Vote(1.0, (1, 0))], np.array([TIE_SHARE, 1 - TIE_SHARE])
    electorate = Electorate(["Alder", "Birch"], votes, shares, {"borda": ["Alder"]})
    found = {"`robust`": runs_of([electorate.poll("borda", run, ALPHA, TIE_CAP) for run in range(4 * polls)])}
    for batch in (BATCH // 10, BATCH, BATCH * 10):
        runs = Survey(electorate, "borda").peeking(SURVEYS, np.random.default_rng(0), batch, TIE_CAP)
        found[f"Peeking every {batch:,}"] = runs
    for label, runs in found.items():
        print(f"| {label} | {len(runs.ballots):,} | {summary(runs, 0)} | {undecided(runs):.1%} |", flush=True)


def poll_of_rounds(method: str, rule: str, size: int, outcomes: np.ndarray) -> Poll:
    index = pair_index(size)
    pairs = tuple(range(len(index)))
    names = [f"Candidate {number}" for number in range(size)]
    poll = Poll(names, rule, ALPHA, method, max_ballots=len(outcomes), budget=False, independent=True)
    for won in outcomes:
        poll.count([Vote(1.0, None, None, pairs, tuple(np.where(won, 1, -1).tolist()))])
        if poll.status != "open":
            break
    return poll


def rounds(polls: int) -> None:
    header("Candidates", "Rule", "Method", "Polls", "Mean", "90%", "Wrong", "At the cap")
    for size, rule, step in LADDERS:
        index = pair_index(size)
        chances = 0.5 + step * (index.second - index.first)
        (winner,) = winners(index.matrix(2 * chances - 1))[rule]
        draws = (np.random.default_rng(run) for run in range(2 * polls))
        outcomes = np.array([draw.random((ROUNDS_CAP, len(index))) < chances for draw in draws])
        found = {"`robust`": runs_of([poll_of_rounds("robust", rule, size, one) for one in outcomes])}
        found |= {method.upper(): paper(method, rule, size, outcomes) for method in ("tg", "ui", "glrt")}
        for label, runs in found.items():
            cells = f"{len(runs.ballots)} | {summary(runs, winner)} | {undecided(runs):.0%}"
            print(f"| {size} | {rule} | {label} | {cells} |", flush=True)


def main() -> None:
    tables = {table.__name__: table for table in (electorates, tie, rounds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--polls", type=int, default=50, help="doubled for rounds, and again for the tie")
    parser.add_argument("--only", choices=tables, action="append")
    options = parser.parse_args()
    for name in options.only or tables:
        tables[name](options.polls)


if __name__ == "__main__":
    main()
