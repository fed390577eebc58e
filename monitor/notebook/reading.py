"""Ballots from any file or frame, as a list."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from monitor.ballots import quote
from monitor.errors import FileError, SettingsError
from monitor.files import BallotFile, Hints, open_ballots
from monitor.files import order as orders
from monitor.wording import counted, listed

MAX_BALLOTS = 10_000_000
_OPTIONS = [field.name for field in fields(Hints) if field.name not in ("candidates", "edition")]


class Ballots(list[dict[str, Any]]):
    """A list of ballots that also has what a poll of them needs to know."""

    candidates: list[str]
    #: The largest weight among them, or 1.
    max_weight: float
    #: How the file was read: the columns that were used, and what was skipped or repaired.
    remarks: list[str]

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'ballot')} on {listed(self.candidates)}>"


def read(
    source: Any,
    candidates: Iterable[str] | None = None,
    *,
    order: str | None = None,
    seed: int = 0,
    skip_bad: bool = False,
    withdrawn: Sequence[str] = (),
    **options: Any,
) -> Ballots:
    """The ballots of a file in any format that the commands read, or of a pandas or Polars frame.

    A frame is read as a table with the same columns would be, and its index is left out. Its cells may also hold
    lists, as in a column `ranking`. Raises `FileError`, and warns of what may be a misreading.

    Parameters
    ----------
    source
        A path, or a frame.
    candidates
        The names. By default, those that are found.
    order
        `file` or `shuffle`. By default `file`, or `shuffle` for clusters and where a row stands for several voters.
    seed
        That of the shuffle.
    skip_bad
        Leaves bad rows out, with a warning, instead of stopping at the first.
    withdrawn
        Names to drop from every ballot.
    **options
        The commands' options for reading, such as `weight_column="w"` or `rank_columns=["Alder", "Birch"]`.

    Returns
    -------
    Ballots
        A list with one ballot for each voter, or one report for each precinct. It also has `candidates`,
        `max_weight` and `remarks`.

    Examples
    --------
    >>> import monitor, pandas
    >>> ballots = monitor.read(pandas.DataFrame({"winner": ["Alder"] * 30, "loser": ["Birch"] * 30}))
    >>> ballots, ballots[0]
    (<30 ballots on Alder and Birch>, {'winner': 'Alder', 'loser': 'Birch'})
    >>> poll = monitor.Poll(ballots.candidates, max_weight=ballots.max_weight)
    >>> poll.extend(ballots)[-1].type
    'certified'
    """
    if unknown := options.keys() - _OPTIONS:
        raise SettingsError(f"unknown option {quote(min(unknown))}; use {', '.join(_OPTIONS)}")
    if order not in (None, "file", "shuffle"):
        raise SettingsError(f"order is file or shuffle, not {quote(order)}")
    options = {name: _option(name, value) for name, value in options.items()}
    with TemporaryDirectory() as folder:
        path = Path(folder) / "frame"
        if isinstance(source, str | os.PathLike):
            path = Path(source).expanduser()
        else:
            from monitor.notebook.frames import write_frame

            if "stratum" in write_frame(source, path):
                options.setdefault("stratum_column", "stratum")
        names = None if candidates is None else list(candidates)
        try:
            with open_ballots(
                path, names, skip_bad=skip_bad, hints=Hints(**options), withdrawn=withdrawn
            ) as file:
                file.load()
                return _listed(file, order, int(seed))
        except FileError as error:
            raise FileError(
                str(error).replace(str(Path(folder) / "frame"), "the frame, whose titles are line 1")
            ) from None


def _option(name: str, value: Any) -> Any:
    """Columns are named as on the command line, where a number is text too."""
    if isinstance(getattr(Hints, name), tuple):
        return (value,) if isinstance(value, str) else tuple(map(str, value))
    return str(value) if name.endswith("column") or name == "sheet" else value


def _listed(file: BallotFile, order: str | None, seed: int) -> Ballots:
    ballots = Ballots()
    ballots.candidates, ballots.max_weight = list(file.candidates), file.max_weight
    ballots.remarks = [
        text if times is None else f"{text}: {times:,}" for text, times in file.remarks.items()
    ]
    if file.skipped:
        ballots.remarks.append(
            f"Warning: skipped {counted(file.skipped, 'bad row')}, such as {file.faults[0]}"
        )
    order = order or ("shuffle" if file.ballots > file.rows or file.clusters else "file")
    if file.of_precincts:
        ballots += [report.written(file.candidates) for report in file.reports.all]
    elif file.ballots > MAX_BALLOTS:
        raise FileError(
            f"{file.name} stands for {file.ballots:,} ballots; a list holds at most {MAX_BALLOTS:,}"
        )
    else:
        if order == "file" and file.grouped_by:
            ballots.remarks.append(
                f"Warning: the column {quote(file.grouped_by[0])} repeats, so these ballots may be no random sample; "
                "use precinct_column or cluster_column, or order='shuffle' if the file is the whole electorate"
            )
        rows = file.batches()
        for votes, ids in orders.as_filed(rows) if order == "file" else orders.shuffled(rows, seed):
            written = (vote.written(file.candidates) for vote in votes)
            ballots += [
                one if own is None else one | {"id": own} for one, own in zip(written, ids, strict=True)
            ]
    for remark in ballots.remarks:
        if remark.startswith("Warning: "):
            warnings.warn(remark.removeprefix("Warning: "), stacklevel=3)
    return ballots
