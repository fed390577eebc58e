"""The SQLite store. Every call blocks; `monitor.stream.embedded.journal` makes them on a thread of their own.

`log` is the truth, and is only appended to. `events` is what has been announced. `snapshots` and `ids` only
save replay time. SQLite does not checksum its pages, so records and snapshots carry their own CRC-32.
"""

import sqlite3
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from monitor.errors import ServiceError, SnapshotError
from monitor.poll.events import Event
from monitor.stream.processor import Checkpoint
from monitor.stream.records import Entry

STORE_VERSION = 1
FILE_NAME = "log.sqlite3"
_APPLICATION_ID = int.from_bytes(b"BMon")

_SCHEMA = f"""
BEGIN;
CREATE TABLE log (
    poll TEXT NOT NULL, offset INTEGER NOT NULL, time REAL NOT NULL, crc INTEGER NOT NULL,
    value BLOB NOT NULL, PRIMARY KEY (poll, offset));
CREATE TABLE events (
    poll TEXT NOT NULL, position INTEGER NOT NULL, event TEXT NOT NULL, PRIMARY KEY (poll, position));
CREATE TABLE refused (
    poll TEXT NOT NULL, offset INTEGER NOT NULL, ballot INTEGER NOT NULL, code TEXT NOT NULL,
    reason TEXT NOT NULL, PRIMARY KEY (poll, offset, ballot));
CREATE TABLE snapshots (
    poll TEXT PRIMARY KEY, offset INTEGER NOT NULL, crc INTEGER NOT NULL, state BLOB NOT NULL);
CREATE TABLE ids (
    poll TEXT NOT NULL, start INTEGER NOT NULL, crc INTEGER NOT NULL, digests BLOB NOT NULL,
    PRIMARY KEY (poll, start));
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STORE_VERSION};
COMMIT;
"""


class RefusedRow(NamedTuple):
    """A row of `refused`. `ballot` is the index within the record, or -1 for the record as a whole."""

    offset: int
    ballot: int
    code: str
    reason: str


class _Fate(msgspec.Struct):
    retired: bool


class Store:
    """One data directory, held against other processes until `close`."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME
        with self.explained(), ExitStack() as stack:
            directory.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(directory))
            self._db = stack.enter_context(closing(sqlite3.connect(self.path, isolation_level=None)))
            self._prepare()
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turns the errors of SQLite and the system into a `ServiceError` that names the store."""
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                raise self._corrupt(str(error)) from error
            hint = "; the disk may be full" if name.startswith("SQLITE_IOERR") else ""
            raise ServiceError(f"cannot use the store {self.path}: {error}{hint}") from error

    def _corrupt(self, sign: str) -> ServiceError:
        return ServiceError(f"the store {self.path} is corrupt: {sign}")

    def _prepare(self) -> None:
        owner, version, tables = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and owner != _APPLICATION_ID:
            raise ServiceError(f"{self.path} is a database of some other program")
        if tables and version != STORE_VERSION:
            raise ServiceError(
                f"the store {self.path} has format version {version}, and this release reads {STORE_VERSION}"
            )
        # In WAL mode only FULL syncs at every commit, and on macOS only fullfsync reaches the disk.
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
        if not tables:
            self._db.executescript(_SCHEMA)
        (verdict,) = self._db.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise self._corrupt(" ".join(verdict.split()))

    def commit(self, writes: Sequence[Callable[[], None]]) -> None:
        """Makes some calls of `append` and `save` in one transaction, which is on disk when this returns."""
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            for write in writes:
                write()

    def append(self, poll: str, entry: Entry) -> None:
        row = (poll, entry.offset, entry.time, _crc(poll, entry.offset, entry.value), entry.value)
        self._db.execute("INSERT INTO log VALUES (?, ?, ?, ?, ?)", row)

    def save(
        self,
        poll: str,
        first_event: int,
        events: Sequence[Event],
        refused: Sequence[RefusedRow],
        checkpoint: Checkpoint | None,
    ) -> None:
        """Stores what follows from the log. A replay may save the same refusals again."""
        # One statement for many rows: each statement has to win back the interpreter's lock from the count.
        if events:
            self._db.execute(
                "INSERT INTO events SELECT ?, ? + key, value FROM json_each(?)",
                (poll, first_event, msgspec.json.encode(list(map(dict, events))).decode()),
            )
        if refused:
            self._db.execute(
                "INSERT OR IGNORE INTO refused SELECT ?, json_extract(value, '$[0]'), "
                "json_extract(value, '$[1]'), json_extract(value, '$[2]'), json_extract(value, '$[3]') "
                "FROM json_each(?)",
                (poll, msgspec.json.encode(refused).decode()),
            )
        if checkpoint is not None:
            offset, state, start, ids = checkpoint
            row = (poll, offset, _crc(poll, offset, state), state)
            self._db.execute("INSERT OR REPLACE INTO snapshots VALUES (?, ?, ?, ?)", row)
            self._db.execute("DELETE FROM ids WHERE poll = ? AND start >= ?", (poll, start))
            if ids:
                row = (poll, start, _crc(poll, start, ids), ids)
                self._db.execute("INSERT INTO ids VALUES (?, ?, ?, ?)", row)

    def lengths(self) -> dict[str, int]:
        """How many records each poll has."""
        lengths = {}
        for poll, count, last in self._db.execute(
            "SELECT poll, count(*), max(offset) FROM log GROUP BY poll"
        ):
            if count != last + 1:
                raise self._corrupt(f"records of the poll {poll!r} are missing")
            lengths[poll] = count
        for poll, offset in self._db.execute("SELECT poll, offset FROM snapshots"):
            if offset >= lengths.get(poll, 0):
                raise self._corrupt(f"the log of the poll {poll!r} ends before its snapshot")
        return lengths

    def read(self, poll: str, start: int, stop: int, budget: int) -> list[Entry]:
        """The records from offset `start` to before `stop`: at least one, and about `budget` bytes."""
        entries: list[Entry] = []
        query = (
            "SELECT time, crc, CAST(value AS BLOB) FROM log "
            "WHERE poll = ? AND offset >= ? AND offset < ? ORDER BY offset"
        )
        with closing(self._db.execute(query, (poll, start, stop))) as rows:
            for offset, (time, crc, value) in enumerate(rows, start):
                if crc != _crc(poll, offset, value):
                    raise self._corrupt(f"record {offset} of the poll {poll!r} fails its checksum")
                entries.append(Entry(offset, time, value))
                if (budget := budget - len(value)) <= 0:
                    break
        if not entries:
            raise self._corrupt(f"record {start} of the poll {poll!r} is missing")
        return entries

    def opening(self, poll: str) -> bytes | None:
        """A poll's first record, or None if a sound snapshot shows that the poll was deleted."""
        query = "SELECT offset, crc, CAST(state AS BLOB) FROM snapshots WHERE poll = ?"
        for offset, crc, state in self._db.execute(query, (poll,)).fetchall():
            with suppress(msgspec.DecodeError):
                if crc == _crc(poll, offset, state) and msgspec.msgpack.decode(state, type=_Fate).retired:
                    return None
        return self.read(poll, 0, 1, 0)[0].value

    def events(self, poll: str) -> list[Event]:
        """The events that a poll has announced."""
        rows = self._db.execute("SELECT event FROM events WHERE poll = ? ORDER BY position", (poll,))
        try:
            return [Event.read(msgspec.json.decode(event, type=dict)) for (event,) in rows]
        except (msgspec.DecodeError, KeyError) as error:
            raise self._corrupt(f"an event of the poll {poll!r} cannot be read: {error}") from None

    def snapshot(self, poll: str) -> tuple[bytes, bytes] | None:
        """A poll's last state and all its id digests, if any. Raises `SnapshotError` if they are damaged."""
        states = self._db.execute(
            "SELECT offset, crc, CAST(state AS BLOB) FROM snapshots WHERE poll = ?", (poll,)
        ).fetchall()
        if not states:
            return None
        pieces = self._db.execute(
            "SELECT start, crc, CAST(digests AS BLOB) FROM ids WHERE poll = ? ORDER BY start", (poll,)
        ).fetchall()
        if any(crc != _crc(poll, position, data) for position, crc, data in states + pieces):
            raise SnapshotError("it fails its checksum")
        return states[0][2], b"".join(digests for _, _, digests in pieces)


def _crc(poll: str, position: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{poll}/{position}".encode()))


@contextmanager
def _locked(directory: Path) -> Iterator[None]:
    # SQLite's lock is portable and dies with its process. On a file of its own, it lets others read the log.
    with closing(sqlite3.connect(directory / "lock", timeout=1, isolation_level=None)) as lock:
        try:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise ServiceError(f"the data directory {directory} is in use by another service") from None
        yield
