"""A file's rows, checked: the same treatment of names, ids, weights and bad rows for every format."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain

from monitor.ballots.admission import Admission
from monitor.ballots.check import Checker
from monitor.ballots.columns import Columns, extended, weights_of
from monitor.ballots.ids import CHANGED, NEW, IdsInMemory
from monitor.ballots.names import Roster, quote
from monitor.ballots.pairs import pair_index
from monitor.ballots.types import Batch, Vote
from monitor.errors import BallotError, FileError, SettingsError
from monitor.files.archive import Archive
from monitor.files.formats import recognise
from monitor.files.groups import Clusters, Reports, group_name, is_report, with_fields
from monitor.files.hints import Hints
from monitor.files.json_array import JsonArray
from monitor.files.jsonl import JsonLines
from monitor.files.lines import Lines
from monitor.files.marks import ended_at_ties
from monitor.files.numbers import MAX_BALLOTS
from monitor.files.reader import GROUP, NOTHING, Reader, Row
from monitor.files.roster import FileRoster, GrowingRoster
from monitor.files.spool import Spool
from monitor.files.strata import FileStrata, divided, needs_stratum
from monitor.files.tables.returns import ReturnsLayout
from monitor.files.withdrawn import Withdrawn

MAX_WEIGHT = 1e12
_BATCH_ROWS = 2048
_LISTED_FAULTS = 100
_BLANK = Vote(0.0, ())
_UNAPPLIED = "Warning: corrections not applied, since the first ballot of an id is the one that counts"
_WITHDRAWN_ADVICE = "; if the candidate withdrew, --withdrawn NAME drops the name and keeps the ballot"


class BallotFile:
    """A ballot file whose header has been read.

    After `load`, the candidates and totals are final and `batches` may be called again and again. Without
    it, `batches` passes rows on as they arrive, which needs the candidates to be declared.
    """

    def __init__(
        self,
        lines: Lines,
        name: str,
        spool: Spool,
        candidates: FileRoster | None,
        hints: Hints,
        *,
        skip_bad: bool,
        piped: bool,
        withdrawn: Sequence[str] = (),
        archive: Archive | None = None,
    ) -> None:
        self.name = name
        self.piped = piped
        #: Of what is counted: the rows, and the voters that they stand for.
        self.rows = self.ballots = 0
        self.largest_weight = 0.0
        self.weighted = False
        #: The number of bad rows, and the line and cause of the first of them.
        self.skipped = 0
        self.faults: list[str] = []
        self._lines = lines
        self._spool = spool
        self._skip_bad = skip_bad
        self._ignore_weights = hints.ignore_weights
        self._loaded = self._ids_required = False
        self._weight_limit: float | None = None
        self._hints = hints
        self._peeked: Row | None = None
        self.strata = FileStrata(hints.strata)
        #: The mean weights that `batches` divides by.
        self._means: dict[str, float] = {}
        self.clusters = None if hints.cluster_column is None else Clusters()
        #: After `load`, the precincts' reports, if the file is read as such. `batches` has their ballots.
        self.reports = Reports()
        with self._naming_the_file():
            reader = recognise(lines, hints, is_table=hints.sheet is not None, archive=archive)
            self._withdrawn = Withdrawn(withdrawn, self._lines.remarks) if withdrawn else None
            named = candidates.names if candidates else reader.candidates or ()
            standing = tuple(self._withdrawn.standing(named) if self._withdrawn else named)
            self._open_ended = candidates is None and isinstance(reader, Reader) and reader.open_ended
            enough = len(standing) > 1 if self._open_ended else named
            #: The candidates, if the caller or the header names them.
            self.declared = FileRoster(standing, hints.edition) if enough else None
        self.format = reader.format
        self.may_have_counts = reader.may_have_counts
        self._rows, self._json_lines = reader.rows(), isinstance(reader, JsonLines)
        self._reader = reader
        if isinstance(reader, Reader) and (hints.stratum_column or self._grouped):
            self._rows = with_fields(self._rows, hints)
        if hints.end_at_overvote:
            self._rows = ended_at_ties(self._rows, lines.remarks)
        self._place = reader.place if isinstance(reader, Reader) else "line {}".format
        self._found = GrowingRoster(hints.edition, standing if self._open_ended else ())
        self._roster = self.declared or self._found

    @property
    def candidates(self) -> tuple[str, ...]:
        return self._roster.names

    @property
    def registered(self) -> dict[str, int] | None:
        """Each precinct's registered voters, if the file has them."""
        return self._reader.registered

    @property
    def unreported(self) -> list[str]:
        """The precincts that a table lists without votes."""
        return self._reader.unreported if isinstance(self._reader, ReturnsLayout) else []

    @property
    def grouped_by(self) -> tuple[str, str] | None:
        """The title of an unused column that has put several rows together, and the option that would use it."""
        return self._reader.grouped_by

    @property
    def of_precincts(self) -> bool:
        """Whether the file is read as precincts' reports. It may wait for the first row."""
        first = self._first()[1] if self._json_lines or isinstance(self._reader, JsonArray) else None
        hints, whole = self._hints, isinstance(first, dict) and is_report(first)
        return (
            whole
            or hints.by_precinct
            or bool(hints.precinct_column)
            or isinstance(self._reader, ReturnsLayout)
        )

    @property
    def _grouped(self) -> bool:
        return bool(self._hints.cluster_column or self._hints.precinct_column or self._hints.by_precinct)

    @property
    def remarks(self) -> dict[str, int | None]:
        """What the user should know about the reading so far, and how often each thing happened."""
        return self._lines.remarks | self._roster.remarks()

    @property
    def max_weight(self) -> float:
        """The bound on weights for a poll of these ballots."""
        return self._weight_limit or self.largest_weight or 1.0

    @property
    def digest(self) -> str:
        """The SHA-256 of the bytes read so far; for a workbook, of its sheet as CSV."""
        return self._lines.sha256.hexdigest()

    def begins_with(self, digest: str) -> bool:
        """Whether a short file, known by the first digits of its hash, is the start of this one."""
        running = hashlib.sha256()
        for byte in self._lines.head:
            running.update(bytes([byte]))
            if running.hexdigest().startswith(digest):
                return True
        return False

    def limit_weight(self, limit: float) -> None:
        """Makes any heavier ballot a bad row."""
        if not 0 < limit <= MAX_WEIGHT:
            raise SettingsError(f"--max-weight must be above 0 and at most {MAX_WEIGHT:g}, not {limit:g}")
        self._weight_limit = limit

    def require_ids(self) -> bool:
        """Whether the first ballot has an id. If so, any later one without is a bad row."""
        first = self._first()
        self._ids_required = isinstance(first[1], dict) and first[1].get("id") is not None
        return self._ids_required

    def _first(self) -> Row:
        if self._peeked is None:
            with self._naming_the_file():
                self._peeked = next((row for row in self._rows if row is not NOTHING), NOTHING)
            self._rows = chain([self._peeked], self._rows)
        return self._peeked

    def load(self) -> None:
        """Reads and checks the whole file."""
        if self._open_ended:
            self._roster = self._found
        for batch in self._checked(live=False):
            self._spool.add(batch)
        with self._naming_the_file():
            Roster(self.candidates, self._roster.edition)
            if self._divides and self.weighted:
                self._divide_weights()
        self._loaded = True

    @property
    def _divides(self) -> bool:
        return bool(self._hints.strata) and not self._hints.weights_as_written

    def _divide_weights(self) -> None:
        self._means = self.strata.means()
        self.largest_weight = self.strata.largest(self._means)
        self._lines.remarks["Each weight is divided by the mean of its stratum, so that the shares hold"] = (
            None
        )
        if self.largest_weight > self.max_weight:
            raise FileError(
                f"divided by their stratum's mean, the weights go up to {self.largest_weight:g}; raise --max-weight"
            )

    def batches(self, *, in_columns: bool = False) -> Iterator[Batch]:
        """The rows that count, in file order, as votes on `candidates`: in lists, or where they can be `in_columns`."""
        if not self._loaded and self.declared is None:
            self.load()
        held, size = len(self._roster), len(self.candidates)
        number = pair_index(size).number.item
        rows = iter(self._spool) if self._loaded else self._checked(live=True)
        for batch in divided(rows, self._means) if self._means else rows:
            if type(batch.votes) is Columns:
                votes = replace(batch.votes, size=size)
                batch.votes = votes if in_columns else list(votes)
            elif held != size:
                for vote in chain(batch.votes, *(vote.members for vote in batch.votes if vote.members)):
                    if vote.pairs:
                        sides = pair_index(held).sides
                        vote.pairs = tuple([number(*sides[pair]) for pair in vote.pairs])
            yield batch

    def _checked(self, *, live: bool) -> Iterator[Batch]:
        by_precinct = self.of_precincts
        with self._naming_the_file():
            groups = self.clusters or self.reports
            for batch in chain(self._check(live=live, by_precinct=by_precinct), groups.batches()):
                self.strata.add(batch)
                weights = set(weights_of(batch.votes))
                self.weighted |= weights != {1.0}
                self.largest_weight = max(self.largest_weight, *weights)
                self.rows += len(batch.votes)
                self.ballots += sum(batch.counts)
                if self.ballots > MAX_BALLOTS:
                    raise FileError("the counts add up to more than the limit of 10^15 ballots")
                yield batch
            if not (self.ballots or self.reports.all or (by_precinct and self.declared and not self.skipped)):
                cause = f" but {self.skipped:,} bad, such as {self.faults[0]}" if self.skipped else ""
                raise FileError(f"no ballots{cause}")

    def _check(self, *, live: bool, by_precinct: bool) -> Iterator[Batch]:
        # The limit is on the weights as the poll gets them.
        weight_limit = MAX_WEIGHT if self._divides and not live else self._weight_limit or MAX_WEIGHT
        checker = _FileChecker(self._roster, weight_limit, self.strata.spelling)
        admission = Admission(checker, IdsInMemory(), [needs_stratum] if self._hints.strata else [])
        groups, kind = (self.clusters, "cluster") if self.clusters else (self.reports, "precinct")
        grouped, name = self._grouped or by_precinct, ""
        ready, found = self._lines.ready, self._found
        unweighted = self._ignore_weights
        batch = Batch()
        # The shortcut is tried once on each arrival of lines, from this line on.
        altered = grouped or unweighted or self._withdrawn or self._hints.end_at_overvote
        untried = 1 if self._json_lines and not (self._ids_required or altered) else math.inf
        for number, ballot, count in self._rows:
            if number:  # Not NOTHING.
                known = found.names
                try:
                    if type(ballot) is BallotError:
                        raise ballot
                    if grouped and type(ballot) is dict:
                        if by_precinct and is_report(ballot):
                            self.reports.add_whole(ballot, checker, self._withdrawn)
                            continue
                        name = group_name(ballot.pop(GROUP, None), kind)
                    if unweighted and type(ballot) is dict and "weight" in ballot:
                        ballot = {key: value for key, value in ballot.items() if key != "weight"}
                        self._lines.remarks["Weights ignored"] = None
                    if self._withdrawn and (ballot := self._withdrawn.strike(ballot)) is None:
                        vote, ballot_id, seen, count = _BLANK, None, NEW, 0
                    else:
                        vote, ballot_id, seen = admission.admit(ballot, count > 0)
                    if grouped and count and not seen:
                        groups.add(name, vote, count)
                        continue
                    if ballot_id is None and self._ids_required and count:
                        raise BallotError("no id, though the stream began with one; every ballot needs one")
                except BallotError as error:
                    found.keep(len(known))
                    if not self._skip_bad and batch.votes:
                        yield batch  # What a live stream counts must not depend on how it was chunked.
                    advice = _WITHDRAWN_ADVICE if error.code == "unknown_candidate" else ""
                    self._refuse(f"{self._place(number)}: {error}{advice}")
                except FileError as error:
                    raise FileError(f"{self._place(number)}: {error}") from None
                else:
                    if seen:
                        found.keep(len(known))
                        self._note_duplicate(seen)
                    elif count:
                        batch.votes = extended(batch.votes, [vote])
                        batch.counts.append(count)
                        batch.ids.append(ballot_id)
            more = number >= untried
            while True:
                if more:
                    usual = admission.admit_usual(ready)
                    self._lines.skip(usual.texts)
                    batch.votes = extended(batch.votes, usual.votes)
                    batch.counts += [1] * len(usual.votes)
                    batch.ids += usual.ids
                    for *_, seen in usual.duplicates:
                        self._note_duplicate(seen)
                    untried = self._lines.taken + len(ready) + 1
                if batch.counts and ((live and not ready) or len(batch.counts) >= _BATCH_ROWS):
                    yield batch
                    batch = Batch()
                if not more or ready or self._lines.peek() is None:
                    break
        if batch.votes:
            yield batch

    def _note_duplicate(self, seen: int) -> None:
        self._lines.remarks.count("Ballots with an id seen before, not counted")
        if seen == CHANGED:
            self._lines.remarks.count(_UNAPPLIED)

    def _refuse(self, fault: str) -> None:
        if not self._skip_bad:
            raise FileError(fault)
        self.skipped += 1
        if len(self.faults) < _LISTED_FAULTS:
            self.faults.append(fault)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (FileError, SettingsError) as error:
            raise FileError(f"{self.name}: {error}") from None


class _FileChecker(Checker):
    def too_heavy(self, weight: float) -> str:
        advice = "; leaving out heavy ballots biases the sample, so raise --max-weight"
        shown = f"{weight:g}" if weight < 1e300 else quote(weight)
        return f"the weight {shown} is above the limit of {self.max_weight:g}{advice * (self.max_weight < MAX_WEIGHT)}"
