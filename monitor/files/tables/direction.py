"""Which end of a scale is best, where labels such as `4 (best)` or a question's `1 = worst` say so."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from monitor.files.tables.cells import LONGEST, number, words

_GOOD = re.compile(
    r"best|better|top|first|most|more|high(?:est)?|max(?:imum)?|favou?rites?|favou?red|prefer(?:red)?|excellent|good"
    r"|great(?:est)?|liked?|loved?|important|agree|satisfied|strongest|meilleure?|préférée?|beste?[nrs]?|mejor"
    r"|migliore|melhor|wanted|desirable|suitable|useful|appealing|interest(?:ed|ing)|likely|support"
)
_BAD = re.compile(
    r"worst|worse|bottom|last|least|less|low(?:est)?|min(?:imum)?|not|poor(?:est)?|bad|terrible|awful|disliked?"
    r"|hated?|unimportant|disagree|dissatisfied|weakest|pire|moins|schlecht(?:este[nrs]?)?|peor"
    r"|peggiore|pior|slechtste|oppose"
)
_PLAIN = re.compile(
    r"the|my|your|very|strongly|it|at|all|choice|option|pick|priority|preference|rank(?:ed|ing)?|score|one|le|la|am|el"
)
_LABEL = re.compile(r"[^\s(=:]+(?: \w+)? ?[-–(=:] ?(.*)")
_SAID = re.compile(
    r"(?<![\w.-])([0-9]{1,3}) ?(?:(=|is\b|being\b|means\b)|for\b|as\b|[-–(:])(.*?)(?=[\d,;.()\[\]]|\band\b|\bto\b|$)"
)


class Direction(NamedTuple):
    higher_is_better: bool
    #: Whether every word was understood: `1 (lowest cost)` may be the best.
    is_sure: bool
    #: The text that says so.
    source: str


class _End(NamedTuple):
    value: float
    is_good: bool
    is_sure: bool
    source: str


def labels(cells: Iterable[str]) -> dict[str, str]:
    """The cells that have words beside their number, and those words."""
    found = ((cell.strip(), _LABEL.fullmatch(cell.strip())) for cell in cells if number(cell) is not None)
    return {cell: label[1] for cell, label in found if label and any(map(str.isalpha, label[1]))}


def stated(labelled: dict[str, str], question: str, top: float) -> Direction | None:
    """What the `labels` say or, failing them, the question. `top` is the highest number given."""
    ends = [_end(number(cell) or 0, label, cell) for cell, label in sorted(labelled.items())]
    if direction := _direction(list(filter(None, ends)), top):
        return direction
    said = [
        (end, found[2])
        for found in _SAID.finditer(question[:LONGEST].casefold())
        if (end := _end(int(found[1]), found[3], found[0].strip() + ")" * ("(" in found[0])))
    ]
    # Alone, the "3 for best" of "your top 3 for best film" says nothing.
    both = len({end.is_good for end, _ in said}) == 2
    return _direction([end for end, plainly in said if plainly or both], top)


def _end(value: float, label: str, source: str) -> _End | None:
    said = words(label).split()
    good, bad = (sum(bool(kind.fullmatch(word)) for word in said) for kind in (_GOOD, _BAD))
    known = good + bad + sum(bool(_PLAIN.fullmatch(word)) for word in said)
    return _End(value, bad % 2 == 0, known == len(said), source) if good or bad else None


def _direction(ends: list[_End], top: float) -> Direction | None:
    good = [end.value for end in ends if end.is_good]
    bad = [end.value for end in ends if not end.is_good]
    if good and bad:
        higher, lower = min(good) > max(bad), max(good) < min(bad)
    elif good:
        higher, lower = min(good) > 1 and max(good) >= top, min(good) <= 1
    elif bad:
        higher, lower = min(bad) <= 1, min(bad) > 1 and max(bad) >= top
    else:
        return None
    if higher == lower:
        return None
    telling = max(ends, key=lambda end: (end.is_sure, end.is_good))
    return Direction(higher, telling.is_sure, telling.source)
