"""`ballot-monitor close`: ends a poll on a running service."""

import json
from typing import Annotated

import typer

from monitor.cli.kafka import KafkaOptions
from monitor.cli.options import JsonOption
from monitor.cli.remote import DEFAULT_URL, NO_WORKER, Address, Json, PollOption, Remote, ToOption
from monitor.cli.words import closing_sentence, note


def close(
    context: typer.Context,
    poll: PollOption,
    *,
    retire: Annotated[
        bool,
        typer.Option(
            "--retire",
            help="Also take it off the service for good. It cannot be exported then, nor its id reused.",
        ),
    ] = False,
    to: ToOption = DEFAULT_URL,
    as_json: JsonOption = False,
    cluster: KafkaOptions,
) -> None:
    """End a poll. One that has no verdict yet ends undecided, and cannot be opened again."""

    async def end(remote: Remote) -> Json | None:
        result = await remote.close_poll(poll)
        if retire:
            await remote.retire(poll)
        return result

    result = Address.of(context, to, cluster).ask(poll, end)
    if as_json:
        print(json.dumps(result or {"poll": poll}))
    else:
        print(closing_sentence(result) if result else f"The close is written. {NO_WORKER}")
    if retire and result:
        note(f"The poll {poll} is retired.")
