"""`ballot-monitor status`: where a service's polls stand."""

import json
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Any

import typer

from monitor.cli.calls import report_night
from monitor.cli.kafka import KafkaOptions
from monitor.cli.options import JsonOption
from monitor.cli.remote import DEFAULT_URL, Address, Json, Remote, ToOption
from monitor.cli.words import closing_sentence, counted, listed, note, plain, report_design, risk
from monitor.errors import SettingsError
from monitor.wording import caveat, progress, rule_title

_MOST_STANDINGS = 20
_BASES = {
    "sample": "a sample. If the ballots were drawn at random, the chance of a wrong verdict is at most {risk}",
    "arithmetic": "arithmetic. The outstanding ballots cannot change it, if the reports and their bounds are right",
    "full_count": "the full count",
}


class Part(StrEnum):
    """What a poll has beside its result."""

    settings = "settings"
    events = "events"


def status(
    context: typer.Context,
    *,
    poll: Annotated[str | None, typer.Option(metavar="ID", help="The poll. By default, all.")] = None,
    show: Annotated[Part | None, typer.Option(help="Write this as JSON, instead of the result.")] = None,
    to: ToOption = DEFAULT_URL,
    as_json: JsonOption = False,
    cluster: KafkaOptions,
) -> None:
    """Show a poll's verdict and standings, or a table of all polls."""
    if show and poll is None:
        raise SettingsError(f"--show {show} needs --poll")

    async def look(remote: Remote) -> Any:
        if reason := await remote.unready():
            note(f"Warning: the service is not ready: {reason}")
        if poll is None:
            return await remote.results()
        return await {None: remote.result, "settings": remote.settings, "events": remote.events}[show](poll)

    found = Address.of(context, to, cluster).ask(poll, look)
    if as_json or show:
        print(json.dumps(found))
    elif poll is None:
        print("\n".join(_table(found)) if found else "The service has no polls.")
    else:
        print("\n".join(_sentences(found)))
        report_design(found)
        report_night(found | {"basis": None})  # That has been said.


def _basis(result: Json) -> str | None:
    """Release 0.1 does not say."""
    if "basis" in result:
        return str(result["basis"]) if result["basis"] else None
    if result["ballots"] == result["population"]:
        return "full_count"
    return "sample" if result["status"] in ("certified", "no_winner") else None


def _sentences(result: Json) -> Iterator[str]:
    from monitor.cli.board import standings_lines

    name = f"{plain(result['title'])} ({result['poll']})" if result.get("title") else result["poll"]
    yield f"{name}: {rule_title(result['rule'])}"
    yield closing_sentence(result)
    if not caveat(result) and (basis := _basis(result)):
        yield f"This rests on {_BASES[basis].format(risk=risk(result['alpha']))}."
        if basis == "sample" and result.get("full_count"):
            yield "The full count has since confirmed it."
    if result["late"]:
        yield f"{counted(result['late'], 'ballot')} came after the end. The export has them too."
    if result["eliminated"] and result["status"] in ("open", "undecided"):
        yield f"Eliminated: {listed([one['candidate'] for one in result['eliminated']])}."
    if isinstance(forecast := result["forecast"], dict):
        yield (
            f"A decision should take about {counted(forecast['median'], 'more ballot')}, and nine times in ten "
            f"at most {forecast['p90']:,}."
        )
    if result.get("standings"):
        yield from standings_lines(result, _MOST_STANDINGS)


def _table(results: list[Json]) -> Iterator[str]:
    from rich.cells import cell_len, set_cell_size

    rows = [["Poll", "Status", "Winner", "Basis", "Counted", "Title"], *map(_row, results)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(set_cell_size, row, widths)).rstrip()


def _row(result: Json) -> list[str]:
    doubt = caveat(result)
    state = doubt.lower() if doubt else "tie" if result["tie"] else result["status"].replace("_", " ")
    return [
        result["poll"],
        f"{state}, drift" if result["drift"] else state,
        "" if result.get("retracted") else plain(result["winner"] or ""),
        "" if doubt else (_basis(result) or "").replace("_", " "),
        progress(result),
        plain(result.get("title") or ""),
    ]
