"""The fields of a record beside its answer, which the options for columns can name."""

import re
from collections.abc import Collection, Mapping

from monitor.ballots.names import quote
from monitor.errors import BallotError, FileError
from monitor.files.reader import GROUP, Reader

#: So many names without a repeat show that a field does not group the records.
_MOST_WATCHED = 100_000


class Fields:
    """Gives a reader's ballots their id, weight, stratum and group. Making one raises `FileError`.

    If no group is asked for, the first of the `grouping` fields to repeat becomes the reader's `grouped_by`.
    """

    HEEDS = ("id_column", "weight_column")

    def __init__(self, reader: Reader, names: Collection[str], grouping: Collection[str]) -> None:
        hints, self._reader = reader.hints, reader
        precinct = hints.precinct_column or ("precinct" if hints.by_precinct else None)
        asked = (
            ("id", "--id-column", hints.id_column),
            ("weight", "--weight-column", hints.weight_column),
            ("stratum", "--stratum-column", hints.stratum_column or ("stratum" if hints.strata else None)),
            (GROUP, "--precinct-column", precinct),
            (GROUP, "--cluster-column", hints.cluster_column),
        )
        #: The record's field for each of the ballot's.
        self.used = {own: _find(wanted, names, option) for own, option, wanted in asked if wanted}
        self._watched: dict[str, set[object]] = {name: set() for name in grouping if GROUP not in self.used}

    @property
    def wanted(self) -> bool:
        """Whether `fill` has anything left to do."""
        return bool(self.used or self._watched)

    def fill(self, ballot: dict[str, object], record: Mapping[str, object]) -> None:
        """Raises `BallotError`."""
        for own, name in self.used.items():
            if (value := record.get(name)) is None:
                raise BallotError(f"this record has no {quote(name)}")
            ballot[own] = str(value) if own == "stratum" else value
        for name, seen in self._watched.items():
            if not isinstance(value := record.get(name), str | int):
                continue
            if (key := hash(value)) in seen:
                kind = "precinct" if name == "precinct" else "cluster"
                self._reader.grouped_by, self._watched = (name, f"--{kind}-column"), {}
                return
            if len(seen) < _MOST_WATCHED:
                seen.add(key)


def _find(wanted: str, names: Collection[str], option: str) -> str:
    """`BatchId`, as a format spells it, finds `batch`."""
    found = [wanted] if wanted in names else [name for name in names if _loose(name) == _loose(wanted)]
    if len(found) != 1:
        listed = ", ".join(map(quote, list(names)[:40]))
        raise FileError(f"the records have no field {quote(wanted)}; {option} can name {listed}")
    return found[0]


def _loose(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold()).removesuffix("id")
