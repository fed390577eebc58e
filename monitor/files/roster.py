"""A file's candidates, declared or found, and what the user should know about their names."""

from monitor import editions
from monitor.ballots.names import Roster, name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.lookalikes import compounds, lookalikes
from monitor.limits import MAX_CANDIDATES, MAX_NAME_LENGTH

_NOT_NAMES = frozenset({"tie", "draw"})
_QUOTES = ('""', "''", "\u201c\u201d", "\u2018\u2019", "\u201e\u201c", "\u00ab\u00bb")
_LISTED_LOOKALIKES = 10


def unquoted(name: str) -> str:
    """A name without the spaces and the one pair of quotes around it."""
    name = name.strip()
    if len(name) > 2 and name[0] + name[-1] in _QUOTES:
        inside = name[1:-1]
        if inside.strip() and (name[0] not in inside or name[0] == "'"):  # An apostrophe closes no quotation.
            return inside
    return name


class FileRoster(Roster):
    """Declared candidates, whose names a file may put in quotes."""

    def position(self, name: object) -> int:
        if not isinstance(name, str) or name in self.spellings or len(name) > 4 * MAX_NAME_LENGTH:
            return super().position(name)
        bare = unquoted(name)
        if bare == name.strip() or name_key(name, self.edition) in self._by_key:
            return super().position(name)
        position = super().position(bare)
        if len(self.spellings) < 4 * MAX_CANDIDATES:
            self.spellings[name] = position
        return position

    def remarks(self) -> dict[str, int | None]:
        """Names that may be one candidate, and how many spellings were taken to be."""
        pairs = lookalikes(self.names)
        remarks: dict[str, int | None] = {
            f"Warning: {quote(one)} and {quote(other)} are counted as two candidates": None
            for one, other in pairs[:_LISTED_LOOKALIKES]
        }
        if len(pairs) > _LISTED_LOOKALIKES:
            remarks["More pairs of names that are nearly the same"] = len(pairs) - _LISTED_LOOKALIKES
        for name, parts in compounds(self.names)[:_LISTED_LOOKALIKES]:
            beside = " and ".join(map(quote, parts))
            doubt = "which it seems to join" if len(parts) > 1 else "who may be the same"
            remarks[f"Warning: {quote(name)} is counted as a candidate beside {beside}, {doubt}"] = None
        if others := len(self.spellings.keys() - set(self.names)):
            remarks["Other spellings of a name (case, spaces, quotes, Unicode form), merged"] = others
        return remarks


class GrowingRoster(FileRoster):
    """Takes each new name as a candidate, in its first spelling.

    Its length is the most it can hold, so that the numbers of pairs stay put as it grows.
    """

    def __init__(self, edition: int = editions.NEWEST, declared: tuple[str, ...] = ()) -> None:
        self.edition = edition
        self.names = declared
        self.spellings = {}
        self._by_key = {name_key(name, edition): position for position, name in enumerate(declared)}

    def __len__(self) -> int:
        return MAX_CANDIDATES

    def position(self, name: object) -> int:
        if isinstance(name, str) and name not in self.spellings:
            self._admit(unquoted(name).strip())
        return super().position(name)

    def keep(self, size: int) -> None:
        """Forgets all but the first candidates: a row that is not counted adds none."""
        if size < len(self.names):
            self.names = self.names[:size]
            for known in (self.spellings, self._by_key):
                for text in [text for text, position in known.items() if position >= size]:
                    del known[text]

    def _admit(self, name: str) -> None:
        if len(name) <= 4 * MAX_NAME_LENGTH and name_key(name, self.edition) in self._by_key:
            return
        if len(name) > MAX_NAME_LENGTH:
            raise BallotError(f"a name has {len(name)} characters; the limit is {MAX_NAME_LENGTH}")
        if not (key := name_key(name, self.edition)):
            raise BallotError("a candidate's name is empty")
        if key in _NOT_NAMES:
            raise BallotError(
                f"{quote(name)} looks like an outcome; if it is a name, list the names with --candidates"
            )
        if len(self.names) == MAX_CANDIDATES:
            raise FileError(f"{quote(name)} is one candidate too many; the limit is {MAX_CANDIDATES}")
        self._by_key[key] = len(self.names)
        self.names += (name,)
