"""Pairs of names that may be one candidate, spelt in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitor.ballots.names import name_key

_WORD = re.compile(r"[^\W_]+(?:(?<=\d)[.,](?=\d)[^\W_]+)*")
_ACCENT = re.compile("[\u0300-\u036f]")
_NUMERAL = re.compile("[ivx]+")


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
