"""A poll as its users see it. Its `Intake` admits ballots, and its `Race` counts them."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from monitor.arrays import Floats, Ints
from monitor.ballots import AnyBallot, Vote
from monitor.ballots.ids import DIGEST_BYTES
from monitor.ballots.pairs import pair_index
from monitor.errors import SnapshotError
from monitor.poll import snapshot
from monitor.poll.certificate import Basis, Prior, Source, issue
from monitor.poll.events import Event, Receipt, Status
from monitor.poll.intake import Intake
from monitor.poll.precinct_race import PrecinctRace, awaited
from monitor.poll.report import listed_pairs, report, standings
from monitor.poll.settings import Settings, check_poll_id
from monitor.ripr.quadratic import Solved
from monitor.rules.order import order_of
from monitor.rules.rule import RankingsOnly, Round
from monitor.wording import caveat, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Poll:
    """Monitors one election, and certifies its winner with a risk of at most `alpha`.

    Each candidate faces a bet against "this candidate wins", and is eliminated when it has grown to 1/`alpha`.
    The guarantee holds however often you look, if the ballots are a random sample of the electorate.

    Parameters
    ----------
    candidates
        The names, 2 to 500 of them.
    rule
        `schulze`, `borda`, `condorcet`, `plurality` or `irv` (instant runoff). The last two take only rankings.
    alpha
        The risk of a wrong verdict, strictly between 0 and 1.
    method
        `robust`, or the paper's `poe`, `tg`, `ui` or `glrt`.
    id
        Names the poll in its result and its events.
    **settings
        `max_ballots`, at which the poll ends undecided; `max_weight`, the largest weight of a ballot; `prior`,
        earlier ballots that inform the bets; `strata`, with their shares; `population`, if ballots are drawn without
        replacement from so many; `precincts`, with the most ballots that each can report, and a `seed` for a quick
        count of them; `method_version`; and for the paper's methods `independent`. The manual's page on the library
        has them all.

    Examples
    --------
    >>> poll = Poll(["Alder", "Birch", "Cedar"], rule="borda")
    >>> events = poll.extend([{"ranking": ["Alder", "Cedar"]}] * 50)
    >>> [(event.type, event.candidate) for event in events]
    [('eliminated', 'Birch'), ('eliminated', 'Cedar'), ('certified', 'Alder')]

    References
    ----------
    Tuynman and Mathieu, *Optimal Posterior E-values with Non-Convex Parameter Sets with Applications to Voting
    Systems*, arXiv 2606.29998.
    """

    def __init__(
        self,
        candidates: Iterable[str],
        rule: str = "schulze",
        alpha: float = 0.05,
        method: str = "robust",
        *,
        id: str = "poll",
        **settings: Any,
    ) -> None:
        self.id = check_poll_id(id)
        given = {"candidates": candidates, "rule": rule, "alpha": alpha, "method": method, **settings}
        self.settings = Settings.parse(given).pinned()
        self._intake = Intake(self.id, self.settings)
        self._race = self._intake.race

    @classmethod
    def from_settings(cls, settings: Settings, id: str = "poll") -> "Poll":
        """A new poll with these settings."""
        return cls(**msgspec.structs.asdict(settings), id=id)

    def __repr__(self) -> str:
        ending = f"{self.status} {self.winner!r}" if self.winner else self.status
        left = "" if self.winner else f", {len(self.remaining)} of {len(self.candidates)} candidates left"
        doubt = caveat(self.result(forecast=False)) if self.status != "open" else None
        note = f" ({doubt.lower()})" if doubt else ""
        return f"<Poll {self.id}, {self.settings.rule}: {ending} after {counted(self.ballots, 'ballot')}{left}{note}>"

    def _repr_html_(self) -> str:
        from monitor.notebook.table import as_html

        return as_html(self)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the evidence against each candidate, which a notebook shows."""
        from monitor.notebook.chart import chart

        return chart(self)

    @property
    def candidates(self) -> list[str]:
        """The names, as declared."""
        return list(self.settings.candidates)

    @property
    def status(self) -> Status:
        """`open`, `certified`, `no_winner` or `undecided`."""
        return self._race.status

    @property
    def closed(self) -> bool:
        """Whether every further ballot is late. With precincts that takes a close, and otherwise any end."""
        return self._race.closed

    @property
    def ballots(self) -> int:
        """How many were counted, up to the decision. With precincts, those of the reports that stand."""
        return self._race.ballots

    @property
    def late(self) -> int:
        """How many ballots came after the end."""
        return self._race.late

    @property
    def comparisons(self) -> int:
        """The pairwise answers on the counted ballots."""
        return self._race.ledger.comparisons

    @property
    def remaining(self) -> list[str]:
        """The names of those not eliminated."""
        return [self.settings.candidates[position] for position in np.flatnonzero(self._race.remaining)]

    @property
    def winner(self) -> str | None:
        """The certified candidate."""
        return self.remaining[0] if self.status == "certified" else None

    @property
    def log_e_values(self) -> dict[str, float]:
        """The natural logarithm of the evidence against each candidate."""
        return dict(zip(self.settings.candidates, self._race.evidence().tolist(), strict=True))

    @property
    def drift(self) -> bool:
        """Whether the ballots, late ones included, were found not to come in a random order."""
        return self._race.drifted

    @property
    def events(self) -> list[Event]:
        """Every event so far, from `opened` on."""
        return list(self._race.events)

    @property
    def solver(self) -> Solved:
        """The iterations and the final gap of the last Frank–Wolfe run."""
        return self._race.method.solver

    @property
    def method_version(self) -> int:
        """The version of the method. The same ballots give the same evidence under the same one."""
        return self.settings.method_version or 1

    @property
    def ballots_hash(self) -> str:
        """A SHA-256 hash of what the counted ballots say, in their order. Ids play no part."""
        return self._race.ledger.digest()

    def history(self) -> tuple[Ints, Floats]:
        """At most 201 counts of ballots from 0 to now, and at each a row of the candidates' log e-values."""
        return self._race.history.up_to(self.ballots, self._race.evidence())

    def margins(self) -> tuple[Floats, Floats]:
        """`[i, j]` of the one is i's net weighted wins over j, and of the other the answers on that pair.

        Under `robust` they leave out the unfinished block. Under a rule that margins do not decide, they go on
        with the late ballots.
        """
        race = self._race
        standings = race.intervals() if race.closed else race.standings
        asked, net = (standings if race.question.voting.by_first_choices else race.method).totals()
        return race.index.matrix(net), np.abs(race.index.matrix(asked))

    def rounds(self) -> list[Round]:
        """Under instant runoff, the rounds of the ballots whose evidence has been read. Candidates are positions in
        `candidates`, and the votes are in proportion to their weights."""
        return self._race.method.runoff_rounds()

    def order(self) -> list[str]:
        """The names from the best down under the poll's rule, the remaining before the eliminated."""
        race = self._race
        if rounds := self.rounds():
            outs = [one.out for one in rounds]
            order = sorted(
                [*rounds[-1].votes.keys() - set(outs), *outs[::-1]], key=lambda one: not race.remaining[one]
            )
        else:
            asked, net = map(race.index.matrix, race.method.totals())
            order = order_of(race.question.voting, net, np.abs(asked), race.remaining)
        return [self.settings.candidates[position] for position in order]

    def standings(self) -> list[dict[str, Any]]:
        """Best first, each `candidate` with an `estimate`, and the `low` and `high` ends of its interval.

        It is their share of first choices under plurality and instant runoff, and otherwise their mean margin over
        the rivals. Each interval by itself holds at every look with probability 1 − `alpha`, and late ballots go
        on narrowing it. `unmet` counts the rivals whom a candidate has never met, if there are any.

        Examples
        --------
        >>> poll = Poll(["Alder", "Birch"], rule="plurality")
        >>> _ = poll.extend([{"ranking": ["Alder"]}, {"ranking": ["Alder"]}, {"ranking": ["Birch"]}] * 400)
        >>> [round(poll.standings()[0][part], 2) for part in ("low", "estimate", "high")]
        [0.62, 0.67, 0.71]
        """
        return list(msgspec.to_builtins(standings(self._race)))

    def interval(self, candidate: str, rival: str) -> tuple[float, float]:
        """The ends of an interval for the one's margin over the other, as in `standings`. It is (−1, 1) if they
        have never met."""
        index, roster = self._race.index, self.settings.roster()
        if (one := roster.position(candidate)) == (other := roster.position(rival)):
            return 0.0, 0.0
        _, (low,), (high,) = (
            self._race.intervals().margins(index.number[one, [other]]).bounds(self.settings.alpha)
        )
        return (float(low), float(high)) if one < other else (-float(high), -float(low))

    def margin_sums(self, positions: Sequence[int]) -> Floats:
        """What the intervals among some candidates follow from, for `monitor.poll.report.margin_table`."""
        some, index = np.sort(positions), pair_index(len(positions))
        return (
            self._race.intervals()
            .margins(self._race.index.number[some[index.first], some[index.second]])
            .sums
        )

    def pair_shares(self) -> Floats:
        """The shares of `next_pairs`, for the pairs (0, 1), (0, 2), ..., (1, 2), ... None are left at the end."""
        asks_pairs = self.status == "open" and not isinstance(self._race.question.voting, RankingsOnly)
        return self._race.method.pair_shares() if asks_pairs else np.zeros(0)

    def next_pairs(self) -> list[dict[str, Any]]:
        """The pairs most worth asking, best first. Draw each voter's pair at random with these shares."""
        return listed_pairs(self.settings.candidates, self.pair_shares())

    def final_precincts(self) -> bytes:
        """For each precinct as declared, 1 if it has a final report and otherwise 0."""
        return self._race.finals.tobytes() if isinstance(self._race, PrecinctRace) else b""

    def next_precincts(self) -> list[str]:
        """The precincts without a final report: in the drawn order, or as declared if there is no `seed`."""
        return awaited(self.settings, self.final_precincts())

    def result(self, *, forecast: bool = True) -> dict[str, Any]:
        """Where the poll stands, ready for JSON. The `forecast` is the one costly part; left out, it is None."""
        return report(self._race, forecast)

    def certificate(self, source: Source | None = None) -> dict[str, Any]:
        """What the poll claims so far, ready for JSON. `monitor.poll.verification.verify` checks it."""
        basis = Basis(self.method_version, self.ballots_hash, Prior.of(self.settings))
        return issue(self.settings, self.result(), self.events, basis, source).written()

    def add(self, ballot: AnyBallot) -> list[Event]:
        """Counts one ballot, and returns the events that it brings about."""
        return self.extend((ballot,))

    def extend(self, ballots: Iterable[AnyBallot]) -> list[Event]:
        """Counts ballots in order. A bad one raises `BallotError`, after those before it are counted.

        They may be a pandas or Polars frame. That is read as by `monitor.read`, so a bad row raises `FileError`
        before any is counted.
        """
        receipt = self._intake.receive(self._rows(ballots), tolerant=False)
        if receipt.unapplied:
            warnings.warn(receipt.unapplied[0].reason, stacklevel=2)
        return receipt.events

    def submit(self, ballots: Iterable[object]) -> Receipt:
        """Counts the good ballots in order, and reports the bad ones instead of raising.

        A ballot may also be its JSON text, as a `msgspec.Raw`. A list of those is the quickest to count.
        """
        return self._intake.receive(self._rows(ballots), tolerant=True)

    submit_plain = submit

    def count(self, votes: Sequence[Vote]) -> list[Event]:
        """Counts votes that a `Checker` with this poll's candidates and `max_weight` has passed.

        If the method cannot take one of them, `BallotError` is raised and none is counted. If its queues fill,
        those that fit are counted first.
        """
        known = len(self._race.events)
        self._intake.count(votes)
        return self._race.events[known:]

    def watch(self, on_accept: Callable[[Sequence[Vote]], None]) -> None:
        """Has a function shown every vote that is accepted from now on, in order."""
        self._intake.on_accept = on_accept

    def close(self) -> list[Event]:
        """Ends an open poll as undecided. With precincts it also makes a verdict final.

        An unfinished block gives no evidence, since whoever closes may have seen its answers.
        """
        known = len(self._race.events)
        self._race.close()
        return self._race.events[known:]

    def _rows(self, ballots: Iterable[object]) -> Iterable[object]:
        if not hasattr(type(ballots), "columns"):
            return ballots
        from monitor.notebook.reading import read

        return read(ballots, self.settings.candidates)

    @property
    def id_count(self) -> int:
        """How many ballot ids the poll has seen."""
        return len(self._intake.ids)

    def has_ballot(self, ballot_id: str) -> bool:
        """Whether the poll has taken a ballot with this id."""
        return ballot_id in self._intake.ids

    def id_digests(self, start: int = 0) -> bytes:
        """The 16-byte digests of the ids seen, from a position on. Earlier ones never change."""
        return self._intake.ids.digests(start)

    def snapshot(self, ids: bool = True) -> bytes:
        """The whole state. A store that keeps `id_digests` itself may leave the `ids` out."""
        state = {
            "id": self.id,
            "settings": self.settings.written(),
            "method_version": self.method_version,
            "race": self._race.state(),
            "ids": self.id_count,
        }
        return snapshot.pack(state, self._intake.ids.digests() if ids else b"")

    @classmethod
    def restore(cls, data: bytes, ids: bytes | None = None) -> "Poll":
        """The poll of a snapshot, which goes on exactly as the original would."""
        state, own_ids = snapshot.unpack(data)
        try:
            settings = Settings.read(state["settings"] | {"method_version": state["method_version"]})
            poll = cls.from_settings(settings, state["id"])
            poll._race.load(state["race"])
            id_count = state["ids"]
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise SnapshotError(f"the snapshot cannot be restored: {error}") from None
        digests = (own_ids or ids or b"")[: id_count * DIGEST_BYTES]
        if len(digests) < id_count * DIGEST_BYTES:
            raise SnapshotError(
                f"the poll has seen {id_count} ballot ids, and only {len(digests) // DIGEST_BYTES} were given"
            )
        poll._intake.load_ids(digests)
        return poll


def rehearsal(settings: Settings, used: Poll | None = None) -> Poll:
    """A poll whose receipts are those of a new one with these settings. Its results mean nothing.

    An earlier one can be `used` again, unless the settings have precincts or a prior.
    """
    if used is not None:
        used._intake.forget()
        return used
    poll = Poll.from_settings(settings)
    poll._intake.rehearse()
    return poll


def _with_every_setting(signature: inspect.Signature) -> inspect.Signature:
    *named, rest = signature.parameters.values()
    more = [
        inspect.Parameter(field.name, rest.KEYWORD_ONLY, default=field.default)
        for field in msgspec.structs.fields(Settings)
        if field.name not in signature.parameters
    ]
    return signature.replace(parameters=[*named, *more])


vars(Poll.__init__)["__signature__"] = _with_every_setting(inspect.signature(Poll.__init__))  # For `help`.
