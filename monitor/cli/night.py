"""From a file of precinct returns and the options to a poll's settings and its reports, in order."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from monitor.ballots import Vote, name_key
from monitor.ballots.reports import fresh
from monitor.ballots.types import Report
from monitor.cli.options import Order, PollOptions, ReadOptions
from monitor.cli.words import counted, listed, note, report_reading
from monitor.errors import BallotError, FileError, SettingsError
from monitor.files import BallotFile
from monitor.files.amounts import read_bounds
from monitor.poll import Settings
from monitor.sampling.precincts import drawn_order

_ASK_FOR_BOUNDS = "give --precincts FILE, a table of every precinct and the most ballots that it can report"


class NightFeed:
    """A `Feed` of reports. The settings of an `existing` poll stand in for the options that are not given."""

    live = endless = False

    def __init__(
        self, file: BallotFile, reading: ReadOptions, options: PollOptions, existing: Mapping[str, Any]
    ) -> None:
        if options.order not in (None, Order.file):
            raise SettingsError(
                "precincts report in the order of the file, and any order will do. For a quick count in a drawn "
                "order, give --seed without --order"
            )
        file.load()
        report_reading(file)
        self._file, self.digest = file, file.digest
        self.order, self.seed, self.held = Order.file, options.seed or 0, 0
        rule = options.rule or existing.get("rule")
        if rule is None and (file.unreported or any(report.totals for report in file.reports.all)):
            rule = "plurality"
            note("The rule is plurality, since the file has totals and no rankings.")
        found = {
            "candidates": file.candidates,
            "rule": rule,
            "precincts": _bounds(file, reading, existing),
            "seed": existing.get("seed") if options.seed is None else options.seed,
        }
        self.settings = Settings.parse(options.named(Settings.__struct_fields__) | found)
        self._votes = checked_reports(file, self.settings, reading)
        if self.settings.seed is None or options.order is Order.file:
            note("Order: file.")
        else:
            self._votes = as_drawn(self._votes, self.settings)
            note(
                f"Order: a quick count, drawn with the seed {self.settings.seed}. Its risk holds only if the seed "
                "was chosen once the precincts were listed, by someone who knew no results."
            )
        if reading.partial:
            note("Every report is sent as partial (--partial), so each precinct may yet reach its bound.")
        elif unmarked := sum("final" not in report.marks for report in file.reports.all):
            note(
                f"Taken as final: the counts of {counted(unmarked, 'precinct')}. If they may still grow, the "
                "verdict does not hold: give --partial, or a column 'Status' that says final or partial."
            )

    def votes(self) -> Iterator[Sequence[Vote]]:
        """Each report by itself, for `Poll.count`."""
        return ([vote] for vote in self._votes)

    def ballots(
        self, sent: Sequence[Mapping[str, Any]] = (), same_voters: bool | None = None
    ) -> Iterator[list[dict[str, Any]]]:
        """The reports that are new, or that correct one that was `sent`."""
        if same_voters is False:
            raise SettingsError(
                "a precinct's report replaces its earlier one, so --other-voters has no meaning"
            )
        had: dict[str, Report] = {}
        check = self.settings.checker().check
        for earlier in sent:
            with suppress(BallotError):  # The log also holds what the poll refused.
                fresh([check(earlier)[0]], had)
        reports = [vote.report for vote in self._votes if vote.report]
        last = {report.precinct: report for report in reports}
        unreported = set(map(name_key, self._file.unreported))
        gone = [name for name, one in had.items() if one.ballots and name_key(name) in unreported]
        if gone:
            note(
                f"Warning: the table no longer has votes for {listed(gone)}, so their reports are withdrawn."
            )
        corrections = [
            report
            for report in (*last.values(), *(Report.of(name, False, 0, {}) for name in gone))
            if (old := had.get(report.precinct))
            and (report.final, report.rankings) != (old.final, old.rankings)
            and not 0 < report.revision < old.revision
        ]
        new = [report for report in reports if report.precinct not in had]
        self.held = len(last.keys() & had.keys() - {report.precinct for report in corrections})
        note(
            f"To send: {counted(len(new), 'new report')} and {counted(len(corrections), 'correction')}; "
            f"{self.held:,} unchanged."
        )
        names = self.settings.candidates
        # Corrections go first, or a new report could complete a verdict on numbers that are known to be wrong.
        written = [
            one.written(names) | {"revision": one.revision or had[one.precinct].revision}
            for one in corrections
        ]
        return iter([written + [one.written(names) for one in new]])

    def finish(self) -> None:
        """As `Feed.finish`."""


def checked_reports(file: BallotFile, settings: Settings, reading: ReadOptions) -> list[Vote]:
    """The file's reports as a poll takes them, less repeats. One that does not fit stops all, but for --skip-bad."""
    votes, check = [], settings.checker().check
    for report in file.reports.all:
        try:
            votes.append(
                check(report.written(file.candidates) | ({"final": False} if reading.partial else {}))[0]
            )
        except BallotError as error:
            if not reading.skip_bad:
                raise FileError(f"{file.name}: {error}") from None
            note(f"Warning: a report is left out, and a verdict without it may be wrong: {error}")
    return fresh(votes, {})


def as_drawn(votes: Sequence[Vote], settings: Settings) -> list[Vote]:
    """In the order of the quick count. A precinct's own reports keep theirs."""
    places = {name: place for place, name in enumerate(drawn_order(settings.precincts or {}, settings.seed))}
    return sorted(votes, key=lambda vote: places[vote.report.precinct] if vote.report else 0)


def _bounds(file: BallotFile, reading: ReadOptions, existing: Mapping[str, Any]) -> Mapping[str, int]:
    if reading.precincts is not None:
        return read_bounds(reading.precincts)
    if existing.get("precincts"):
        return dict(existing["precincts"])
    if file.registered:
        if file.skipped:
            raise FileError(
                f"a skipped row of {file.name} may be a precinct that is still to come; {_ASK_FOR_BOUNDS}"
            )
        if empty := [name for name, voters in file.registered.items() if not voters]:
            raise FileError(
                f"{file.name} gives no registered voters for {listed(empty)}, which may still report votes; "
                + _ASK_FOR_BOUNDS
            )
        note(
            f"The bounds are the registered voters of the table's {counted(len(file.registered), 'precinct')}. If a "
            "precinct is missing, or can have more ballots than that, give --precincts FILE."
        )
        return file.registered
    if not file.reports.from_ballots or reading.partial:
        raise FileError(f"{file.name} does not say how many ballots are still to come; {_ASK_FOR_BOUNDS}")
    note(
        "The file is taken as the whole election: each precinct's bound is its number of ballots here. If more "
        "are to come, the verdict does not hold: give --precincts FILE."
    )
    return {report.precinct: report.ballots for report in file.reports.all}
