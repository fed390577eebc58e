"""What is fixed when a poll opens."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from monitor import editions
from monitor.ballots import Checker, Roster, Vote, quote
from monitor.ballots.check import is_number
from monitor.errors import BallotError, SettingsError
from monitor.evidence import METHODS, Question
from monitor.limits import MAX_POLL_ID_LENGTH, MAX_PRIOR_BALLOTS
from monitor.rules import RuleName, rule_named

_POLL_ID = re.compile(rf"[A-Za-z0-9][A-Za-z0-9._-]{{0,{MAX_POLL_ID_LENGTH - 1}}}")
_MAX_WEIGHTS = 1e-9, 1e12


def check_poll_id(poll_id: object) -> str:
    """The id, if it is fit for URLs, record keys and labels."""
    if not isinstance(poll_id, str) or not _POLL_ID.fullmatch(poll_id):
        raise SettingsError(
            f"a poll id is 1 to {MAX_POLL_ID_LENGTH} ASCII letters, digits, '.', '_' or '-', and starts with "
            f"a letter or digit; {quote(poll_id)} is not"
        )
    return poll_id


class Versions(NamedTuple):
    """What decides a poll's results beside its other settings and its ballots. None stands for the newest."""

    method: int | None = None
    edition: int | None = None


#: Those of every poll that release 0.1 opened. It wrote neither down.
FIRST_VERSIONS = Versions(1, editions.FIRST)


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A poll's candidates and keywords. `parse` checks them."""

    candidates: tuple[str, ...]
    rule: RuleName = "schulze"
    alpha: float = 0.05
    method: str = "robust"
    max_ballots: int | None = None
    max_weight: float = 1.0
    prior: tuple[dict[str, Any], ...] = ()
    independent: bool = False
    population: int | None = None
    #: None is the newest for a new poll, and agrees with any for a poll that exists. So it is with `edition`.
    method_version: int | None = None
    #: See `monitor.editions`. It is stored with a poll, and there is no need to give it.
    edition: int | None = None

    @classmethod
    def parse(cls, given: object) -> "Settings":
        """Settings from a mapping such as a JSON body, in which null stands for the default."""
        if not isinstance(given, Mapping):
            raise SettingsError(f'the settings are an object with "candidates", not {quote(given)}')
        for name in given:
            if name not in cls.__struct_fields__:
                raise SettingsError(f"unknown setting {quote(name)}; use {', '.join(cls.__struct_fields__)}")
        if "candidates" not in given:
            raise SettingsError('the settings need "candidates", a list of names')
        edition = _version("edition", given.get("edition"), editions.NEWEST, "the rules of admission")
        roster = Roster(given["candidates"], edition or editions.NEWEST)
        raw = cls(
            **{name: value for name, value in given.items() if value is not None or name == "candidates"}
        )
        method = _choice("method", raw.method, METHODS)
        max_weight = _max_weight(raw.max_weight)
        if not isinstance(raw.independent, bool):
            raise SettingsError(f"independent is true or false, not {quote(raw.independent)}")
        settings = cls(
            candidates=roster.names,
            rule=rule_named(raw.rule).name,
            alpha=_alpha(raw.alpha),
            method=method,
            max_ballots=_count("max_ballots", raw.max_ballots),
            max_weight=max_weight,
            prior=_prior(raw.prior, Checker(roster, max_weight)),
            independent=raw.independent,
            population=_count("population", raw.population),
            method_version=_version("method_version", raw.method_version, METHODS[method].newest, method),
            edition=edition,
        )
        METHODS[method].check_question(settings.question())
        return settings

    @property
    def versions(self) -> Versions:
        return Versions(self.method_version, self.edition)

    def pinned(self) -> "Settings":
        """With the newest versions where none is named."""
        return replace(
            self,
            method_version=self.method_version or METHODS[self.method].newest,
            edition=self.edition or editions.NEWEST,
        )

    def unversioned(self) -> "Settings":
        """Without what depends on the release that opened the poll."""
        prior = tuple({key: value for key, value in one.items() if key != "id"} for one in self.prior)
        return replace(self, prior=prior, method_version=None, edition=None)

    def differences(self, wanted: "Settings") -> dict[str, tuple[Any, Any]]:
        """What stands against opening a poll of these settings again with the `wanted` ones."""
        have, want = self.unversioned().written(), wanted.unversioned().written()
        if wanted.method_version is not None:
            have["method_version"], want["method_version"] = self.method_version, wanted.method_version
        return {key: (have.get(key), want.get(key)) for key in have | want if have.get(key) != want.get(key)}

    def written(self) -> dict[str, Any]:
        """The stored form. The keys of release 0.1 always stand, in its order, and later ones if they are set."""
        first = {
            "candidates": self.candidates,
            "rule": self.rule,
            "alpha": self.alpha,
            "method": self.method,
            "max_ballots": self.max_ballots,
            "max_weight": self.max_weight,
            "prior": self.prior,
            "independent": self.independent,
            "population": self.population,
        }
        later = {"method_version": self.method_version, "edition": self.edition}
        return first | {key: value for key, value in later.items() if value is not None}

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "Settings":
        """From the stored form of an open poll's settings."""
        return cls.parse(
            {"method_version": FIRST_VERSIONS.method, "edition": FIRST_VERSIONS.edition, **stored}
        )

    def roster(self) -> Roster:
        """The candidates, as this poll tells names apart."""
        return Roster(self.candidates, self.edition or editions.NEWEST)

    def question(self, prior: Sequence[Vote] = ()) -> Question:
        """What the method is asked, given the checked `prior`."""
        return Question(
            len(self.candidates),
            self.rule,
            self.alpha,
            self.max_weight,
            prior,
            self.independent,
            self.population,
            self.method_version,
        )


def _choice(name: str, value: Any, choices: Iterable[str]) -> Any:
    for choice in choices:
        if isinstance(value, str) and value == choice:
            return choice
    raise SettingsError(f"unknown {name} {quote(value)}; use {', '.join(choices)}")


def _alpha(value: Any) -> float:
    if not (is_number(value) and 0 < value < 1 and 0 < float(value) < 1):
        raise SettingsError(f"alpha is the risk, a number strictly between 0 and 1, not {quote(value)}")
    return float(value)


def _max_weight(value: Any) -> float:
    least, most = _MAX_WEIGHTS
    if not (is_number(value) and least <= value <= most):
        raise SettingsError(f"max_weight must be a number from {least:g} to {most:g}, not {quote(value)}")
    return float(value)


def _count(name: str, value: Any) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) < 2**63:
        raise SettingsError(f"{name} must be a whole number of at least 1, not {quote(value)}")
    return int(value)


def _version(name: str, value: Any, newest: int, owner: str) -> int | None:
    if (version := _count(name, value)) is not None and version > newest:
        raise SettingsError(
            f"version {version} of {owner} is unknown to this release, whose newest {name} is {newest}"
        )
    return version


def _prior(ballots: object, checker: Checker) -> tuple[dict[str, Any], ...]:
    if isinstance(ballots, str | bytes | Mapping) or not isinstance(ballots, Iterable):
        raise SettingsError(f"prior must be a list of ballots, not {quote(ballots)}")
    listed = list(islice(ballots, MAX_PRIOR_BALLOTS + 1))
    if len(listed) > MAX_PRIOR_BALLOTS:
        raise SettingsError(f"prior holds more than the limit of {MAX_PRIOR_BALLOTS:,} ballots")
    written = []
    for index, ballot in enumerate(listed):
        try:
            vote, ballot_id = checker.check(ballot)
        except BallotError as error:
            raise SettingsError(f"prior ballot {index}: {error}") from None
        named = ballot_id is not None and checker.roster.edition > editions.FIRST
        written.append(vote.written(checker.roster.names) | ({"id": ballot_id} if named else {}))
    return tuple(written)
