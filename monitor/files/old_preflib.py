"""PrefLib's ordinal formats in the layout used before 2022.

The number of candidates comes first, then a `number,name` line for each, then the totals: voters, the sum of
the counts, and distinct orders. Each line below, such as `12,3,{1,4},2`, is a count and an order.
"""

import re

from monitor.ballots.names import quote
from monitor.errors import BallotError
from monitor.files.numbers import parse_count
from monitor.files.preflib import PrefLib

_SIZE = re.compile(r"\s*+([0-9]{1,3})[\s,]*+")
_NAME = re.compile(r"\s*+([0-9]{1,9})\s*+,(.*)")
_TOTALS = re.compile(r"\s*+([0-9]++)\s*+,\s*+([0-9]++)\s*+,\s*+[0-9]++[\s,]*+")


class OldPrefLib(PrefLib):
    name = "preflib-old"
    format = "PrefLib (before 2022)"
    _after_count = ","

    @staticmethod
    def recognises(line: str) -> bool:
        return bool(_SIZE.fullmatch(line))

    def _read_header(self) -> None:
        size = int(self._expect(_SIZE, "the number of candidates")[1])
        for _ in range(size):
            number, name = self._expect(_NAME, f'one of {size} candidates, like "1,Alder"').groups()
            self._declare(number, name.rstrip(", \t"))
        voters, counts = map(parse_count, self._expect(_TOTALS, 'three totals, like "90,90,14"').groups())
        if voters != counts:  # PrefLib's graphs have the same header, and lines that pass for orders.
            raise BallotError(
                f"the header states {voters} voters but counts that add up to {counts}, "
                "so its lines are not one order for each voter"
            )
        self._totals["NUMBER VOTERS"] = voters

    def _expect(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        for line in self.lines:
            if line.strip(", \t")[:1] not in ("#", ""):
                if match := pattern.fullmatch(line):
                    return match
                raise BallotError(f"expected {what}, not {quote(line[:60])}")
        raise BallotError(f"the file ends where it should have {what}")
