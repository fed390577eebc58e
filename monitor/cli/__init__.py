"""The `ballot-monitor` command. Each module imports what is slow to load inside its command."""

import atexit
import errno
import gc
import io
import os
import sys
from contextlib import suppress
from typing import Annotated

import typer

from monitor import __version__
from monitor.cli.commands.close import close
from monitor.cli.commands.demo import demo
from monitor.cli.commands.export import export
from monitor.cli.commands.invite import invite
from monitor.cli.commands.open import open_poll
from monitor.cli.commands.plan import plan
from monitor.cli.commands.reproduce import reproduce
from monitor.cli.commands.run import run
from monitor.cli.commands.send import send
from monitor.cli.commands.serve import serve
from monitor.cli.commands.simulate import simulate
from monitor.cli.commands.status import status
from monitor.cli.commands.tally import tally
from monitor.cli.commands.verify import verify
from monitor.cli.groups import expand_options
from monitor.cli.help import SectionedCommand
from monitor.cli.words import note
from monitor.errors import InputError, MonitorError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_ON_A_SERVICE = serve, open_poll, invite, send, status, close, export
for _command in (demo, run, verify, tally, plan, *_ON_A_SERVICE, simulate, reproduce):
    app.command(_command.__name__.removesuffix("_poll"), cls=SectionedCommand)(expand_options(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ballot-monitor {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Call the winner of a poll, an election night or an audit, as early as is safe."""


def main() -> None:
    """Exits with 2 for bad input and 1 for a failed service. Typer keeps Ctrl-C and closed pipes quiet."""
    # The matrices are small: further BLAS threads only spin, and double the processor time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Ballots come by the thousand and hold no cycles, so a search for those after every 700 objects is wasted.
    gc.set_threshold(20_000)
    # The last search, through every module, takes a fifth of a short command's time.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe gets each line as it is written, and a name outside the terminal's encoding is no crash.
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    try:
        app(prog_name="ballot-monitor")
    except MonitorError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        _fail(f"cannot write {error.filename or 'the output'}: {error.strerror}" if full else str(error), 1)


def _fail(cause: str, code: int) -> None:
    with suppress(OSError):
        note(f"Error: {cause}")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code)
