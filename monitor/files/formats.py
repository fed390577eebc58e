"""Which format a file is in, going by its content."""

from monitor.ballots.names import quote
from monitor.errors import FileError
from monitor.files.abif import Abif
from monitor.files.blt import Blt
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.json_array import JsonArray
from monitor.files.jsonl import JsonLines
from monitor.files.lines import Lines
from monitor.files.old_preflib import OldPrefLib
from monitor.files.preflib import PrefLib
from monitor.files.reader import Reader
from monitor.files.tables import LAYOUTS, Layout, table_at

READERS: tuple[type[Reader], ...] = (JsonArray, JsonLines, PrefLib, OldPrefLib, Blt, Abif)
_TOP_LINES = 50
#: The hints that are not for tables alone.
_FOR_ANY = (
    "format", "ignore_weights", "candidates", "edition", "strata", "weights_as_written", "by_precinct",
    "stratum_column", "cluster_column", "precinct_column", "question", "end_at_overvote", "end_at_two_skips",
)  # fmt: skip


def recognise(lines: Lines, hints: Hints, *, is_table: bool = False) -> Reader | Layout:
    """The reader for these lines. Looks no further than it must, since a pipe may be slow."""
    names = [reader.name for reader in READERS] + [layout.name for layout in LAYOUTS]
    if hints.format not in (None, *names):
        raise FileError(f"--format is one of {', '.join(names)}, not {quote(hints.format)}")
    for reader in READERS:
        if reader.name == hints.format:
            return _open(reader, lines, hints)
    first = ""
    for ahead in range(_TOP_LINES):
        if (line := lines.peek(ahead)) is None:
            if not first:
                raise FileError("no ballots: the file is empty")
            break
        for reader in () if is_table or hints.format else READERS:
            if reader.recognises(line):
                return _open(reader, lines, hints)
        if table := table_at(lines, ahead, hints):
            return table
        first = first or line.strip()
    if lines.peek(1) is None:
        raise FileError(f"no ballots: the format is not recognised from {quote(first[:60])}, the only line")
    raise FileError(
        f"the format is not recognised from {quote(first[:60])}; expected JSON, PrefLib, BLT, ABIF or a table "
        "with a header and ballots. Give --format, or name a table's columns with --rank-columns, "
        "--choice-columns, --ranking-column, --winner-column and --loser-column, or --side-columns and --outcome-column"
    )


def _open(reader: type[Reader], lines: Lines, hints: Hints) -> Reader:
    opened = reader(lines, hints)
    if any(getattr(hints, name) != unset for name, unset in vars(NO_HINTS).items() if name not in _FOR_ANY):
        lines.remarks[f"Warning: the options for tables have no effect on {opened.format}"] = None
    return opened
