"""What a user can say about a file when its content does not settle how to read it."""

from dataclasses import dataclass

from monitor import editions


@dataclass(frozen=True)
class Hints:
    """Each field is the command-line option of the same name. A column is a title, or a number from 1."""

    format: str | None = None
    sheet: str | None = None
    #: Whether a grid holds scores (True) or ranks (False). None leaves it to the cells to show.
    higher_is_better: bool | None = None
    id_column: str | None = None
    count_column: str | None = None
    weight_column: str | None = None
    ignore_weights: bool = False
    winner_column: str | None = None
    loser_column: str | None = None
    side_columns: tuple[str, ...] = ()
    outcome_column: str | None = None
    #: Whether an outcome that is both a name and a side, such as "A", is the name.
    outcome_is_name: bool | None = None
    rank_columns: tuple[str, ...] = ()
    choice_columns: tuple[str, ...] = ()
    ranking_column: str | None = None
    ignore_columns: tuple[str, ...] = ()
    stratum_column: str | None = None
    cluster_column: str | None = None
    precinct_column: str | None = None
    #: Part of the title of the question or contest to count.
    question: str | None = None
    #: Cells of a table that mean no answer.
    unranked: tuple[str, ...] = ()
    end_at_overvote: bool = False
    end_at_two_skips: bool = False
    #: The names in --strata. Every ballot then has one of them.
    strata: tuple[str, ...] = ()
    #: Whether weights stay as they are under `strata`, as those of an export must.
    weights_as_written: bool = False
    #: Whether the file is known to be read for a poll with precincts.
    by_precinct: bool = False
    #: The names in --candidates, which `open_ballots` fills in.
    candidates: tuple[str, ...] = ()
    #: An older edition reads the file as its release did, for that release's certificates.
    edition: int = editions.NEWEST


NO_HINTS = Hints()
