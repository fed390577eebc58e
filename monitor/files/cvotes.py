"""The Condorcet Election Format, `.cvotes`.

Lines such as `#/Candidates: A ; B` are parameters, and a vote is `tags || A > B = C ^weight * count`.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.lines import Lines
from monitor.files.numbers import parse_count, parse_weight
from monitor.files.reader import NOTHING, Reader, Row
from monitor.files.roster import unquoted
from monitor.limits import MAX_BALLOT_LINE, MAX_CANDIDATES

_PARAMETER = re.compile(r'[\s"]*+#/\s*+([^:]++):(.*)')
_TELLING = re.compile(
    r'[\s"]*+#/\s*+(?:candidates|implicit ranking|weight allowed|number of seats?)\s*+:', re.I
)
_BARE_VOTE = re.compile(r"(?:[^|]*+\|\|)?[^<>,;:|\t]++>[^<,;:|\t]++")
_BLANKS = frozenset({"/EMPTY_RANKING/", "/EMPTY/"})
_RESERVED = re.compile(r"[<;,/*^|]")
_USED = ("candidates", "implicit ranking", "weight allowed")
_PADDING = ",; \t"
_LISTED_STRANGERS = 10


class Cvotes(Reader):
    name = "cvotes"
    format = "the Condorcet Election Format"
    may_have_counts = True

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        super().__init__(lines, hints)
        self._parameters: dict[str, str] = {}
        while (line := lines.peek()) is not None and (_PARAMETER.match(line) or not _code(line)):
            lines.ready.popleft()
            self._note(line, may_be_new=True)
        self._weighted = self._flag("weight allowed", default=False)
        self._implicit = self._flag("implicit ranking", default=True)
        if listed := self._parameters.get("candidates"):
            self.candidates = [name.strip() for name in listed.split(";") if name.strip()]
        elif not (self._implicit or hints.candidates):
            self.candidates = self._found_ahead()
        self._listed = {name_key(name) for name in self.candidates or ()} if listed else None
        self._everyone = {name_key(name): name for name in hints.candidates or self.candidates or ()}
        self._strangers: set[str] = set()
        if not self._implicit:
            lines.remarks[
                "No implicit ranking: a vote counts on no pair with a candidate whom it leaves out"
            ] = None

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(_TELLING.match(line))

    @staticmethod
    def may_be(lines: Lines) -> bool:
        """Whether the first line that is no comment could be a vote. Parameters are optional."""
        with lines.looking_ahead() as chunks:
            first = next(
                (line for line in chain.from_iterable(chunks) if _TELLING.match(line) or _code(line)), ""
            )
        return bool(_TELLING.match(first) or _BARE_VOTE.fullmatch(_code(first)))

    def rows(self) -> Iterator[Row]:
        for number, line in enumerate(self.lines, self.lines.taken + 1):
            try:
                if self._note(line, may_be_new=False) or not (text := _code(line)):
                    yield NOTHING
                else:
                    yield self._row(number, text)
            except BallotError as error:
                yield number, error, 1

    def _note(self, line: str, *, may_be_new: bool) -> bool:
        """Takes in a parameter, and says whether the line was one. Joined files each state theirs."""
        if not (parameter := _PARAMETER.match(line)):
            return False
        key, value = name_key(parameter[1]), parameter[2].partition(" #")[0].strip(_PADDING)
        value = value.removesuffix('"') if line.lstrip().startswith('"') else value
        if key in _USED and self._parameters.get(key, value if may_be_new else None) != value:
            raise FileError(
                f"line {self.lines.taken}: {quote(parameter[1])} is set once, above the votes; are two files joined?"
            )
        if key in _USED:
            self._parameters[key] = value
        return True

    def _flag(self, key: str, *, default: bool) -> bool:
        value = self._parameters.get(key, str(default))
        if value.lower() not in ("true", "false"):
            raise FileError(f"the parameter {quote(key)} is true or false, not {quote(value)}")
        return value.lower() == "true"

    def _found_ahead(self) -> list[str]:
        found: dict[str, str] = {}
        with self.lines.looking_ahead() as chunks:
            for text in filter(None, map(_code, chain.from_iterable(chunks))):
                with suppress(BallotError):
                    for name in chain.from_iterable(_parts(text)[0]):
                        if not _RESERVED.search(name):
                            found.setdefault(name_key(name), name)
                if len(found) > MAX_CANDIDATES:
                    break
        return list(found.values())

    def _row(self, number: int, text: str) -> Row:
        tiers, weight, times = _parts(text)
        count = 1 if times is None else parse_count(times)
        ranking = [[name for name in tier if self._stands(name, count)] for tier in tiers]
        ballot: dict[str, object] = {"ranking": list(filter(None, ranking))}
        if not self._implicit:
            ranked = {name_key(name) for tier in ranking for name in tier}
            ballot["no_opinion"] = [name for key, name in self._everyone.items() if key not in ranked]
        if weight is not None:
            value = parse_weight(weight, decimal_comma=False)
            if self._weighted:
                ballot["weight"] = value
            else:
                self.lines.remarks.count("Votes whose ^weight is ignored, since the file allows none", count)
        return number, ballot, count

    def _stands(self, name: str, count: int) -> bool:
        """The format has names that are not among the candidates dropped."""
        key = name_key(name)
        if key in self._everyone:
            return True
        if reserved := _RESERVED.search(name):
            raise BallotError(
                f'a vote is written like "A > B = C ^2 * 5", and {quote(name)} has {reserved[0]!r}'
            )
        if self._listed is None or key in self._listed:
            return True
        if len(self._strangers) < _LISTED_STRANGERS:
            self._strangers.add(name)
        said = quote(name) if name in self._strangers else "another name"
        self.lines.remarks.count(
            f"Warning: votes from which {said} was dropped, who is not in #/Candidates", count
        )
        return False


def _code(line: str) -> str:
    """A line without its comment, and what a spreadsheet puts around it."""
    text = line.strip(_PADDING)
    if len(text) > 1 and text[0] == text[-1] == '"' and '"' not in text[1:-1]:
        text = text[1:-1]
    return text.partition("#")[0].strip()


def _parts(text: str) -> tuple[list[list[str]], str | None, str | None]:
    """A vote's tiers of names, its weight and its count. Raises `BallotError`."""
    if len(text) > MAX_BALLOT_LINE:
        raise BallotError(f"longer than {MAX_BALLOT_LINE:,} characters, which no vote needs")
    order, *rest = re.split(r"([*^])", text.split("||", 1)[-1])
    numbers = dict(zip(rest[::2], rest[1::2], strict=True))
    tiers = [[unquoted(name) for name in tier.split("=")] for tier in order.split(">")]
    if 2 * len(numbers) < len(rest) or not all(map(all, tiers)):
        raise BallotError(f'a vote is written like "A > B = C ^2 * 5", not {quote(text[:60])}')
    return [] if order.strip().upper() in _BLANKS else tiers, numbers.get("^"), numbers.get("*")
