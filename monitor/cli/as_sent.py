"""The order in which `send` gave a file's ballots to a service, whose certificate does not record it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from monitor.ballots import Vote
from monitor.cli.options import DEFAULT_CAP
from monitor.cli.sending.earlier import Kinds
from monitor.cli.words import counted
from monitor.files import BallotFile, Batch, Hints, open_ballots, order
from monitor.poll.verification import Verifier, Votes

NOT_AS_SENT = (
    "Also tried it as send shuffles it. If send had a --seed, give that; if it sent several versions of the "
    "file, or several files, give the service's export as --order-from."
)


def as_sent(verifier: Verifier, file: BallotFile, seed: int | None) -> tuple[Votes, str] | None:
    """The shuffle or sample that gives the certificate's ballots, and words for it, if there is one."""
    rows, seed, claimed = order.joined(file.batches()), seed or 0, verifier.certificate
    cap = verifier.settings.max_ballots or DEFAULT_CAP
    tries: list[tuple[Votes, str]] = [
        (partial(_shuffled, rows, seed), f"order shuffle, seed {seed}"),
        (
            lambda: (voters.votes for voters in order.first(order.sampled([rows], seed), cap)),
            f"order sample, seed {seed}",
        ),
    ]
    if (received := claimed.ballots + claimed.late) < file.ballots:  # The file may have grown since.
        counts = np.diff(np.minimum(np.cumsum([0, *rows.counts]), received))
        size = int(np.count_nonzero(counts))
        start = Batch(rows.votes[:size], counts[:size].tolist(), rows.ids[:size])
        said = f"order shuffle, seed {seed}, as far as its first {counted(received, 'ballot')}"
        tries.append((partial(_shuffled, start, seed), said))
    for votes, said in tries:
        if verifier.mismatch(votes) is None:
            return votes, f"Replaying it as send does, in {said}."
    return None


def as_exported(verifier: Verifier, file: BallotFile, path: Path) -> tuple[Votes, str]:
    """An export's votes, as far as the file holds each of them."""
    kinds, names = Kinds(), verifier.settings.candidates
    left: Counter[int] = Counter()
    for batch in file.batches():
        for vote, count in zip(batch.votes, batch.counts, strict=True):
            left[kinds.number(vote.written(names))] += count
    claimed = verifier.certificate
    with open_ballots(path, names, hints=Hints(edition=claimed.settings.edition)) as export:
        exported = chain.from_iterable(voters.votes for voters in order.as_filed(export.batches()))
        votes = list(islice(exported, claimed.ballots + claimed.late))
    for place, vote in enumerate(votes):
        left[kind := kinds.number(vote.written(names))] -= 1
        if left[kind] < 0:
            del votes[place:]
            return lambda: [votes], f"Ballot {place + 1:,} of {path} is not in the file."
    said = f"Replaying it in the order of {path}. That does not check how its ballots were drawn."
    return lambda: [votes], said


def _shuffled(rows: Batch, seed: int) -> Iterator[Sequence[Vote]]:
    return (voters.votes for voters in order.shuffled([rows], seed))
