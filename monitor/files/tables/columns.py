"""Which column plays which part, by the user's word or by its title."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import groupby

from monitor.ballots.names import name_key, quote
from monitor.errors import FileError
from monitor.files.tables.cells import words
from monitor.files.tables.table import Table
from monitor.files.tables.titles import is_about_the_voter

_MOST_LISTED = 40
_MOST_REPORTED = 12


class Columns:
    """A header's columns. Each can be claimed once, and those that never are, are ignored."""

    def __init__(self, table: Table) -> None:
        self.titles = table.titles
        self.words = [words(title) for title in table.titles]
        self.table = table
        self._aside = set(table.header.aside)
        self._parts: dict[int, str | None] = {}

    def free(self) -> list[int]:
        """The columns that have a title and no part yet, and are not the tool's own."""
        taken = self._parts.keys() | self._aside
        return [place for place, title in enumerate(self.titles) if title and place not in taken]

    def ignored(self) -> list[int]:
        return [place for place in range(len(self.titles)) if self._parts.get(place) is None]

    def claim(self, places: Iterable[int], part: str | None) -> None:
        """Gives columns a part; None sets them aside."""
        for place in places:
            if self._parts.setdefault(place, part) != part:
                raise self.fault(f"the column {self.listed([place])} is given two meanings")

    def rename(self, part: str, better: str) -> None:
        self._parts = {place: better if own == part else own for place, own in self._parts.items()}

    def matching(self, wanted: str) -> list[int]:
        """The columns that an option means by a title, a number, a range such as 3-7, or a pattern."""
        key, width = name_key(wanted), len(self.titles)
        names = [
            (place, name_key(name))
            for row in (self.titles, self.table.aliases[:width])
            for place, name in enumerate(row)
            if name or row is self.titles
        ]
        if exact := {place for place, name in names if name == key}:
            return sorted(exact)
        if span := re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", key):
            first, last = int(span[1]), int(span[2] or span[1])
            return list(range(first - 1, last)) if first >= 1 and last <= width else []
        pattern = key.replace("[", "[[]").replace("?", "[?]")
        found = {place for place, name in names if fnmatchcase(name, pattern) or name.endswith(f"[{key}]")}
        found = found or {
            place for place, part in self.table.header.parts.items() if name_key(part.name) == key
        }
        return sorted(found - self._aside or found)

    def named(
        self, option: str, wanted: Sequence[str], part: str | None, exactly: int | None = None
    ) -> list[int]:
        """Claims the columns that an option names, in its order."""
        places: list[int] = []
        for one in wanted:
            if not (found := self.matching(one)):
                there = self.listed(range(len(self.titles)))
                raise self.fault(f"{option} names {quote(one)}, but the columns are {there}")
            places += [place for place in found if place not in places]
        if wanted and exactly not in (None, len(places)):
            raise self.fault(f"{option} must name {exactly}, and names {self.listed(places)}")
        self.claim(places, part)
        return places

    def parts(self, wanted: str) -> list[str]:
        """One column, or several with commas between them."""
        return [wanted] if self.matching(wanted) else [one.strip() for one in wanted.split(",")]

    def one_named(self, option: str, wanted: str | None, part: str) -> int | None:
        return None if wanted is None else self.named(option, [wanted], part, exactly=1)[0]

    def titled(self, titles: Collection[str], part: str, option: str) -> int | None:
        """Claims the one free column with any of these titles."""
        found = [place for place in self.free() if self.words[place] in titles]
        if len(found) > 1:
            raise self.fault(f"the columns {self.listed(found)} mean the same; choose with {option}")
        self.claim(found, part)
        return found[0] if found else None

    def listed(self, places: Iterable[int]) -> str:
        titles = [
            quote(self.titles[place]) if self.titles[place] else f"column {place + 1}" for place in places
        ]
        if len(titles) > _MOST_LISTED:
            titles[_MOST_LISTED:] = [f"and {len(titles) - _MOST_LISTED:,} more"]
        return ", ".join(titles)

    def fault(self, cause: str) -> FileError:
        return FileError(f"line {self.table.line}: {cause}")

    def report(self, names: Mapping[int, str]) -> None:
        """Tells the user how every column is read. `names` are shorter than their columns' titles."""
        by_part: dict[str, list[int]] = {}
        for place, part in self._parts.items():
            if part is not None:
                by_part.setdefault(part, []).append(place)
        used = "; ".join(f"{self._brief(places, names)} as {part}" for part, places in by_part.items())
        self.table.lines.remarks[f"Columns used: {used}"] = None
        ignored = [place for place in self.ignored() if self.titles[place] or not self.table.is_markdown]
        if len(ignored) > _MOST_REPORTED:  # Those that may hold answers are the ones to name.
            ignored.sort(key=lambda place: is_about_the_voter(self.titles[place]))
        if ignored:
            self.table.lines.remarks[f"Columns ignored: {self._brief(ignored, {})}"] = None

    def _brief(self, places: list[int], names: Mapping[int, str]) -> str:
        named, rest = places[:_MOST_REPORTED], sorted(places[_MOST_REPORTED:])
        if places[0] in names:
            every = list(dict.fromkeys(names[place] for place in places))
            more = ", ..." * (len(every) > _MOST_REPORTED)
            return (
                ", ".join(map(_short, every[:_MOST_REPORTED]))
                + more
                + f" (columns {spans(places)})" * (len(every) < len(places) or bool(more))
            )
        shown = [
            _short(self.titles[place]) if self.titles[place] else f"column {place + 1}" for place in named
        ]
        return ", ".join(shown) + (f" and {len(rest):,} more ({spans(rest)})" if rest else "")


def _short(title: str) -> str:
    return quote(title if len(title) <= 60 else f"{title[:30]}...{title[-27:]}")


def spans(places: Iterable[int]) -> str:
    """Columns as an option names them, such as 3-7,9."""
    runs = [
        [place + 1 for _, place in run] for _, run in groupby(enumerate(places), lambda one: one[1] - one[0])
    ]
    shown = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ",".join(shown[:_MOST_LISTED]) + ",..." * (len(shown) > _MOST_LISTED)
