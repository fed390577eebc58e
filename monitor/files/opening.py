"""From a path, or standard input, to a `BallotFile`."""

import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import SpooledTemporaryFile

from monitor.ballots.names import quote
from monitor.errors import FileError
from monitor.files.archive import Archive, Progress, as_archive, metered
from monitor.files.file import BallotFile
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.lines import Lines
from monitor.files.roster import FileRoster
from monitor.files.spool import Spool
from monitor.files.tables import as_text

_SPOOL_BYTES_IN_MEMORY = 1 << 22


@contextmanager
def open_ballots(
    path: str | Path,
    candidates: Sequence[str] | None = None,
    *,
    skip_bad: bool = False,
    max_weight: float | None = None,
    hints: Hints = NO_HINTS,
    withdrawn: Sequence[str] = (),
    progress: Progress | None = None,
) -> Iterator[BallotFile]:
    """Opens a ballot file of any known format; "-" is standard input. Raises `FileError`.

    `progress` is told how many bytes have been read, and of how many.
    """
    roster = None if candidates is None else FileRoster(candidates, hints.edition)
    if roster is not None:
        hints = replace(hints, candidates=roster.names)
    piped = path == "-"
    with ExitStack() as stack:
        stream = _stream(path, stack)
        spool = Spool(stack.enter_context(SpooledTemporaryFile(_SPOOL_BYTES_IN_MEMORY)))
        name = "standard input" if piped else str(path)
        try:
            source = Archive.of_folder(Path(path)) if stream is None else as_archive(stream, stack)
            if isinstance(source, Archive):
                if hints.sheet is not None:
                    raise FileError("--sheet is given, but this is not a workbook")
                source.progress = progress
                (lines, archive), sheet = source.opened(stack), None
            else:
                text, sheet = as_text(source if piped else metered(source, progress), hints.sheet, stack)
                lines, archive = Lines(text), None
        except FileError as error:
            raise FileError(f"{name}: {error}") from None
        if sheet is not None:
            hints = replace(hints, sheet=sheet)
            lines.remarks[f"Workbook sheet: {quote(sheet)}"] = None
        file = BallotFile(
            lines,
            name,
            spool,
            roster,
            hints,
            skip_bad=skip_bad,
            piped=piped,
            withdrawn=withdrawn,
            archive=archive,
        )
        if max_weight is not None:
            file.limit_weight(max_weight)
        yield file


def _stream(path: str | Path, stack: ExitStack) -> io.BufferedIOBase | None:
    """None for a folder."""
    if path == "-":
        if not (sys.stdin and isinstance(sys.stdin.buffer, io.BufferedIOBase)):
            raise FileError("standard input is closed")
        return sys.stdin.buffer
    try:
        return None if path and Path(path).is_dir() else stack.enter_context(Path(path).open("rb"))
    except OSError as error:
        raise FileError(f"cannot open {path}: {error.strerror}") from None
