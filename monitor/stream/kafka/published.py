"""A poll's view as it is stored on the views topic: zlib-compressed MessagePack, with the keys written here."""

import zlib
from collections.abc import Iterator
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec

from monitor.poll import Settings
from monitor.poll.certificate import Basis, Prior
from monitor.poll.events import Event
from monitor.stream.advice import Advice
from monitor.stream.kafka.outbox import Message
from monitor.stream.kafka.pieces import Whole
from monitor.stream.service import PollView
from monitor.stream.trace import Trace


class Published(NamedTuple):
    """A view, or None for a retired poll. It leaves out the `prior`, which `fingerprint` covers."""

    offset: int
    view: PollView | None
    fingerprint: bytes

    def messages(self, poll_id: str, partition: int, piece_bytes: int) -> Iterator[Message]:
        """The records that publish it."""
        view = self.view and _written(self.view)
        data = msgspec.msgpack.encode({"offset": self.offset, "view": view, "fingerprint": self.fingerprint})
        for piece in Whole("view", poll_id, self.offset, zlib.compress(data, 1)).pieces(piece_bytes):
            yield Message("views", f"{poll_id}/{piece.index}".encode(), msgspec.json.encode(piece), partition)

    @classmethod
    def read(cls, data: bytes) -> "Published":
        """From the joined pieces."""
        fields = msgspec.msgpack.decode(zlib.decompress(data))
        return cls(fields["offset"], fields["view"] and _read(fields["view"]), fields["fingerprint"])


def fingerprint(settings: Settings) -> bytes:
    """Equal exactly for settings that differ in nothing but their versions."""
    return blake2b(msgspec.json.encode({"open": settings.unversioned().written()}), digest_size=16).digest()


def _written(view: PollView) -> dict[str, Any]:
    trace, basis, advice = view.trace, view.basis, view.advice
    return {
        "id": view.id,
        "settings": view.settings.written() | {"prior": ()},
        "result": view.result,
        "events": [dict(event) for event in view.events],
        "last_ballot_time": view.last_ballot_time,
        "solver_iterations": view.solver_iterations,
        "solver_gap": view.solver_gap,
        "called_at": view.called_at,
        "refused": view.refused,
        "shut": view.shut,
        "trace": {
            "ballots": trace.ballots,
            "order": trace.order,
            "fine": trace.fine,
            "coarse": trace.coarse,
            "totals": trace.totals,
            "margin_sums": trace.margin_sums,
            "rounds": trace.rounds,
        },
        "basis": {
            "method_version": basis.method_version,
            "ballots_sha256": basis.ballots_sha256,
            "prior": basis.prior,
        },
        "advice": advice and {"answers": advice.answers, "pairs": advice.pairs, "shares": advice.shares},
        "finals": view.finals,
    }


def _read(view: dict[str, Any]) -> PollView:
    trace, basis, advice = view["trace"], view["basis"], view["advice"]
    return PollView(
        view["id"],
        Settings.read(view["settings"]),
        view["result"],
        tuple(map(Event.read, view["events"])),
        view["last_ballot_time"],
        view["solver_iterations"],
        view["solver_gap"],
        view["refused"],
        Trace(
            trace["ballots"],
            tuple(trace["order"]),
            trace["fine"],
            trace["coarse"],
            trace["totals"],
            trace.get("margin_sums", b""),
            tuple((out, tuple(map(tuple, votes))) for out, votes in trace.get("rounds", ())),
        ),
        Basis(
            basis["method_version"], basis["ballots_sha256"], msgspec.convert(basis["prior"], Prior | None)
        ),
        advice and Advice(advice["answers"], advice["pairs"], advice["shares"]),
        finals=view.get("finals", b""),
        shut=view.get("shut", False),
        called_at=view.get("called_at", 0.0),
    )
