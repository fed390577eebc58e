"""What a link asks, and the ballot for an answer to it. The link alone sets the id, the stratum and the pairs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from msgspec import Struct

from monitor.ballots import Checker, Vote, quote
from monitor.ballots.pairs import pair_index
from monitor.errors import BallotError
from monitor.poll import Settings
from monitor.web.invitations.links import Link

_ANSWER_FIELDS = {"ranking", "no_opinion", "pairs", "winner", "loser"}


class Prompt(Struct, frozen=True):
    """What one respondent is asked. The candidates are in that respondent's own random order."""

    title: str | None
    candidates: list[str]
    #: None unless the link asks pairs.
    pairs: list[tuple[str, str]] | None
    asks: Literal["ranking", "choice", "pairs"]
    #: Whether the link has been answered, as far as this worker knows.
    used: bool


@dataclass(frozen=True)
class Asked:
    """A link, and the settings of its poll. The methods that give a ballot raise `BallotError`."""

    settings: Settings
    link: Link

    @property
    def kind(self) -> Literal["ranking", "choice", "pairs"]:
        return "pairs" if self.link.pairs else "choice" if self.settings.rule == "plurality" else "ranking"

    @property
    def order(self) -> list[int]:
        return self.link.order(len(self.settings.candidates))

    def prompt(self, used: bool) -> Prompt:
        names = self.settings.candidates
        pairs = [(names[left], names[right]) for left, right in self.link.pairs]
        return Prompt(self.settings.title, [names[one] for one in self.order], pairs or None, self.kind, used)

    def from_json(self, given: object) -> dict[str, Any]:
        """From a ballot as a program sends it. An id of its own is overruled."""
        if not isinstance(given, dict):
            raise BallotError(f"a link takes one ballot, which is a JSON object, not {quote(given)}")
        answer = {name: value for name, value in given.items() if name != "id"}
        if others := answer.keys() - _ANSWER_FIELDS:
            raise BallotError(f"a respondent's ballot holds only the answer, and no {quote(min(others))}")
        if self.link.pairs and answer in ({}, {"pairs": []}):
            return self._ballot(self._with_ties({}))
        vote, _ = _checker(tuple(self.settings.candidates), self.settings.edition).check(answer)
        if (vote.order is None) != bool(self.link.pairs):
            asked = "its own pairs, not a ranking" if self.link.pairs else "a ranking, not pairs"
            raise BallotError(f"this link asks for {asked}", "not_asked")
        if vote.order is None:
            vote = self._with_ties(dict(zip(vote.pairs, vote.signs, strict=True)))
        return self._ballot(vote)

    def from_form(self, fields: Mapping[str, str]) -> dict[str, Any]:
        """From the page's form, in which a field that is empty or missing was skipped."""
        names, size = self.settings.candidates, len(self.settings.candidates)
        if self.kind == "pairs":
            allowed = {f"pair-{place}": pair for place, pair in enumerate(self.link.pairs)}
            chosen = _numbers(fields, allowed)
            answered = [
                [names[left], ">" if chosen[name] == left else "<", names[right]]
                for name, (left, right) in allowed.items()
                if name in chosen
            ]
            return self.from_json({"pairs": answered})
        if self.kind == "choice":
            return self.from_json(
                {"ranking": [names[one] for one in _numbers(fields, {"choice": range(size)}).values()]}
            )
        places = _numbers(fields, {f"rank-{one}": range(1, size + 1) for one in range(size)})
        tiers: dict[int, list[str]] = {place: [] for place in sorted(places.values())}
        for one, name in enumerate(names):
            if (place := places.get(f"rank-{one}")) is not None:
                tiers[place].append(name)
        return self.from_json({"ranking": list(tiers.values())})

    def _with_ties(self, signs: Mapping[int, float]) -> Vote:
        """A skipped pair is a tie. Left out, it would let the respondent choose which pairs are counted."""
        index = pair_index(len(self.settings.candidates))
        asked = tuple(int(index.number[pair]) for pair in self.link.pairs)
        if others := signs.keys() - set(asked):
            left, right = (quote(self.settings.candidates[one]) for one in index.sides[min(others)])
            raise BallotError(f"this link does not ask about {left} and {right}", "not_asked")
        return Vote(1.0, None, None, asked, tuple(signs.get(pair, 0) for pair in asked))

    def _ballot(self, vote: Vote) -> dict[str, Any]:
        """Written afresh from the declared names, so that no text of the respondent's reaches the log."""
        if self.settings.strata:
            vote.stratum = list(self.settings.strata)[self.link.stratum]
        return vote.written(self.settings.candidates) | {"id": self.link.ballot_id}


@lru_cache(maxsize=32)
def _checker(candidates: tuple[str, ...], edition: int | None) -> Checker:
    return Checker(Settings(candidates, edition=edition).roster())


def _numbers(fields: Mapping[str, str], allowed: Mapping[str, range | tuple[int, int]]) -> dict[str, int]:
    """The fields that were filled in."""
    numbers = {}
    for name, text in fields.items():
        if name not in allowed:
            raise BallotError(f"this link's form has no field {quote(name)}", "not_asked")
        if text := text.strip():
            if not (text.isdecimal() and len(text) < 6 and int(text) in allowed[name]):
                raise BallotError(f"{quote(text)} is not one of the possible answers")
            numbers[name] = int(text)
    return numbers
