"""Delimited text: a header, and the rows below it."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import count, islice, takewhile

from monitor.ballots.names import name_key
from monitor.errors import FileError
from monitor.files.lines import Lines
from monitor.files.tables.cells import bare

DELIMITERS = ",;\t|"
_MAX_PREVIEW_LENGTH = 1 << 22
_MAX_HEADER_LENGTH = 200_000
_QUALTRICS_IDS = '{"ImportId"'


class Table:
    """The table that there would be if the header were `ahead` lines on. Only `rows` takes lines."""

    def __init__(self, lines: Lines, ahead: int, delimiter: str) -> None:
        self.lines = lines
        self.delimiter = delimiter
        self.line = lines.taken + ahead + 1
        self._ahead = self._end = ahead
        self._length = 0
        self._previews: list[list[str]] = []
        self._records = self._parse(self._peek())
        try:
            self._header = next(self._records, [])
        except csv.Error:
            self._header = []
        #: How many lines on the first row is.
        self.body = self._end
        self.titles = [bare(cell) for cell in self._header] if self._length <= _MAX_HEADER_LENGTH else []
        while self.titles and not self.titles[-1]:
            self.titles.pop()
        #: Other names for the columns, from a header row above this one.
        self.aliases: list[str] = []

    def preview(self, most: int) -> Iterator[list[str]]:
        """The first rows that are not empty, at least as wide as the header. Waits for each in turn."""
        for index in range(most):
            if index == len(self._previews):
                try:
                    cells = next(filter(self._is_row, self._records))
                except (StopIteration, csv.Error):  # `rows` reports the fault, with its line.
                    self._records = iter(())
                    return
                self._previews.append(cells + [""] * (len(self.titles) - len(cells)))
                self._length += len(self.titles)
            yield self._previews[index]

    def is_above_qualtrics_labels(self) -> bool:
        """Whether these are Qualtrics' short names, which have the real titles below them."""
        if not any(re.fullmatch(r"StartDate|ResponseId|Q[0-9]+(_\w+)?", title) for title in self.titles):
            return False
        below = Table(self.lines, self.body, self.delimiter)
        return bool({"Start Date", "Response ID"} & set(below.titles)) or "ImportId" in (
            self.lines.peek(below.body) or ""
        )

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's first line and its cells. An empty row or a repeat of the header has no cells."""
        lines = self.lines
        for index, line in enumerate(islice(lines, self.body)):
            if index < self._ahead and line.strip(DELIMITERS + ' "'):
                lines.remarks.count("Lines above the header, ignored")
        first = self._header[0].strip().casefold()
        number = lines.taken + 1
        try:
            for cells in self._parse(lines):
                if not "".join(cells).strip():
                    lines.remarks.count("Empty rows, ignored")
                    cells = []
                elif cells[0].strip().casefold() == first and self._is_header(cells):
                    lines.remarks.count("Repeats of the header, ignored")
                    cells = []
                elif cells[0].startswith(_QUALTRICS_IDS):
                    lines.remarks.count("Rows of Qualtrics import ids, ignored")
                    cells = []
                last = lines.taken
                if last > number:
                    lines.remarks.count("Rows with a quoted cell that spans lines")
                yield number, cells
                number = last + 1
        except csv.Error as error:
            raise FileError(f"line {number}: a quote is misplaced or a cell is too long ({error})") from None

    def _peek(self) -> Iterator[str]:
        for ahead in takewhile(lambda _: self._length < _MAX_PREVIEW_LENGTH, count(self._ahead)):
            if (line := self.lines.peek(ahead)) is None:
                return
            self._end = ahead + 1
            self._length += len(line) + 50
            yield line

    def _parse(self, lines: Iterable[str]) -> Iterator[list[str]]:
        padding = re.compile(f'" +(?={re.escape(self.delimiter)}|$)')
        texts = ((padding.sub('"', line) if '" ' in line else line) + "\n" for line in lines)
        # Strict, or a quote that is never closed would swallow the rows below it.
        return csv.reader(texts, delimiter=self.delimiter, skipinitialspace=True, strict=True)

    def _is_row(self, cells: list[str]) -> bool:
        return bool("".join(cells).strip()) and not (
            cells[0].startswith(_QUALTRICS_IDS) or self._is_header(cells)
        )

    def _is_header(self, cells: list[str]) -> bool:
        return len(cells) >= len(self.titles) and all(
            name_key(cell) == name_key(title) for cell, title in zip(cells, self._header, strict=False)
        )
