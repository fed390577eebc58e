"""`ballot-monitor plan`: how many ballots a decision will take."""

import inspect
import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.groups import expand_options
from monitor.cli.kafka import typed_options
from monitor.cli.options import JsonOption, ReadOptions
from monitor.cli.plan_words import plan_lines
from monitor.cli.pull_list import print_pulls
from monitor.cli.words import listed, note, report_reading, risk, warn_of_weights
from monitor.errors import SettingsError
from monitor.wording import rule_title

if TYPE_CHECKING:
    from monitor.files import BallotFile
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
    context: typer.Context,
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
    seed_text: Annotated[
        str | None,
        typer.Option(
            "--seed",
            metavar="N",
            help="The seed of the simulated voters, 0 by default; or of an audit's draw.",
        ),
    ] = None,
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
    manifest: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help="A table of batches and their sizes: list an audit's ballots to pull."
        ),
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="With --manifest, how many. By default all.")
    ] = None,
) -> None:
    """Tell how many ballots a poll needs, or which an audit pulls."""
    if manifest is not None:
        print_pulls(manifest, seed_text, count, population, as_json, typed_options(context))
        return
    if count is not None:
        raise SettingsError("--count goes with --manifest")
    seed = _seed(seed_text or "0")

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
    print(f"{rule_title(rule)} at a risk of {risk(alpha)}{among}, seed {seed}. Assumed: {_ASSUMED[design]}.")
    for line in plan_lines(found, chance):
        print(line)


# Margins take the place of the file, which every other command requires.
_signature = inspect.signature(plan)
vars(plan)["__signature__"] = _signature.replace(
    parameters=[
        one.replace(default="") if one.name == "file" else one for one in _signature.parameters.values()
    ]
)


def _seed(text: str) -> int:
    with suppress(ValueError):
        if (seed := int(text)) >= 0:
            return seed
    raise SettingsError(f"--seed must be a whole number of 0 or more, not {text!r}")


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
