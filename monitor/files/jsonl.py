"""JSON Lines: one ballot a line."""

import re
from collections.abc import Iterator

import msgspec

from monitor.ballots.names import quote
from monitor.errors import BallotError
from monitor.files.json_array import JsonArray
from monitor.files.reader import NOTHING, Reader, Row
from monitor.limits import MAX_JSON_DEPTH

#: ABIF's metadata also comes in braces, and opens with one plain value under a key that no ballot has.
_METADATA = re.compile(
    r"""\s*+\{\s*+(?!"?(?:ranking|pairs|winner|loser|id|weight|stratum|cluster|precinct)\b)
    (?: \w++\s*+: | "[^"]*+"\s*+:\s*+(?:"(?:[^"\\]|\\.)*+"|[\w.-]++)\s*+\} | "(?:version|title)"\s*+: )""",
    re.X,
)


class JsonLines(Reader):
    name = "jsonl"
    format = "JSON Lines"

    @staticmethod
    def recognises(line: str) -> bool:
        return line.lstrip().startswith("{") and not (_METADATA.match(line) or JsonArray.recognises(line))

    def rows(self) -> Iterator[Row]:
        decode = msgspec.json.Decoder().decode
        lines = self.lines  # The caller may take lines itself, between two rows.
        for line in lines:
            try:
                ballot = decode(line)
            except msgspec.DecodeError as error:
                if not line.strip():
                    yield NOTHING
                    continue
                ballot = self.refused(line, error)
            except RecursionError:
                ballot = BallotError(f"the JSON is nested more than {MAX_JSON_DEPTH} deep")
            yield lines.taken, ballot, 1

    def refused(self, line: str, cause: Exception) -> object:
        """What stands for a line that does not decode."""
        return BallotError(f"{quote(line.strip()[:60])} is not one whole JSON ballot ({cause})")
