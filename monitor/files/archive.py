"""A zip or a folder: Dominion's export, or a zip of one ballot file. Nothing is unpacked to disk."""

import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, NamedTuple, TypeAlias

from monitor.ballots.names import quote
from monitor.errors import FileError
from monitor.files.lines import Lines
from monitor.files.unpack import ALWAYS_ALLOWED

Progress: TypeAlias = Callable[[int, int], None]
MAX_RATIO = 500
MAX_UNPACKED = 64 << 30
MAX_FILES = 200_000
#: A zip's list of its files, which is held in memory whole.
MAX_LIST_BYTES = 24 << 20
_MAX_PIPED = 4 << 30
_SIGNATURE = b"PK\x03\x04"
_CHUNK_BYTES = 1 << 17
_OFFICE = ("[Content_Types].xml", "mimetype", "xl/")
_LITTER = re.compile(r"(?:^|/)(?:__MACOSX/|\.[^/]*$|Thumbs\.db$|desktop\.ini$)")
_OF_DOMINION = re.compile(r"(?:ContestManifest|CvrExport(?:_[0-9]+)?)\.json$", re.I)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)


class Member(NamedTuple):
    """One file of an archive."""

    path: str
    size: int
    open: Callable[[], IO[Any]]


class Archive:
    """The files of a zip, or of a folder and those just below it. Faults are raised as `FileError`."""

    def __init__(self, members: list[Member], packed: io.BufferedIOBase | None) -> None:
        if len(members) > MAX_FILES:
            raise FileError(f"holds more than the limit of {MAX_FILES:,} files")
        self.members = [member for member in members if not _LITTER.search(member.path)]
        self.progress: Progress | None = None
        self._packed = packed
        #: Stands for the whole: it has the hash and the remarks.
        self._whole = Lines(io.BytesIO())

    @classmethod
    def of_folder(cls, folder: Path) -> "Archive":
        with _reading():
            paths = [path for level in ("*", "*/*") for path in islice(folder.glob(level), MAX_FILES + 1)]
            members = [
                Member(path.relative_to(folder).as_posix(), path.stat().st_size, partial(path.open, "rb"))
                for path in sorted(paths)
                if path.is_file()
            ]
        return cls(members, None)

    def opened(self, stack: ExitStack) -> tuple[Lines, "Archive | None"]:
        """The lines of a zip's only file; or, for Dominion's export, no lines and the archive."""
        if any(_OF_DOMINION.search(member.path) for member in self.members):
            if self._packed is not None:
                with _reading():
                    self._packed.seek(0)
                    for chunk in iter(partial(self._packed.read, _CHUNK_BYTES), b""):
                        self._whole.sha256.update(chunk)
            return self._whole, self
        if self._packed is None:
            raise FileError("is a folder, and not Dominion's JSON export; give one of its files")
        if len(self.members) != 1:
            names = ", ".join(quote(member.path) for member in self.members[:5])
            raise FileError(
                f"this zip holds {len(self.members):,} files ({names}), and is neither a workbook nor "
                "Dominion's JSON export; unpack it and give one file"
            )
        (only,) = self.members
        lines = Lines(_Metered(stack.enter_context(_open(only)), self.progress, 0, only.size))
        lines.remarks[f"Unpacked from zip: {quote(only.path)}"] = None
        return lines, None

    def read(self, members: Sequence[Member], *, shown: bool = False) -> Iterator[tuple[Member, Lines]]:
        """Opens each in turn, as a document to be read to its end. A folder's hash is of the files read."""
        done, total = 0, sum(member.size for member in members)
        for member in members:
            with _open(member) as stream:
                lines = Lines(_Metered(stream, self.progress if shown else None, done, total))
                lines.remarks, lines.in_pieces = self._whole.remarks, True
                yield member, lines
            done += member.size
            if self._packed is None:
                self._whole.sha256.update(lines.sha256.digest())


def as_archive(stream: io.BufferedIOBase, stack: ExitStack) -> Archive | io.BufferedIOBase:
    """The archive; or, if it is no zip or is a workbook, the same bytes from their start."""
    with _reading():
        if stream.seekable():
            head = stream.read(len(_SIGNATURE))
            stream.seek(-len(head), os.SEEK_CUR)
        else:
            head = stream.peek(len(_SIGNATURE)) if isinstance(stream, io.BufferedReader) else b""
        if not head.startswith(_SIGNATURE):
            return stream
        if not stream.seekable():
            stream = _copied(stream, stack)
        size = stream.seek(0, os.SEEK_END)
        try:
            archive = stack.enter_context(zipfile.ZipFile(_ShortReads(stream)))
        except zipfile.BadZipFile:
            raise FileError("this zip or .xlsx workbook is damaged; is the file cut short?") from None
        stream.seek(0)
    parts = [part for part in archive.infolist() if not part.filename.endswith("/")]
    if any(part.filename.startswith(_OFFICE) for part in parts):
        return stream
    # These are the sizes that the archive states, beyond which zipfile does not read.
    if sum(part.file_size for part in parts) > min(max(ALWAYS_ALLOWED, MAX_RATIO * size), MAX_UNPACKED):
        raise FileError(
            f"this zip unpacks past the limit of {MAX_RATIO} times its size or {MAX_UNPACKED >> 30} GiB; if you "
            "trust it, unpack it first"
        )
    if any(part.flag_bits & 1 for part in parts):
        raise FileError("this zip has a password; unpack it first")
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise FileError("this zip is packed by another method than Deflate; unpack it first")
    members = [
        Member(part.filename.replace("\\", "/"), part.file_size, partial(archive.open, part))
        for part in parts
    ]
    return Archive(members, stream)


def metered(stream: io.BufferedIOBase, progress: Progress | None) -> io.BufferedIOBase:
    """A file on disk, which tells `progress` how much of it has been read."""
    if progress is None or not stream.seekable():
        return stream
    return _Metered(stream, progress, 0, os.fstat(stream.fileno()).st_size)


class _Metered(io.BufferedIOBase):
    def __init__(self, stream: Any, progress: Progress | None, done: int, total: int) -> None:
        self._stream, self._progress, self._done, self._total = stream, progress, done, total

    def read1(self, size: int = -1) -> bytes:
        with _reading():
            chunk: bytes = self._stream.read(size)
        self._done += len(chunk)
        if self._progress is not None:
            self._progress(self._done, self._total)
        return chunk


class _ShortReads(io.BufferedIOBase):
    """zipfile reads the list of files at one go, and nothing else that is long."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream = stream

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > MAX_LIST_BYTES:
            raise FileError(f"this zip's list of files is past the limit of {MAX_LIST_BYTES >> 20} MiB")
        return self._stream.read(size)


def _open(member: Member) -> IO[bytes]:
    with _reading():
        return member.open()


def _copied(stream: io.BufferedIOBase, stack: ExitStack) -> io.BufferedIOBase:
    """A pipe cannot seek, and a zip must."""
    copy = stack.enter_context(TemporaryFile())  # noqa: SIM115
    for chunk in iter(partial(stream.read, _CHUNK_BYTES), b""):
        if copy.write(chunk) and copy.tell() > _MAX_PIPED:
            raise FileError(f"a zip in a pipe is past the limit of {_MAX_PIPED >> 30} GiB; give its path")
    return copy


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged ({quote(str(error)[:100])})"
        raise FileError(f"cannot be read: {cause}") from None
