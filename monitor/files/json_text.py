"""A walk through JSON text of any length. Only outer brackets are walked here; a library decodes the values."""

import json
import re
from collections.abc import Iterator
from typing import TypeVar

import msgspec

from monitor.ballots.names import quote
from monitor.errors import BallotError, FileError
from monitor.files.lines import CONTINUED, MAX_LINE_LENGTH, joined
from monitor.limits import MAX_JSON_DEPTH

T = TypeVar("T")
_SPACE = re.compile(r"\s*")
_FIRST_KEY = re.compile(r'\{\s{0,99}+"\w{1,99}+"')
_SMALL = 1 << 16
_RUN = 1 << 20
#: So near the end of a piece, a number, a word or an escape may be cut in two.
_TOKEN = 16


class JsonError(FileError):
    """The text could be read, but is not JSON."""


class JsonText:
    """A place in JSON text that arrives some lines at a time, or in pieces of one."""

    def __init__(self, chunks: Iterator[list[str]], line: int) -> None:
        self._chunks = chunks
        self._decode = json.JSONDecoder().raw_decode
        self._text = ""
        self._at = self._counted = 0
        self._line = line
        self._mid_line = False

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
                value, end = self._decode(self._text, self._at)
                if not self._mid_line or end < len(self._text) - _TOKEN:
                    self._at = end
                    return value
            except json.JSONDecodeError as error:
                cut = error.msg.startswith("Unterminated") or error.pos > len(self._text) - _TOKEN
                if error.pos < len(self._text) and not (self._mid_line and cut):
                    cause = f"not valid JSON at {quote(self._text[error.pos :][:30])} ({error.msg})"
                    raise JsonError(f"line {self._line_at(error.pos)}: {cause}") from None
            except RecursionError:
                raise JsonError(
                    f"line {self.line}: the JSON is nested more than {MAX_JSON_DEPTH} deep"
                ) from None
            except ValueError:
                raise JsonError(f"line {self.line}: a number has too many digits") from None
            if len(self._text) - self._at > MAX_LINE_LENGTH:
                raise JsonError(f"line {self.line}: a value is longer than {MAX_LINE_LENGTH:,} characters")
            if not self._extend():
                raise JsonError(f"line {self.line}: the JSON ends too soon; is the file cut short?")

    def entries(self, brackets: str) -> Iterator[None]:
        """Stops before each entry between the brackets, for the caller to take it."""
        self._take(brackets[0])
        if self.peek() == brackets[1]:
            self._at += 1
            return
        yield
        while self._take("," + brackets[1]) == ",":
            yield

    def skip(self) -> None:
        """Passes a value, which may be an array of any length."""
        for _ in self.entries("[]") if self.peek() == "[" else [None]:
            self.value()

    def records(self, kind: type[T]) -> Iterator[T | BallotError]:
        """The objects of a long array. In place of one that is no `kind` comes the reason.

        Most are decoded a run at a time, up to the last place where one seems to begin as the first does. A wrong
        guess leaves brackets open, so it cannot decode, and that stretch is then taken one by one.
        """
        decode = msgspec.json.Decoder(list[kind]).decode  # type: ignore[valid-type]
        singly = 0
        for _ in self.entries("[]"):
            self.peek()
            text, start = self._text, self._at
            if not singly and (opening := _FIRST_KEY.match(text, start)):
                last = text.rfind(opening[0], start, start + _RUN)
                if end := text.rfind("}", start, last) + 1:
                    try:
                        run = decode(f"[{text[start:end]}]")
                    except (msgspec.DecodeError, RecursionError):
                        singly = text.count(opening[0], start, last)
                    else:
                        self._at = end
                        yield from run
                        continue
            singly = max(0, singly - 1)
            value = self.value()
            try:
                yield msgspec.json.decode(json.dumps(value), type=kind)
            except (msgspec.DecodeError, RecursionError) as error:
                yield BallotError(f"not laid out as expected ({error})")

    def keys_of_object(self) -> Iterator[str]:
        """Stops before each value, for the caller to take it."""
        for _ in self.entries("{}"):
            if not isinstance(key := self.value(), str):
                raise JsonError(f"line {self.line}: a key must be text, not {quote(key)}")
            self._take(":")
            yield key

    def _take(self, marks: str) -> str:
        if not (mark := self.peek()):
            raise JsonError(f"line {self.line - 1}: the JSON ends too soon; is the file cut short?")
        if mark not in marks:
            found = quote(self._text[self._at : self._at + 30])
            raise JsonError(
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
            parts.append(joined(chunk))
            self._mid_line = chunk[-1].endswith(CONTINUED)
            if (wanted := wanted - len(parts[-1])) <= 0:
                break
        if len(parts) == 1 and self._mid_line:
            parts.append("\n")
            self._mid_line = False
        self._text = "".join(parts)
        self._at = self._counted = 0
        return len(parts) > 1
