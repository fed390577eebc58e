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
from monitor.files.lines import Lines

_SIZES = re.compile(r"\s*+[0-9]{1,3}\s*+[,;\t]\s*+[0-9]{1,3}[\s,;]*+")
_CANDIDATE = re.compile(r'\s*+"?Candidate ([0-9]{1,3})"?\s*+([,;\t])', re.I)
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
            filled = (line for line in chain.from_iterable(chunks) if line.strip(",; \t"))
            if not _SIZES.fullmatch(next(filled, "")):
                return False
            end = next((line for line in filled if not line.lstrip()[:1].isdigit()), "")
        return bool(_CANDIDATE.match(end))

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
