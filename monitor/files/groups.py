"""Rows that belong together: the ballots of a cluster, or of a precinct's report. They are held in memory."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from monitor.ballots.check import Checker
from monitor.ballots.columns import extended
from monitor.ballots.encoding import content
from monitor.ballots.names import name_key, quote
from monitor.ballots.types import Batch, Vote
from monitor.errors import BallotError
from monitor.files.hints import Hints
from monitor.files.numbers import MAX_BALLOTS
from monitor.files.reader import GROUP, Row
from monitor.files.withdrawn import Withdrawn
from monitor.limits import MAX_BALLOT_ID_LENGTH, MAX_CLUSTER_BALLOTS

_REPORT_FIELDS = frozenset({"precinct", "votes", "rankings", "final", "revision", "id"})


def group_name(value: object, kind: str) -> str:
    """The name of a row's cluster or precinct. Raises `BallotError`."""
    name = str(value).strip() if type(value) in (str, int) else ""
    if not name:
        raise BallotError(f"this ballot names no {kind}")
    if len(name) > MAX_BALLOT_ID_LENGTH:
        raise BallotError(f"a {kind}'s name has at most {MAX_BALLOT_ID_LENGTH} characters, not {quote(name)}")
    return name


class Clusters:
    """Makes one vote of the rows that have the same name, which becomes its id."""

    def __init__(self) -> None:
        self.rows = 0
        self._clusters: dict[str, tuple[Vote, list[Vote]]] = {}

    def add(self, name: str, vote: Vote, count: int) -> None:
        """Raises `BallotError`."""
        first, members = self._clusters.get(name) or (vote, [])
        if vote.members:
            raise BallotError("this ballot is a cluster already; leave out --cluster-column")
        if vote.stratum != first.stratum:
            raise BallotError(
                f"the cluster {quote(name)} is in the strata {quote(first.stratum)} and {quote(vote.stratum)}; "
                "a cluster lies in one stratum, and has a name of its own"
            )
        if vote.weight != first.weight:
            raise BallotError(
                f"the cluster {quote(name)} has the weights {first.weight:g} and {vote.weight:g}; a cluster is "
                "one observation, so give all its rows the cluster's weight, or use --ignore-weights"
            )
        if len(members) + count > MAX_CLUSTER_BALLOTS:
            raise BallotError(
                f"the cluster {quote(name)} has over {MAX_CLUSTER_BALLOTS:,} ballots, the limit"
            )
        members += [replace(vote, weight=1.0, stratum=None)] * count
        self._clusters[name] = first, members
        self.rows += count

    def batches(self) -> Iterator[Batch]:
        """By name. The order in which clusters first appear favours the large ones, so it is forgotten."""
        batch = Batch()
        for name, (first, members) in sorted(self._clusters.items()):
            order = () if all(one.order is not None for one in members) else None
            cluster = Vote(first.weight, order, stratum=first.stratum, members=tuple(members))
            batch.votes = extended(batch.votes, [cluster])
            batch.counts.append(1)
            batch.ids.append(name)
        if batch.votes:
            yield batch


@dataclass
class FiledReport:
    """What a file says of one precinct."""

    precinct: str
    #: Whether it has only totals of single choices.
    totals: bool = False
    #: Its `final` and `revision`, where it has them.
    marks: dict[str, Any] = field(default_factory=dict)
    rankings: dict[bytes, tuple[Vote, int]] = field(default_factory=dict)

    def add(self, vote: Vote, count: int) -> None:
        """Raises `BallotError`."""
        if vote.order is None or vote.members or vote.stratum is not None:
            raise BallotError("a precinct reports rankings or single choices, without strata or clusters")
        if vote.weight != 1:
            raise BallotError("a precinct's ballots have no weights; leave them out with --ignore-weights")
        _, before = self.rankings.get(key := content(vote), (vote, 0))
        self.rankings[key] = vote, before + count

    @property
    def ballots(self) -> int:
        return sum(count for _, count in self.rankings.values())

    def written(self, names: Sequence[str]) -> dict[str, Any]:
        """As a poll takes it."""
        rows = self.rankings.values()
        if self.totals:
            said: dict[str, Any] = {
                "votes": {names[vote.order[0]]: count for vote, count in rows if vote.order}
            }
        else:
            said = {"rankings": [vote.written(names) | {"count": count} for vote, count in rows]}
        return {"precinct": self.precinct} | said | self.marks


class Reports:
    """A file's reports in its order. The rows of a cast vote record make one for each precinct."""

    def __init__(self) -> None:
        self.all: list[FiledReport] = []
        #: Whether they were made from the rows of a cast vote record.
        self.from_ballots = False
        self._standing: dict[str, FiledReport] = {}
        self._ids: set[str] = set()

    def add(self, name: str, vote: Vote, count: int) -> None:
        """Takes a row of a cast vote record. Raises `BallotError`."""
        report = self._standing.get(key := name_key(name)) or FiledReport(name)
        report.add(vote, count)
        if key not in self._standing:
            self.all.append(report)
            self._standing[key], self.from_ballots = report, True

    def add_whole(self, given: Mapping[str, Any], checker: Checker, withdrawn: Withdrawn | None) -> None:
        """Takes a report in its JSON shape. Raises `BallotError`."""
        marks = {key: given[key] for key in ("final", "revision") if given.get(key) is not None}
        if type(marks.get("final", True)) is not bool or type(marks.get("revision", 0)) is not int:
            raise BallotError('"final" is true or false, and "revision" is a whole number')
        report = FiledReport(group_name(given["precinct"], "precinct"), "votes" in given, marks)
        for ballot, count in _counted(given):
            if type(count) is not int or not 0 <= count <= MAX_BALLOTS:
                raise BallotError(f"a count is a whole number from 0 to 10^15, not {quote(count)}")
            report.add(checker.check(withdrawn.strike(ballot) if withdrawn else ballot)[0], count)
        if given.get("id") is not None:
            if (own := str(given["id"])) in self._ids:
                return
            self._ids.add(own)
        self.all.append(report)
        earlier = self._standing.get(key := name_key(report.precinct), report)
        if marks.get("revision", 0) >= earlier.marks.get("revision", 0):
            self._standing[key] = report

    def standing(self) -> list[FiledReport]:
        """Those that no other has replaced."""
        return list(self._standing.values())

    def batches(self) -> Iterator[Batch]:
        """The ballots of the reports that stand."""
        rows = [row for report in self._standing.values() for row in report.rankings.values() if row[1]]
        if rows:
            yield Batch([vote for vote, _ in rows], [count for _, count in rows], [None] * len(rows))


def is_report(ballot: Mapping[str, Any]) -> bool:
    return "precinct" in ballot and ("votes" in ballot or "rankings" in ballot)


def _counted(report: Mapping[str, Any]) -> list[tuple[dict[str, Any], object]]:
    if unknown := report.keys() - _REPORT_FIELDS:
        raise BallotError(f"a precinct's report has no field {quote(min(unknown))}")
    votes, rankings = report.get("votes"), report.get("rankings")
    if isinstance(votes, dict) and rankings is None:
        return [({"ranking": [name]}, count) for name, count in votes.items()]
    if (
        isinstance(rankings, list)
        and "votes" not in report
        and all(isinstance(one, dict) for one in rankings)
    ):
        return [({key: one[key] for key in one if key != "count"}, one.get("count", 1)) for one in rankings]
    raise BallotError(
        'a report has "votes", from names to counts, or "rankings", a list with a "count" in each'
    )


def with_fields(rows: Iterator[Row], hints: Hints) -> Iterator[Row]:
    """In JSON, the option for a column names a field."""
    group = hints.cluster_column or hints.precinct_column or ("precinct" if hints.by_precinct else None)
    for row in rows:
        if type(ballot := row[1]) is dict and not is_report(ballot):
            for given, meant in ((hints.stratum_column, "stratum"), (group, GROUP)):
                if given in ballot:
                    ballot[meant] = ballot.pop(given)
        yield row
