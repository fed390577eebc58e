"""The CSV of Scottish council elections in mggg/scot-elex, which is BLT in cells and without its zeros.

After the ballots comes a row `"Candidate 1",name,party` for each candidate, and then the ward.
"""

import csv
import re
from collections.abc import Iterator
from itertools import chain

from monitor.ballots.names import name_key, quote
from monitor.errors import FileError
from monitor.files.blt import Blt
from monitor.files.lines import FENCE, Lines

_DELIMITER = re.compile(r"[,;\t]")
_CANDIDATE = re.compile(r'[\s"]*+Candidate\s++([0-9]{1,3})[" ]*+([,;\t])', re.I)
_SIZES = re.compile(r"([0-9]{1,3}) [0-9]{1,3}")
_LONGEST_LINE = 10_000


class Scottish(Blt):
    name = "scottish"
    format = "a scot-elex CSV"
    _closes_with_zero = False

    @staticmethod
    def recognises(line: str) -> bool:
        return False

    @staticmethod
    def may_be(lines: Lines) -> bool:
        """Whether the file opens with two cells of numbers, and its first row of text is a candidate's."""
        with lines.looking_ahead() as chunks:
            filled = (line for line in chain.from_iterable(chunks) if _numbers(line))
            first = next(filled, "")
            if not (_DELIMITER.search(first) and _SIZES.fullmatch(_numbers(first))):
                return False
            end = next((line for line in filled if not _numbers(line)[0].isdigit()), "")
        return bool(_CANDIDATE.match(end))

    def _bare(self, line: str) -> str:
        return _numbers(line)

    def _read_sizes(self) -> tuple[int, str]:
        text = next(filter(None, map(_numbers, self.lines)), "")
        if not (sizes := _SIZES.fullmatch(text)):
            raise FileError(
                f'line {self.lines.taken}: expected the numbers of candidates and seats, like "4,1"'
            )
        return int(sizes[1]), ""

    def _look_ahead(self, ahead: Iterator[tuple[int, str]], size: int) -> list[str]:
        self._end, self._padded = 0, False
        rows: list[list[str]] = []
        ward = ""
        for number, line in ahead:
            if len(line) > _LONGEST_LINE:
                raise FileError(f"line {number}: longer than {_LONGEST_LINE:,} characters")
            if (row := _CANDIDATE.match(line)) and len(rows) < size and int(row[1]) == len(rows) + 1:
                self._end = self._end or number
                cells = next(csv.reader([line], delimiter=row[2], skipinitialspace=True))
                rows.append([cell.strip() for cell in [*cells, "", ""][1:3]])
            elif rows and (text := line.strip(',; \t"\x1a')):
                if row or ward or len(rows) < size:
                    raise FileError(
                        f"line {number}: expected candidates 1 to {size} and then the ward, not {quote(line[:60])}"
                    )
                ward = text
        if len(rows) < size or not rows:
            raise FileError(
                f"{size} candidates should follow the ballots, but {len(rows)} do; is the file cut short?"
            )
        if ward:
            self.lines.remarks[f"Ward: {quote(ward)}"] = None
        keys = [name_key(name) for name, _ in rows]
        return [name if keys.count(name_key(name)) == 1 else f"{name} ({party})" for name, party in rows]


def _numbers(line: str) -> str:
    """A row's cells as a line of BLT, where a gap is a skipped rank. A `sep=` line or a code fence has none."""
    if line.startswith("sep=") or FENCE.fullmatch(line):
        return ""
    cells = _DELIMITER.split(line[:_LONGEST_LINE].replace('"', "").rstrip(",; \t"))
    return " ".join([cell.strip().removesuffix(".0") or "-" for cell in cells]) if cells != [""] else ""
