"""ABIF, the Aggregated Ballot Information Format.

`=A:[Alder]` gives a candidate a token, `{title: "Trees"}` is metadata, and `12:A>B=C` is a count and an order.
A candidate may carry a rating, as in `A/5`; where commas part the candidates, the ratings give the order.
"""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import groupby, pairwise

from monitor import editions
from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.lines import Lines
from monitor.files.numbers import check_total, parse_count
from monitor.files.reader import NOTHING, Reader, Row
from monitor.files.roster import unquoted
from monitor.limits import MAX_BALLOT_LINE, MAX_CANDIDATES, MAX_NAME_LENGTH

_TOKEN = r'\[[^\]]*+\]|"[^"]*+"|[^\[\]"<>=,;/:{}#]++'
_CODE = re.compile(r'(?:\[[^\]]*+\]|"[^"]*+"|[^#\["]++)*+')
_DECLARATION = re.compile(rf"=\s*+({_TOKEN})\s*+:\s*+(\S.*)")
_EARLY_DECLARATION = re.compile(r"(\[[^\]]*+\])\s*+:\s*+(\w++)")
_BALLOT = re.compile(r"([0-9][0-9.,]*+)\s*+[:*](.*)")
_CHOICE = re.compile(rf"\s*+({_TOKEN})\s*+(?:/\s*+([+-]?[0-9]++(?:\.[0-9]++)?)\s*+)?([>=,]|$)")
_TOTAL = re.compile(r'[{,]\s*+"?ballotcount"?\s*+:\s*+"?([^\s",}]*+)', re.I)
# A title such as "2024: Results by ward" must not pass for a ballot.
_TELLING = re.compile(r"\s*+(?:=\s*+[^:,(]++:\s*+\[|[0-9]++\s*+[:*](?:\s*+\[|[^\W\d]\w*+$|[^>=/]++[>=/]))")


class Abif(Reader):
    name = "abif"
    format = "ABIF"
    may_have_counts = True

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        super().__init__(lines, hints)
        self._names: dict[str, str] = {}
        self._stated: int | None = None
        while (line := lines.peek()) is not None and not line.lstrip()[:1].isdigit():
            lines.ready.popleft()
            try:
                if (text := _code(line)) and not self._note(text):
                    raise _not_a_ballot(text)
            except BallotError as error:
                raise FileError(f"line {lines.taken}: {error}") from None
        self.candidates = list(self._names.values()) or None
        #: A name in brackets or quotes needs no declaration. A bare one does, or it would hide a misspelt token.
        self.open_ended = bool(self._names and not hints.candidates and hints.edition > editions.FIRST)
        self._known = {name_key(name): name for name in self._names.values()}
        # A token may come in another letter case, unless that is all that tells it from another.
        self._loosely = {name_key(token): name for token, name in self._names.items()}
        if len(self._loosely) < len(self._names):
            self._loosely = {}

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(_TELLING.match(line))

    def rows(self) -> Iterator[Row]:
        voters = 0
        all_counted = True
        for number, line in enumerate(self.lines, self.lines.taken + 1):
            count = None
            try:
                text = _code(line)
                if ballot := _BALLOT.fullmatch(text):
                    count = parse_count(ballot[1])
                    voters += count
                    yield number, {"ranking": self._ranking(ballot[2].strip())}, count
                    continue
                known = len(self._names)
                if text and not self._note(text):
                    raise _not_a_ballot(text)
                if len(self._names) > known:
                    raise FileError(
                        f"line {number}: a candidate is declared below a ballot; move it to the top"
                    )
                yield NOTHING
            except BallotError as error:
                all_counted &= count is not None
                yield number, error, 1
        check_total(self._stated, voters, all_counted=all_counted)

    def _note(self, text: str) -> bool:
        """Takes in a line of metadata or a candidate's line, and says whether it was one."""
        if text[0] == "{" and text[-1] == "}":
            if total := _TOTAL.search(text):
                self._stated = (self._stated or 0) + parse_count(total[1])  # Joined files each state theirs.
            return True
        if declaration := _DECLARATION.fullmatch(text):
            token, name = map(_unwrapped, declaration.groups())
        elif declaration := _EARLY_DECLARATION.fullmatch(text):
            name, token = map(_unwrapped, declaration.groups())
        else:
            return False
        if self._names.setdefault(token, name) != name:
            raise BallotError(f"the token {quote(token)} already stands for {quote(self._names[token])}")
        if len(self._names) > MAX_CANDIDATES:
            raise BallotError(f"too many candidates; the limit is {MAX_CANDIDATES}")
        return True

    def _ranking(self, order: str) -> list[str] | list[list[str]]:
        try:
            return list(map(self._names.__getitem__, order.split(">")))
        except KeyError:
            pass
        names: list[str] = []
        ratings: list[float | None] = []
        signs: list[str] = []
        start = 0
        while start < len(order) or (signs and signs[-1]):
            if not (choice := _CHOICE.match(order, start)):
                raise BallotError(f'an order is written like "A>B=C" or "A/5,B/3", not {quote(order)}')
            token = _unwrapped(choice[1])
            names.append(name := self._names.get(token) or self._loosely.get(name_key(token), token))
            if self.open_ended and name_key(name) not in self._known:
                self._meet(name, in_full=choice[1][0] in '["')
            ratings.append(float(choice[2]) if choice[2] else None)
            signs.append(choice[3])
            start = choice.end()
        if "," in signs:
            self.lines.remarks.count("Lines ordered by their ratings, highest first")
        return _tiers(names, ratings, signs)

    def _meet(self, name: str, *, in_full: bool) -> None:
        """Takes in a name that the header lacks. Raises `BallotError`."""
        if not in_full:
            near = get_close_matches(name[:MAX_NAME_LENGTH], [*self._names, *self._known.values()], 1)
            advice = f"did you mean {quote(near[0])}?" if near else "if it is a name, write it in brackets"
            raise BallotError(f"unknown candidate {quote(name)}; {advice}", "unknown_candidate")
        if len(self._known) < MAX_CANDIDATES:
            self._known[name_key(name)] = name
            self.lines.remarks[f"Not declared, and counted as a candidate: {quote(name)}"] = None


def _tiers(names: list[str], ratings: list[float | None], signs: list[str]) -> list[list[str]]:
    """The order that the signs between the names give, or else their ratings. The two must agree."""
    for place, (first, second) in enumerate(pairwise(ratings)):
        if first is None or second is None:
            continue
        if (signs[place] == ">" and first < second) or (signs[place] == "=" and first != second):
            raise BallotError(
                f"{quote(names[place])} {signs[place]} {quote(names[place + 1])} contradicts "
                f"their ratings, {first:g} and {second:g}"
            )
    if "," in signs:
        rated = [(-rating, name) for rating, name in zip(ratings, names, strict=True) if rating is not None]
        if len(rated) < len(names):
            raise BallotError("commas give no order without ratings; write A>B, A=B or A/5,B/3")
        return [[name for _, name in tier] for _, tier in groupby(sorted(rated), lambda one: one[0])]
    tiers: list[list[str]] = [[]]
    for name, sign in zip(names, signs, strict=True):
        tiers[-1].append(name)
        if sign == ">":
            tiers.append([])
    return tiers


def _code(line: str) -> str:
    """A line without its comment. A # inside brackets or quotes starts none."""
    if "#" in line and (code := _CODE.match(line)) and line.startswith("#", code.end()):
        line = code[0]
    if len(line) > MAX_BALLOT_LINE:
        raise BallotError(f"longer than {MAX_BALLOT_LINE:,} characters, which no ballot needs")
    return line.strip().rstrip(", \t")


def _unwrapped(token: str) -> str:
    token = token.strip()
    return unquoted(token[1:-1] if token.startswith("[") and token.endswith("]") else token)


def _not_a_ballot(text: str) -> BallotError:
    return BallotError(f'expected a ballot like "12:A>B" or a name like "=A:[Alder]", not {quote(text[:60])}')
