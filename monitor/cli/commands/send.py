"""`ballot-monitor send`: a file's ballots to the service or to Kafka, in order, and safe to run again."""

import json
import math
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.calls import report_night
from monitor.cli.interrupt import Interrupt
from monitor.cli.kafka import KafkaOptions, typed_options
from monitor.cli.options import JsonOption, Order, PollOptions, ReadOptions
from monitor.cli.remote import DEFAULT_URL, Address
from monitor.cli.words import closing_sentence, note, report_design
from monitor.errors import ServiceError, SettingsError

if TYPE_CHECKING:
    from monitor.cli.sending.destination import Batch, Destination

_BATCH_BALLOTS = 1000
#: Under --rate, a batch holds the ballots of this long.
_TICK_SECONDS = 0.05
_NO_RESULT = "No worker has reported on them yet. They are kept on Kafka until one counts them."


def send(
    context: typer.Context,
    reading: ReadOptions,
    polling: PollOptions,
    poll: Annotated[str, typer.Option(metavar="ID", help="The poll, which is opened if needed.")],
    *,
    to: Annotated[str, typer.Option(metavar="URL", help="The service.")] = DEFAULT_URL,
    rate: Annotated[
        float | None, typer.Option(metavar="N", help="At most this many ballots a second.")
    ] = None,
    close: Annotated[bool, typer.Option("--close", help="End the poll after the last ballot.")] = False,
    same_voters: Annotated[
        bool | None,
        typer.Option(
            "--same-voters/--other-voters",
            help="A file that overlaps one sent before is another version of it, or has other voters.",
            show_default=False,
        ),
    ] = None,
    as_json: JsonOption = False,
    cluster: KafkaOptions,
) -> None:
    """Send a file to a running service, or to Kafka. Of a file that has grown, only the new rows count.

    The service's token, if it has one, is taken from BALLOT_MONITOR_TOKEN.
    """
    import asyncio

    from monitor.cli.feed import open_feed
    from monitor.poll import check_poll_id

    check_poll_id(poll)
    if rate is not None and not 0.001 <= rate < math.inf:
        raise SettingsError(f"--rate must be a number of ballots a second, 0.001 or more, not {rate:g}")
    given = typed_options(context)
    destination = _destination(poll, Address.of(context, to, cluster))

    # The loop runs only during a request, so that a wait for standard input or the rate is an ordinary one.
    with asyncio.Runner() as runner:
        try:
            existing = runner.run(destination.existing())
            with (
                open_feed(reading, polling, for_sending=True, existing=existing) as feed,
                Interrupt(live=feed.live) as interrupt,
            ):
                runner.run(destination.open(feed.settings, given))
                compared = not feed.live and feed.order is not Order.sample
                ballots = feed.ballots(runner.run(destination.sent()) if compared else (), same_voters)
                destination.skip(feed.held)
                for batch in _paced(interrupt.until(_batches(ballots, rate)), rate):
                    if feed.endless and runner.run(destination.has_ended()):
                        break
                    runner.run(destination.send(batch))
            result = runner.run(destination.finish(close and not interrupt.came))
        except ServiceError:
            advice = "Run the same command again to go on; no ballot is counted twice."
            note(f"So far: {destination.summary}. {advice}")
            raise
        finally:
            runner.run(destination.disconnect())
    if result:
        report_design(result)
        report_night(result)
    if as_json:
        print(json.dumps((result or {"poll": poll}) | destination.totals))
    else:
        print(f"Sent to {poll}: {destination.summary}.\n{closing_sentence(result) if result else _NO_RESULT}")
    if interrupt.came:
        raise typer.Exit(130)


def _destination(poll: str, address: Address) -> "Destination":
    if address.connection:
        from monitor.cli.sending.to_kafka import KafkaDestination

        return KafkaDestination(address.connection, poll)

    from monitor.cli.sending.to_http import HttpDestination

    return HttpDestination(address.url, poll)


def _batches(batches: Iterable["Batch"], rate: float | None) -> Iterator["Batch"]:
    size = _BATCH_BALLOTS if rate is None else max(1, min(_BATCH_BALLOTS, int(rate * _TICK_SECONDS)))
    for ballots in batches:
        for start in range(0, len(ballots), size):
            yield ballots[start : start + size]


def _paced(batches: Iterable["Batch"], rate: float | None) -> Iterator["Batch"]:
    """Time lost in a pause is not made up with a burst."""
    due = time.monotonic()
    for batch in batches:
        if rate is not None:
            now = time.monotonic()
            time.sleep(max(0.0, due - now))
            due = max(due, now) + len(batch) / rate
        yield batch
