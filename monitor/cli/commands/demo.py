"""`ballot-monitor demo`: a simulated poll through the real service."""

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.words import closing_sentence, note
from monitor.study import france

if TYPE_CHECKING:
    from monitor.web.client import Client

_POLL = "france-2022"
_TITLE = "France 2022, with simulated voters"
_NIGHT = "election-night"
_MAX_BALLOTS = 500_000
_FRAME_SECONDS = 0.1
#: Each frame sends this share of the duels so far, so that early and late eliminations both can be seen.
_GROWTH = 0.03


def demo(
    keep: Annotated[bool, typer.Option("--keep", help="Leave the service up until Ctrl-C.")] = False,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of the simulated voters.")] = 0,
    night: Annotated[bool, typer.Option("--night", help="An election night, as precincts report.")] = False,
) -> None:
    """Watch the service certify a simulated poll."""
    import asyncio
    import tempfile

    with tempfile.TemporaryDirectory(prefix="ballot-monitor-") as store:
        asyncio.run(_demo(Path(store), keep, seed, night))


async def _demo(store: Path, keep: bool, seed: int, night: bool) -> None:
    import asyncio
    import contextlib
    import signal

    from monitor.web import running
    from monitor.web.client import Client

    async with running(store, "127.0.0.1", 0) as url:
        poll = _NIGHT if night else _POLL
        if night:
            note(
                f"An election night under plurality. Its candidates and precincts are simulated (seed {seed})."
            )
            note("Small precincts tend to report first, and they lean the other way.")
        else:
            note("The French presidential election of 2022, under Borda: one duel from each voter.")
            note(f"The voters are simulated (seed {seed}) from the margins of a survey:")
            note(f"{france.CREDIT}.")
        note(f"Live page: {url}/live/{poll}")
        note(f"Result:    {url}/polls/{poll}")
        note(f"Metrics:   {url}/metrics")
        async with Client(url) as client:
            await (_hold_night if night else _hold_poll)(client, seed)
        if keep:
            stopped = asyncio.Event()
            for number in (signal.SIGINT, signal.SIGTERM):
                with contextlib.suppress(NotImplementedError):  # Windows has only KeyboardInterrupt.
                    asyncio.get_running_loop().add_signal_handler(number, stopped.set)
            note(f"The service stays up at {url} until Ctrl-C.")
            await stopped.wait()
        else:
            note("The service has stopped. To look at the live page afterwards, run the demo with --keep.")


async def _hold_night(client: "Client", seed: int) -> None:
    import asyncio
    import sys

    from monitor.cli.calls import announce, report_night
    from monitor.study.simulated_night import CANDIDATES, simulate

    bounds, reports = simulate(seed)
    await client.open(_NIGHT, {"candidates": CANDIDATES, "rule": "plurality", "precincts": bounds})
    known, leader = 0, None
    for report in reports:
        await asyncio.gather(
            client.send(_NIGHT, [report]), asyncio.sleep(_FRAME_SECONDS * sys.stderr.isatty())
        )
        result, events = await client.result(_NIGHT), await client.events(_NIGHT)
        if (first := result["standings"][0]["candidate"]) != leader:
            note(f"{first} leads, with {result['precincts']['reported']} of {len(bounds)} precincts in.")
        announce(events[known:], result)
        known, leader = len(events), first
        if result["status"] != "open":
            break
    report_night(result)
    print(closing_sentence(result))


async def _hold_poll(client: "Client", seed: int) -> None:
    import asyncio
    import sys

    from monitor.cli.board import Board
    from monitor.poll import Settings

    settings = {"candidates": list(france.CANDIDATES), "rule": "borda", "max_ballots": _MAX_BALLOTS}
    await client.open(_POLL, Settings.parse(settings | {"budget": False, "title": _TITLE}))
    result = await client.result(_POLL)
    voters = ({**duel, "id": str(number)} for number, duel in enumerate(france.duels(seed)))
    pause = _FRAME_SECONDS if sys.stderr.isatty() else 0  # Slow down only for someone who is watching.
    with Board() as board:
        while result["status"] == "open":
            batch = list(islice(voters, 20 + int(_GROWTH * result["ballots"])))
            await asyncio.gather(client.send(_POLL, batch), asyncio.sleep(pause))
            result = await client.result(_POLL)
            board.show(result)
    print(closing_sentence(result))
