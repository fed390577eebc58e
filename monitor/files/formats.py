"""Which format a file is in, going by its content."""

from monitor.ballots.names import quote
from monitor.errors import FileError
from monitor.files.abif import Abif
from monitor.files.archive import Archive
from monitor.files.arena import Arena
from monitor.files.blt import Blt
from monitor.files.cvotes import Cvotes
from monitor.files.dominion import Dominion
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.json_array import JsonArray
from monitor.files.json_kinds import json_reader
from monitor.files.jsonl import JsonLines
from monitor.files.lines import FENCE, MAX_LINE_LENGTH, Lines
from monitor.files.nist import Nist
from monitor.files.old_preflib import OldPrefLib
from monitor.files.preflib import PrefLib
from monitor.files.reader import Reader
from monitor.files.scottish import Scottish
from monitor.files.tables import LAYOUTS, Layout, table_at

READERS: tuple[type[Reader], ...] = (
    JsonArray,
    JsonLines,
    PrefLib,
    OldPrefLib,
    Blt,
    Abif,
    Cvotes,
    Scottish,
    Arena,
    Nist,
    Dominion,
)
_TOP_LINES = 50
#: The hints that are not for tables alone.
_FOR_ANY = (
    "format", "ignore_weights", "candidates", "edition", "strata", "weights_as_written", "by_precinct",
    "stratum_column", "cluster_column", "precinct_column", "end_at_overvote", "end_at_two_skips",
)  # fmt: skip


def recognise(
    lines: Lines, hints: Hints, *, is_table: bool = False, archive: Archive | None = None
) -> Reader | Layout:
    """The reader for these lines. Looks no further than it must, since a pipe may be slow."""
    names = [reader.name for reader in READERS] + [layout.name for layout in LAYOUTS]
    if hints.format not in (None, *names):
        raise FileError(f"--format is one of {', '.join(names)}, not {quote(hints.format)}")
    if archive is not None:
        if hints.format not in (None, Dominion.name):
            raise FileError(f"this is {Dominion.format}, so leave out --format")
        return _heeding(Dominion(lines, hints, archive))
    opening = lines.peek() or ""
    for reader in READERS:
        if reader.name == hints.format:
            return _open(reader, lines, hints)
    if lines.in_pieces:
        return _open(Nist if Nist.recognises(opening) else JsonArray, lines, hints)
    if hints.format is None and Scottish.may_be(lines):
        return _open(Scottish, lines, hints)
    first = ""
    for ahead in range(_TOP_LINES):
        if (line := lines.peek(ahead)) is None:
            if not first:
                raise FileError("no ballots: the file is empty")
            break
        for reader in () if is_table or hints.format else READERS:
            if reader.recognises(line):
                return _open(reader, lines, hints)
        is_comment = not (is_table or hints.format) and _is_comment(lines, ahead)
        if not is_comment and (table := table_at(lines, ahead, hints)):
            return table
        first = first or line.strip()
    if not (is_table or hints.format) and Cvotes.may_be(lines):
        return _open(Cvotes, lines, hints)
    if lines.peek(1) is None:
        raise FileError(f"no ballots: the format is not recognised from {quote(first[:60])}, the only line")
    raise FileError(
        f"the format is not recognised from {quote(first[:60])}; expected JSON, PrefLib, BLT, ABIF, cvotes, "
        "cast vote records or a table with a header and ballots. Give --format, or name a table's columns with "
        "--rank-columns, --choice-columns, --ranking-column, --winner-column and --loser-column, or --side-columns "
        "and --outcome-column"
    )


def _is_comment(lines: Lines, ahead: int) -> bool:
    """A line that starts with # may be a table's header, unless the comments lead to another format."""
    if not (lines.peek(ahead) or "").lstrip().startswith("#"):
        return False
    for below in range(ahead + 1, _TOP_LINES):
        if (line := lines.peek(below)) is None:
            break
        is_blt = Blt.recognises(line) and not any(delimiter in line.partition("#")[0] for delimiter in ",;\t")
        if is_blt or any(reader.recognises(line) for reader in (PrefLib, Abif, Cvotes)):
            return True
        if line.strip() and not line.lstrip().startswith("#"):
            break
    return False


def _open(reader: type[Reader], lines: Lines, hints: Hints) -> Reader:
    """Some formats open as another does, and are told from it further on."""
    if lines.in_pieces and reader not in (JsonArray, Arena, Nist):
        raise FileError(f"line 1: longer than {MAX_LINE_LENGTH:,} characters")
    if FENCE.fullmatch(lines.first()):
        lines.drop_fence()
    if reader in (JsonArray, JsonLines):
        reader = json_reader(reader, lines)
    return _heeding(reader(lines, hints))


def _heeding(reader: Reader) -> Reader:
    """Warns of options that say nothing to this reader."""
    for name, unset in vars(NO_HINTS).items():
        if name not in _FOR_ANY + reader.heeds and getattr(reader.hints, name) != unset:
            unheeded = "--question has" if name == "question" else "the options for tables have"
            reader.lines.remarks[f"Warning: {unheeded} no effect on {reader.format}"] = None
    return reader
