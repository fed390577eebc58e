"""BLT, the format of STV counting programs.

The first line has the numbers of candidates and of seats, and negative numbers below it withdraw candidates.
A ballot line, such as `12 3 1=4 2 0`, is a weight, an order and a closing 0. A lone 0 ends the ballots, and
only then come the names and a title, so the file is looked through once before its ballots are read.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from monitor.ballots.names import quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.lines import Lines
from monitor.files.marks import ENDED_AT_SKIPS
from monitor.files.numbers import parse_count, parse_weight
from monitor.files.reader import NOTHING, Reader, Row
from monitor.files.roster import unquoted
from monitor.limits import MAX_BALLOT_LINE

_SIZES = re.compile(r"\s*+([0-9]{1,3})(\s*+[,;]\s*+|\s++)[0-9]{1,3}[\s,;]*+(?:(?:#|/\*).*)?")
_WITHDRAWN = re.compile(r"(?:-[0-9]{1,9}\s*+)++0?")
_ID = re.compile(r"\([^()]*+\)")
_WHOLE = re.compile(r"([0-9]++)(?:\.0*+)?")
_FRACTION = re.compile(r"([0-9]{1,30})/([1-9][0-9]{0,29})")
_QUOTED = r'"(?:[^"]|""(?![\s,;]|$)|""(?="))*+"'
_FIELD = re.compile(rf'{_QUOTED}|[^\s",;]++')
_ALL_QUOTED = re.compile(rf"((?:{_QUOTED}[\s,;]*+)++)(?:(?:#|/\*).*)?")
_PADDING = ",; \t\x1a"


class Blt(Reader):
    name = "blt"
    format = "BLT"
    may_have_counts = True
    _closes_with_zero = True

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        super().__init__(lines, hints)
        size, self._delimiter = self._read_sizes()
        withdrawn = self._read_withdrawn(size)
        with lines.looking_ahead() as chunks:
            ahead = enumerate(chain.from_iterable(chunks), lines.taken + 1)
            names = self._look_ahead(ahead, size)
        self._withdrawn = {str(number) for number in withdrawn}
        self._names = {str(number): name for number, name in enumerate(names, 1) if number not in withdrawn}
        self.candidates = list(self._names.values())
        if withdrawn:
            gone = ", ".join(quote(names[number - 1]) for number in sorted(withdrawn))
            lines.remarks[f"Withdrawn, and left out of every ballot: {gone}"] = None

    @staticmethod
    def recognises(line: str) -> bool:
        if not (sizes := _SIZES.fullmatch(line)):
            return False
        # A spreadsheet pads this line to the ballots' width. Without padding, "1,2" is a row of some table.
        return sizes[2].isspace() or line.rstrip().endswith((",", ";"))

    def rows(self) -> Iterator[Row]:
        for number, line in enumerate(self.lines, self.lines.taken + 1):
            text = self._bare(line) if number < self._end else ""
            try:
                yield self._row(number, text) if text else NOTHING
            except BallotError as error:
                yield number, error, 1

    def _look_ahead(self, ahead: Iterator[tuple[int, str]], size: int) -> list[str]:
        """Finds where the ballots end, and the names."""
        self._end, self._padded = self._find_end(ahead)
        return self._read_names(ahead, size)

    def _bare(self, line: str) -> str:
        """A line of numbers, without its comment and the cells that a spreadsheet pads it with."""
        text = line.partition("#")[0]
        if "/*" in text:
            before, _, rest = text.partition("/*")
            if "*/" in rest:
                text = f"{before} {rest.partition('*/')[2]}"
        return (text.replace(self._delimiter, " ") if self._delimiter else text).rstrip(_PADDING).strip()

    def _read_sizes(self) -> tuple[int, str]:
        self._delimiter = ""
        line = next((line for line in self.lines if self._bare(line)), "")
        if not (sizes := _SIZES.fullmatch(line)):
            raise FileError(
                f'line {self.lines.taken}: expected the numbers of candidates and seats, like "4 1", '
                f"not {quote(line[:60])}"
            )
        return int(sizes[1]), sizes[2].strip()

    def _read_withdrawn(self, size: int) -> set[int]:
        withdrawn: set[int] = set()
        while (line := self.lines.peek()) is not None:
            text = self._bare(line)
            if text and (len(text) > MAX_BALLOT_LINE or not _WITHDRAWN.fullmatch(text)):
                break
            self.lines.ready.popleft()
            withdrawn.update(map(int, re.findall(r"-([0-9]+)", text)))
            if unknown := [number for number in withdrawn if not 1 <= number <= size]:
                raise FileError(f"line {self.lines.taken}: there is no candidate {unknown[0]} to withdraw")
        return withdrawn

    def _find_end(self, ahead: Iterable[tuple[int, str]]) -> tuple[int, bool]:
        """The line that ends the ballots, and whether each is one voter's, padded with zeros to one width."""
        widths: set[int] = set()
        padded, number = True, self.lines.taken
        for number, line in ahead:
            if len(line) > MAX_BALLOT_LINE:
                raise FileError(f"line {number}: too long for a ballot; each needs a line of its own")
            text = self._bare(line)
            if text == "0":
                return number, padded and number > self.lines.taken + 2
            if padded and text:
                words = text.split()
                widths.add(len(words))
                padded = words[0] == "1" and len(widths) == 1
        raise FileError(f"line {number}: no line with a lone 0 ends the ballots; is the file cut short?")

    def _read_names(self, ahead: Iterable[tuple[int, str]], size: int) -> list[str]:
        texts: list[str] = []
        for number, line in ahead:
            if (text := line.strip(_PADDING).strip()) and not text.startswith(("#", "/*")):
                texts.append(text)
                # A title, a source and a comment may follow the names.
                if len(texts) > size + 3 or len(text) > MAX_BALLOT_LINE:
                    raise FileError(
                        f"line {number}: more than {size} names and a title; are two files joined?"
                    )
        fields = [unquoted(field) for text in texts for field in _FIELD.findall(text)]
        several_a_line = len(texts) < size or len(_FIELD.findall(texts[0] if texts else "")) >= size
        if several_a_line and len(texts) <= size and len(fields) == size + 1 and _separable(texts):
            return fields[:size]
        if len(texts) < size:
            raise FileError(
                f"line {self._end}: {size} names and a title should follow, but {len(texts)} lines do"
            )
        if len(texts) == size:
            self.lines.remarks[f"Warning: no title, so the last line, {quote(texts[-1])}, is a candidate"] = (
                None
            )
        elif len(texts) > size + 1:
            self.lines.remarks["Lines after the title, ignored"] = len(texts) - size - 1
        return [_name(text) for text in texts[:size]]

    def _row(self, number: int, text: str) -> Row:
        remarks = self.lines.remarks
        if label := _ID.match(text):
            remarks.count("Ballot ids, ignored")
            text = text[label.end() :]
        if "=" in text:
            text = "=".join(part.strip() for part in text.split("="))
        weight, *places = text.split() or [""]
        if places[-1:] != ["0"] and self._closes_with_zero:
            remarks.count("Ballots without a closing 0")
        while places and places[-1] == "0":
            places.pop()
        whole = _WHOLE.fullmatch(weight)
        voters = parse_count(whole[1]) if whole else 1
        ballot: dict[str, object] = {"ranking": self._ranking(places, voters)}
        if whole:
            return number, ballot, voters
        if fraction := _FRACTION.fullmatch(weight):
            ballot["weight"] = int(fraction[1]) / int(fraction[2])
        else:
            ballot["weight"] = parse_weight(weight, decimal_comma=False)
        remarks.count("Lines with a fractional weight, each counted as one weighted ballot")
        return number, ballot, 1

    def _ranking(self, places: list[str], voters: int) -> list[str] | list[list[str]]:
        if len(set(places)) == len(places) and all(map(self._names.__contains__, places)):
            return list(map(self._names.__getitem__, places))
        tiers: list[list[str]] = []
        seen = set(self._withdrawn)
        skipped = 0
        for place in places:
            if place == "0" and not self._padded:
                raise BallotError("numbers follow the closing 0; each ballot needs a line of its own")
            if place in ("-", "0"):
                skipped += 1
                continue
            if skipped > 1 and self.hints.end_at_two_skips:
                self.lines.remarks.count(ENDED_AT_SKIPS, voters)
                break
            if skipped:
                self.lines.remarks.count("Skipped ranks, closed up", skipped * voters)
                skipped = 0
            tiers.append([])
            for written in place.split("="):
                key = written.lstrip("0")
                if key in self._names and key in seen:
                    self.lines.remarks.count("Repeats of a candidate, who keeps the best place", voters)
                elif key in self._names:
                    seen.add(key)
                    tiers[-1].append(self._names[key])
                elif key not in self._withdrawn:
                    raise BallotError(f"there is no candidate number {quote(written)}", "unknown_candidate")
        return tiers


def _separable(texts: list[str]) -> bool:
    """Whether spaces can be taken to part names: a bare name on a line of its own may hold some."""
    return len(texts) == 1 or all('"' in text or " " not in text for text in texts)


def _name(text: str) -> str:
    """A candidate's line as one name, with any party in brackets."""
    if text.startswith('"""') and text.endswith('"""'):  # Quoted again by a spreadsheet.
        text = text[1:-1].replace('""', '"')
    if not (quoted := _ALL_QUOTED.fullmatch(text)):
        return text[1:-1].strip() if len(text) > 1 and text[0] == text[-1] == '"' else text
    name, *rest = (field[1:-1].replace('""', '"').strip() for field in _FIELD.findall(quoted[1]))
    party = ", ".join(filter(None, rest))
    return f"{name} ({party})" if party else name
