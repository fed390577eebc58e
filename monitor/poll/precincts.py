"""The checks of the settings `precincts` and `seed`."""

from collections.abc import Mapping
from math import comb
from numbers import Integral
from typing import Any

from monitor.ballots.names import Labels, quote
from monitor.errors import SettingsError
from monitor.evidence import METHODS
from monitor.limits import MAX_ELECTORATE, MAX_NAME_LENGTH, MAX_PRECINCT_PAIRS, MAX_PRECINCTS

#: The settings that do not go with precincts, and why.
_EXCLUDED = {
    "strata": "every precinct is counted, so there are no shares to restore",
    "population": "the precincts' bounds take its place",
    "prior": "a quick count's bets may use only the precincts drawn before",
    "max_ballots": "it takes reports and corrections until it is closed",
}


def check_bounds(name: str, value: Any) -> dict[str, int]:
    """Each precinct's bound."""
    if not isinstance(value, Mapping) or not 1 <= len(value) <= MAX_PRECINCTS:
        raise SettingsError(
            f"{name} maps 1 to {MAX_PRECINCTS:,} names to the most ballots that each can report, not {quote(value)}"
        )
    Labels("precinct", value)
    for precinct, bound in value.items():
        if not (_is_whole(bound) or (isinstance(bound, float) and bound.is_integer())) or bound < 0:
            raise SettingsError(
                f"the bound of the precinct {quote(precinct)} must be a whole number of at least 0, not {quote(bound)}"
            )
    bounds = {str(precinct): int(bound) for precinct, bound in value.items()}
    if not 1 <= (total := sum(bounds.values())) <= MAX_ELECTORATE:
        raise SettingsError(
            f"the precincts' bounds must add up to 1 to {MAX_ELECTORATE:,}, not {quote(total)}"
        )
    return bounds


def check_seed(name: str, value: Any) -> int | str:
    """A number draws the same order as its digits do as text."""
    if _is_whole(value) and 0 <= value < 10**MAX_NAME_LENGTH:
        return int(value) if value < 2**63 else str(value)
    if not (isinstance(value, str) and 0 < len(value) <= MAX_NAME_LENGTH and value.isprintable()):
        raise SettingsError(
            f"{name} is a whole number of at least 0, or text of 1 to {MAX_NAME_LENGTH} characters, not {quote(value)}"
        )
    return value


def check_design(settings: Mapping[str, Any], size: int) -> None:
    """Refuses the checked settings of `size` candidates, if they cannot be combined."""
    if (precincts := settings["precincts"]) is None:
        if settings["seed"] is not None:
            raise SettingsError("a seed draws the order of a quick count, and so needs precincts")
        return
    for name, reason in _EXCLUDED.items():
        if settings[name]:
            raise SettingsError(f"a poll with precincts takes no {name}: {reason}")
    if settings["max_weight"] != 1:
        raise SettingsError("a poll with precincts takes no max_weight: every ballot of a report counts once")
    if not METHODS[settings["method"]].takes_reports:
        raise SettingsError(
            f"the method {settings['method']} needs independent ballots, which precincts do not give; use robust"
        )
    if settings["seed"] is not None and len(precincts) * comb(size, 2) > MAX_PRECINCT_PAIRS:
        raise SettingsError(
            f"{len(precincts):,} precincts times {comb(size, 2):,} pairs of candidates is beyond a quick count's "
            f"limit of {MAX_PRECINCT_PAIRS:,}; merge the write-ins into one, or leave the seed out"
        )


def _is_whole(value: Any) -> bool:
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
