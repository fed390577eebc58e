"""From a ballot to a vote, or to the reason why it cannot be counted."""

from collections.abc import Callable, Mapping
from numbers import Integral, Real
from operator import itemgetter
from typing import Any

import numpy as np
from msgspec import Raw
from msgspec.structs import asdict

from monitor import editions
from monitor.ballots.jsontext import load_ballot
from monitor.ballots.names import Roster, quote
from monitor.ballots.pairs import pair_index
from monitor.ballots.types import Cluster, Duel, Pairs, Ranking, Vote
from monitor.errors import BallotError
from monitor.limits import MAX_BALLOT_ID_LENGTH, MAX_CLUSTER_BALLOTS

_SHAPES = '"ranking", "pairs", or "winner" and "loser"'
FIELDS = frozenset(
    {"ranking", "pairs", "winner", "loser", "id", "weight", "no_opinion", "stratum", "cluster"}
)
_SIGNS = {">": 1, "=": 0, "<": -1}
_LISTS = (list, tuple, np.ndarray)
_UNSET: dict[str, object] = {"no_opinion": (), "stratum": None}


def is_number(value: object) -> bool:
    """Whether a value is a real number. JSON's true and false are not."""
    return isinstance(value, Real) and not isinstance(value, bool)


class Checker:
    """Checks ballots against one poll's candidates and largest weight.

    `stratum` gives the declared name of a ballot's stratum. Without it, a ballot that has one is refused.
    """

    def __init__(
        self, roster: Roster, max_weight: float = 1.0, stratum: Callable[[object], str] | None = None
    ) -> None:
        self._stratum = stratum
        self.roster = roster
        self.max_weight = max_weight
        self._size = len(roster)
        self._number = pair_index(self._size).number.item
        self._spellings = roster.spellings

    def check(self, ballot: object) -> tuple[Vote, str | None]:
        """The vote and the id of a mapping or a typed ballot. Raises `BallotError`."""
        fields = ballot if type(ballot) is dict else _fields(ballot)
        shape_fields = len(fields)
        ballot_id = None
        if "id" in fields:
            ballot_id = check_id(fields["id"])
            shape_fields -= 1
        if "weight" in fields:
            weight = self._weight(fields["weight"])
            shape_fields -= 1
        else:
            weight = 1.0 if self.max_weight >= 1 else self._weight(1.0)

        if shape_fields == 1 and "ranking" in fields:
            return self._ranking(fields["ranking"], weight), ballot_id
        if shape_fields == 2 and "winner" in fields and "loser" in fields:
            pair, sign = self._answer(fields["winner"], 1, fields["loser"])
            return Vote(weight, None, None, (pair,), (sign,)), ballot_id
        if shape_fields == 1 and "pairs" in fields:
            return self._pairs(fields["pairs"], weight), ballot_id
        if shape_fields == 2 and "ranking" in fields and "no_opinion" in fields:
            return self._abstain(self._ranking(fields["ranking"], weight), fields["no_opinion"]), ballot_id
        if "stratum" in fields:
            vote, _ = self.check({name: value for name, value in fields.items() if name != "stratum"})
            return self._in_stratum(vote, fields["stratum"]), ballot_id
        if shape_fields == 1 and "cluster" in fields:
            return self._cluster(fields["cluster"], weight), ballot_id
        raise _wrong_shape(fields)

    def too_heavy(self, weight: float) -> str:
        """Why a weight above the largest is refused, and what to do."""
        return (
            f"the weight {quote(weight)} is above the poll's max_weight of {self.max_weight:g}; leaving out "
            "heavy ballots biases the sample, so open the poll with a larger max_weight"
        )

    def _weight(self, weight: Any) -> float:
        if type(weight) is not float and not is_number(weight):
            raise BallotError(f"the weight must be a number, not {quote(weight)}", "bad_weight")
        if not 0 <= weight < float("inf"):
            raise BallotError(f"the weight must be finite and not negative: {quote(weight)}", "bad_weight")
        if weight > self.max_weight:
            raise BallotError(self.too_heavy(weight), "overweight")
        return float(weight)

    def _ranking(self, ranking: Any, weight: float) -> Vote:
        if not isinstance(ranking, _LISTS):
            raise BallotError(f'"ranking" must be a list of names, not {quote(ranking)}')
        places, known = None, self._spellings
        try:
            order = (
                itemgetter(*ranking)(known) if len(ranking) > 1 else tuple(map(known.__getitem__, ranking))
            )
        except (KeyError, TypeError):
            order, places = self._places(ranking)
        if len(set(order)) != len(order):
            repeated = next(one for place, one in enumerate(order) if one in order[:place])
            raise BallotError(f"{quote(self.roster.names[repeated])} is ranked twice", "repeated_candidate")
        return Vote(weight, order, places)

    def _since_edition_2(self, field: str) -> None:
        if self.roster.edition == editions.FIRST:
            raise BallotError(f'this poll was opened by release 0.1, and so takes no "{field}"')

    def _in_stratum(self, vote: Vote, name: object) -> Vote:
        self._since_edition_2("stratum")
        if name is not None:
            if self._stratum is None:
                raise BallotError('this poll has no strata, and so takes no "stratum"', "unknown_stratum")
            vote.stratum = self._stratum(name)
        return vote

    def _cluster(self, ballots: Any, weight: float) -> Vote:
        self._since_edition_2("cluster")
        if not isinstance(ballots, _LISTS) or not 0 < len(ballots) <= MAX_CLUSTER_BALLOTS:
            raise BallotError(
                f'"cluster" must list 1 to {MAX_CLUSTER_BALLOTS:,} ballots, not {quote(ballots)}'
            )
        members = []
        for place, ballot in enumerate(ballots):
            try:
                fields = _fields(ballot)
                if (
                    "cluster" in fields
                    or fields.get("weight", 1) != 1
                    or any(fields.get(own) is not None for own in ("id", "stratum"))
                ):
                    raise BallotError(
                        '"id", "weight" and "stratum" stand on the cluster, which holds no other cluster'
                    )
                member, _ = self.check({**fields, "weight": 0.0})
            except BallotError as error:
                raise BallotError(f"ballot {place} of the cluster: {error}", error.code) from None
            member.weight = 1.0
            members.append(member)
        return Vote(
            weight, () if all(one.order is not None for one in members) else None, members=tuple(members)
        )

    def _abstain(self, vote: Vote, names: Any) -> Vote:
        self._since_edition_2("no_opinion")
        if not isinstance(names, _LISTS):
            raise BallotError(f'"no_opinion" must be a list of names, not {quote(names)}')
        named = set(vote.order or ())
        for position in map(self.roster.position, names):
            if position in named:
                raise BallotError(
                    f"{quote(self.roster.names[position])} is named twice", "repeated_candidate"
                )
            named.add(position)
        vote.no_opinion = tuple(sorted(named.difference(vote.order or ())))
        return vote

    def _places(self, ranking: Any) -> tuple[tuple[int, ...], tuple[int, ...] | None]:
        order: list[int] = []
        places: list[int] = []
        known = self._spellings
        for entry in ranking:
            if type(entry) is str and entry in known:
                places.append(len(order))
                order.append(known[entry])
            else:
                tied = entry if isinstance(entry, _LISTS) else (entry,)
                places += [len(order)] * len(tied)
                order += map(self.roster.position, tied)
            if len(order) > self._size:  # Someone is repeated; the rest need not be read.
                break
        return tuple(order), tuple(places) if len(set(places)) < len(places) else None

    def _pairs(self, pairs: Any, weight: float) -> Vote:
        if not isinstance(pairs, _LISTS) or not len(pairs):
            raise BallotError(f'"pairs" must list one or more [name, ">" or "=", name], not {quote(pairs)}')
        answers: dict[int, int] = {}
        for entry in pairs:
            if not (isinstance(entry, _LISTS) and len(entry) == 3 and entry[1] in (">", "=", "<")):
                raise BallotError(f'a pair is written [name, ">" or "=", name], not {quote(entry)}')
            pair, sign = self._answer(entry[0], _SIGNS[entry[1]], entry[2])
            if pair in answers:
                raise BallotError(
                    f"the pair {quote(entry[0])} and {quote(entry[2])} is answered twice", "repeated_pair"
                )
            answers[pair] = sign
        return Vote(weight, None, None, tuple(answers), tuple(answers.values()))

    def _answer(self, left: object, sign: int, right: object) -> tuple[int, int]:
        first, second = self.roster.position(left), self.roster.position(right)
        if first == second:
            raise BallotError(
                f"{quote(self.roster.names[first])} is on both sides of a pair", "repeated_candidate"
            )
        return self._number(first, second), sign if first < second else -sign


def _fields(ballot: object) -> Mapping[Any, Any]:
    if type(ballot) is Raw and type(ballot := load_ballot(ballot)) is dict:
        return ballot
    if isinstance(ballot, Duel | Pairs | Ranking | Cluster):
        return {
            name: value
            for name, value in asdict(ballot).items()
            if value is not _UNSET.get(name, NotImplemented)
        }
    if isinstance(ballot, Mapping):
        return ballot
    raise BallotError(f"a ballot is an object with {_SHAPES}, not {quote(ballot)}")


def check_id(value: Any) -> str | None:
    """A ballot's id as text."""
    if value is None:
        return None
    if type(value) is not str and isinstance(value, Integral) and not isinstance(value, bool):
        value = str(value) if abs(int(value)) < 10**MAX_BALLOT_ID_LENGTH else ""
    if not isinstance(value, str) or not 0 < len(value) <= MAX_BALLOT_ID_LENGTH:
        raise BallotError(
            f"an id is a whole number or text of 1 to {MAX_BALLOT_ID_LENGTH} characters, not {quote(value)}",
            "bad_id",
        )
    return str(value)


def _wrong_shape(fields: Mapping[Any, Any]) -> BallotError:
    if "precinct" in fields and ("votes" in fields or "rankings" in fields):
        return BallotError('this is a precinct\'s report, which only a poll opened with "precincts" takes')
    for field in fields:
        if field not in FIELDS:
            return BallotError(
                f'unknown field {quote(field)}; a ballot has {_SHAPES}, and may have "id" and "weight"'
            )
    if "no_opinion" in fields and "ranking" not in fields:
        return BallotError('"no_opinion" goes with a "ranking", which may be empty')
    found = ", ".join(f'"{field}"' for field in fields) or "no field"
    return BallotError(f"a ballot has exactly one of {_SHAPES}, and this has {found}")
