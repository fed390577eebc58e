"""Which of a file's clusters a poll still lacks. A cluster's name is its id, and it is sent once."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from monitor.cli.sending.earlier import Kinds
from monitor.cli.words import counted, listed, note
from monitor.files import BallotFile, order
from monitor.limits import MAX_BALLOT_ID_LENGTH


class NewClusters:
    """A loaded file beside what was `sent`. Other voters' names get the file's hash before them."""

    def __init__(self, file: BallotFile, sent: Iterable[Mapping[str, Any]], same_voters: bool | None) -> None:
        self._file = file
        self._prefix = f"{file.digest[:24]}-" if same_voters is False else ""
        self._had = {str(ballot["id"]): ballot for ballot in sent if "cluster" in ballot}
        rows, kinds = order.joined(file.batches()), Kinds()
        held = {
            name: kinds.number(vote.written(file.candidates)) == kinds.number(self._had[self._id(name)])
            for vote, name in zip(rows.votes, rows.ids, strict=True)
            if name and self._id(name) in self._had
        }
        self.held = len(held)
        if changed := [name for name, same in held.items() if not same]:
            note(
                f"Warning: {counted(len(changed), 'cluster')} grew or changed after being sent: {listed(changed)}. "
                "A cluster counts once, as it was first sent, so send it when it is complete. If these are other "
                "voters under the same names, give --other-voters."
            )

    def ballots(self, seed: int | None) -> Iterator[list[dict[str, Any]]]:
        """Batches of the new clusters, shuffled."""
        names = self._file.candidates
        for votes, ids in order.shuffled(self._file.batches(), seed or 0):
            ballots = (
                vote.written(names) | {"id": self._id(own)} for vote, own in zip(votes, ids, strict=True)
            )
            yield [ballot for ballot in ballots if ballot["id"] not in self._had]

    def _id(self, name: str | None) -> str:
        return f"{self._prefix}{name}"[:MAX_BALLOT_ID_LENGTH]
