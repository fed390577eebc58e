"""Whose JSON a file is, going by its first fields."""

from contextlib import suppress

from monitor.files.arena import Arena
from monitor.files.dominion import Dominion
from monitor.files.json_array import JsonArray
from monitor.files.json_text import JsonError, JsonText
from monitor.files.lines import Lines
from monitor.files.nist import Nist
from monitor.files.reader import Reader

_OUR_FIELDS = frozenset({"ballots", "candidates", "ranking", "pairs", "loser", "cluster"})
_HOLDERS: dict[str, type[Reader]] = {"CVR": Nist, "Sessions": Dominion}


def json_reader(ours: type[Reader], lines: Lines) -> type[Reader]:
    """A tool's reader, or else `ours`, which also reports any fault in the JSON."""
    lines.in_pieces |= ours is JsonArray
    first = lines.first()
    with lines.looking_ahead() as chunks, suppress(JsonError):
        # In JSON Lines the first line must do, since a pipe's next may be long in coming.
        text = JsonText(chunks if ours is JsonArray else iter([[first]]), 1)
        if text.peek() == "[":
            next(text.entries("[]"), None)
        keys = set()
        for key in text.keys_of_object():
            keys.add(key)
            if key in _OUR_FIELDS:
                break
            if key in _HOLDERS and text.peek() == "[":
                return _HOLDERS[key]
            if keys >= {"model_a", "model_b"}:
                return Arena
            text.skip()
    return ours
