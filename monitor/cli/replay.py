"""Finds the reading of a file, and the order, that give a certificate's ballots."""

import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec

from monitor.cli.as_sent import NOT_AS_SENT, as_exported, as_sent
from monitor.cli.night import as_drawn, checked_reports
from monitor.cli.options import DEFAULT_CAP, ReadOptions
from monitor.cli.words import note, report_reading
from monitor.errors import CertificateError, FileError, SettingsError
from monitor.files import BallotFile, Hints, open_ballots, order
from monitor.limits import MAX_PRIOR_BALLOTS
from monitor.poll.certificate import Source
from monitor.poll.verification import Verifier, Votes


def read_prior(path: Path, names: Sequence[str], edition: int) -> list[dict[str, Any]]:
    """A file's ballots, in its order."""
    with open_ballots(path, names, hints=Hints(edition=edition)) as file:
        file.load()
        report_reading(file)
        voters = chain.from_iterable(zip(*some, strict=True) for some in order.as_filed(file.batches()))
        return [vote.written(names) | {"id": own} for vote, own in islice(voters, MAX_PRIOR_BALLOTS + 1)]


@contextmanager
def matching_votes(
    verifier: Verifier, reading: ReadOptions, seed: int | None = None, order_from: Path | None = None
) -> Iterator[Votes]:
    """The file's votes, ordered so as to match the certificate if they can be. Says how they were read."""
    if not verifier.certificate.needed:  # Its export is empty, which no reader takes for a ballot file.
        note("The certificate counts no ballots, so the file was not read.")
        yield list
        return
    with ExitStack() as stack:
        name = reading.file
        if name == "-":  # It may have to be read twice.
            name = "standard input"
            reading = replace(reading, file=str(_saved_input(stack)))
        if verifier.settings.precincts:
            if order_from is not None:
                raise SettingsError("--order-from is not for precincts' reports; verify the export itself")
            yield _reports(verifier, reading, name)
            return
        file, source, said = _choose(verifier, reading, stack)
        file.name = name
        report_reading(file)
        votes = _votes(file, source, verifier.settings.max_ballots)
        if order_from is not None:
            votes, said = as_exported(verifier, file, order_from)
        elif verifier.certificate.source is None and verifier.mismatch(votes) is not None:
            votes, said = as_sent(verifier, file, seed) or (votes, f"{said} {NOT_AS_SENT}")
        note(said)
        yield votes


def count_final(verifier: Verifier, votes: Votes) -> dict[str, int] | None:
    """A result's `precincts`, from the reports that a certificate covers."""
    if not verifier.settings.precincts:
        return None
    covered = islice(chain.from_iterable(votes()), verifier.certificate.hashed)
    final = {vote.report.precinct: vote.report.final for vote in covered if vote.report}
    return {"reported": sum(final.values()), "total": len(verifier.settings.precincts)}


def _reports(verifier: Verifier, reading: ReadOptions, name: str) -> Votes:
    """The original file is read with its recorded options, and any other with those given."""
    settings, source = verifier.settings, verifier.certificate.source
    if source is not None:
        recorded = _recorded(source, reading.file)
        with suppress(FileError), recorded.open(by_precinct=True) as file:
            file.load()
            reading = recorded if file.digest == source.sha256 else reading
    with reading.open(by_precinct=True) as file:
        file.load()
        file.name = name
        report_reading(file)
        votes = checked_reports(file, settings, reading)
    if settings.seed is not None and verifier.mismatch(lambda: [votes]) is not None:
        note("Replaying the reports in the order that the seed draws.")
        return lambda: [as_drawn(votes, settings)]
    note("Replaying the reports in the order of the file.")
    return lambda: [votes]


def _choose(
    verifier: Verifier, reading: ReadOptions, stack: ExitStack
) -> tuple[BallotFile, Source | None, str]:
    settings, source = verifier.settings, verifier.certificate.source
    recorded_order = source and f"order {source.order}, seed {source.seed}"
    files, edition = [], verifier.certificate.settings.edition
    if source is not None:
        recorded = _recorded(source, reading.file)
        with suppress(FileError):  # An export need not be readable with the original's options.
            file = stack.enter_context(
                recorded.open(settings.max_weight if recorded.skip_bad else None, edition, settings.strata)
            )
            file.load()
            if file.candidates == settings.candidates:
                if file.digest == source.sha256:
                    return file, source, f"This is the original file. Replaying it in {recorded_order}."
                files.append(file)
    try:
        limit = settings.max_weight if reading.skip_bad else None
        for as_written in (False, True):  # An export's weights have been divided already.
            file = stack.enter_context(
                open_ballots(
                    reading.file,
                    settings.candidates,
                    skip_bad=reading.skip_bad,
                    max_weight=limit,
                    hints=replace(reading.hints(edition, settings.strata), weights_as_written=as_written),
                    withdrawn=reading.dropped(),
                )
            )
            file.load()
            if not as_written or verifier.mismatch(_votes(file, None)) is None:
                files.insert(0, file)
            if not (settings.strata and file.weighted):
                break
    except FileError:
        if not files:
            raise
    as_export = "Replaying it as an export, in the order of the file."
    if source is None:
        return files[0], None, as_export
    other = "This is not the original file, byte for byte."
    for file in files:
        if verifier.mismatch(_votes(file, None)) is None:
            return file, None, f"{other} {as_export} That does not check how its ballots were drawn."
        if source.order != "file" and verifier.mismatch(_votes(file, source, settings.max_ballots)) is None:
            return file, source, f"{other} Replaying it in {recorded_order}."
    return files[0], None, f"{other} Tried it as an export, and in {recorded_order}."


def _recorded(source: Source, path: str) -> ReadOptions:
    if unknown := source.reading.keys() - (vars(ReadOptions(path)).keys() - {"file"}):
        raise CertificateError(f"the certificate has an unknown reading option, {min(unknown)!r}")
    try:
        return msgspec.convert({**source.reading, "file": path}, ReadOptions)
    except msgspec.ValidationError as error:
        raise CertificateError(f"the certificate's reading options cannot be used: {error}") from None


def _votes(file: BallotFile, source: Source | None, cap: int | None = None) -> Votes:
    if source is None or source.order == "file":
        return lambda: (voters.votes for voters in order.as_filed(file.batches()))
    if source.order == "shuffle":
        return lambda: (voters.votes for voters in order.shuffled(file.batches(), source.seed))
    limit = cap or DEFAULT_CAP  # As in `run`. Otherwise a false count could keep the draw going for ever.
    return lambda: (voters.votes for voters in order.first(order.sampled(file.batches(), source.seed), limit))


def _saved_input(stack: ExitStack) -> Path:
    if sys.stdin is None:
        raise FileError("standard input is closed")
    path = Path(stack.enter_context(TemporaryDirectory())) / "standard input"
    with path.open("wb") as copy:
        shutil.copyfileobj(sys.stdin.buffer, copy)
    return path
