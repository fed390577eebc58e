"""What the formats of cast vote records share: the choice of a contest, and marks that come in any order."""

from collections.abc import Collection, Iterable, Sequence

from monitor.errors import BallotError
from monitor.files.questions import choose_question
from monitor.files.reader import Reader
from monitor.limits import MAX_CANDIDATES

NOT_IN_CONTEST = "Records without this contest, left out"


def choose_contest(reader: Reader, titles: Sequence[str], ranked: Sequence[bool]) -> int:
    """The only ranked contest, or the one that --question names. The ranked ones are numbered first."""
    places = sorted(range(len(titles)), key=lambda place: not ranked[place])
    wanted, remarks = reader.hints.question, reader.lines.remarks
    unranked = ranked.count(False) if wanted is None and any(ranked) else 0
    offered = [titles[place].strip() for place in places[: len(places) - unranked]]
    chosen = places[choose_question(offered, wanted, remarks, "ranked contest" if unranked else "contest")]
    if unranked:
        remarks["Contests that are not ranked, which --question can choose"] = unranked
    return chosen


def by_rank(marks: Iterable[tuple[int, str]]) -> list[Collection[str]]:
    """The names marked at rank 1, 2, 3 and so on. Raises `BallotError`."""
    ranks: list[Collection[str]] = []
    for rank, name in marks:
        if not 1 <= rank <= MAX_CANDIDATES:
            raise BallotError(f"a rank is from 1 to {MAX_CANDIDATES}, not {str(rank)[:20]}")
        if rank > len(ranks):
            ranks += [()] * (rank - 1 - len(ranks))
            ranks.append((name,))
        else:
            ranks[rank - 1] = {name, *ranks[rank - 1]}
    return ranks
