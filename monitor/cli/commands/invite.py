"""`ballot-monitor invite`: a link for each respondent."""

from typing import Annotated

import typer

from monitor.cli.remote import DEFAULT_URL, Address, PollOption, ToOption, carry_out
from monitor.cli.sheet import write_csv
from monitor.cli.words import counted, note
from monitor.errors import SettingsError


def invite(
    poll: PollOption,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="How many respondents.")] = 1,
    pairs: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="K", help="Ask K pairs, drawn by the poll's advice, instead of a ranking."
        ),
    ] = None,
    stratum: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stratum that these respondents are drawn from.")
    ] = None,
    to: ToOption = DEFAULT_URL,
    kafka: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Print a link for each respondent, as CSV. Each counts once, and every run gives new ones."""
    if kafka is not None:
        raise SettingsError(
            "a link is signed by the service and leads to its page, so invite cannot use --kafka; give any "
            "worker's address as --to URL"
        )
    links = carry_out(
        Address(to, None).client(), poll, lambda client: client.invite(poll, count, pairs, stratum)
    )
    more = {} if stratum is None else {"stratum": stratum}
    write_csv(["link", *more], ([link, *more.values()] for link in links))
    note(f"Made {counted(len(links), 'link')}. Whoever has one can answer, so give each to one respondent.")
