"""Chatbot Arena's battle log: JSON objects with `model_a`, `model_b` and `winner`, in an array or one a line."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from monitor.ballots.names import quote
from monitor.errors import BallotError
from monitor.files.fields import Fields
from monitor.files.hints import NO_HINTS, Hints
from monitor.files.json_array import JsonArray
from monitor.files.jsonl import JsonLines
from monitor.files.lines import Lines
from monitor.files.reader import NOTHING, Reader, Row

_TIE = re.compile(r"tie(?: ?\(.*\))?|both[_ ]?(?:bad|good)")
#: Kaggle's copy has a field of 0 or 1 for each outcome, in place of `winner`.
_FLAGS = {"winner_model_a": "model_a", "winner_model_b": "model_b", "winner_tie": "tie"}
_ANSWER = frozenset({"model_a", "model_b", "winner", *_FLAGS})
_GROUPING = ("judge", "judge_hash", "user_id", "evaluation_session_id", "question_id")
_LISTED_FIELDS = 12


class Arena(Reader):
    name = "arena"
    format = "an Arena battle log"
    heeds = Fields.HEEDS

    def __init__(self, lines: Lines, hints: Hints = NO_HINTS) -> None:
        super().__init__(lines, hints)
        by_line = JsonLines.recognises(lines.first()) and not lines.in_pieces
        self._records = (_LenientLines if by_line else JsonArray)(lines, hints)
        self._fields: Fields | None = None

    def rows(self) -> Iterator[Row]:
        for number, battle, _ in self._records.rows():
            try:
                yield self._row(number, battle) if number else NOTHING
            except BallotError as error:
                yield number, error, 1

    def _row(self, number: int, battle: object) -> Row:
        if isinstance(battle, BallotError):
            raise battle
        if not isinstance(battle, dict):
            raise BallotError(f"a battle is an object, not {quote(battle)}")
        first, second = battle.get("model_a"), battle.get("model_b")
        if not (isinstance(first, str) and isinstance(second, str)):
            raise BallotError(f'"model_a" and "model_b" are names, not {quote(first)} and {quote(second)}')
        fields = self._fields or self._claim(list(battle))
        if first == second:
            self.lines.remarks.count("Battles of a model against itself, left out")
            return NOTHING
        winner = battle.get("winner")
        if (
            winner is None
            and len(flagged := [one for flag, one in _FLAGS.items() if battle.get(flag) == 1]) == 1
        ):
            winner = flagged[0]
        ballot: dict[str, object]
        if winner in ("model_a", first):
            ballot = {"winner": first, "loser": second}
        elif winner in ("model_b", second):
            ballot = {"winner": second, "loser": first}
        elif isinstance(winner, str) and _TIE.fullmatch(winner):
            ballot = {"pairs": [[first, "=", second]]}
            self.lines.remarks.count("Ties, of any kind")
        else:
            raise BallotError(f'"winner" is model_a, model_b, tie or both_bad, not {quote(winner)}')
        if battle.get("anony") is False:
            self.lines.remarks.count("Battles in which the voter saw the names, counted like the rest")
        fields.fill(ballot, battle)
        return number, ballot, 1

    def _claim(self, names: list[str]) -> Fields:
        """The first battle shows which fields there are."""
        others = [name for name in names if name not in _ANSWER]
        self._fields = fields = Fields(self, others, [name for name in _GROUPING if name in others])
        if ignored := [quote(name) for name in others if name not in fields.used.values()]:
            more = f" and {len(ignored) - _LISTED_FIELDS:,} more" if len(ignored) > _LISTED_FIELDS else ""
            self.lines.remarks[f"Fields ignored: {', '.join(ignored[:_LISTED_FIELDS])}{more}"] = None
        return fields


class _LenientLines(JsonLines):
    """Python writes NaN and half an emoji into a log's other fields, which strict JSON forbids."""

    def refused(self, line: str, cause: Exception) -> object:
        with suppress(ValueError, RecursionError):
            return json.loads(line)
        return super().refused(line, cause)
