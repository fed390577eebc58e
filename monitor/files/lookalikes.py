"""Pairs of names that may be one candidate, spelt in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

from monitor.ballots.names import name_key

_WORD = re.compile(r"[^\W_]+(?:(?<=\d)[.,](?=\d)[^\W_]+)*")
_ACCENT = re.compile("[\u0300-\u036f]")
_LONGEST = 1000
_NUMERAL = re.compile("[ivx]+")
_JOINT = re.compile(r" ?[/\\|;=&+,>~*:]+ ?| (?:and|or|-) | ")
_NUMBERED = re.compile(r"(.*\S) ?\([0-9]{1,9}\)")


def numbered(name: str) -> str:
    """`Name` for `Name (4102)`, and nothing for a name without such a number."""
    found = _NUMBERED.fullmatch(name[:_LONGEST]) if name.endswith(")") else None
    return found[1] if found else ""


def parts_of(key: str, known: Container[str]) -> list[str]:
    """The two or more different `known` keys that this one joins, as `alder/birch` does; or none."""
    joints = [(joint.start(), joint.end()) for joint in _JOINT.finditer(key[:_LONGEST])][:40]
    reached: dict[int, list[str]] = {0: []}
    for end, after in [*joints, (len(key), -1)]:
        for start, parts in list(reached.items()):
            if (part := key[start:end]) != key and part in known and part not in parts:
                reached[after] = [*parts, part]
    return reached.get(-1, []) if len(reached.get(-1, ())) > 1 else []


def compounds(names: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Names that are others joined, or another with a number after it, and those others."""
    spelt = {name_key(name): name for name in names}
    found = (
        (name, [numbered(key)] if numbered(key) in spelt else parts_of(key, spelt))
        for key, name in spelt.items()
    )
    return [(name, [spelt[part] for part in parts]) for name, parts in found if parts]


def lookalikes(names: Sequence[str]) -> list[tuple[str, str]]:
    """Names that differ by one letter, a swap of two, or only accents, punctuation and spaces.

    Labels such as "Plan 2", "Plan B" and "Henry VII" are meant to differ by one letter, so a word that is
    short, a Roman numeral or holds a digit must match exactly. Names are looked up, not compared in pairs.
    """
    words = [_WORD.findall(_ACCENT.sub("", unicodedata.normalize("NFD", name_key(name)))) for name in names]
    whole: defaultdict[str, list[int]] = defaultdict(list)
    pairs: set[tuple[int, int]] = set()
    for one, parts in enumerate(words):
        if letters := "".join(parts):
            pairs.update((other, one) for other in whole[letters])
            whole[letters].append(one)
    gaps: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
    for one, parts in enumerate(words):
        letters = "".join(parts)
        for place in _spelt_places(parts):
            before, after = letters[:place], letters[place + 1 :]
            changed = gaps[before, after]
            swapped = before + after[:1] + letters[place] + after[1:]
            for others in (changed, whole.get(before + after, ()), whole.get(swapped, ())):
                for other in others:
                    if other != one:
                        pairs.add((min(one, other), max(one, other)))
            changed.append(one)
    return [(names[one], names[other]) for one, other in sorted(pairs)]


def _spelt_places(words: list[str]) -> Iterator[int]:
    start = 0
    for word in words:
        if len(word) > 2 and word.isalpha() and not _NUMERAL.fullmatch(word):
            yield from range(start, start + len(word))
        start += len(word)
