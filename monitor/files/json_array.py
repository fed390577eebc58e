"""JSON: an array of ballots, or an object with that array as "ballots" and perhaps a list of "candidates".

Ballots are decoded one at a time, so a long array is never held in memory.
"""

import re
from collections.abc import Iterator

from monitor.ballots.names import quote
from monitor.errors import FileError
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.json_text import JsonText
from monitor.files.lines import Lines
from monitor.files.reader import Reader, Row

_OPENING = re.compile(
    r'\s*+(?:\[\s*+(?:[{\[\]]|$)|\{\s*+$|\{.*?"(?:ballots|candidates)"\s*+:\s*+(?:\[|$)|\{\s*+".*[,\[:]\s*+$)'
)


class JsonArray(Reader):
    name = "json"
    format = "JSON"

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        super().__init__(lines, hints)
        lines.in_pieces = True
        with lines.looking_ahead() as chunks:  # The candidates may come after the ballots.
            text = JsonText(chunks, lines.taken + 1)
            if text.peek() == "{":
                for key in text.keys_of_object():
                    if key == "candidates":
                        self.candidates = _candidates(text)
                        break
                    text.skip()

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(_OPENING.match(line))

    def rows(self) -> Iterator[Row]:
        text = JsonText(self.lines.chunks(), self.lines.taken + 1)
        while opening := text.peek():
            yield from self._object(text) if opening == "{" else _array(text)

    def _object(self, text: JsonText) -> Iterator[Row]:
        """The ballots that an object holds, or else the object, as in the ballots that jq prints."""
        number = text.line
        fields: dict[str, object] = {}
        holds_ballots = False
        for key in text.keys_of_object():
            if key == "ballots":
                holds_ballots = True
                yield from _array(text)
            elif key != "candidates":
                fields[key] = text.value()
            elif _candidates(text) != self.candidates:
                raise FileError(f"line {text.line}: a second list of candidates; are two files joined?")
        if not holds_ballots and fields:
            yield number, fields, 1
        elif fields:
            self.lines.remarks[f"Fields ignored: {quote(list(fields))[1:-1]}"] = None


def _array(text: JsonText) -> Iterator[Row]:
    for _ in text.entries("[]"):
        yield text.line, text.value(), 1


def _candidates(text: JsonText) -> list[str]:
    number, names = text.line, text.value()
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise FileError(f'line {number}: "candidates" must be a list of names, not {quote(names)}')
    return names
