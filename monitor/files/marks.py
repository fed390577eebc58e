"""From the marks on a paper ballot, rank by rank, to the ranking that is counted."""

from collections.abc import Collection, Iterable, Iterator

from monitor.files.hints import Hints
from monitor.files.lines import Remarks
from monitor.files.reader import Row

#: The marks of a rank that is known to be overvoted, but not for whom.
OVERVOTE = ("\0one", "\0another")
ENDED_AT_SKIPS = "Ballots ended at two skipped ranks"
_ENDED_AT_OVERVOTE = "Ballots ended at an overvote"


class Marks:
    """Applies an office's rules, as RCTab's `overvoteRule` and `maxSkippedRanksAllowed` do.

    An overvote and a skipped rank are passed over, unless the hints end the ballot there. A candidate who is
    marked again keeps the best place. Each of these is counted in the remarks.
    """

    def __init__(self, hints: Hints, remarks: Remarks) -> None:
        self._end_at_overvote = hints.end_at_overvote
        self._end_at_two_skips = hints.end_at_two_skips
        self._remarks = remarks

    def ranking(self, ranks: Iterable[Collection[str]], voters: int = 1) -> list[str]:
        """`ranks` has the distinct names marked at rank 1, 2, 3 and so on, in one spelling each."""
        ranking: dict[str, None] = {}
        count = self._remarks.count
        skipped, marked = 0, False
        for names in ranks:
            if not names:
                skipped += 1
                continue
            marked = True
            if skipped > 1 and self._end_at_two_skips:
                count(ENDED_AT_SKIPS, voters)
                break
            if skipped:
                count("Skipped ranks, closed up", skipped * voters)
                skipped = 0
            if len(names) == 1:
                (name,) = names
                if name in ranking:
                    count("Repeats of a candidate, who keeps the best place", voters)
                ranking[name] = None
            elif self._end_at_overvote:
                count(_ENDED_AT_OVERVOTE, voters)
                break
            else:
                count("Overvotes, skipped", voters)
        if not marked:
            count("Blank ballots", voters)
        return list(ranking)


def ended_at_ties(rows: Iterator[Row], remarks: Remarks) -> Iterator[Row]:
    """For --end-at-overvote in the formats that have ties, which is how they write an overvote."""
    for row in rows:
        _, ballot, voters = row
        if type(ballot) is dict and type(ranking := ballot.get("ranking")) is list:
            for place, tier in enumerate(ranking):
                if isinstance(tier, list | tuple) and len(tier) > 1:
                    ballot["ranking"] = ranking[:place]
                    remarks.count(_ENDED_AT_OVERVOTE, voters)
                    break
        yield row
