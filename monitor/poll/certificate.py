"""A certificate: what a poll claims, and what it takes to check that against the ballots.

It holds no ballot, and no signature. Its checksum shows an edit; only a replay shows that it is true.
"""

from collections.abc import Iterable, Iterator, Mapping
from hashlib import sha256
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from monitor import editions
from monitor.errors import CertificateError
from monitor.poll.events import Elimination, Event, Grounds, Status
from monitor.poll.settings import FIRST_KEYS, Settings

FORMAT = "ballot-monitor certificate"
#: Version 2 adds `edition`, `retracted`, `reports` and `basis`. A poll of the first edition still issues version 1.
VERSIONS = (1, 2)

Count = Annotated[int, Meta(ge=0)]
Hash = Annotated[str, Meta(pattern="^[0-9a-f]{64}$")]


class _Part(Struct, frozen=True, forbid_unknown_fields=True):
    """These classes are the document's format. A field that is added has a default, and is left out at it."""


class Prior(_Part, frozen=True):
    """Stands for the earlier ballots that informed the bets."""

    ballots: Count
    sha256: Hash

    @classmethod
    def of(cls, settings: Settings) -> "Prior | None":
        return cls(len(settings.prior), _hash(settings.prior)) if settings.prior else None


def _terms() -> Iterator[tuple[Any, ...]]:
    """The settings of release 0.1 are always written, and later ones only if they are set."""
    others = {"prior": (Prior | None,), "edition": (int, editions.FIRST)}
    for field in msgspec.structs.fields(Settings):
        usual = (field.type,) if field.name in FIRST_KEYS else (field.type, field.default)
        if field.name != "method_version":
            yield field.name, *others.get(field.name, usual)


if TYPE_CHECKING:
    Terms: TypeAlias = Any
else:
    Terms = msgspec.defstruct(
        "Terms",
        list(_terms()),
        bases=(_Part,),
        module=__name__,
        namespace={"__doc__": "A poll's settings, with a hash in place of its prior."},
        frozen=True,
        omit_defaults=True,
    )


class Source(_Part, frozen=True):
    """The file that the ballots came from. `reading` has the options that `run` was given for it."""

    sha256: Hash
    order: Literal["file", "shuffle", "sample"]
    seed: Count
    reading: dict[str, str | bool] = {}


class Certificate(_Part, frozen=True, omit_defaults=True):
    """What a poll claims about its ballots."""

    format: Literal["ballot-monitor certificate"]
    version: Literal[1, 2]
    method_version: int
    poll: str
    settings: Terms
    #: None if the ballots were counted as they arrived, by a service or the library.
    source: Source | None
    ballots: Count
    ballots_sha256: Hash
    #: Ballots after the end, which were only watched for drift.
    late: Count
    eliminated: list[Elimination]
    status: Status
    winner: str | None
    remaining: list[str]
    tie: bool
    log_e_values: dict[str, float]
    drift: bool
    #: The ballot at which drift was raised, counting late ones.
    drift_at: Count | None
    checksum: str
    #: Whether the exact count of an audit's whole population, late ballots included, contradicts the verdict. With
    #: precincts, whether a correction has undone a verdict and none has taken its place.
    retracted: bool = False
    #: With precincts: how many reports the hash covers, and what the verdict rests on.
    reports: Count | None = None
    basis: Grounds | None = None

    @property
    def hashed(self) -> int:
        """How many ballots, or with precincts reports, the hash covers."""
        return self.ballots if self.reports is None else self.reports

    @property
    def needed(self) -> int:
        """How many ballots an export holds: those counted, and the late ones that a drift or a retraction rests on."""
        if self.reports is not None:
            return self.reports
        return self.ballots + self.late if self.retracted else max(self.ballots, self.drift_at or 0)

    def sealed(self) -> "Certificate":
        """With the checksum of everything but the e-values, whose last digits depend on the machine."""
        document = msgspec.to_builtins(self)
        exits = [(one["candidate"], one["ballots"]) for one in document["eliminated"]]
        exact = document | {"eliminated": exits, "log_e_values": None, "checksum": None}
        return replace(self, checksum=_hash(exact))

    def written(self) -> dict[str, Any]:
        """The JSON document."""
        return dict(msgspec.json.decode(msgspec.json.encode(self)))

    @classmethod
    def parse(cls, document: bytes | str | Mapping[str, Any]) -> "Certificate":
        """From JSON, as text or decoded. Raises `CertificateError`."""
        try:
            fields = msgspec.json.decode(document) if isinstance(document, bytes | str) else document
        except (ValueError, RecursionError) as error:
            raise CertificateError(f"the certificate is not JSON: {error}") from None
        if not isinstance(fields, Mapping) or fields.get("format") != FORMAT:
            raise CertificateError(f'this is not a certificate: it lacks "format": "{FORMAT}"')
        if (version := fields.get("version")) not in VERSIONS:
            raise CertificateError(
                f"the certificate has format version {version!r:.40}; this release reads versions 1 to {VERSIONS[-1]}"
            )
        try:
            return msgspec.convert(fields, cls)
        except msgspec.ValidationError as error:
            raise CertificateError(f"the certificate cannot be read: {error}") from None


class Basis(Struct, frozen=True):
    """What a certificate needs beyond a poll's settings, result and events."""

    method_version: int
    ballots_sha256: str
    prior: Prior | None


def issue(
    settings: Settings,
    result: Mapping[str, Any],
    events: Iterable[Event],
    basis: Basis,
    source: Source | None = None,
) -> Certificate:
    """The certificate of a poll as it stands."""
    terms = settings.written() | {"prior": basis.prior}
    del terms["method_version"]
    return Certificate(
        format="ballot-monitor certificate",
        version=1 if settings.edition == editions.FIRST else 2,
        method_version=basis.method_version,
        poll=result["poll"],
        settings=msgspec.convert(terms, Terms),
        source=source,
        ballots=result["ballots"],
        ballots_sha256=basis.ballots_sha256,
        late=result["late"],
        eliminated=[Elimination(**one) for one in result["eliminated"]],
        status=result["status"],
        winner=result["winner"],
        remaining=result["remaining"],
        tie=result["tie"],
        log_e_values=result["log_e_values"],
        drift=result["drift"],
        drift_at=next((event.ballots for event in events if event.type == "drift"), None),
        checksum="",
        retracted=result.get("retracted", False),
        reports=result["returns"]["reports"] if settings.precincts else None,
        basis=result["basis"] if settings.precincts else None,
    ).sealed()


def _hash(value: object) -> str:
    return sha256(msgspec.msgpack.encode(value, order="sorted")).hexdigest()
