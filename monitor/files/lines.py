"""The one place where a file's bytes become text."""

import codecs
import hashlib
import io
import re
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from tempfile import SpooledTemporaryFile
from typing import TypeVar

from monitor.errors import FileError
from monitor.files.spool import Shelf
from monitor.files.unpack import GZIP_MAGIC, gunzip
from monitor.limits import MAX_REQUEST_BYTES

T = TypeVar("T")
MAX_LINE_LENGTH = MAX_REQUEST_BYTES
#: Ends a piece of a line, where `Lines.in_pieces` allows those. No text holds it.
CONTINUED = "\0"
_CHUNK_BYTES = 1 << 19
_HEAD_BYTES = 1 << 16
_AHEAD_BYTES_IN_MEMORY = 1 << 22
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    GZIP_MAGIC: "this gzip file holds another; unpack it first",
    b"\xfd7zX": "this is an xz file; unpack it first",
    b"\x28\xb5\x2f\xfd": "this is a Zstandard file; unpack it first",
    b"PK\x03\x04": "this holds a workbook or a zip archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "this is an Office document; save the ballots as CSV",
}
_DOCUMENT = re.compile(r'\ufeff?\s*+(?:\[\s*+\{|\{\s*+"|<)')
FENCE = re.compile(r" {0,3}(?:`{3,}+|~{3,}+) *+\w*+\s*+")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WIDE_LETTER = re.compile("[^\x00-\x7f\udc80-\udcff]")


class Remarks(dict[str, int | None]):
    """What the user should know about a reading, and for what can recur, how often it happened."""

    def count(self, remark: str, times: int = 1) -> None:
        self[remark] = (self.get(remark) or 0) + times


class Lines:
    """The lines of a stream, without their ends, each available as soon as it has arrived.

    Text is UTF-8 unless a byte-order mark or its zero bytes say otherwise. A line that is not valid UTF-8
    is read as code page 1252, and counted in `remarks`. gzip is unpacked; the hash is of the packed bytes.
    """

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self.remarks = Remarks()
        self.sha256 = hashlib.sha256()
        #: The first bytes that were hashed.
        self.head = b""
        #: Lines that have arrived and are not yet taken. While it is empty, taking one may have to wait.
        self.ready: deque[str] = deque()
        #: Whether a long line may arrive in pieces, as a JSON or XML document's may. A first line that is past
        #: the limit, and opens like such a document, sets it.
        self.in_pieces = False
        self._stream = stream
        #: Lines that have been made ready, and lines that have been decoded, which may be ahead of those.
        self._arrived = self._decoded = 0
        self._arrivals: Iterator[list[str]] = self._split()

    def __iter__(self) -> Iterator[str]:
        ready = self.ready
        while ready or self._wait():
            yield ready.popleft()

    @property
    def taken(self) -> int:
        """The number of the last line taken."""
        return self._arrived - len(self.ready)

    def peek(self, ahead: int = 0) -> str | None:
        """A line that is still to be taken, or None past the end."""
        while len(self.ready) <= ahead:
            if not self._wait():
                return None
        return self.ready[ahead]

    def first(self) -> str:
        """The next line that is not blank, or nothing. Takes the blank ones before it."""
        while (line := self.peek()) is not None and not line.strip():
            self.ready.popleft()
        return line or ""

    def drop_fence(self) -> None:
        """Takes the lines of a Markdown code fence for blank ones."""

        def unfenced(chunk: Iterable[str]) -> list[str]:
            return ["" if FENCE.fullmatch(line) else line for line in chunk]

        ready = unfenced(self.ready)
        self.ready.clear()
        self.ready += ready
        self._arrivals = map(unfenced, self._arrivals)

    def skip(self, count: int) -> None:
        """Takes so many of the lines that are ready."""
        rest = list(islice(self.ready, count, None))
        self.ready.clear()
        self.ready += rest

    def chunks(self) -> Iterator[list[str]]:
        """Takes the lines that are left, as many at a time as have arrived."""
        while self.ready or self._wait():
            chunk = list(self.ready)
            self.ready.clear()
            yield chunk

    def shelf(self, kind: type[T]) -> Shelf[T]:
        """A place on disk that lasts as long as the lines."""
        scratch = SpooledTemporaryFile(_AHEAD_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, scratch.close)
        return Shelf(scratch, kind)

    @contextmanager
    def looking_ahead(self) -> Iterator[Iterator[list[str]]]:
        """Like `chunks`, but takes none: those seen are kept on disk, and arrive again afterwards."""
        seen, coming, arrived = self.shelf(list[str]), self._arrivals, self._arrived

        def ahead() -> Iterator[list[str]]:
            if self.ready:
                yield list(self.ready)
            for chunk in coming:
                seen.add(chunk)
                yield chunk

        yield ahead()
        assert self._arrived == arrived, "lines were taken while looking ahead"
        self._arrivals = chain(seen, coming)

    def _wait(self) -> bool:
        lines = next(self._arrivals, [])
        self.ready += lines
        self._arrived += len(lines)
        return bool(lines)

    def _split(self) -> Iterator[list[str]]:
        unfinished: list[str] = []
        length = 0
        for text in self._decode():
            unfinished.append(text)
            length += end if (end := text.find("\n")) >= 0 else len(text)
            if length > MAX_LINE_LENGTH and not self.in_pieces:
                if self._decoded or not _DOCUMENT.match("".join(unfinished)):
                    raise FileError(f"line {self._decoded + 1}: longer than {MAX_LINE_LENGTH:,} characters")
                self.in_pieces = True
            if end >= 0:
                unfinished[-1], _, rest = text.rpartition("\n")
                lines = self._repair("".join(unfinished))
                unfinished, length = [rest], len(rest)
                self._decoded += len(lines)
                yield lines
            elif self.in_pieces and length >= _CHUNK_BYTES // 2:
                piece, unfinished, length = "".join(unfinished), [], 0
                yield [self._repair(piece)[0] + CONTINUED]
        if length:
            yield self._repair("".join(unfinished))

    def _decode(self) -> Iterator[str]:
        head, chunks = _head(iter(self._read, b""))
        if head.startswith(GZIP_MAGIC):
            self.remarks["Unpacked from gzip"] = None
            head, chunks = _head(gunzip(chunks))
        encoding = _encoding(head)
        if encoding != "utf-8":
            self.remarks[f"Encoding: {encoding.upper()}"] = None
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
        try:
            yield from map(decoder.decode, chunks)
            yield decoder.decode(b"", final=True)
        except UnicodeError:
            raise FileError(f"line {self._decoded + 1} or later: not valid {encoding.upper()}") from None

    def _read(self) -> bytes:
        try:
            chunk = self._stream.read1(_CHUNK_BYTES)
        except OSError as error:
            raise FileError(f"cannot be read: {error.strerror}") from None
        self.sha256.update(chunk)
        self.head += chunk[: _HEAD_BYTES - len(self.head)]
        return chunk

    def _repair(self, text: str) -> list[str]:
        if "\0" in text:
            number = self._decoded + 1 + text.count("\n", 0, text.index("\0"))
            raise FileError(f"line {number}: a zero byte, so this is not a text file, or it is damaged")
        if text.isascii():
            return text.split("\n")
        lines = text.replace("\ufeff", "").split("\n")  # Joined files have a mark at the start of each.
        if _STRAY_BYTE.search(text):
            return [self._recode(line, number) for number, line in enumerate(lines, self._decoded + 1)]
        return lines

    def _recode(self, line: str, number: int) -> str:
        if not _STRAY_BYTE.search(line):
            return line
        recoded = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        if "\ufffd" in recoded or _WIDE_LETTER.search(line):
            raise FileError(f"line {number}: neither UTF-8 nor code page 1252; save the file as UTF-8")
        self.remarks.count("Lines that are not UTF-8, read as code page 1252")
        return recoded


def joined(chunk: list[str]) -> str:
    """The text of some lines, or pieces of lines, as it was written."""
    return "".join([line[:-1] if line.endswith(CONTINUED) else line + "\n" for line in chunk])


def _head(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough bytes to tell what a stream is, and the whole stream again."""
    head = b""
    while len(head) < 4 and (more := next(chunks, b"")):
        head += more
    return head, chain([head], chunks)


def _encoding(head: bytes) -> str:
    for magic, cause in _NOT_TEXT.items():
        if head.startswith(magic):
            raise FileError(cause)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in head[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8"
