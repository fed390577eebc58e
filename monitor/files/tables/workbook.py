"""A sheet of an .xlsx workbook as CSV, with a line for each row, so that it is read like any other table."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, islice
from tempfile import TemporaryFile
from typing import IO, Any

from monitor.ballots.names import name_key, quote
from monitor.errors import FileError

MAX_UNPACKED_BYTES = 256 << 20
#: Sheets are streamed, but a workbook's other parts are held in memory whole.
MAX_HELD_BYTES = 32 << 20
_MAX_RATIO = 100
_MAX_ROWS = 1 << 20
_MAX_CELLS = 50_000_000
_SIGNATURE = b"PK\x03\x04"
_CHUNK_BYTES = 1 << 17


class _Chunks(io.RawIOBase):
    """A stream of an iterator's bytes, which waits for no more than one chunk at a time."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


def as_text(
    stream: io.BufferedIOBase, sheet: str | None, stack: ExitStack
) -> tuple[io.BufferedIOBase, str | None]:
    """The stream as it is and None; or, if it is a workbook, one sheet as CSV and that sheet's name."""
    chunks = iter(lambda: stream.read1(_CHUNK_BYTES), b"")
    head = b""
    try:
        while len(head) < len(_SIGNATURE) and (chunk := next(chunks, b"")):
            head += chunk
        chunks = chain([head], chunks)
        if not head.startswith(_SIGNATURE):
            if sheet is not None:
                raise FileError("--sheet is given, but this is not a workbook")
            return io.BufferedReader(_Chunks(chunks)), None
        copy = stack.enter_context(TemporaryFile())  # noqa: SIM115  # A pipe cannot seek, and a zip must.
        for chunk in chunks:
            if copy.write(chunk) and copy.tell() > MAX_UNPACKED_BYTES:
                raise _too_large(MAX_UNPACKED_BYTES)
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}") from None

    import openpyxl

    with _reading():
        _check_size(copy)
        book = stack.enter_context(
            closing(openpyxl.load_workbook(copy, read_only=True, data_only=True, keep_links=False))
        )
        chosen = _choose(book.worksheets, sheet)
    return io.BufferedReader(_Chunks(_as_csv(chosen))), chosen.title


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and the like.
            yield
    except FileError:
        raise
    except Exception as error:  # Damage surfaces from zipfile, zlib, XML and openpyxl as almost any type.
        raise FileError(
            f"not an .xlsx workbook, or a damaged one ({quote(str(error)[:100])}); save the ballots as CSV"
        ) from None


def _check_size(file: IO[bytes]) -> None:
    """Goes by the sizes that the archive states, beyond which zipfile does not read."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
        raise _too_large(MAX_UNPACKED_BYTES)
    held = [part for part in parts if not part.filename.startswith(("xl/worksheets/", "xl/media/"))]
    if sum(part.file_size for part in held) > MAX_HELD_BYTES:
        raise _too_large(MAX_HELD_BYTES, " of text and styles")
    if any(part.file_size > max(_MAX_RATIO * part.compress_size, 4 << 20) for part in parts):
        raise FileError(f"the workbook unpacks to more than the limit of {_MAX_RATIO} times its size")


def _too_large(limit: int, of: str = "") -> FileError:
    return FileError(f"the workbook unpacks to more than the limit of {limit >> 20} MiB{of}; save it as CSV")


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs state too small a range, which would cut rows off.
    if wanted is not None:
        found = [sheet for sheet in sheets if name_key(sheet.title) == name_key(wanted)]
        found = found or [sheet for place, sheet in enumerate(sheets, 1) if str(place) == wanted]
    else:
        found = [sheet for sheet in sheets if sheet.sheet_state == "visible" and any(map(any, _rows(sheet)))]
        if not found:
            raise FileError("no ballots: the workbook's visible sheets are empty")
    if len(found) != 1:
        names = ", ".join(quote(sheet.title) for sheet in (found or sheets)[:40])
        raise FileError(f"choose one of the sheets {names} with --sheet")
    return found[0]


def _rows(sheet: Any) -> Iterator[list[str]]:
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if number > _MAX_ROWS or cells > _MAX_CELLS:
            raise FileError(f"the sheet is past the limit of {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells")
        yield ["" if value is None else _text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return " ".join(str(value).splitlines())


def _as_csv(sheet: Any) -> Iterator[bytes]:
    rows = _rows(sheet)
    while True:
        text = io.StringIO()
        with _reading():
            csv.writer(text, lineterminator="\n").writerows(islice(rows, 256))
        if not text.tell():
            return
        yield text.getvalue().encode(errors="replace")
