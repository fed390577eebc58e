"""Candidates' names: when two spellings are the same name, and which position a name has."""

import difflib
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Mapping, Set
from itertools import islice

from monitor import editions
from monitor.errors import BallotError, SettingsError
from monitor.limits import MAX_CANDIDATES, MAX_NAME_LENGTH

_MAX_SPELLINGS = 4 * MAX_CANDIDATES

#: Unicode's default-ignorable code points, which a font does not draw.
_INVISIBLE = re.compile(
    "[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164"
    "\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)

_brief = reprlib.Repr()
_brief.maxlevel = 2
_brief.maxstring = MAX_NAME_LENGTH + 2


def quote(value: object) -> str:
    """A user's value for an error message: short, and with control characters escaped."""
    try:
        return _brief.repr(value)
    except ValueError:  # An integer too long to print.
        return "a huge number"


def name_key(name: str, edition: int = editions.NEWEST) -> str:
    """What is left of a name once Unicode form, letter case, spacing and invisible characters are set aside."""
    if edition > editions.FIRST and not name.isascii():
        name = _INVISIBLE.sub("", name)
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(folded.split())


def _check_name(name: object, edition: int) -> str:
    if not isinstance(name, str):
        raise SettingsError(f"a candidate's name must be text, not {quote(name)}")
    if len(name) > MAX_NAME_LENGTH:
        raise SettingsError(
            f"the name {quote(name[:40])}... has {len(name)} characters; the limit is {MAX_NAME_LENGTH}"
        )
    if not name_key(name, edition):
        raise SettingsError("a candidate's name is empty")
    if any(unicodedata.category(letter) == "Cs" for letter in name):
        raise SettingsError(f"the name {quote(name)} is not valid Unicode")
    return str(name)


class Roster:
    """The candidates of one poll, in their declared order and spelling."""

    def __init__(self, names: Iterable[str], edition: int = editions.NEWEST) -> None:
        self.edition = edition
        if isinstance(names, str | bytes | Mapping | Set) or not isinstance(names, Iterable):
            raise SettingsError(f"candidates must be a list of names, not {quote(names)}")
        declared = list(names)
        if len(declared) > MAX_CANDIDATES:
            raise SettingsError(f"there are {len(declared)} candidates; the limit is {MAX_CANDIDATES}")
        if len(declared) < 2:
            raise SettingsError(f"a poll needs at least two candidates, and this has {len(declared)}")
        self.names = tuple(_check_name(name, edition) for name in declared)
        self._by_key: dict[str, int] = {}
        for position, name in enumerate(self.names):
            earlier = self._by_key.setdefault(name_key(name, edition), position)
            if earlier != position:
                raise SettingsError(f"{quote(self.names[earlier])} and {quote(name)} are the same candidate")
        #: Exact spellings met so far, so that the usual ballot needs no normalising.
        self.spellings = {name: position for position, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def position(self, name: object) -> int:
        """The position of the candidate that a ballot names."""
        if not isinstance(name, str):
            raise BallotError(f"a candidate's name must be text, not {quote(name)}")
        if (position := self.spellings.get(name)) is not None:
            return position
        # A declared name may come back decomposed or padded, and so somewhat longer than the limit.
        if len(name) > 4 * MAX_NAME_LENGTH:
            raise BallotError(
                f"a name has {len(name)} characters; the limit is {MAX_NAME_LENGTH}", "unknown_candidate"
            )
        key = name_key(name, self.edition)
        if (position := self._by_key.get(key)) is None:
            raise BallotError(
                f"unknown candidate {quote(name)}; the nearest name is {quote(self._nearest(key))}",
                "unknown_candidate",
            )
        if len(self.spellings) < _MAX_SPELLINGS:
            self.spellings[name] = position
        return position

    def _nearest(self, key: str) -> str:
        # Shared letter pairs make a shortlist, since difflib over 500 long names would take seconds.
        bigrams = {key[start : start + 2] for start in range(min(len(key), 40))}
        shortlist = sorted(self._by_key, key=lambda known: -sum(pair in known for pair in bigrams))[:5]
        (nearest,) = difflib.get_close_matches(key[:60], shortlist, n=1, cutoff=0)
        return self.names[self._by_key[nearest]]


class Labels:
    """The declared names of strata or precincts. They match as candidates' names do."""

    def __init__(self, kind: str, names: Iterable[object]) -> None:
        self._kind = kind
        self._by_key: dict[str, str] = {}
        for name in names:
            if not isinstance(name, str) or len(name) > MAX_NAME_LENGTH or not _is_text(name):
                raise SettingsError(
                    f"a {kind}'s name is text of 1 to {MAX_NAME_LENGTH} characters, not {quote(name)}"
                )
            if (earlier := self._by_key.get(key := name_key(name))) is not None:
                raise SettingsError(f"{quote(earlier)} and {quote(name)} are the same {kind}")
            self._by_key[key] = str(name)
        self._exact = {name: name for name in self._by_key.values()}

    def declared(self, name: object) -> str:
        """The declared spelling of a name. Raises `BallotError`."""
        if isinstance(name, str) and len(name) <= 4 * MAX_NAME_LENGTH:
            found = self._exact.get(name) or self._by_key.get(name_key(name))
            if found is not None:
                return found
        known = ", ".join(map(quote, islice(self._exact, 4))) + ", ..." * (len(self._exact) > 4)
        raise BallotError(
            f"unknown {self._kind} {quote(name)}; the poll has {known}", f"unknown_{self._kind}"
        )


def _is_text(name: str) -> bool:
    return bool(name_key(name)) and not any(unicodedata.category(letter) == "Cs" for letter in name)
