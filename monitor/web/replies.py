"""The JSON that the routes answer with, where it is not a result or an event."""

from msgspec import Struct

from monitor.poll.events import Refusal


class Reply(Struct, frozen=True, omit_defaults=True):
    """What became of a batch of ballots. `unlisted` counts refused ballots beyond those in `refused`.

    `unapplied` lists the duplicates that say something else than the ballot which first had their id.
    """

    accepted: int
    duplicates: int
    refused: list[Refusal]
    unlisted: int = 0
    unapplied: list[Refusal] = []


class NextPair(Struct, frozen=True):
    """A pair worth asking, and the share of voters to ask it of."""

    pair: tuple[str, str]
    share: float


class Problem(Struct, frozen=True):
    """Why a request failed: in words, and as a fixed code."""

    error: str
    code: str


class NextPrecinct(Struct):
    """A precinct that has no final report."""

    precinct: str
