"""Delimited text: a header, and the rows below it."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, count, islice, takewhile, zip_longest

from monitor.ballots.names import name_key
from monitor.errors import FileError
from monitor.files.lines import Lines
from monitor.files.tables import markdown
from monitor.files.tables.cells import bare, words
from monitor.files.tables.header import Header
from monitor.files.tables.units import describes_columns

DELIMITERS = ",;\t|"
_MAX_PREVIEW_LENGTH = 1 << 22
_MAX_HEADER_LENGTH = 200_000
_QUALTRICS_IDS = ('{"ImportId"', "{'ImportId'")


class Table:
    """The table that there would be if the header were `ahead` lines on. Only `rows` takes lines.

    `as_released` keeps the mistakes of the first edition, on which its certificates and ids rest.
    """

    def __init__(self, lines: Lines, ahead: int, delimiter: str, *, as_released: bool = False) -> None:
        self.lines = lines
        self.delimiter = delimiter
        self.as_released = as_released
        self.line = lines.taken + ahead + 1
        self.text = lines.peek(ahead) or ""
        self.header = Header()
        #: Whether every row previewed so far is as wide as the header.
        self.is_even = True
        self._top = self._ahead = self._end = ahead
        self._length = 0
        self._previews: list[list[str]] = []
        self._has_units: bool | None = None
        self.is_markdown = (
            delimiter == "|" and not as_released and markdown.is_rule(lines.peek(ahead + 1) or "")
        )
        self._is_fenced = ahead > 0 and markdown.is_fence(lines.peek(ahead - 1) or "")
        coming = self._peek()
        try:
            cells = next(self._parse(coming), [])
        except csv.Error:
            cells = []
        self._headers = [cells if isinstance(cells, list) else []]
        self._records = self._sorted(coming)
        #: How many lines on the first row is.
        self.body = self._end
        self.titles = [bare(cell) for cell in self._headers[0]] if self._length <= _MAX_HEADER_LENGTH else []
        while self.titles and not self.titles[-1]:
            self.titles.pop()
        #: Other names for the columns, from a header row above this one.
        self.aliases: list[str] = []

    @cached_property
    def words(self) -> list[str]:
        return [words(title) for title in self.titles]

    def below(self) -> "Table":
        """The table whose header is this one's next row."""
        ahead = self.body
        while ahead < self.body + 3 and (line := self.lines.peek(ahead)) is not None and not line.strip(" "):
            ahead += 1
        return Table(self.lines, ahead, self.delimiter, as_released=self.as_released)

    def under(self, header: Header) -> "Table":
        """The table of a header that begins with this one's."""
        table = Table(self.lines, self._ahead, self.delimiter, as_released=self.as_released)
        for _ in range(header.rows - 1):
            above, table = table, table.below()
            table._headers += above._headers
        table._top, table._is_fenced = self._ahead, self._is_fenced
        table.header, table.aliases = header, header.aliases
        pairs = zip_longest(header.titles or table.titles, header.aliases, fillvalue="")
        table.titles = [title or alias for title, alias in pairs]
        return table

    def preview(self, most: int) -> Iterator[list[str]]:
        """The first ballots' rows, at least as wide as the header. Waits for each in turn."""
        if self._has_units is None:
            rows = self._first(10)
            first = [] if self.as_released else next(rows, [])
            width = len(self.titles)
            self._has_units = not any(first[width:]) and describes_columns(first[:width], rows)
            del self._previews[: self._has_units]
        return self._first(most)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's first line and its cells. A row that is no ballot has no cells."""
        lines = self.lines
        next(self.preview(1), None)
        for index, line in enumerate(islice(lines, self.body)):
            if index < self._top and line.strip(DELIMITERS + ' "'):
                lines.remarks.count("Lines above the header, ignored")
        number, has_units = lines.taken + 1, self._has_units
        try:
            for cells in self._sorted(lines):
                if has_units and not isinstance(cells, str):
                    cells, has_units = f"Rows that describe the columns (line {number}), ignored", False
                if isinstance(cells, str):
                    lines.remarks.count(cells)
                    cells = []
                last = lines.taken
                if last > number:
                    lines.remarks.count("Rows with a quoted cell that spans lines")
                yield number, cells
                number = last + 1
        except csv.Error as error:
            raise FileError(f"line {number}: a quote is misplaced or a cell is too long ({error})") from None
        except markdown.SecondTableError as error:
            raise FileError(f"line {number}: {error}") from None

    def scan(self, seen: Callable[[Iterator[list[str]]], None]) -> None:
        """Shows `seen` the rows, to the end of the file or until it returns, and takes none."""
        next(self.preview(1), None)
        with self.lines.looking_ahead() as chunks, suppress(csv.Error, markdown.SecondTableError):
            records = self._sorted(islice(chain.from_iterable(chunks), self.body, None))
            seen(islice((cells for cells in records if isinstance(cells, list)), self._has_units, None))

    def _first(self, most: int) -> Iterator[list[str]]:
        for index in range(most):
            if index == len(self._previews):
                try:
                    cells = next(cells for cells in self._records if isinstance(cells, list))
                except (StopIteration, csv.Error, markdown.SecondTableError):  # `rows` reports the fault.
                    self._records = iter(())
                    return
                self.is_even &= len(self.titles) <= len(cells) <= len(self._headers[0])
                self._previews.append(cells + [""] * (len(self.titles) - len(cells)))
                self._length += len(self.titles)
            yield self._previews[index]

    def _peek(self) -> Iterator[str]:
        for ahead in takewhile(lambda _: self._length < _MAX_PREVIEW_LENGTH, count(self._ahead)):
            if (line := self.lines.peek(ahead)) is None:
                return
            self._end = ahead + 1
            self._length += len(line) + 50
            yield line

    def _parse(self, lines: Iterable[str]) -> Iterator[list[str] | str]:
        if self.is_markdown:
            return markdown.records(lines, self.text)
        padding = re.compile(f'" +(?={re.escape(self.delimiter)}|$)')
        texts = ((padding.sub('"', line) if '" ' in line else line) + "\n" for line in lines)
        # Strict, or a quote that is never closed would swallow the rows below it.
        return csv.reader(texts, delimiter=self.delimiter, skipinitialspace=True, strict=True)

    def _sorted(self, lines: Iterable[str]) -> Iterator[list[str] | str]:
        """The cells of each row below the header; or, for one that is no ballot, what it is."""
        lines = iter(lines)
        firsts = {cells[0].strip().casefold() for cells in self._headers if cells}
        for cells in self._parse(lines):
            if isinstance(cells, str):
                yield cells
            elif not (text := "".join(cells).strip()):
                yield "Empty rows, ignored"
            elif cells[0].strip().casefold() in firsts and self._is_header(cells):
                yield "Repeats of the header, ignored"
            elif cells[0].startswith(_QUALTRICS_IDS):
                yield "Rows of Qualtrics import ids, ignored"
            elif text[0] in "`~" and self._is_fence(cells):
                yield markdown.IGNORED
                for line in lines if self._is_fenced else ():
                    yield markdown.IGNORED
                    if markdown.is_fence(line):
                        break
            else:
                yield cells

    def _is_fence(self, cells: list[str]) -> bool:
        first, *rest = filter(None, map(str.strip, cells))
        return (
            not self.as_released
            and markdown.is_fence(first)
            and (not rest or (self._is_fenced and len(set(first)) == 1))
        )

    def _is_header(self, cells: list[str]) -> bool:
        return len(cells) >= len(self.titles) and any(
            all(name_key(cell) == name_key(title) for cell, title in zip(cells, header, strict=False))
            for header in self._headers
        )
