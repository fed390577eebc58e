"""A ballot as a voter casts it, with names, and as the count sees it, with positions."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

from msgspec import Struct, msgpack
from msgspec.structs import replace

from monitor.ballots.pairs import pair_index


class _Cast(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    id: str | int | None = None
    weight: float = 1.0
    stratum: str | None = None


class Duel(_Cast, frozen=True):
    """One voter's choice between two candidates.

    Parameters
    ----------
    winner, loser : str
        The one preferred, and the other.
    id : str or int, optional
        A second ballot with the same id is a duplicate, and is not counted.
    weight : float, default 1
        At most the poll's `max_weight`.

    Examples
    --------
    >>> from monitor import Duel, Poll
    >>> poll = Poll(["Alder", "Birch", "Cedar"])
    >>> _ = poll.add(Duel("Alder", "Birch", id="voter-1"))
    >>> poll.ballots, poll.comparisons
    (1, 1)
    """

    winner: str
    loser: str


class Pairs(_Cast, frozen=True):
    """One voter's answers on several pairs. A pair that was shown and skipped is a tie.

    Parameters
    ----------
    pairs : sequence of tuple
        For each answer a name, then `">"`, `"<"` or `"="`, and another name.
    id : str or int, optional
        A second ballot with the same id is a duplicate, and is not counted.
    weight : float, default 1
        At most the poll's `max_weight`.

    Examples
    --------
    >>> from monitor import Pairs, Poll
    >>> poll = Poll(["Alder", "Birch", "Cedar"])
    >>> _ = poll.add(Pairs([("Alder", ">", "Birch"), ("Birch", "=", "Cedar")]))
    >>> poll.ballots, poll.comparisons
    (1, 2)
    """

    pairs: Sequence[tuple[str, Literal[">", "<", "="], str]]


class Ranking(_Cast, frozen=True):
    """One voter's order, best first. An inner list is a tie, and the unranked tie for last.

    Every pair with a candidate in `no_opinion` counts 0.

    Parameters
    ----------
    ranking : sequence of str or list
        Names, or lists of tied names.
    no_opinion : sequence of str, optional
        Unranked candidates who are not put last.
    id : str or int, optional
        A second ballot with the same id is a duplicate, and is not counted.
    weight : float, default 1
        At most the poll's `max_weight`.

    Examples
    --------
    >>> from monitor import Poll, Ranking
    >>> poll = Poll(["Alder", "Birch", "Cedar"])
    >>> _ = poll.add(Ranking(["Cedar", ["Alder", "Birch"]]))
    >>> poll.ballots, poll.comparisons
    (1, 3)
    """

    ranking: Sequence[str | list[str]]
    no_opinion: Sequence[str] = ()


class Cluster(_Cast, frozen=True):
    """The ballots of one rater, prompt or polling place. They are one observation, and count as one ballot.

    Parameters
    ----------
    cluster : sequence of ballots
        The ballots, without an `id`, `weight` or `stratum` of their own.

    Examples
    --------
    >>> from monitor import Poll
    >>> poll = Poll(["Alder", "Birch"])
    >>> poll.add(Cluster([Duel("Alder", "Birch")] * 20, id="rater-17"))
    []
    >>> poll.ballots
    1
    """

    cluster: Sequence[Any]


Ballot: TypeAlias = Duel | Pairs | Ranking | Cluster
AnyBallot: TypeAlias = Ballot | Mapping[str, Any]


#: A ranking's `order`, `places` and `no_opinion`, as in `Vote`.
Ranked: TypeAlias = tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]
_unpack_counts = msgpack.Decoder(list[tuple[Ranked, int]]).decode


class Report(Struct, frozen=True, array_like=True, gc=False):
    """A precinct's checked report. Two that say the same are equal, in whatever order they said it."""

    precinct: str
    final: bool
    revision: int
    ballots: int
    #: MessagePack: `[[order, places, no_opinion], count]` for each ranking that has ballots, ascending.
    rankings: bytes

    @classmethod
    def of(cls, precinct: str, final: bool, revision: int, counts: Mapping[Ranked, int]) -> "Report":
        packed = msgpack.encode(sorted(entry for entry in counts.items() if entry[1]))
        return cls(precinct, final, revision, sum(counts.values()), packed)

    def counts(self) -> dict[Ranked, int]:
        """The ballots of each ranking."""
        return dict(_unpack_counts(self.rankings))

    def row(self) -> tuple[Any, ...]:
        """As it is hashed and stored. This layout never changes."""
        return self.precinct, self.final, self.revision, self.ballots, self.rankings

    def written(self, names: Sequence[str]) -> dict[str, Any]:
        """A JSON report that checks to this one."""
        rankings = [Vote.of(one).written(names) | {"count": count} for one, count in self.counts().items()]
        revision = {"revision": self.revision} if self.revision else {}
        return {"precinct": self.precinct, "rankings": rankings, "final": self.final, **revision}


class Vote(Struct, array_like=True, gc=False):
    """A checked ballot, with candidates as their positions in the roster.

    A ranking has an `order`, best first, and if it holds ties the `places` of those candidates. Any other
    ballot has `order` None and lists its `pairs`, each by its number in the `PairIndex`, and their
    `signs`: +1 if the first won, -1 if the second did, 0 for a tie.
    """

    weight: float
    order: tuple[int, ...] | None
    places: tuple[int, ...] | None = None
    pairs: tuple[int, ...] = ()
    signs: tuple[float, ...] = ()
    #: Of a ranking: the candidates whom it neither ranks nor puts last, ascending.
    no_opinion: tuple[int, ...] = ()
    stratum: str | None = None
    #: Of a cluster: its ballots, whose weights are relative. Its `order` is empty if all are rankings, else None.
    members: tuple["Vote", ...] = ()
    #: In a poll with precincts a vote only carries a report, and is itself blank.
    report: Report | None = None

    @classmethod
    def of(cls, ranked: Ranked, weight: float = 1.0) -> "Vote":
        """One of a report's rankings."""
        return cls(weight, ranked[0], ranked[1] or None, (), (), ranked[2])

    def parts(self) -> list["Vote"]:
        """A cluster's ballots, each with its part of the weight. Any other vote is its only part."""
        if not self.members:
            return [self]
        scale = self.weight / sum(member.weight for member in self.members)
        return [replace(member, weight=scale * member.weight) for member in self.members]

    def written(self, names: Sequence[str]) -> dict[str, Any]:
        """A JSON ballot that checks to this vote."""
        if self.report is not None:
            return self.report.written(names)
        ballot: dict[str, Any]
        if self.members:
            ballot = {"cluster": [member.written(names) for member in self.members]}
        elif self.signs in ((1,), (-1,)):
            winner, loser = pair_index(len(names)).sides[self.pairs[0]][:: int(self.signs[0])]
            ballot = {"winner": names[winner], "loser": names[loser]}
        elif self.order is None:
            sides = pair_index(len(names)).sides
            ballot = {
                "pairs": [
                    [names[sides[pair][0]], "=><"[int(sign)], names[sides[pair][1]]]
                    for pair, sign in zip(self.pairs, self.signs, strict=True)
                ]
            }
        elif self.places is None:
            ballot = {"ranking": [names[candidate] for candidate in self.order]}
        else:
            tiers: dict[int, list[str]] = {}
            for candidate, place in zip(self.order, self.places, strict=True):
                tiers.setdefault(place, []).append(names[candidate])
            ballot = {"ranking": [tier if len(tier) > 1 else tier[0] for tier in tiers.values()]}
        if self.no_opinion:
            ballot["no_opinion"] = [names[candidate] for candidate in self.no_opinion]
        if self.stratum is not None:
            ballot["stratum"] = self.stratum
        return ballot if self.weight == 1 else ballot | {"weight": self.weight}


class Batch(Struct, array_like=True):
    """Checked rows in file order: what each says, how many voters said it, and its id if it has one."""

    votes: Sequence[Vote] = []
    counts: list[int] = []
    ids: list[str | None] = []
