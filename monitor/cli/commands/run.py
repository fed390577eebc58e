"""`ballot-monitor run`: monitors a file or a pipe."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli.calls import announce, report_night
from monitor.cli.groups import Without
from monitor.cli.interrupt import Interrupt
from monitor.cli.options import JsonOption, PollOptions, ReadOptions
from monitor.cli.words import closing_sentence, note, report_design
from monitor.wording import DRIFT_WARNING

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from monitor.ballots import Vote
    from monitor.cli.board import Board
    from monitor.cli.feed import Feed
    from monitor.poll import Poll

#: Counting this long between two looks at the result keeps the picture moving at little cost.
_FRAME_SECONDS = 0.05


def run(
    reading: ReadOptions,
    polling: Annotated[PollOptions, Without("private")],
    plot: Annotated[
        Path | None, typer.Option(metavar="PNG", dir_okay=False, help="Draw the e-values to this file.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="JSON", dir_okay=False, help="Write a certificate, for verify.")
    ] = None,
    export: Annotated[
        Path | None,
        typer.Option(metavar="JSONL", dir_okay=False, help="Write the counted ballots, in order."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Monitor a file or a pipe, and certify its winner."""
    from monitor.cli.board import Board, show_standings
    from monitor.cli.feed import open_feed
    from monitor.cli.night import NightFeed
    from monitor.cli.proof import Proof
    from monitor.poll import Poll

    if plot is not None:
        from monitor.cli import plot as plotting

        plotting.check_plot(plot)
    with (
        Proof.kept(reading, certificate, export) as proof,
        open_feed(reading, polling) as feed,
        Interrupt(live=feed.live) as interrupt,
    ):
        poll = Poll.from_settings(feed.settings, "poll")
        batches = proof.watching(poll, interrupt.until(feed.votes()))
        if isinstance(feed, NightFeed):
            called = _follow(poll, batches)
        else:
            _decide(poll, feed, batches, Board(feed.total))
        announced = feed.live and poll.status != "open"
        if announced:  # The pipe may stay open for hours, so say it now.
            (note if as_json else print)(closing_sentence(poll.result()))
        if not feed.endless:
            for votes in batches:
                poll.count(votes)
        waited = poll.result(forecast=False)  # A close drops the queues.
        poll.close()
        proof.write(poll, feed)
    result = poll.result()
    if isinstance(feed, NightFeed):
        result["called"] = called
    elif feed.endless:  # How far the last batch overshot the decision means nothing.
        result["late"] = 0 if feed.total is None else feed.total - poll.ballots
    if result["effective_ballots"] != poll.ballots and not poll.settings.precincts:
        note(f"The weights make these ballots worth {result['effective_ballots']:,.0f} of equal weight.")
    if poll.drift and (as_json or announced):  # Otherwise the closing sentence says it.
        note(f"Warning: {DRIFT_WARNING}")
    report_design(waited)
    report_night(result)
    if as_json:
        print(json.dumps(result))
    elif not announced:
        show_standings(result)
        print(closing_sentence(result))
    if plot is not None:
        plotting.plot(poll, plot)
    if interrupt.came and not announced:
        raise typer.Exit(130)


def _follow(poll: "Poll", reports: "Iterator[Sequence[Vote]]") -> dict[str, Any] | None:
    """Counts every report, since a later one may undo a verdict. Tells when the one that stands was called."""
    called, known = None, len(poll.events)
    for votes in reports:
        poll.count(votes)
        if events := poll.events[known:]:
            known += len(events)
            announce(events, result := poll.result(forecast=False))
            called = (
                {key: result[key] for key in ("basis", "ballots", "precincts")} if result["basis"] else None
            )
    return called


def _decide(poll: "Poll", feed: "Feed", batches: "Iterator[Sequence[Vote]]", board: "Board") -> None:
    """Counts until the poll ends or the ballots do."""

    def show() -> None:
        if board.needs(len(poll.candidates) - len(poll.remaining)):
            board.show(poll.result(forecast=False), poll.order())

    with board:
        show()
        shown = time.monotonic()
        for votes in batches:
            start = 0
            while start < len(votes) and poll.status == "open":
                end = start + 1 + poll.ballots // 16  # Small steps while the evidence moves fast.
                poll.count(votes[start:end])
                start = end
                if time.monotonic() - shown > _FRAME_SECONDS:
                    show()
                    shown = time.monotonic()
            if poll.status != "open":
                poll.count(votes[start:])
                break
            if feed.live:
                show()
        board.show(poll.result(forecast=False), poll.order())
