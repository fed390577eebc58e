"""What Markdown puts around a table, and its own way to write one."""

import re
from collections.abc import Iterable, Iterator

IGNORED = "Lines of Markdown around the table, ignored"
_FENCE = re.compile(r" *(?:`{3,}|~{3,})[^`~]*")
_DASHES = re.compile(r":?-+:?")
_BAR = re.compile(r"(?<!\\)\|")
_EMPHASIS = re.compile(r"(\*\*|__|`)(.+)\1")


class SecondTableError(Exception):
    """Its rows may be another poll's."""


def is_fence(line: str) -> bool:
    return _FENCE.fullmatch(line) is not None


def is_rule(line: str) -> bool:
    """Whether this is the line of dashes below a table's header. `-|-|-` may be a blank ballot."""
    cells = [cell.strip() for cell in line.strip().strip("|").split("|")]
    return (
        "|" in line and all(map(_DASHES.fullmatch, cells)) and ("--" in line or ":" in line or line[0] == "|")
    )


def records(lines: Iterable[str], header: str) -> Iterator[list[str] | str]:
    """The cells of each line of a table, or `IGNORED`. A bar at the start makes an empty first column."""
    before = header
    for line in lines:
        if is_rule(line) and (before == header or "--" in line):
            if before != header:
                raise SecondTableError("a second Markdown table begins here; keep one table in a file")
            yield IGNORED
        elif "|" in line:
            yield cells(line)
        else:
            yield IGNORED if line.strip() else []
        before = line


def cells(line: str) -> list[str]:
    texts = (cell.strip().replace("\\|", "|") for cell in _BAR.split(line))
    return [found[2] if (found := _EMPHASIS.fullmatch(text)) else text for text in texts]
