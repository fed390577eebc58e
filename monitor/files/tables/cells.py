"""What the text of one cell or title means."""

import re
from functools import lru_cache

from monitor.ballots.names import name_key

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_ORDINAL = rf"[0-9]{{1,3}}(?:st|nd|rd|th|er|re|e|ème)|{'|'.join(_ORDINALS)}"
_PLACE = "choice|preference|pref|rank|ranking|place|choix|wahl"
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,15}(?:[.,][0-9]{1,20})?|\.[0-9]{1,20})(?:e[+-][0-9]{1,2}|e00?)?")
_REMARK = r"(?: ?\(.*\)| [-–] \D*| ?[=:] ?[^\d=>]+)?"
_RANK = re.compile(
    rf"(?:({_ORDINAL})(?: (?:{_PLACE}))?|(?:{_PLACE}|#) ?#?([0-9]{{1,3}})|([0-9]{{1,3}})\.? (?:{_PLACE})){_REMARK}"
)
_LABELLED = re.compile(rf"([0-9]{{1,3}})\.?{_REMARK}")
_PLACE_TITLE = re.compile(rf"\b({_ORDINAL}) ?(?:{_PLACE})\b|\b(?:{_PLACE}) ?([0-9]{{1,3}})\b|^({_ORDINAL})$")
_PLACE_IN_TEXT = re.compile(
    rf"\b(?:{_ORDINAL})(?: ?(?:{_PLACE})\b|$)|(?:{_PLACE}) ?#?[0-9]{{1,3}}\b(?: of [0-9]+)?", re.I
)
_MISSING_CODE = re.compile(r"-(?:9+[6-9]|([6-8])\1+)")
_NO_ANSWER = re.compile(
    r"-*|[–—.]|#?n/?a|nan|null|no (?:opinion|preference|answer|rank)|(?:not |un)ranked|abstain|\(?blank\)?"
    r"|skip(?:ped)?|(?:under|over) ?vote"
)
_YES = frozenset({"true", "t", "yes", "y", "1", "1.0", "vrai", "wahr"})
_NO = frozenset({"false", "f", "no", "n", "0", "0.0", "faux", "falsch"})
#: No rank, outcome or telling title is longer, so longer text is not worth examining or remembering.
LONGEST = 1000


def words(text: str) -> str:
    """The lower-case words of a title, so that `Model_A`, `model-a` and `modelA` are alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", text[:LONGEST])
    return " ".join(re.findall(r"[^\W_]+", name_key(spaced))) or text.strip()[:LONGEST]


def bare(cell: str) -> str:
    """A cell without the spaces and the pair of quotes around it."""
    cell = cell.strip()
    if (
        cell.startswith('="') and cell.count('"') == 2 and cell.endswith('"')
    ):  # It keeps a spreadsheet's hands off.
        return cell[2:-1].strip()
    if len(cell) > 2 and cell[0] + cell[-1] in ('""', "''", "“”") and cell[0] not in cell[1:-1]:
        return cell[1:-1].strip()
    return cell


@lru_cache(maxsize=4096)
def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or one of the usual ways to write that there is no answer."""
    return _NO_ANSWER.fullmatch(name_key(bare(cell))) is not None


@lru_cache(maxsize=4096)
def number(cell: str) -> float | None:
    """The value of `2`, `2,0`, `2nd choice` or `2 (good)`."""
    key = name_key(bare(cell).removeprefix("'"))
    if _NUMBER.fullmatch(key):
        return float(key.replace(",", "."))
    return _place(_RANK.fullmatch(key) or _LABELLED.fullmatch(key))


def is_missing_code(value: float) -> bool:
    """Whether a number is one that survey tools write for no answer, such as -99."""
    return value < 0 and _MISSING_CODE.fullmatch(f"{value:g}") is not None


def without_place(title: str) -> str:
    """The contest in a title such as `Mayor, 2nd choice`."""
    rest = _PLACE_IN_TEXT.sub(" ", title[:LONGEST].replace("_", " ")).replace("[ ]", " ")
    return " ".join(rest.split()).strip(" ,:-")


def is_ordinal(cell: str) -> bool:
    """Whether a cell says in words that it is a rank."""
    return _RANK.fullmatch(name_key(bare(cell))) is not None


def place_in(title: str) -> int | None:
    """The place that a title such as `Mayor, 2nd choice` or `rank2` stands for."""
    found = list(_PLACE_TITLE.finditer(words(title)))
    return _place(found[-1]) if found else None


def truth(cell: str) -> bool | None:
    """A yes or a no, if the cell is either."""
    key = cell.strip().casefold()
    return key in _YES if key in _YES or key in _NO else None


def _place(match: re.Match[str] | None) -> int | None:
    if match is None:
        return None
    text = next(filter(None, match.groups()))
    return _ORDINALS.index(text) + 1 if text in _ORDINALS else int(re.sub(r"\D", "", text))
