"""The options that several commands share, and the poll and ballots that they describe.

A command asks for a whole group by annotating a parameter with it:

    def send(reading: ReadOptions, polling: PollOptions, close: bool = False) -> None:
        with open_feed(reading, polling, for_sending=True) as feed:
            ...  # feed.settings, then each batch of feed.ballots()
"""

import csv
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor import editions
from monitor.errors import SettingsError

if TYPE_CHECKING:
    from monitor.files import BallotFile, Hints

#: Where a stream that would never end is cut, unless --max-ballots says otherwise.
DEFAULT_CAP = 1_000_000


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


class Order(StrEnum):
    """The order in which a file's ballots reach the poll."""

    file = "file"
    shuffle = "shuffle"
    sample = "sample"


@dataclass(frozen=True)
class ReadOptions:
    """Which file to read, and how."""

    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A table, JSON, cast vote records or a ballot file; - for standard input."
        ),
    ]
    candidates: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The candidates. By default, the names found in the file."),
    ] = None
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Count and list bad rows instead of stopping at the first.")
    ] = False
    format: Annotated[
        str | None,
        _option(
            "NAME",
            "jsonl, json, preflib, preflib-old, blt, abif, cvotes, scottish, arena, nist, dominion, pairs, grid, "
            "choices, ranking, marks or returns. By default, by content.",
        ),
    ] = None
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook, by name or number.")] = None
    question: Annotated[
        str | None, _option("TEXT", "Part of the title of the question or contest to count.")
    ] = None
    unranked: Annotated[str | None, _option("A,B", "Cells that mean no answer, such as 0 or 99.")] = None
    end_at_overvote: Annotated[
        bool,
        typer.Option(
            "--end-at-overvote",
            help="Drop a ballot's choices after a rank with two marks. By default they move up.",
        ),
    ] = False
    end_at_two_skips: Annotated[
        bool,
        typer.Option(
            "--end-at-two-skips",
            help="Drop a ballot's choices after two skipped ranks in a row. By default they move up.",
        ),
    ] = False
    higher_is_better: Annotated[
        bool | None,
        typer.Option(
            "--higher-is-better/--lower-is-better",
            help="A grid holds scores, or ranks.",
            show_default=False,
        ),
    ] = None
    id_column: Annotated[str | None, _option("TITLE", "Each ballot's id; a repeat is not counted.")] = None
    count_column: Annotated[str | None, _option("TITLE", "How many voters a row stands for.")] = None
    weight_column: Annotated[str | None, _option("TITLE", "Each ballot's weight.")] = None
    ignore_weights: Annotated[
        bool,
        typer.Option("--ignore-weights", help="Give every ballot the weight 1."),
    ] = False
    winner_column: Annotated[str | None, _option("TITLE", "The name of a duel's winner.")] = None
    loser_column: Annotated[str | None, _option("TITLE", "The name of a duel's loser.")] = None
    side_columns: Annotated[str | None, _option("A,B", "The names of a duel's two sides.")] = None
    outcome_column: Annotated[str | None, _option("TITLE", "Which side won: a side, a name or a tie.")] = None
    outcome_is_name: Annotated[
        bool | None,
        typer.Option(
            "--outcome-is-name/--outcome-is-side",
            help="How to read an outcome such as A that could be either.",
            show_default=False,
        ),
    ] = None
    rank_columns: Annotated[
        str | None, _option("A,B", "A column for each candidate. Columns are titles, numbers, 3-7 or Q1_*.")
    ] = None
    choice_columns: Annotated[str | None, _option("A,B", "A column for each place, best first.")] = None
    ranking_column: Annotated[str | None, _option("TITLE", "A whole ranking, such as A>B=C.")] = None
    ignore_columns: Annotated[str | None, _option("A,B", "Columns to leave out.")] = None
    withdrawn: Annotated[
        str | None, _option("A,B", "Candidates to drop from every ballot. The rest of the ballot counts.")
    ] = None
    strata: Annotated[str | None, _option("FILE", "A table of each stratum's share or head count.")] = None
    stratum_column: Annotated[str | None, _option("TITLE", "Each ballot's stratum.")] = None
    cluster_column: Annotated[
        str | None, _option("TITLE", "The rater, prompt or place. Its ballots are one observation.")
    ] = None
    precincts: Annotated[
        str | None, _option("FILE", "A table of the most ballots that each precinct can report.")
    ] = None
    precinct_column: Annotated[str | None, _option("TITLE", "The precinct. Each reports as a whole.")] = None
    partial: Annotated[
        bool,
        typer.Option("--partial", help="The precincts' counts may still grow. By default they are final."),
    ] = False

    def __post_init__(self) -> None:
        if (self.precincts or self.precinct_column) and (
            self.strata or self.stratum_column or self.cluster_column
        ):
            raise SettingsError("precincts are counted and not sampled, so they take no strata or clusters")

    def shares(self) -> dict[str, float] | None:
        """The table in --strata."""
        from monitor.files.amounts import read_shares

        return None if self.strata is None else read_shares(self.strata)

    def dropped(self) -> tuple[str, ...]:
        """The names in --withdrawn."""
        return _split(self.withdrawn, "--withdrawn")

    def names(self) -> list[str] | None:
        """The names in --candidates."""
        return None if self.candidates is None else list(_split(self.candidates, "--candidates"))

    def hints(self, edition: int = editions.NEWEST, strata: Iterable[str] | None = None) -> "Hints":
        """What these options say about the file, for `open_ballots`."""
        from monitor.files import Hints

        return Hints(
            format=self.format,
            sheet=self.sheet,
            question=self.question,
            unranked=_split(self.unranked, "--unranked"),
            end_at_overvote=self.end_at_overvote,
            end_at_two_skips=self.end_at_two_skips,
            higher_is_better=self.higher_is_better,
            id_column=self.id_column,
            count_column=self.count_column,
            weight_column=self.weight_column,
            ignore_weights=self.ignore_weights,
            winner_column=self.winner_column,
            loser_column=self.loser_column,
            side_columns=_split(self.side_columns, "--side-columns"),
            outcome_column=self.outcome_column,
            outcome_is_name=self.outcome_is_name,
            rank_columns=_split(self.rank_columns, "--rank-columns"),
            choice_columns=_split(self.choice_columns, "--choice-columns"),
            ignore_columns=_split(self.ignore_columns, "--ignore-columns"),
            ranking_column=self.ranking_column,
            stratum_column=self.stratum_column,
            cluster_column=self.cluster_column,
            precinct_column=self.precinct_column,
            strata=tuple(strata or ()),
            by_precinct=self.precincts is not None,
            edition=edition,
        )

    @contextmanager
    def open(
        self,
        max_weight: float | None = None,
        edition: int = editions.NEWEST,
        strata: Iterable[str] | None = None,
        *,
        by_precinct: bool = False,
    ) -> Iterator["BallotFile"]:
        """The file, with its header read as for a poll of that edition and those strata."""
        from monitor.cli.progress import reading_bar
        from monitor.files import open_ballots

        with (
            reading_bar() as progress,
            open_ballots(
                self.file,
                self.names(),
                skip_bad=self.skip_bad,
                max_weight=max_weight,
                hints=replace(
                    self.hints(edition, strata), by_precinct=by_precinct or self.precincts is not None
                ),
                withdrawn=self.dropped(),
                progress=progress,
            ) as file,
        ):
            yield file


def _split(text: str | None, option: str) -> tuple[str, ...]:
    """The items of a list, where one that holds a comma is quoted as in CSV."""
    try:
        rows = list(csv.reader((text or "").splitlines(), skipinitialspace=True))
    except csv.Error as error:
        raise SettingsError(f"{option} cannot be read: {error}") from None
    return tuple(item.strip() for row in rows for item in row)


@dataclass(frozen=True)
class PollOptions:
    """The poll to hold, and the order in which it gets the ballots."""

    rule: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="schulze, borda, condorcet, plurality or irv (instant runoff). By default schulze, but "
            "plurality if the command reads a file of precincts' totals.",
        ),
    ] = None
    alpha: Annotated[
        float, typer.Option(metavar="RISK", help="The most that the chance of a wrong verdict may be.")
    ] = 0.05
    method: Annotated[str, typer.Option(metavar="NAME", help="robust, poe, tg, ui or glrt.")] = "robust"
    method_version: Annotated[
        int | None, typer.Option(metavar="N", help="An older version of the method. By default the newest.")
    ] = None
    independent: Annotated[
        bool,
        typer.Option("--independent", help="A ballot of all pairs is a round of different voters' duels."),
    ] = False
    max_ballots: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help=f"A budget: aim at a verdict within N ballots, and end undecided there. Without it, "
            f"--order sample stops at {DEFAULT_CAP:,}.",
        ),
    ] = None
    max_weight: Annotated[
        float | None,
        typer.Option(
            metavar="W",
            help="The largest weight allowed. By default 1, or the largest in a file that is read whole.",
        ),
    ] = None
    population: Annotated[
        int | None,
        typer.Option(metavar="N", help="The ballots are drawn without replacement from this many: an audit."),
    ] = None
    order: Annotated[
        Order | None,
        typer.Option(
            help="sample draws voters with replacement. By default file, or shuffle where a line stands for "
            "several ballots, and for clusters."
        ),
    ] = None
    seed: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="N",
            help="The seed of shuffle and sample; 0 by default. With precincts, it asks for a quick count.",
        ),
    ] = None
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="Shown to people beside the id.")] = None
    private: Annotated[
        bool, typer.Option("--private", help="Show the poll only to those who have the service's token.")
    ] = False

    def named(self, settings: Iterable[str]) -> dict[str, Any]:
        """The options that are a poll's settings of the same name. The seed is one only in a quick count."""
        return {name: value for name, value in vars(self).items() if name in settings and name != "seed"}


JsonOption = Annotated[bool, typer.Option("--json", help="Write the result as JSON.")]
