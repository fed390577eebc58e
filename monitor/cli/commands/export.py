"""`ballot-monitor export`: every ballot that a poll has accepted, or nothing."""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Annotated

import typer

from monitor.cli.kafka import KafkaOptions
from monitor.cli.remote import DEFAULT_URL, Address, Json, PollOption, Remote, ToOption
from monitor.cli.words import counted, note
from monitor.errors import ServiceError, SettingsError


def export(
    context: typer.Context,
    poll: PollOption,
    *,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="JSONL", dir_okay=False, help="The file. By default standard output."
        ),
    ] = None,
    certificate: Annotated[
        Path | None,
        typer.Option(metavar="JSON", dir_okay=False, help="Also write its certificate, for verify."),
    ] = None,
    to: ToOption = DEFAULT_URL,
    cluster: KafkaOptions,
) -> None:
    """Write a poll's ballots, late ones too. They are JSON Lines, for tally, verify and send."""
    address = Address.of(context, to, cluster)
    if out and certificate and out.resolve() == certificate.resolve():
        raise SettingsError(f"--certificate would overwrite the ballots, {out}")
    with ExitStack() as stack:
        proof = stack.enter_context(_whole(certificate)) if certificate else None
        ballots = stack.enter_context(_whole(None if out == Path("-") else out))
        claim, lines = address.ask(poll, lambda remote: _download(remote, poll, ballots))
        if proof is not None:
            proof.write(f"{json.dumps(claim, indent=2, ensure_ascii=False)}\n".encode())
    what = counted(lines, "report" if "reports" in claim else "ballot")
    late = f", {claim['late']:,} of them late" if claim["late"] else ""
    more = " The poll is still open, so more may come." if claim["status"] == "open" else ""
    note(f"Exported {what}{late}.{more}")


async def _download(remote: Remote, poll: str, file: IO[bytes]) -> tuple[Json, int]:
    """The certificate comes first, so that the ballots include all that it rests on."""
    claim, lines = await remote.certificate(poll), 0
    async for stretch in remote.export(poll):
        file.write(stretch)
        lines += stretch.count(b"\n")
    if lines < (accepted := claim.get("reports", claim["ballots"]) + claim["late"]):
        raise ServiceError(
            f"the service gave {lines:,} of {counted(accepted, 'ballot')}, so nothing is written. "
            "Release 0.1 leaves out the late ones; upgrade it"
        )
    return claim, lines


@contextmanager
def _whole(path: Path | None) -> Iterator[IO[bytes]]:
    """A file whose content reaches the path, or standard output, only if nothing is raised."""
    if path is None or (path.exists() and not path.is_file()):  # A pipe or a device cannot be replaced.
        with TemporaryFile() as spool, ExitStack() as stack:
            yield spool
            spool.seek(0)
            sink = sys.stdout.buffer if path is None else stack.enter_context(path.open("wb"))
            shutil.copyfileobj(spool, sink)
            sink.flush()
        return
    target = path.resolve()
    try:
        beside = TemporaryDirectory(prefix=".export-", dir=target.parent)
    except OSError as error:
        raise SettingsError(f"cannot write {path}: {error.strerror}") from None
    with beside as folder:
        draft = Path(folder) / target.name
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
