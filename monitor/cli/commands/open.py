"""`ballot-monitor open`: a new poll on a running service."""

import json
from typing import Annotated

import typer

from monitor.cli.groups import Without
from monitor.cli.kafka import KafkaOptions
from monitor.cli.options import JsonOption, PollOptions, ReadOptions
from monitor.cli.remote import DEFAULT_URL, NO_WORKER, Address, PollOption, ToOption
from monitor.cli.words import closing_sentence, listed, note, risk
from monitor.errors import SettingsError
from monitor.wording import rule_title


def open_poll(
    context: typer.Context,
    poll: PollOption,
    candidates: Annotated[
        str, typer.Option(metavar="A,B", help="The candidates. Quote a name that has a comma, as in CSV.")
    ],
    polling: Annotated[PollOptions, Without("order")],
    *,
    design: Annotated[ReadOptions, Without.all_but("strata", "precincts")],
    to: ToOption = DEFAULT_URL,
    as_json: JsonOption = False,
    cluster: KafkaOptions,
) -> None:
    """Open a poll on a running service. It prints the address of the poll's page, and is safe to run again."""
    from monitor.files.amounts import read_bounds
    from monitor.poll import Settings

    address = Address.of(context, to, cluster)
    given = polling.named(Settings.__struct_fields__)
    given |= {"candidates": ReadOptions("", candidates).names(), "strata": design.shares()}
    if design.precincts is not None:
        given |= {"precincts": read_bounds(design.precincts), "seed": polling.seed}
    elif polling.seed is not None:
        raise SettingsError("--seed fixes the order of a quick count, so it needs --precincts")
    settings = Settings.parse(given)

    result = address.ask(poll, lambda remote: remote.open(poll, settings))
    by_arithmetic = settings.precincts and settings.seed is None
    grounds = "by arithmetic alone" if by_arithmetic else f"at a risk of {risk(settings.alpha)}"
    note(f"{poll}: {listed(settings.candidates)}. {rule_title(settings.rule)}, {grounds}.")
    if settings.precincts and polling.rule is None:
        note(
            f"Warning: without --rule this poll uses {rule_title(settings.rule)}, which needs rankings. For "
            "precincts' vote totals, open another with --rule plurality."
        )
    if settings.private and address.connection:
        note("Only workers that have BALLOT_MONITOR_TOKEN show this poll. On the topics it is not hidden.")
    if result is None:
        note(NO_WORKER)
    elif result["ballots"] or result["status"] != "open":
        note(f"This poll was opened before. {closing_sentence(result)}")
    page = f"/live/{poll}" if address.connection else address.client().page(poll)
    if as_json:
        print(json.dumps((result or {"poll": poll}) | {"page": page}))
    else:
        print(f"Its page is {page} on any worker." if address.connection else page)
