"""What is fixed when a poll opens. `Settings` is the one list of it.

The keywords of `Poll`, the body of a request, the `open` record, the snapshot, the certificate and the schemas all
follow from that list.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from itertools import islice
from numbers import Integral
from typing import Annotated, Any, NamedTuple, get_type_hints

import msgspec
import numpy as np
from msgspec.structs import asdict, replace

from monitor import editions
from monitor.ballots import Checker, Roster, Vote, quote
from monitor.ballots.check import is_number
from monitor.ballots.names import Labels
from monitor.ballots.reports import ReportChecker
from monitor.errors import BallotError, SettingsError
from monitor.evidence import METHODS, Question
from monitor.limits import MAX_POLL_ID_LENGTH, MAX_PRIOR_BALLOTS, MAX_STRATA, MAX_TITLE_LENGTH
from monitor.poll.precincts import check_bounds, check_design, check_seed
from monitor.rules import Rule, RuleName, rule_named
from monitor.sampling import design_of

_POLL_ID = re.compile(rf"[A-Za-z0-9][A-Za-z0-9._-]{{0,{MAX_POLL_ID_LENGTH - 1}}}")
_UNFIT = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_MAX_WEIGHTS = 1e-9, 1e12
#: The keys that release 0.1 stored, in its order. They are always written, and later ones only if they are set.
FIRST_KEYS = (
    "candidates", "rule", "alpha", "method", "max_ballots", "max_weight", "prior", "independent", "population",
)  # fmt: skip


def check_poll_id(poll_id: object) -> str:
    """The id, if it is fit for URLs, record keys and labels."""
    if not isinstance(poll_id, str) or not _POLL_ID.fullmatch(poll_id):
        raise SettingsError(
            f"a poll id is 1 to {MAX_POLL_ID_LENGTH} ASCII letters, digits, '.', '_' or '-', and starts with "
            f"a letter or digit; {quote(poll_id)} is not"
        )
    return str(poll_id)


def _rule(_: str, value: Any) -> str:
    return rule_named(value).name


def _method(name: str, value: Any) -> str:
    if not isinstance(value, str) or value not in METHODS:
        raise SettingsError(f"unknown {name} {quote(value)}; use {', '.join(METHODS)}")
    return METHODS[value].name


def _risk(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < 1 and 0 < float(value) < 1):
        raise SettingsError(f"{name} is the risk, a number strictly between 0 and 1, not {quote(value)}")
    return float(value)


def _weight(name: str, value: Any) -> float:
    least, most = _MAX_WEIGHTS
    if not (is_number(value) and least <= value <= most):
        raise SettingsError(f"{name} must be a number from {least:g} to {most:g}, not {quote(value)}")
    return float(value)


def _count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) < 2**63:
        raise SettingsError(f"{name} must be a whole number of at least 1, not {quote(value)}")
    return int(value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SettingsError(f"{name} is true or false, not {quote(value)}")
    return bool(value)


def _title(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or len(value) > MAX_TITLE_LENGTH:
        raise SettingsError(f"{name} must be text of 1 to {MAX_TITLE_LENGTH} characters, not {quote(value)}")
    if _UNFIT.search(value):
        raise SettingsError(f"{name} must be one line without control characters, not {quote(value)}")
    return str(value)


def _strata(name: str, value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping) or not 1 <= len(value) <= MAX_STRATA:
        raise SettingsError(
            f"{name} maps 1 to {MAX_STRATA:,} names to their shares or head counts, not {quote(value)}"
        )
    Labels("stratum", value)
    for stratum, amount in value.items():
        if not (is_number(amount) and 1e-12 <= amount <= 1e15):
            raise SettingsError(
                f"the share of the stratum {quote(stratum)} must be a positive number, not {quote(amount)}"
            )
    return {str(stratum): float(amount) for stratum, amount in value.items()}


def _ballots(name: str, value: Any) -> tuple[Any, ...]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise SettingsError(f"{name} must be a list of ballots, not {quote(value)}")
    if len(listed := tuple(islice(value, MAX_PRIOR_BALLOTS + 1))) > MAX_PRIOR_BALLOTS:
        raise SettingsError(f"{name} holds more than the limit of {MAX_PRIOR_BALLOTS:,} ballots")
    return listed


class Versions(NamedTuple):
    """What decides a poll's results beside its other settings and its ballots. None stands for the newest."""

    method: int | None = None
    edition: int | None = None


#: Those of every poll that release 0.1 opened. It wrote neither down.
FIRST_VERSIONS = Versions(1, editions.FIRST)


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A poll's candidates and keywords. `parse` checks them."""

    # A field's name is public and stored, so it never changes. Its check stands beside its type.
    candidates: tuple[str, ...]
    rule: Annotated[RuleName, _rule] = "schulze"
    alpha: Annotated[float, _risk] = 0.05
    method: Annotated[str, _method] = "robust"
    max_ballots: Annotated[int | None, _count] = None
    max_weight: Annotated[float, _weight] = 1.0
    prior: Annotated[tuple[dict[str, Any], ...], _ballots] = ()
    independent: Annotated[bool, _flag] = False
    population: Annotated[int | None, _count] = None
    #: Each stratum's share of the electorate, or its head count.
    strata: Annotated[dict[str, float] | None, _strata] = None
    #: None is the newest for a new poll, and agrees with any for a poll that exists. So it is with `edition`.
    method_version: Annotated[int | None, _count] = None
    #: See `monitor.editions`. It is stored with a poll, and there is no need to give it.
    edition: Annotated[int | None, _count] = None
    #: Whether the bets aim at a verdict within `max_ballots`. If not, that is only a cap.
    budget: Annotated[bool, _flag] = True
    #: Shown to people beside the id.
    title: Annotated[str | None, _title] = None
    #: Whether a service shows the poll only to those who have its token.
    private: Annotated[bool, _flag] = False
    #: The most ballots that each precinct can report. The poll then takes reports, not ballots.
    precincts: Annotated[dict[str, int] | None, check_bounds] = None
    #: With precincts, it fixes the order of a quick count.
    seed: Annotated[int | str | None, check_seed] = None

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
        checked = {
            name: check(name, given[name]) for name, check in _CHECKS.items() if given.get(name) is not None
        }
        settings = cls(given["candidates"], **checked)
        kind, roster = METHODS[settings.method], settings.roster()
        _known("method_version", settings.method_version, kind.newest, kind.name)
        _known("edition", settings.edition, editions.NEWEST, "the rules of admission")
        if settings.edition == editions.FIRST:
            _check_first_edition(settings)
        check_design(asdict(settings), len(roster))
        if settings.strata and settings.prior:
            raise SettingsError("a poll with strata takes no prior")
        prior = _written(settings.prior, Checker(roster, settings.max_weight), rule_named(settings.rule))
        settings = replace(settings, candidates=roster.names, prior=prior)
        question = settings.question()
        design_of(question, question.size)  # It refuses what cannot be combined.
        kind.check_question(question)
        return settings

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> "Settings":
        """From the stored form of an open poll's settings."""
        return cls.parse(
            {"method_version": FIRST_VERSIONS.method, "edition": FIRST_VERSIONS.edition, **stored}
        )

    def written(self) -> dict[str, Any]:
        """The stored form."""
        values = asdict(self)
        later = {name: value for name, value in values.items() if value != _DEFAULTS[name]}
        return {name: values[name] for name in FIRST_KEYS} | later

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
        have, want = asdict(self.unversioned()), asdict(wanted.unversioned())
        if wanted.method_version is not None:
            have["method_version"], want["method_version"] = self.method_version, wanted.method_version
        if self.max_ballots is None or self.method_version == FIRST_VERSIONS.method:
            del have["budget"]  # It changes nothing there.
        return {name: (have[name], want[name]) for name in have if have[name] != want[name]}

    def roster(self) -> Roster:
        """The candidates, as this poll tells names apart."""
        return Roster(self.candidates, self.edition or editions.NEWEST)

    def checker(self, max_weight: float | None = None) -> Checker:
        """What checks this poll's ballots."""
        if self.precincts:
            return ReportChecker(self.roster(), self.precincts, rule_named(self.rule).takes_votes)
        stratum = Labels("stratum", self.strata).declared if self.strata else None
        return Checker(self.roster(), max_weight or self.max_weight, stratum)

    def question(self, prior: Sequence[Vote] = ()) -> Question:
        """What the method is asked, given the checked `prior`."""
        known: dict[str, Any] = asdict(self) | {
            "size": len(self.candidates),
            "prior": prior,
            "version": self.method_version,
        }
        return Question(**{field.name: known[field.name] for field in fields(Question)})


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(Settings, include_extras=True).items()
    if hasattr(hint, "__metadata__")
}
_DEFAULTS = asdict(Settings(()))


def _known(name: str, version: int | None, newest: int, owner: str) -> None:
    if version is not None and version > newest:
        raise SettingsError(
            f"version {version} of {owner} is unknown to this release, whose newest {name} is {newest}"
        )


def _check_first_edition(settings: Settings) -> None:
    """What release 0.1 refused to open stays refused when its log is replayed."""
    later = settings.written().keys() - {*FIRST_KEYS, "method_version", "edition", "budget"}
    if settings.rule not in editions.FIRST_RULES:
        later.add(f"the rule {settings.rule}")
    if later:
        raise SettingsError(f"a poll that release 0.1 opened cannot have {min(later)}; use a new poll")


def _written(ballots: Sequence[object], checker: Checker, rule: Rule) -> tuple[dict[str, Any], ...]:
    written = []
    for index, ballot in enumerate(ballots):
        try:
            vote, ballot_id = checker.check(ballot)
            rule.check(vote)
        except BallotError as error:
            raise SettingsError(f"prior ballot {index}: {error}") from None
        named = ballot_id is not None and checker.roster.edition > editions.FIRST
        written.append(vote.written(checker.roster.names) | ({"id": ballot_id} if named else {}))
    return tuple(written)
