"""`ballot-monitor plan`: how many ballots a decision will take."""

import inspect
import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.groups import expand_options
from monitor.cli.options import JsonOption, ReadOptions
from monitor.cli.words import counted, listed, note, plain, report_reading, risk, warn_of_weights
from monitor.errors import SettingsError

if TYPE_CHECKING:
    from monitor.files import BallotFile
    from monitor.study.plan import Needed, Plan
    from monitor.study.voters import Electorate

_SIMPLE_ONLY = (
    "plan simulates a simple random sample, and cannot plan for strata, clusters or precincts. To see what strata "
    "or clusters need, run the pilot with --order sample and a few seeds"
)
_ASSUMED = {
    "pilot": "voters are drawn at random and answer as the pilot's did, with its weights and unanswered pairs",
    "rounds": "a ballot is a round of independent duels, one for each pair, without ties or weights",
    "random": "a ballot is one duel on a uniformly random pair, without ties or weights",
    "advised": "a ballot is one duel on a pair drawn from the poll's advice, without ties or weights",
}


@expand_options
def plan(
    reading: ReadOptions,
    margins: Annotated[
        str | None,
        typer.Option(
            metavar="M,M,M|JSON",
            help="Instead of a pilot FILE: margins from -1 to 1 for the pairs 1-2, 1-3, ..., 2-3, ..., or a "
            "file from tally --json.",
        ),
    ] = None,
    design: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="With --margins, a ballot is: rounds (a duel on every pair; the default), random (one duel "
            "on a random pair) or advised (one on an advised pair).",
        ),
    ] = None,
    rule: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="schulze, borda or condorcet; with a pilot, also plurality or irv."
        ),
    ] = "schulze",
    alpha: Annotated[float, typer.Option(metavar="RISK", help="The risk of a wrong verdict.")] = 0.05,
    population: Annotated[
        int | None, typer.Option(metavar="N", help="Draw without replacement from this many ballots.")
    ] = None,
    max_ballots: Annotated[
        int | None,
        typer.Option(metavar="N", help="A budget: tell the chance of a verdict within it."),
    ] = None,
    polls: Annotated[
        int | None, typer.Option(metavar="N", help="How many polls to simulate. By default 19 to 79.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the simulated voters.")] = 0,
    as_json: JsonOption = False,
    max_weight: Annotated[
        float | None, typer.Option(metavar="W", help="The largest weight allowed. By default the pilot's.")
    ] = None,
    chance: Annotated[
        float | None,
        typer.Option(metavar="P", help="Find the budget for this chance of a verdict, such as 0.9."),
    ] = None,
    method_version: Annotated[
        int | None, typer.Option(metavar="N", help="An older version of the method. By default the newest.")
    ] = None,
) -> None:
    """Tell how many ballots a decision will take, from a pilot or margins."""
    from rich.console import Console
    from rich.progress import Progress

    from monitor.study.plan import plan as make_plan

    if bool(reading.file) == (margins is not None):
        raise SettingsError("give either a pilot FILE or --margins, such as --margins 0.1,0.3,0.2")
    if margins is None and design is not None:
        raise SettingsError("--design goes with --margins; a pilot's ballots are asked as they are")
    if margins is not None and max_weight is not None:
        raise SettingsError("--max-weight goes with a pilot FILE; --margins has no weights")
    if reading.strata or reading.cluster_column or reading.precincts:
        raise SettingsError(_SIMPLE_ONLY)
    design = "pilot" if margins is None else design or "rounds"
    electorate = (
        _pilot(reading, max_weight, population)
        if margins is None
        else _margins(margins, design, reading.names())
    )
    if electorate.unasked:
        pairs = listed([" v ".join(pair) for pair in electorate.unasked], 4)
        effect = "The simulated polls never ask them either" if margins is None else "They count as ties"
        note(f"Warning: some pairs were never asked: {pairs}. {effect}, which can rule a decision out.")

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Polls")
        found = make_plan(
            electorate,
            rule,
            alpha,
            population=population,
            max_ballots=max_ballots,
            chance=chance,
            method_version=method_version,
            polls=polls,
            seed=seed,
            progress=lambda stage, done, total: bar.update(
                task, description=stage, completed=done, total=total
            ),
        )
    if as_json:
        given = {"candidates": electorate.candidates, "rule": rule, "alpha": alpha, "design": design}
        given |= {"population": population, "max_ballots": max_ballots, "seed": seed}
        figures = asdict(found)
        about: dict[str, object] = {"pilot_ballots": electorate.sample, "too_close": found.too_close}
        about |= {"chance": found.needed.chance, "chance_interval": found.needed.chance_interval}
        print(json.dumps(given | about | figures.pop("needed") | figures))
        return
    among = "" if population is None else f", in a population of {population:,}"
    print(f"{rule.title()} at a risk of {risk(alpha)}{among}, seed {seed}. Assumed: {_ASSUMED[design]}.")
    for line in _sentences(found) + _budget(found, chance):
        print(line)


# Margins take the place of the file, which every other command requires.
_signature = inspect.signature(plan)
vars(plan)["__signature__"] = _signature.replace(
    parameters=[
        one.replace(default="") if one.name == "file" else one for one in _signature.parameters.values()
    ]
)


def _pilot(reading: ReadOptions, max_weight: float | None, population: int | None) -> "Electorate":
    from monitor.study.voters import Pilot

    with reading.open(max_weight) as file:
        file.load()
        report_reading(file)
        if file.of_precincts or file.strata.ballots or _has_clusters(file):
            raise SettingsError(_SIMPLE_ONLY)
        if max_weight is None and population != file.ballots:
            warn_of_weights(file)
        return Pilot(file.candidates, file.batches(), file.max_weight)


def _has_clusters(file: "BallotFile") -> bool:
    return any(vote.members for batch in file.batches() for vote in batch.votes)


def _margins(text: str, design: str, names: list[str] | None) -> "Electorate":
    from monitor.study.voters import Margins

    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        return _tallied(text, design, names)
    return Margins(numbers, design, names)


def _tallied(path: str, design: str, names: list[str] | None) -> "Electorate":
    import msgspec
    import numpy as np

    from monitor.study.voters import Margins

    class Tallied(msgspec.Struct):
        candidates: list[str]
        margins: list[list[float]]
        asked: list[list[float]]

    try:
        count = msgspec.json.decode(Path(path).read_bytes(), type=Tallied)
    except OSError as error:
        raise SettingsError(
            f"--margins is numbers with commas between, such as 0.1,0.3,0.2, or a file; {path!r} is neither "
            f"({error.strerror})"
        ) from None
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise SettingsError(f"{path} is not the output of tally --json: {error}") from None
    if names is not None:
        raise SettingsError(f"{path} names the candidates; leave out --candidates")
    size = len(count.candidates)
    lengths = {len(count.margins), len(count.asked), *map(len, count.margins + count.asked)}
    if size < 2 or lengths != {size}:
        raise SettingsError(
            f"{path}: margins and asked need a row and a column for each of 2 or more candidates"
        )
    net, asked = np.array(count.margins), np.array(count.asked)
    if (net != -net.T).any() or (asked != asked.T).any() or (asked < 0).any():
        raise SettingsError(
            f"{path}: margins[i][j] must be -margins[j][i], and asked symmetric and not negative"
        )
    if (np.abs(net) > asked).any():
        raise SettingsError(
            f"{path}: a margin exceeds its answers. If they are weighted, give the ballots as FILE"
        )
    if (net % 1).any():
        note(
            "Warning: these margins are weighted, and the weights are taken to average 1. Unequal weights need"
        )
        note("more ballots than this plan says; give the ballots as FILE to allow for them.")
    upper = np.triu_indices(size, 1)
    shares = net[upper] / np.where(asked[upper] > 0, asked[upper], 1)
    return Margins(shares.tolist(), design, count.candidates, asked[upper].tolist())


def _sentences(found: "Plan") -> list[str]:
    needed, noisy = found.needed, found.with_pilot_noise
    if not needed.polls:
        return [f"Too close to say: {listed(found.winners)} tie, and no sample can settle an exact tie."]
    cut = f"{needed.undecided} of {needed.polls} simulated polls were undecided after "
    cut += f"{counted(needed.horizon, 'ballot')}."
    if found.too_close:
        return [f"Too close to say: {cut}"]
    if len(found.winners) == 1:
        outcome = f"{plain(found.winners[0])} wins"
    else:
        outcome = f"{listed(found.winners)} tie" if found.winners else "there is no Condorcet winner"
    lines = [
        f"In this electorate {outcome}. From {needed.polls} simulated polls, a decision takes:",
        f"  median  {_figure(needed.median, needed)}{_interval(needed.median_interval)}",
        f"  90%     {_figure(needed.p90, needed)}{_interval(needed.p90_interval)}",
        *([cut] if needed.undecided else []),
    ]
    if noisy is None:
        return [
            *lines,
            "The margins are taken as exact. Halving the closest takes about four times the ballots.",
        ]
    lines += [
        f"A pilot is itself a sample. In {noisy.polls} electorates that could have given it, a decision takes:",
        f"  median  {_figure(noisy.median, noisy)}",
        f"  90%     {_figure(noisy.p90, noisy)}",
    ]
    if upsets := sum(times for name, times in noisy.certified.items() if name not in found.winners):
        lines.append(f"Another candidate won in {upsets} of them.")
    # If the budget cuts off both 90% figures, that says nothing of the pilot.
    unsure = needed.p90 is not None or found.budget is None
    if unsure and (noisy.p90 is None or (needed.p90 is not None and noisy.p90 > 2 * needed.p90)):
        lines.append("Warning: the pilot is too small to fix the cost. Budget by the second 90% figure.")
    return lines


def _budget(found: "Plan", wanted: float | None) -> list[str]:
    needed, noisy = found.needed, found.with_pilot_noise
    if found.budget is None or not needed.polls:
        missed = wanted is not None and not found.too_close
        return [f"No budget up to {needed.horizon:,} gives a chance of {wanted:.0%}."] if missed else []
    low, high = needed.chance_interval
    lines = [
        f"With --max-ballots {found.budget}, the chance of a verdict is {needed.chance:.0%}"
        f"  (simulation error: {low:.0%} to {high:.0%})."
    ]
    if wanted is not None:
        lines.insert(
            0,
            f"A chance of {wanted:.0%} takes a budget of about {found.budget:,}, by a search with other polls.",
        )
    if noisy is not None and noisy.horizon == needed.horizon:
        lines.append(f"Allowing for the pilot's noise, it is {noisy.chance:.0%}.")
    return lines


def _figure(ballots: int | None, needed: "Needed") -> str:
    return f"more than {counted(needed.horizon, 'ballot')}" if ballots is None else counted(ballots, "ballot")


def _interval(ends: tuple[int | None, int | None]) -> str:
    low, high = ends
    if low is None:
        return ""
    return f"  (simulation error: {low:,} {'or more' if high is None else f'to {high:,}'})"
