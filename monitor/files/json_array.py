"""JSON: an array of ballots, or an object with that array as "ballots" and perhaps a list of "candidates".

Only the outer brackets are walked here. Each ballot is decoded by the standard library, one at a time, so a
long array is never held in memory.
"""

import json
import re
from collections.abc import Iterator

from monitor.ballots.names import quote
from monitor.errors import FileError
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.lines import MAX_LINE_LENGTH, Lines
from monitor.files.reader import Reader, Row
from monitor.limits import MAX_JSON_DEPTH

_OPENING = re.compile(
    r'\s*+(?:\[\s*+(?:[{\[\]]|$)|\{\s*+$|\{.*?"(?:ballots|candidates)"\s*+:\s*+(?:\[|$)|\{\s*+".*[,\[:]\s*+$)'
)
_SPACE = re.compile(r"\s*")
_SMALL = 1 << 16


class JsonArray(Reader):
    name = "json"
    format = "JSON"

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        super().__init__(lines, hints)
        with lines.looking_ahead() as chunks:  # The candidates may come after the ballots.
            text = _Text(chunks, lines.taken + 1)
            if text.peek() == "{":
                for key in text.keys_of_object():
                    if key == "candidates":
                        self.candidates = _candidates(text)
                        break
                    for _ in text.entries("[]") if text.peek() == "[" else [None]:
                        text.value()

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(_OPENING.match(line))

    def rows(self) -> Iterator[Row]:
        text = _Text(self.lines.chunks(), self.lines.taken + 1)
        while opening := text.peek():
            yield from self._object(text) if opening == "{" else _array(text)

    def _object(self, text: "_Text") -> Iterator[Row]:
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


def _array(text: "_Text") -> Iterator[Row]:
    for _ in text.entries("[]"):
        yield text.line, text.value(), 1


def _candidates(text: "_Text") -> list[str]:
    number, names = text.line, text.value()
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise FileError(f'line {number}: "candidates" must be a list of names, not {quote(names)}')
    return names


class _Text:
    """A place in JSON text that arrives some whole lines at a time."""

    def __init__(self, chunks: Iterator[list[str]], line: int) -> None:
        self._chunks = chunks
        self._decode = json.JSONDecoder().raw_decode
        self._text = ""
        self._at = self._counted = 0
        self._line = line

    @property
    def line(self) -> int:
        """The line on which the next value starts."""
        self.peek()
        return self._line_at(self._at)

    def peek(self) -> str:
        """The next character that is not a space, or nothing at the end."""
        while True:
            if space := _SPACE.match(self._text, self._at):
                self._at = space.end()
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def value(self) -> object:
        self.peek()
        while True:
            try:
                value, self._at = self._decode(self._text, self._at)
                return value
            except json.JSONDecodeError as error:
                if error.pos < len(self._text):
                    cause = f"not valid JSON at {quote(self._text[error.pos :][:30])} ({error.msg})"
                    raise FileError(f"line {self._line_at(error.pos)}: {cause}") from None
            except RecursionError:
                raise FileError(
                    f"line {self.line}: the JSON is nested more than {MAX_JSON_DEPTH} deep"
                ) from None
            except ValueError:
                raise FileError(f"line {self.line}: a number has too many digits") from None
            if len(self._text) - self._at > MAX_LINE_LENGTH:
                raise FileError(f"line {self.line}: a value is longer than {MAX_LINE_LENGTH:,} characters")
            if not self._extend():
                raise FileError(f"line {self.line}: the JSON ends too soon; is the file cut short?")

    def entries(self, brackets: str) -> Iterator[None]:
        """Stops before each entry between the brackets, for the caller to take it."""
        self._take(brackets[0])
        if self.peek() == brackets[1]:
            self._at += 1
            return
        yield
        while self._take("," + brackets[1]) == ",":
            yield

    def keys_of_object(self) -> Iterator[str]:
        """Stops before each value, for the caller to take it."""
        for _ in self.entries("{}"):
            if not isinstance(key := self.value(), str):
                raise FileError(f"line {self.line}: a key must be text, not {quote(key)}")
            self._take(":")
            yield key

    def _take(self, marks: str) -> str:
        if not (mark := self.peek()):
            raise FileError(f"line {self.line - 1}: the JSON ends too soon; is the file cut short?")
        if mark not in marks:
            found = quote(self._text[self._at : self._at + 30])
            raise FileError(
                f"line {self.line}: expected {' or '.join(map(repr, marks))} in JSON, not {found}"
            )
        self._at += 1
        return mark

    def _line_at(self, place: int) -> int:
        self._line += self._text.count("\n", self._counted, place)
        self._counted = place
        return self._line

    def _extend(self) -> bool:
        """Waits for more text. A long value's text is doubled, since it is decoded anew each time."""
        self._line_at(self._at)
        parts = [self._text[self._at :]]
        wanted = len(parts[0]) if len(parts[0]) > _SMALL else 1
        for chunk in self._chunks:
            parts.append("\n".join(chunk) + "\n")
            if (wanted := wanted - len(parts[-1])) <= 0:
                break
        self._text = "".join(parts)
        self._at = self._counted = 0
        return len(parts) > 1
