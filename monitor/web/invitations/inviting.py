"""From a request for invitations to links, or to the reason why the poll cannot use them."""

import secrets
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta, Struct

from monitor.ballots import quote
from monitor.ballots.names import Labels
from monitor.ballots.pairs import pair_index
from monitor.errors import SettingsError
from monitor.limits import MAX_INVITATIONS, MAX_INVITED_PAIRS
from monitor.poll import Poll, Settings
from monitor.stream import PollView, RecordError
from monitor.web.invitations.answers import Asked
from monitor.web.invitations.links import NONCE_BYTES, Link, terms_of


class Invite(Struct, frozen=True, forbid_unknown_fields=True):
    """How many links to make. With `pairs`, each asks so many pairs instead of a ranking."""

    count: Annotated[int, Meta(ge=1, le=MAX_INVITATIONS)] = 1
    pairs: Annotated[int, Meta(ge=1, le=MAX_INVITED_PAIRS)] | None = None
    stratum: str | None = None

    @classmethod
    def parse(cls, given: object) -> "Invite":
        try:
            return msgspec.convert(given, cls)
        except msgspec.ValidationError as error:
            raise SettingsError(
                f'invitations take "count" (1 to {MAX_INVITATIONS:,} at a time), "pairs" (1 to '
                f'{MAX_INVITED_PAIRS}) and "stratum": {str(error)[:200]}'
            ) from None


class Invitations(Struct, frozen=True):
    """One link for each respondent. The service keeps no copy."""

    links: list[str]


def invite(view: PollView, wanted: Invite) -> list[Link]:
    """New links. Raises `InputError`."""
    settings = view.settings
    if view.shut:
        raise RecordError(f"the poll {quote(view.id)} is closed, so its links would not work", "conflict")
    if settings.precincts:
        raise SettingsError("a poll with precincts takes their reports, and so has no respondents to invite")
    if settings.population is not None and wanted.count > settings.population:
        raise SettingsError(f"the poll has a population of only {settings.population:,} to invite")
    model = Link(view.id, terms_of(settings), b"", _stratum(settings, wanted.stratum))
    draws = _draws(view, wanted.pairs or 0)
    _rehearse(settings, replace(model, pairs=next(draws)))
    return [
        replace(model, nonce=secrets.token_bytes(NONCE_BYTES), pairs=next(draws)) for _ in range(wanted.count)
    ]


def _stratum(settings: Settings, name: str | None) -> int:
    if not settings.strata:
        if name is not None:
            raise SettingsError("this poll has no strata, so its invitations take no stratum")
        return 0
    if name is None:
        first = quote(next(iter(settings.strata)))
        raise SettingsError(f"this poll has strata, so its invitations need a stratum, such as {first}")
    return list(settings.strata).index(Labels("stratum", settings.strata).declared(name))


def _draws(view: PollView, count: int) -> Iterator[tuple[tuple[int, int], ...]]:
    """For each respondent so many different pairs, in random order and on random sides.

    They are drawn by the advice, or evenly if that has too few, as it has once the poll is decided.
    """
    index, generator = pair_index(len(view.settings.candidates)), np.random.default_rng()
    if count > len(index):
        raise SettingsError(f"{index.size} candidates make only {len(index)} different pairs, not {count}")
    while not count:
        yield ()
    numbers, shares = np.arange(len(index)), None
    if view.advice is not None and len(advised := np.frombuffer(view.advice.pairs, "<i4")) >= count:
        numbers, shares = advised, np.frombuffer(view.advice.shares, "<f8")
    while True:
        drawn = generator.permutation(generator.choice(numbers, count, replace=False, p=shares))
        sides = generator.permuted(np.column_stack([index.first[drawn], index.second[drawn]]), axis=1)
        yield tuple((left, right) for left, right in sides.tolist())


def _rehearse(settings: Settings, link: Link) -> None:
    """Whatever would refuse a respondent who skips everything is better heard of before the links are sent."""
    poll = Poll.from_settings(msgspec.structs.replace(settings, prior=()))
    poll.close()
    if refused := poll.submit([Asked(settings, link).from_form({})]).refused:
        asked = "pairs" if link.pairs else "a ranking"
        raise SettingsError(f"this poll cannot invite respondents to give {asked}: {refused[0].reason}")
