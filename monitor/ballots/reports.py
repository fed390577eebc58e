"""A precinct's report: its check, and which of a precinct's reports stands."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

from msgspec import Raw

from monitor.ballots.check import Checker, check_id
from monitor.ballots.jsontext import load_ballot
from monitor.ballots.names import Labels, Roster, quote
from monitor.ballots.types import Ranked, Report, Vote
from monitor.errors import BallotError
from monitor.limits import MAX_REPORT_RANKINGS

NOT_A_REPORT = (
    'a poll with precincts takes reports, not ballots: an object with "precinct", and "votes" or "rankings"'
)
FIELDS = ("precinct", "votes", "rankings", "final", "revision", "id")
_ENTRY_FIELDS = frozenset({"ranking", "count", "no_opinion"})


class ReportChecker(Checker):
    """Checks reports against one poll's candidates and precincts. `takes_votes` if first choices are all it needs."""

    def __init__(self, roster: Roster, bounds: Mapping[str, int], takes_votes: bool) -> None:
        super().__init__(roster)
        self._bounds, self._takes_votes = bounds, takes_votes
        self._declared = Labels("precinct", bounds).declared

    def check(self, ballot: object) -> tuple[Vote, str | None]:
        fields = load_ballot(ballot) if type(ballot) is Raw else ballot
        if not isinstance(fields, Mapping) or "precinct" not in fields:
            raise BallotError(NOT_A_REPORT)
        for name in fields:
            if name not in FIELDS:
                raise BallotError(f"unknown field {quote(name)}; a report has {', '.join(FIELDS)}")
        precinct = self._declared(fields["precinct"])
        try:
            report = self._report(precinct, fields)
        except BallotError as error:
            raise BallotError(f"the report of {quote(precinct)}: {error}", error.code) from None
        return Vote(1.0, (), report=report), check_id(fields.get("id"))

    def _report(self, precinct: str, fields: Mapping[str, Any]) -> Report:
        votes, rankings, final, revision = map(fields.get, FIELDS[1:5])
        if (votes is None) == (rankings is None):
            raise BallotError('it must have exactly one of "votes" and "rankings"')
        if final is not None and not isinstance(final, bool):
            raise BallotError(f'"final" is true or false, not {quote(final)}')
        counts = self._rankings(rankings) if votes is None else self._votes(votes)
        if (total := sum(counts.values())) > (bound := self._bounds[precinct]):
            raise BallotError(
                f"its {total:,} ballots are above its bound of {bound:,}; if they are right, the bound was wrong "
                "and no verdict of this poll holds, so open a new one with the right bounds",
                "over_bound",
            )
        revision = 0 if revision is None else _whole(revision, '"revision"', "malformed")
        return Report.of(precinct, final is not False, revision, counts)

    def _votes(self, votes: object) -> dict[Ranked, int]:
        if not self._takes_votes:
            raise BallotError(
                '"votes" are first choices, which suit plurality only; this poll\'s rule needs "rankings"',
                "unsupported",
            )
        if not isinstance(votes, Mapping):
            raise BallotError(f'"votes" maps names to counts, not {quote(votes)}')
        counts: dict[Ranked, int] = {}
        for name, count in votes.items():
            if (ranked := ((self.roster.position(name),), (), ())) in counts:
                raise BallotError(f"{quote(name)} is named twice", "repeated_candidate")
            counts[ranked] = _whole(count, f"the count of {quote(name)}")
        return counts

    def _rankings(self, entries: object) -> dict[Ranked, int]:
        if not isinstance(entries, list | tuple):
            raise BallotError(f'"rankings" lists objects with "ranking" and "count", not {quote(entries)}')
        if len(entries) > MAX_REPORT_RANKINGS:
            raise BallotError(
                f"it lists {len(entries):,} rankings; the limit is {MAX_REPORT_RANKINGS:,}", "too_large"
            )
        counts: dict[Ranked, int] = {}
        for entry in entries:
            is_object = type(entry) is dict or isinstance(entry, Mapping)
            if not (is_object and "ranking" in entry and _ENTRY_FIELDS.issuperset(entry)):
                raise BallotError(f'each of "rankings" has "ranking" and "count", unlike {quote(entry)}')
            vote = self._ranking(entry["ranking"], 1.0)
            if "no_opinion" in entry:
                self._abstain(vote, entry["no_opinion"])
            ranked = vote.order or (), vote.places or (), vote.no_opinion
            counts[ranked] = counts.get(ranked, 0) + _whole(entry.get("count", 1), "a count")
        return counts


def _whole(value: Any, what: str, code: str = "bad_count") -> int:
    if type(value) is not int:
        integral = isinstance(value, Integral) and not isinstance(value, bool)
        if not (integral or (isinstance(value, float) and value.is_integer())):
            raise BallotError(f"{what} must be a whole number, not {quote(value)}", code)
    if not 0 <= value < 2**63:
        raise BallotError(f"{what} is {'negative' if value < 0 else 'too large'}: {quote(value)}", code)
    return int(value)


def fresh(votes: Iterable[Vote], latest: dict[str, Report]) -> list[Vote]:
    """The votes, less the reports that repeat their precinct's latest or are of a lower revision.

    `latest` is brought up to date. A report that goes back to earlier numbers is a correction like any other.
    """
    kept = []
    for vote in votes:
        if (report := vote.report) is not None:
            earlier = latest.get(report.precinct)
            if earlier is not None and (earlier == report or earlier.revision > report.revision):
                continue
            latest[report.precinct] = report
        kept.append(vote)
    return kept
