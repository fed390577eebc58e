"""From a file and the options to a poll's settings and its ballots, in order."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from monitor import editions
from monitor.ballots import Vote
from monitor.cli.night import NightFeed
from monitor.cli.options import DEFAULT_CAP, Order, PollOptions, ReadOptions
from monitor.cli.words import counted, listed, note, report_reading, warn_of_groups, warn_of_weights
from monitor.errors import SettingsError
from monitor.files import BallotFile, order
from monitor.poll import Settings

#: Counts may add up to more ballots than could ever be replayed one by one.
_MAX_REPLAYED = 10_000_000
_NO_SHARES = "these ballots have strata; give the share of each with --strata FILE"


class Feed:
    """The ballots of one file as a poll gets them. Iterate `votes` or `ballots`, once."""

    def __init__(
        self,
        file: BallotFile,
        options: PollOptions,
        *,
        for_sending: bool = False,
        strata: Mapping[str, float] | None = None,
    ) -> None:
        self._file = file
        self.seed = options.seed or 0
        if file.clusters and options.order is Order.file:
            raise SettingsError(
                "the order in which clusters first appear favours the large ones; use --order shuffle or sample"
            )
        #: Whether ballots are passed on as they arrive. Otherwise all are read and checked first.
        self.live = _is_live(file, options, for_sending)
        if not self.live:
            file.load()
            report_reading(file)
        elif file.declared is None:
            raise SettingsError("standard input needs --candidates A,B,C, since no header names them")
        elif options.max_weight is None:
            file.limit_weight(1.0)

        has_counts = file.ballots > file.rows and not self.live
        self.order = options.order or (Order.shuffle if has_counts or file.clusters else Order.file)
        #: Whether the ballots would in effect never run out, so that there is no use in reading on after
        #: the decision. They are cut at `settings.max_ballots`.
        self.endless = self.order is Order.sample or (has_counts and file.ballots > _MAX_REPLAYED)
        cap = DEFAULT_CAP if self.endless and options.max_ballots is None else options.max_ballots
        self._limit = cap if self.endless or self.live else None
        #: How many ballots the file holds, unless they are still arriving or are sampled.
        self.total = None if self.order is Order.sample or self.live else file.ballots
        found = {"candidates": file.candidates, "max_ballots": cap, "max_weight": file.max_weight}
        found["budget"] = cap == options.max_ballots  # The default cap is no budget.
        if strata is None and file.strata.ballots:
            raise SettingsError(_NO_SHARES)
        self.settings = Settings.parse(options.named(Settings.__struct_fields__) | found | {"strata": strata})
        if strata and self.live:
            note("Weights are taken as they arrive, so they must average 1 within each stratum.")
        elif silent := [name for name in strata or () if name not in file.strata.ballots]:
            note(
                f"Warning: the file has no ballots from {listed(silent)}. A silent stratum counts at its worst."
            )
        if options.population is not None and self.order is Order.sample:
            raise SettingsError(
                "--population is for a draw without replacement; use --order shuffle, not sample"
            )
        if options.population is not None and options.population < (self.total or 0):
            raise SettingsError(f"the file has {self.total:,} ballots, more than --population")
        if self.live:
            note(f"Reading {file.name} as {file.format}: {counted(len(file.candidates), 'candidate')}.")
        until = f", until the decision or {cap:,} ballots (--max-ballots)" if self.endless else ""
        note(f"Order: {self.order}, seed {self.seed}{until}.")
        if options.max_weight is None and self.order is not Order.sample and options.population != self.total:
            warn_of_weights(file)
        #: How many of the file's ballots the poll already has, once `ballots` has been called.
        self.held = 0
        if has_counts and self.order is Order.file:
            note("Warning: equal ballots are grouped in this file. The risk holds only for a random order.")
        self._warned = self.order is not Order.file
        self._warn_of_groups()

    def _warn_of_groups(self) -> None:
        if not self._warned and self._file.grouped_by:
            warn_of_groups(*self._file.grouped_by)
            self._warned = True

    @property
    def digest(self) -> str:
        """The SHA-256 of the file's bytes; on a live stream, of those read so far."""
        return self._file.digest

    def votes(self) -> Iterator[Sequence[Vote]]:
        """Batches of checked votes, without duplicates, for `Poll.count`."""
        return (batch.votes for batch in self._ordered())

    def ballots(
        self, sent: Sequence[Mapping[str, Any]] = (), same_voters: bool | None = None
    ) -> Iterator[list[dict[str, Any]]]:
        """Batches of the JSON ballots that are not among those `sent`, each with an id that lasts."""
        if self.live or self.order is Order.sample:
            return self._numbered()
        if self.endless:
            if same_voters is not False and any(
                not str(one["id"]).startswith(self.digest[:24]) for one in sent
            ):
                raise SettingsError(
                    f"a file of over {_MAX_REPLAYED:,} ballots cannot be compared with those that the poll was "
                    "sent. Use a new poll, or --other-voters if none of its voters was in them"
                )
            return self._numbered()

        from monitor.cli.sending.clusters import NewClusters
        from monitor.cli.sending.growth import Growth

        growth = (NewClusters if self._file.clusters else Growth)(self._file, sent, same_voters)
        self.held = growth.held
        return growth.ballots(self.seed if self.order is Order.shuffle else None)

    def _numbered(self) -> Iterator[list[dict[str, Any]]]:
        names = self._file.candidates
        prefix = f"{self.digest[:24]}-{self.order}-{0 if self.order is Order.file else self.seed}"
        position = 0
        for votes, ids in self._ordered():
            yield [
                {**vote.written(names), "id": own or f"{prefix}-{place}"}
                for place, (vote, own) in enumerate(zip(votes, ids, strict=True), position)
            ]
            position += len(votes)

    def finish(self) -> None:
        """Says how a live stream was read, which is known only afterwards."""
        if self.live:
            report_reading(self._file)

    def _ordered(self) -> Iterator[order.Voters]:
        rows = self._file.batches(in_columns=True)
        if self.order is Order.file:
            voters = order.as_filed(rows)
        else:
            voters = (order.shuffled if self.order is Order.shuffle else order.sampled)(rows, self.seed)
        for some in voters if self._limit is None else order.first(voters, self._limit):
            self._warn_of_groups()
            if self.settings.strata is None and self.live and self._file.strata.ballots:
                raise SettingsError(_NO_SHARES)
            yield some


def _is_live(file: BallotFile, options: PollOptions, for_sending: bool) -> bool:
    in_file_order = options.order is Order.file or (options.order is None and not file.may_have_counts)
    if file.clusters or not (file.piped and in_file_order):
        return False
    if for_sending and not file.require_ids():
        # Ids made from a stream's beginning would collide with those of another that begins alike.
        note("These ballots have no ids, so standard input is read to its end before any is sent.")
        return False
    return True


@contextmanager
def open_feed(
    reading: ReadOptions,
    polling: PollOptions,
    *,
    for_sending: bool = False,
    existing: Mapping[str, Any] | None = None,
) -> Iterator[Feed | NightFeed]:
    """A poll's settings and its ballots in order. Says on standard error how the file was read.

    The settings of an `existing` poll stand in for --strata and --precincts.
    """
    existing = existing or {}
    strata = reading.shares() or existing.get("strata")
    edition, by_precinct = existing.get("edition") or editions.NEWEST, bool(existing.get("precincts"))
    with reading.open(polling.max_weight, edition, strata, by_precinct=by_precinct) as file:
        if file.of_precincts:
            if file.piped:
                note("Precincts' reports are read to the end of standard input before any is counted.")
            yield NightFeed(file, reading, polling, existing)
            return
        if reading.partial:
            raise SettingsError("--partial is for precincts' reports; give --precinct-column")
        feed = Feed(file, polling, for_sending=for_sending, strata=strata)
        yield feed
        feed.finish()
