"""`ballot-monitor verify`: checks a certificate against ballots."""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.options import ReadOptions
from monitor.cli.words import closing_sentence, note, plain
from monitor.errors import CertificateError, FileError

_MAX_CERTIFICATE_BYTES = 16 << 20


def verify(
    certificate: Annotated[
        Path, typer.Argument(metavar="CERTIFICATE", help="From run --certificate, or from the service.")
    ],
    reading: ReadOptions,
    prior: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The poll's prior ballots, if it had any.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The seed with which send shuffled the file.")
    ] = None,
    order_from: Annotated[
        Path | None,
        typer.Option(metavar="JSONL", help="Take the file's ballots in the order of the service's export."),
    ] = None,
) -> None:
    """Replay the original file or an export, and check a certificate."""
    from monitor.cli.replay import count_final, matching_votes, read_prior
    from monitor.poll.certificate import Certificate
    from monitor.poll.verification import EDITED, Verdict, Verifier

    claimed = Certificate.parse(_read(certificate))
    verifier = Verifier(
        claimed, read_prior(prior, claimed.settings.candidates, claimed.settings.edition) if prior else None
    )
    try:
        with matching_votes(verifier, reading, seed, order_from) as votes:
            verdict = verifier.check(votes)
            precincts = count_final(verifier, votes)
    except FileError as error:
        if not verifier.edited:
            raise
        verdict = Verdict([EDITED, str(error)])
    for remark in verdict.remarks:
        note(remark)
    if not verdict:
        print("The certificate fails:", *(f"  {plain(fault)}" for fault in verdict.faults), sep="\n")
        raise typer.Exit(1)
    document = claimed.written()
    result = {"basis": None} | document | document["settings"] | {"precincts": precincts}
    print(f"The certificate holds. {closing_sentence(result)}")


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_CERTIFICATE_BYTES + 1)
    except OSError as error:
        raise CertificateError(f"cannot open {path}: {error.strerror}") from None
    if len(data) > _MAX_CERTIFICATE_BYTES:
        raise CertificateError(f"{path} is too large to be a certificate, which comes before the ballot file")
    return data.removeprefix(b"\xef\xbb\xbf")
