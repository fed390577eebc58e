"""PrefLib's ordinal formats (soc, soi, toc, toi), in the layout used since 2022.

A header of `# KEY: value` lines numbers the candidates. Each line below it, such as `12: 3,{1,4},2`, is a
count of voters and their order, with ties in braces.
"""

import re
from collections.abc import Iterator

from monitor.ballots.names import quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.lines import Lines
from monitor.files.numbers import check_total, parse_count
from monitor.files.reader import NOTHING, Reader, Row
from monitor.files.roster import unquoted
from monitor.limits import MAX_CANDIDATES

_FIELD = re.compile(
    r"\s*#\s*(DATA\s+TYPE|NUMBER\s+(?:ALTERNATIVES|VOTERS)|ALTERNATIVE\s+NAME\s*([0-9]{1,9}))\s*:(.*)", re.I
)
_PLACE = r"\s*+(?:[0-9]++|\{[0-9,\s]*+\})\s*+"
_ORDER = re.compile(rf"(?:{_PLACE}(?:,{_PLACE})*+)?\s*")
_TIER = re.compile(r"\{([^}]*)\}|([0-9]+)")
_TYPES = ("soc", "soi", "toc", "toi")
_LONGEST_ORDER = 50 * MAX_CANDIDATES


class PrefLib(Reader):
    name = "preflib"
    format = "PrefLib"
    may_have_counts = True
    _after_count = ":"

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        super().__init__(lines, hints)
        self._names: dict[str, str] = {}
        self._totals: dict[str, int] = {}
        self._complete = False
        try:
            self._read_header()
        except BallotError as error:
            raise FileError(f"line {lines.taken}: {error}") from None
        if not self._names:
            raise FileError(f'line {lines.taken + 1}: the header ends with no "# ALTERNATIVE NAME" line')
        if (stated := self._totals.get("NUMBER ALTERNATIVES", len(self._names))) != len(self._names):
            raise FileError(f"the header states {stated} candidates, but names {len(self._names)}")
        self.candidates = [self._names[key] for key in sorted(self._names, key=int)]

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(_FIELD.match(line)) or line.startswith("# FILE NAME:")

    def rows(self) -> Iterator[Row]:
        voters = 0
        all_counted = True
        mark = self._after_count
        for number, line in enumerate(self.lines, self.lines.taken + 1):
            times, found, order = line.partition(mark)
            if not times.isdigit() and line.lstrip(", \t").lstrip()[:1] in ("#", ""):
                if _FIELD.match(line):
                    raise FileError(f"line {number}: a header line among the ballots; are two files joined?")
                yield NOTHING
                continue
            count = None
            try:
                if not found:
                    raise BallotError(
                        f'expected a count and an order, like "12{mark}3,1,2", not {quote(line)}'
                    )
                count = parse_count(times)
                voters += count
                yield number, {"ranking": self._ranking(order.strip().rstrip(","))}, count
            except BallotError as error:
                all_counted &= count is not None
                yield number, error, 1
        check_total(self._totals.get("NUMBER VOTERS"), voters, all_counted=all_counted)

    def _read_header(self) -> None:
        while (line := self.lines.peek()) is not None and line.lstrip()[:1] in ("#", ""):
            self.lines.ready.popleft()
            if field := _FIELD.match(line):
                self._note(" ".join(field[1].upper().split()), field[2], field[3].strip().rstrip(","))

    def _declare(self, number: str, name: str) -> None:
        number = str(int(number))
        if number in self._names:
            raise BallotError(f"candidate {number} is named twice")
        if len(self._names) == MAX_CANDIDATES:
            raise BallotError(f"too many candidates; the limit is {MAX_CANDIDATES}")
        self._names[number] = unquoted(name)

    def _note(self, key: str, candidate: str | None, value: str) -> None:
        if candidate is not None:
            self._declare(candidate, value)
        elif key == "DATA TYPE":
            if value and value.lower() not in _TYPES:
                raise BallotError(f"the data type {quote(value)} is not one of {', '.join(_TYPES)}")
            self._complete = value.lower() in ("soc", "toc")
        elif value:
            self._totals[key] = parse_count(value)

    def _ranking(self, order: str) -> list[str | list[str]]:
        if len(order) > _LONGEST_ORDER:
            raise BallotError(f"an order of {len(order):,} characters is longer than any ballot needs")
        if self._complete and order.count(",") + 1 < len(self._names):
            self.lines.remarks.count("Orders that leave candidates out, though the data type says complete")
        try:
            return list(map(self._names.__getitem__, order.replace(", ", ",").split(",")))
        except KeyError:
            if not _ORDER.fullmatch(order):
                raise BallotError(f'an order is written like "3,{{1,4}},2", not {quote(order)}') from None
        known = self._names.get
        return [
            [known(key) or self._name(key) for key in tied.split(",")]
            if tied
            else known(one) or self._name(one)
            for tied, one in _TIER.findall(order)
            if one or tied.strip()
        ]

    def _name(self, key: str) -> str:
        key = key.strip()
        if (name := self._names.get(key.lstrip("0") or key[:1])) is None:
            raise BallotError(f"the header has no candidate number {quote(key)}", "unknown_candidate")
        return name
