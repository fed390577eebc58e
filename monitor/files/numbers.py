"""Counts and weights as people write them. A spelling with two readings is refused."""

import re

from monitor.ballots.names import quote
from monitor.errors import BallotError, FileError

#: Sums of whole numbers up to here are exact in floating point.
MAX_BALLOTS = 10**15
_COUNT = re.compile(r"([0-9]{1,16})(?:[.,]00?)?")
#: A count may be written so only with all its digits, since 1E+03 may be 1,499.
_EXPONENT = re.compile(r"([0-9])(?:[.,]([0-9]{1,20}))?[eE]\+([0-9]{1,2})")
_WEIGHT = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_PUBLISHED = re.compile(r"[1-9][0-9]{0,2}([,.'\u2019 \u00a0\u202f])[0-9]{3}(?:\1[0-9]{3}){0,3}")


def parse_count(text: str) -> int:
    """How many voters cast a ballot."""
    if len(text) < 16 and text.isdigit() and text.isascii():
        return int(text)
    exact = _EXPONENT.fullmatch(text.strip())
    if exact and len(digits := exact[2] or "") >= (power := int(exact[3])) and not digits[power:].strip("0"):
        text = exact[1] + digits[:power]
    match = _COUNT.fullmatch(text.strip())
    if not match or int(match[1]) > MAX_BALLOTS:
        raise BallotError(
            f"a count is a whole number from 0 to 10^15, without separators, not {quote(text.strip())}"
        )
    return int(match[1])


def published_count(text: str) -> int | None:
    """A number of people, which may have thousands separators; or None if the text is not one."""
    text = text.strip().removeprefix("'")
    if _PUBLISHED.fullmatch(grouped := re.sub(r"[.,]00?$", "", text)):
        return int(re.sub(r"\D", "", grouped))
    match = _COUNT.fullmatch(text)
    return int(match[1]) if match else None


def check_total(stated: int | None, voters: int, *, all_counted: bool) -> None:
    """Holds a file to the number of voters that it states. Too few prove nothing if a count was unreadable."""
    if stated is not None and (voters > stated or (voters < stated and all_counted)):
        hint = "; is the file cut short?" if voters < stated else ""
        raise FileError(f"the header states {stated} voters, but the counts add up to {voters}{hint}")


def parse_weight(text: str, *, decimal_comma: bool) -> float:
    """A weight. `decimal_comma` says that the file comes from a place where 1,250 is not 1250."""
    text = text.strip()
    if len(text) > 100 or not _WEIGHT.fullmatch(text):
        raise BallotError(f"the weight must be a number, not {quote(text)}", "bad_weight")
    if not decimal_comma and _THOUSANDS.fullmatch(text):
        raise BallotError(
            f"the weight {text} could be {text.replace(',', '.')} or {text.replace(',', '')}; "
            "write the one that is meant",
            "bad_weight",
        )
    return float(text.replace(",", "."))
