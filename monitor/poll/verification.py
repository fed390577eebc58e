"""Checks a certificate by counting its ballots again.

Machines differ in the last digits of an e-value. So e-values are compared with a tolerance, and a replay that
disagrees is tried again with the threshold a hair lower and higher, in case a value lay within rounding of it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from math import isclose, log
from typing import Any, TypeAlias

import msgspec
from msgspec.structs import replace

from monitor.ballots import AnyBallot, Vote, quote
from monitor.ballots.admission import Admission
from monitor.ballots.ids import IdsInMemory
from monitor.ballots.reports import fresh
from monitor.ballots.types import Report
from monitor.errors import BallotError, CertificateError, SettingsError
from monitor.poll.certificate import Certificate, Prior
from monitor.poll.ledger import Ledger
from monitor.poll.poll import Poll
from monitor.poll.settings import Settings

#: On a log e-value, relative or absolute.
TOLERANCE = 1e-6
_NUDGE = TOLERANCE / 10
#: Under version 1 of `robust` and under `poe`, rounding can choose between equally good bets. If every decision still
#: falls on the same ballot, their log e-values may differ by this much.
OTHER_BETS_TOLERANCE = 0.1
OTHER_BETS = (
    "Every decision is the same, but e-values differ a little, as this method's can on another processor."
)
_VOTES_AT_ONCE = 2048
#: So many ballots beyond those of the certificate are looked at for a drift that came after it.
_FURTHER = 1_000_000
EDITED = (
    "the certificate was edited: its settings, order, seed, reading options and claims do not match its "
    "checksum"
)

#: Gives the votes in order, in batches, from the first one each time that it is called.
Votes: TypeAlias = Callable[[], Iterable[Sequence[Vote]]]


@dataclass
class Verdict:
    """Why a certificate fails, and what could not be checked. It is true if nothing fails."""

    faults: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return not self.faults


def verify(
    certificate: Mapping[str, Any] | bytes | str,
    ballots: Iterable[AnyBallot],
    prior: Iterable[AnyBallot] | None = None,
) -> Verdict:
    """Checks a certificate against the ballots that its poll was given, in their order.

    Parameters
    ----------
    certificate
        What `Poll.certificate` gave, or its JSON.
    ballots
        A repeated id is skipped, as the poll skipped it.
    prior
        The poll's prior ballots, if it had any. The certificate holds only their hash.

    Returns
    -------
    Verdict
        True if nothing fails. Otherwise its `faults` say what does.

    Raises
    ------
    CertificateError
        If this release cannot replay the certificate.

    Examples
    --------
    >>> ballots = [{"ranking": ["Alder", "Birch"]}] * 50
    >>> poll = Poll(["Alder", "Birch"])
    >>> _ = poll.extend(ballots)
    >>> bool(verify(poll.certificate(), ballots))
    True
    """
    verifier = Verifier(Certificate.parse(certificate), prior)
    admission = Admission(verifier.settings.checker(float("inf")), IdsInMemory())
    for earlier in verifier.settings.prior:
        admission.admit(earlier)
    votes = [vote for vote, _, seen in map(admission.admit, ballots) if not seen]
    return verifier.check(lambda: [votes])


class Verifier:
    """Raises `CertificateError` for a certificate that this release cannot replay."""

    def __init__(self, certificate: Certificate, prior: Iterable[AnyBallot] | None = None) -> None:
        self.certificate = claimed = certificate
        self.edited = claimed.sealed() != claimed
        if prior is None and claimed.settings.prior is not None:
            raise CertificateError(
                f"the poll had a prior of {claimed.settings.prior.ballots:,} ballots, which the certificate "
                "holds only as a hash; give them too (--prior)"
            )
        terms = msgspec.to_builtins(claimed.settings) | {
            "method_version": claimed.method_version,
            "prior": None,
        }
        try:
            Settings.read(terms)
        except SettingsError as error:
            raise CertificateError(f"the certificate's settings cannot be used: {error}") from None
        self.settings = Settings.read(terms | {"prior": prior})

    def mismatch(self, votes: Votes) -> str | None:
        """Why these are not the counted ballots, or None if they start with them."""
        ledger, found, wanted = Ledger(len(self.settings.candidates)), 0, self.certificate.hashed
        for batch in _batches(_accepted(votes), wanted):
            ledger.add(batch)
            found += len(batch)
        if found < wanted:
            return f"ballots are missing: the certificate counts {wanted:,}, and there are {found:,}"
        if ledger.digest() != self.certificate.ballots_sha256:
            return (
                f"the hash of the first {wanted:,} ballots is not the certificate's: a ballot was changed, "
                "added or removed, or the order is different"
            )
        return None

    def check(self, votes: Votes) -> Verdict:
        """The verdict on these votes."""
        if Prior.of(self.settings) != self.certificate.settings.prior:
            verdict = Verdict(["the prior is not the one that the poll had"])
        elif (cause := self.mismatch(votes)) is not None:
            verdict = Verdict([cause])
        elif not (verdict := self._replay(votes, self.settings.alpha)):
            verdict = self._near_threshold(votes) or verdict
        if self.edited:
            verdict.faults.append(EDITED)
        return verdict

    def _near_threshold(self, votes: Votes) -> Verdict | None:
        alpha = self.settings.alpha
        step = alpha * _NUDGE * max(1.0, -log(alpha))
        for nudged in (alpha + step, alpha - step):
            if nudged < 1 and (verdict := self._replay(votes, nudged)):
                verdict.remarks.append("An e-value lies within rounding of the threshold.")
                return verdict
        return None

    def _replay(self, votes: Votes, alpha: float) -> Verdict:
        claimed = self.certificate
        poll = Poll.from_settings(replace(self.settings, alpha=alpha))
        stream = _accepted(votes)
        try:
            _count(poll, stream, claimed.hashed)
            if claimed.status == "undecided" or (claimed.reports is not None and claimed.status != "open"):
                poll.close()
            if poll.status != "open":
                _count(poll, stream, claimed.late)
        except BallotError as error:
            return Verdict([f"a poll with these settings refuses one of the ballots: {error}"])
        found = Certificate.parse(poll.certificate())
        verdict = Verdict(list(_differences(claimed, found, _close)))
        by_rounding = (
            claimed.method_version == 1
            and self.settings.method in ("robust", "poe")
            and claimed.reports is None
        )
        of_other_bets = partial(_of_other_bets, threshold=-log(alpha))
        if not verdict and by_rounding and not any(_differences(claimed, found, of_other_bets)):
            verdict = Verdict(remarks=[OTHER_BETS])
        if verdict and not claimed.drift and claimed.reports is None:
            if (unseen := claimed.late - poll.late) > 0:
                verdict.remarks.append(f"Late ballots that are not here to be checked for drift: {unseen:,}.")
            elif claimed.source is None or claimed.source.order == "file":
                with suppress(BallotError):  # These are no part of the certificate.
                    _count(poll, stream, _FURTHER)
                if poll.drift:
                    verdict.remarks.append("Warning: further ballots, after the certificate's, show drift.")
        return verdict


def _accepted(votes: Votes) -> Iterator[Vote]:
    """A repeated report is skipped, as the poll skipped it."""
    latest: dict[str, Report] = {}
    return chain.from_iterable(fresh(batch, latest) for batch in votes())


def _count(poll: Poll, stream: Iterator[Vote], limit: int) -> None:
    for batch in _batches(stream, limit):
        if (weight := max(vote.weight for vote in batch)) > poll.settings.max_weight:
            raise BallotError(f"the weight {weight:g} is above max_weight", "overweight")
        poll.count(batch)


def _batches(stream: Iterator[Vote], limit: int) -> Iterator[list[Vote]]:
    while batch := list(islice(stream, min(limit, _VOTES_AT_ONCE))):
        limit -= len(batch)
        yield batch


def _differences(
    claimed: Certificate, found: Certificate, close: Callable[[float, float], bool]
) -> Iterator[str]:
    for name in ("status", "winner", "ballots", "remaining", "tie", "retracted", "basis"):
        if (said := getattr(claimed, name)) != (got := getattr(found, name)):
            yield _differs(name, said, got)
    if claimed.status == "open" and claimed.late:
        yield "the certificate gives late ballots to an open poll"
    if found.hashed + found.late < claimed.needed and not found.drift:
        yield f"ballots are missing: it takes {claimed.needed:,} to check the drift, late ones included"
    elif (claimed.drift, claimed.drift_at) != (found.drift, found.drift_at):
        yield f"drift: the certificate has {_drift(claimed)}, and the replay gives {_drift(found)}"

    # Those who leave together are listed by e-value, so rounding may swap them.
    exits = {one.candidate: one for one in found.eliminated}
    if sorted(one.candidate for one in claimed.eliminated) != sorted(exits):
        yield _differs("eliminated", [one.candidate for one in claimed.eliminated], list(exits))
        return
    for one in claimed.eliminated:
        name, other = quote(one.candidate), exits[one.candidate]
        if one.ballots != other.ballots:
            yield _differs(f"the ballot at which {name} is eliminated", one.ballots, other.ballots)
        elif not close(one.log_e_value, other.log_e_value):
            yield _differs(f"the log e-value that eliminates {name}", one.log_e_value, other.log_e_value)
    if claimed.log_e_values.keys() != found.log_e_values.keys():
        yield "log_e_values: the certificate's names are not the candidates"
        return
    for name, value in found.log_e_values.items():
        if not close(claimed.log_e_values[name], value):
            yield _differs(f"the log e-value of {quote(name)}", claimed.log_e_values[name], value)


def _close(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


def _of_other_bets(one: float, other: float, threshold: float) -> bool:
    same_side = (one >= threshold) == (other >= threshold)
    return _close(one, other) or (same_side and abs(one - other) <= OTHER_BETS_TOLERANCE)


def _differs(what: str, said: object, got: object) -> str:
    return f"{what}: the certificate has {said!r}, and the replay gives {got!r}"


def _drift(certificate: Certificate) -> str:
    at = "" if certificate.drift_at is None else f" at ballot {certificate.drift_at:,}"
    return f"{'drift' if certificate.drift else 'no drift'}{at}"
