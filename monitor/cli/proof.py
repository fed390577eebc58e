"""What `run` leaves behind for `verify`: the certificate, and the ballots that it rests on."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import msgspec

from monitor.ballots import Vote
from monitor.cli.feed import Feed
from monitor.cli.night import NightFeed
from monitor.cli.options import ReadOptions
from monitor.errors import SettingsError
from monitor.poll import Poll
from monitor.poll.certificate import Certificate, Source


class Proof:
    """Get one from `Proof.kept`. Either file is written only once the poll has ended."""

    def __init__(
        self, reading: ReadOptions, certificate: Path | None, export: Path | None, spool: IO[bytes] | None
    ) -> None:
        self._reading = reading
        self._certificate = certificate
        self._export = export
        self._spool = spool

    @classmethod
    @contextmanager
    def kept(cls, reading: ReadOptions, certificate: Path | None, export: Path | None) -> Iterator["Proof"]:
        """Refuses paths that would fail or destroy something, before any ballot is counted."""
        taken = {Path(reading.file).resolve(): "the ballot file"}
        for table in filter(None, (reading.strata, reading.precincts)):
            taken[Path(table).resolve()] = "the table of strata or precincts"
        for option, path in (("--certificate", certificate), ("--export", export)):
            if path is None:
                continue
            if not path.parent.is_dir():
                raise SettingsError(f"cannot write {path}: there is no folder {path.parent}")
            if path.resolve() in taken:
                raise SettingsError(f"{option} would overwrite {taken[path.resolve()]}, {path}")
            taken[path.resolve()] = f"the file of {option}"
        with ExitStack() as stack:
            yield cls(reading, certificate, export, stack.enter_context(TemporaryFile()) if export else None)

    def watching(self, poll: Poll, batches: Iterable[Sequence[Vote]]) -> Iterator[Sequence[Vote]]:
        """Passes the votes on, and keeps on disk those that an export may turn out to need."""
        names, encode = poll.candidates, msgspec.json.Encoder().encode_lines
        for votes in batches:
            if self._spool is not None and (poll.status == "open" or not poll.drift):
                with _writing("a temporary file for --export"):
                    self._spool.write(encode([vote.written(names) for vote in votes]))
            yield votes

    def write(self, poll: Poll, feed: Feed | NightFeed) -> None:
        """Writes the files that were asked for."""
        if self._certificate is not None:
            options = {
                option.name: value
                for option in fields(self._reading)
                if option.name != "file" and (value := getattr(self._reading, option.name)) != option.default
            }
            source = Source(feed.digest, feed.order.value, feed.seed, options)
            text = json.dumps(poll.certificate(source), indent=2, ensure_ascii=False)
            with _writing(self._certificate):
                self._certificate.write_text(f"{text}\n", encoding="utf-8")
        if self._export is not None and self._spool is not None:
            with _writing(self._export), self._export.open("wb") as export:
                self._spool.seek(0)
                export.writelines(islice(self._spool, Certificate.parse(poll.certificate()).needed))


@contextmanager
def _writing(what: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SettingsError(f"cannot write {what}: {error.strerror}") from None
