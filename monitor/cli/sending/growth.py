"""Which of a file's voters a poll still lacks, and the ids that they get. docs/commands.md has the rules."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from monitor.arrays import Ints
from monitor.cli.sending import overlap
from monitor.cli.sending.earlier import Earlier, Kinds, earlier_files
from monitor.cli.sending.overlap import BEYOND_CHANCE
from monitor.cli.words import counted, note
from monitor.errors import SettingsError
from monitor.files import BallotFile, order

_BATCH = 4096
_CHOICE = (
    "Nothing was sent. Give --same-voters if this is another version of that file, to send only what is new, "
    "or --other-voters if none of its voters was in it, to count them all"
)


class Growth:
    """A loaded file beside what was `sent`. Raises `SettingsError` if only `same_voters` could settle it."""

    def __init__(self, file: BallotFile, sent: Iterable[Mapping[str, Any]], same_voters: bool | None) -> None:
        self._file, self._same_voters = file, same_voters
        self._rows = order.joined(file.batches())
        self._counts = np.array(self._rows.counts, dtype=np.int64)
        #: For each voter in the order of the file: their row, and whether the poll lacks them.
        self._row = np.repeat(np.arange(len(self._counts)), self._counts)
        self._new = np.ones(len(self._row), dtype=bool)
        self._digest = file.digest[:24]
        #: If voters do not keep their places: how many of each kind the earlier file has had.
        self._had: Counter[int] | None = None
        #: How much later the new rows are in this file than they would be had none been removed.
        self._shift = 0
        self._kinds = Kinds()
        if earlier := earlier_files(sent, self._kinds):
            kinds = [self._kinds.number(vote.written(file.candidates)) for vote in self._rows.votes]
            self._kind = np.array(kinds, dtype=np.int64)[self._row]
            self._compare(earlier)
        #: How many of the file's voters the poll already has.
        self.held = int((~self._new).sum())

    def ballots(self, seed: int | None) -> Iterator[list[dict[str, Any]]]:
        """Batches of the new ballots, shuffled if there is a seed."""
        voters = np.flatnonzero(self._new)
        if seed is not None or self._had is not None:
            # Where voters are told apart only by content, the rows that are left are in no random order.
            whole = order.permutation(self._counts, seed or 0)
            if self._new[whole[self.held :]].all():  # Nothing was sent, or the start of this very shuffle.
                voters = whole[self.held :]
            else:
                voters = np.random.default_rng([seed or 0, self.held]).permutation(voters)
        names, votes, ids = self._file.candidates, self._rows.votes, self._rows.ids
        for start in range(0, len(voters), _BATCH):
            some = voters[start : start + _BATCH]
            yield [
                {**votes[row].written(names), "id": ids[row] or self._id(voter)}
                for voter, row in zip(some.tolist(), self._row[some].tolist(), strict=True)
            ]

    def _id(self, voter: int) -> str:
        if self._had is None:
            return f"{self._digest}-file-0-{voter - self._shift}"
        kind = int(self._kind[voter])
        self._had[kind] += 1
        return f"{self._digest}-more-{self._kinds.label(kind)}-{self._had[kind]}"

    def _compare(self, earlier: list[Earlier]) -> None:
        for one in earlier:
            self._unshuffle(one)
        itself = next((one for one in earlier if one.digest == self._digest), None)
        base = next((one for one in ([itself] if itself else earlier) if self._extend(one)), None)
        others = [one for one in earlier if one is not base]
        if base is None and itself is not None:
            if not self._contains(itself) and self._same_voters is not True:
                raise SettingsError(
                    "the poll has ballots of this file that are not as it is read now. Nothing was sent. Give "
                    "the reading options of the first time, or --same-voters to send only what is new"
                )
            self._subtract(base := itself, first=True)
            others.remove(itself)
        if self._same_voters is False:
            return
        doubts = []
        for one in others:
            if not self._new.any():
                return
            if self._overlaps(one):
                unordered = self._unordered(one) and self._contains(one)
                if not (self._same_voters or (unordered and base is None)):
                    raise SettingsError(
                        f"this file shares more ballots than chance explains with {_named(one)}, but does not "
                        f"just add rows at its end: rows were moved, edited or removed. {_CHOICE}"
                    )
                self._subtract(one, first=base is None)
                base = base or one
            elif base is None and self._may_be_version(one):
                doubts.append(one)
        if base is None and self._same_voters:
            if len(doubts or earlier) > 1:
                raise SettingsError(
                    "this file could be a version of several that the poll was sent. Nothing was sent. Send "
                    "a file of only the new ballots, with --other-voters"
                )
            self._subtract((doubts or earlier)[0], first=True)
        elif base is None and doubts:
            raise SettingsError(
                f"this file may be a version of {_named(doubts[0])}, or agree with it by chance. {_CHOICE}"
            )

    def _unshuffle(self, one: Earlier) -> None:
        """Finds the places of voters that the first release shuffled, if this file begins with them."""
        for seed, drawn in list(one.shuffled.items()):
            places, kinds = np.array(list(drawn)), np.array(list(drawn.values()))
            found = False
            if one.placed:  # Later sends have filled in the places around them.
                voters = np.setdiff1d(np.arange(len(one.placed) + len(drawn)), list(one.placed))
                if len(voters) == len(drawn) and voters[-1] < len(self._row):
                    found = np.array_equal(np.sort(self._kind[voters]), np.sort(kinds))
            size = len(self._row) if one.digest == self._digest else int(places.max()) + 1
            if not found and places.max() < size <= len(self._row):
                voters = order.permutation(np.bincount(self._row[:size]), seed)[places]
                found = np.array_equal(self._kind[voters], kinds) and one.placed.keys().isdisjoint(
                    voters.tolist()
                )
            if found:
                one.placed |= zip(voters.tolist(), self._kind[voters].tolist(), strict=True)
                del one.shuffled[seed]

    def _agreeing(self, one: Earlier) -> tuple[Ints, Ints] | None:
        """The earlier file's places that this one has, and those of them that were cut, if all agree."""
        places = np.array(sorted(place for place in one.placed if place < len(self._kind)), dtype=np.int64)
        if one.shuffled or one.loose or not len(places):
            return None
        cut = places[self._kind[places] != [one.placed[place] for place in places.tolist()]]
        if len(cut) <= 1 + len(places) // 50 and all(
            self._kinds.is_cut(one.placed[place], self._kind[place]) for place in cut.tolist()
        ):
            return places, cut
        return None

    def _extend(self, one: Earlier) -> bool:
        """Takes the file as `one` with rows added at the end, or an older version of it, if it is."""
        if (agreeing := self._agreeing(one)) is None:
            return False
        places, cut = agreeing
        evidence = overlap.surprise(self._kind[np.setdiff1d(places, cut)], self._kind).sum()
        if not (
            one.digest == self._digest
            or evidence > BEYOND_CHANCE
            or (self._same_voters is not False and self._file.begins_with(one.digest))
        ):
            return False
        for place in cut.tolist():
            note(f"Warning: ballot {place + 1:,} was sent when its line was cut short, and stays as it was.")
        self._new[places], self._digest = False, one.digest
        return True

    def _unordered(self, one: Earlier) -> bool:
        return bool(self._file.ballots > self._file.rows or one.shuffled or one.loose)

    def _contains(self, one: Earlier) -> bool:
        before, after = overlap.tallies(np.array(one.ballots()), self._kind[self._new])
        return bool((before <= after).all())

    def _may_be_version(self, one: Earlier) -> bool:
        if self._unordered(one):
            before, after = overlap.tallies(np.array(one.ballots()), self._kind)
            return bool((before <= after).all() or (after <= before).all())
        return self._agreeing(one) is not None and max(one.placed) < len(self._kind)

    def _overlaps(self, one: Earlier) -> bool:
        old, new = np.array(one.ballots()), self._kind[self._new]
        if overlap.likeness(old, new) > BEYOND_CHANCE:
            return True
        return self._file.ballots == self._file.rows and any(
            overlap.agreement(turned, new) > BEYOND_CHANCE
            or overlap.agreement(turned[::-1], new[::-1]) > BEYOND_CHANCE
            or overlap.shared_runs(turned, new)
            for turned in (old, old[::-1])
        )

    def _subtract(self, one: Earlier, *, first: bool) -> None:
        """Takes out the voters of another version: by their places if those can be found, or by content."""
        voters = np.flatnonzero(self._new)
        old, new = np.array(one.ballots()), self._kind[voters]
        shifts = self._shifts(one, old, new)
        if shifts:
            self._new[voters[max(0, shifts[0]) : len(old) + shifts[-1]]] = False
            if not np.array_equal(old, new[shifts[0] : shifts[0] + len(old)]):
                note(
                    "Warning: the poll keeps the ballots that were edited or removed as they were first sent."
                )
        elif self._contains(one):
            left = Counter(old.tolist())
            for voter, kind in zip(voters.tolist(), new.tolist(), strict=True):
                left[kind] -= 1
                self._new[voter] = left[kind] < 0
        elif np.less_equal(*overlap.tallies(new, old)).all():
            self._new[voters] = False
        else:
            raise SettingsError(
                f"ballots of {_named(one)} were edited or removed, and the new ones cannot be told from the "
                "rest. Nothing was sent. Send the file to a new poll, with --id-column if it has ids"
            )
        if first:
            self._digest = one.digest
            if shifts and shifts[0] <= 0:
                self._shift = shifts[-1]
            else:
                self._had = Counter(old.tolist())

    def _shifts(self, one: Earlier, old: Ints, new: Ints) -> list[int]:
        """How far the old rows have moved, first to last, if they kept their order with none put between."""
        if self._unordered(one) or max(one.placed) >= len(old):
            return []
        if shifts := overlap.shared_runs(old, new):
            return shifts if shifts == sorted(shifts, reverse=True) else []
        if len(old) > len(new) or np.mean(old == new[: len(old)]) <= 0.75:
            return []
        return [0] if overlap.agreement(old, new) > BEYOND_CHANCE or not self._contains(one) else []


def _named(one: Earlier) -> str:
    return f"a file of which the poll has {counted(len(one.ballots()), 'ballot')}"
