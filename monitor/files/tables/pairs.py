"""A pairwise log: a row for each duel, as a winner and a loser, or as two sides and an outcome."""

import re
from functools import lru_cache

from monitor.ballots.names import name_key, quote
from monitor.errors import BallotError, FileError
from monitor.files.hints import Hints
from monitor.files.tables.cells import bare, number, truth, words
from monitor.files.tables.columns import Columns
from monitor.files.tables.layout import Layout
from monitor.files.tables.table import Table

#: In order of preference: a name is better than an id.
_RESULTS = (
    ("winner text", "loser text"),
    ("winner name", "loser name"),
    ("winner", "loser"),
    ("chosen", "rejected"),
    ("gagnant", "perdant"),
    ("winner id", "loser id"),
)
_ENDS = {"left": "right", "a": "b", "1": "2", "x": "y", "first": "second", "home": "away", "white": "black"}
_CONTESTANT = re.compile(
    r"(?:model|candidate|item|option|player|team|system|side|choice|alternative)? ?(?:name)?"
)
_OUTCOMES = frozenset(
    {
        "outcome",
        "result",
        "choice",
        "chosen",
        "preferred",
        "preference",
        "selected",
        "vote",
        "verdict",
        "label",
    }
)
_TIE_FLAGS = frozenset({"tie", "tied", "is tie", "draw", "is draw", "winner tie"})
_TIE = re.compile(
    r"(?:tied?|draw)(?: ?both ?(?:bad|good))?|both ?(?:bad|good)?|equal(?:ly good|ly bad)?|same|neither|="
    r"|no preference|indifferent|(?:i )?can(?: ?t|not) decide|skip(?:ped)?|1 2 1 2"
)

_key = lru_cache(maxsize=4096)(name_key)
_SCORES = {"1-0": ">", "0-1": "<", ">": ">", "<": "<"}
_words = lru_cache(maxsize=4096)(words)


def _side_pairs(columns: Columns) -> list[tuple[int, int]]:
    """Columns titled alike, such as model_a and model_b. If some are titled as contestants, only those."""
    places = {columns.words[place]: place for place in columns.free()}
    likely, possible = [], []
    for title, place in places.items():
        parts = title.split()
        for end in {0, len(parts) - 1}:
            before, after = parts[:end], parts[end + 1 :]
            other = (
                places.get(" ".join([*before, _ENDS[parts[end]], *after])) if parts[end] in _ENDS else None
            )
            if other is not None and "winner" not in parts:
                possible.append((place, other))
                if _CONTESTANT.fullmatch(" ".join(before + after)):
                    likely.append((place, other))
    return likely or possible


def _marks(columns: Columns, sides: tuple[int, int]) -> list[int]:
    """A yes-or-no column for each side's win, such as winner_model_a and winner_model_b."""
    titles = [f"winner {columns.words[side]}" for side in sides]
    return [columns.words.index(title) for title in titles] if set(titles) <= set(columns.words) else []


class PairsLayout(Layout):
    name = "pairs"
    format = "a pairwise log"
    ragged = False

    @staticmethod
    def fits(table: Table, hints: Hints) -> bool:
        columns = Columns(table)
        titles = set(columns.words)
        return any(titles.issuperset(pair) for pair in _RESULTS) or any(
            titles & {"winner", *_OUTCOMES} or _marks(columns, sides) for sides in _side_pairs(columns)
        )

    def claim_answers(self) -> list[int]:
        self._outcome: int | None = None
        self._marks: list[int] = []
        self._verdict: int | None = None
        hints, columns = self.hints, self.columns
        sided = hints.side_columns or (
            hints.outcome_column and not (hints.winner_column or hints.loser_column)
        )
        self._sides = (None if sided else self._claim_result()) or self._claim_sides()
        self._tie = columns.titled(_TIE_FLAGS, "whether it is a tie", "--ignore-columns")
        places = (*self._sides, *self._marks, self._outcome, self._tie, self._verdict)
        return [place for place in places if place is not None]

    def ballot(self, cells: list[str]) -> dict[str, object]:
        first, second = bare(cells[self._sides[0]]), bare(cells[self._sides[1]])
        if not (first and second):
            parts = ("first side", "second side") if self._outcome is not None else ("winner", "loser")
            raise BallotError(f"the {parts[bool(first)]} is missing")
        if self._tie is not None and self._is_marked(cells[self._tie]):
            sign = "="
        elif self._outcome is not None:
            sign = self._sign(bare(cells[self._outcome]), first, second)
        elif self._marks:
            won = [self._is_marked(cells[place]) for place in self._marks]
            if won[0] == won[1]:
                raise BallotError("exactly one of the two sides and a tie must be marked")
            sign = ">" if won[0] else "<"
        elif self._verdict is not None and _TIE.fullmatch(_words(cells[self._verdict])):
            sign = "="
        else:
            return {"winner": first, "loser": second}
        return {"pairs": [[first, sign, second]]}

    def _claim_result(self) -> tuple[int, int] | None:
        hints, columns = self.hints, self.columns
        winner = columns.one_named("--winner-column", hints.winner_column, "the winner")
        loser = columns.one_named("--loser-column", hints.loser_column, "the loser")
        free = {columns.words[place] for place in columns.free()}
        for won, lost in _RESULTS:
            if (winner is not None or won in free) and (loser is not None or lost in free):
                if winner is None:
                    winner = columns.titled({won}, "the winner", "--winner-column")
                if loser is None:
                    loser = columns.titled({lost}, "the loser", "--loser-column")
        if winner is None and loser is None:
            return None
        if winner is None or loser is None:
            raise columns.fault(
                "give --winner-column and --loser-column, or --side-columns and --outcome-column"
            )
        self._verdict = columns.one_named("--outcome-column", hints.outcome_column, "a mark of ties")
        if self._verdict is None:
            self._verdict = columns.titled({"outcome", "result"}, "a mark of ties", "--outcome-column")
        return winner, loser

    def _claim_sides(self) -> tuple[int, int]:
        hints, columns = self.hints, self.columns
        outcome = columns.one_named("--outcome-column", hints.outcome_column, "the outcome")
        named = columns.named("--side-columns", hints.side_columns, "the sides", exactly=2)
        found = [(named[0], named[1])] if named else _side_pairs(columns)
        if len(found) > 1:  # Names are often given beside their numbers.
            for cells in self.table.preview(1):
                found = [pair for pair in found if number(cells[pair[0]]) is None] or found
        if len(found) != 1:
            choices = " or ".join(map(columns.listed, found)) or "any two columns"
            raise columns.fault(f"the two sides could be {choices}; name them with --side-columns")
        columns.claim(sides := found[0], "the sides")
        for titles in ({"winner"}, _OUTCOMES):
            if outcome is None:
                outcome = columns.titled(titles, "the outcome", "--outcome-column")
        if outcome is None:
            self._marks = _marks(columns, sides)
            if not self._marks:
                raise columns.fault("no column says which side won; name it with --outcome-column")
            columns.claim(self._marks, "the outcome")
        self._outcome = outcome
        self._side_words = _side_words(*(columns.words[side] for side in sides))
        return sides

    def _sign(self, outcome: str, first: str, second: str) -> str:
        key, said = _key(outcome), _words(outcome.removesuffix(".0"))
        by_name = ">" if key == _key(first) else "<" if key == _key(second) else None
        by_side = _SCORES.get(key) or self._side_words.get(said) or ("=" if _TIE.fullmatch(said) else None)
        if self.hints.outcome_is_name is not None and by_name and by_side:
            return by_name if self.hints.outcome_is_name else by_side
        if self.hints.outcome_is_name and by_side != "=":
            by_side = None
        if by_name and by_side and by_name != by_side:
            raise FileError(
                f"the outcome {quote(outcome)} is both a name and a side or a tie; "
                "give --outcome-is-name or --outcome-is-side"
            )
        if sign := by_name or (key != "-1" and by_side):
            return sign
        cause = (
            f"the outcome {quote(outcome)} is not {quote(first)}, {quote(second)}, a side "
            f"({self.columns.listed(self._sides)}) or a tie"
        )
        if (
            said == "0" or key == "-1"
        ):  # Then 1 may not mean the first side, so no other row can be trusted either.
            raise FileError(f"{cause}; such numbers are used both ways round, so write the side or the name")
        raise BallotError(cause)

    @staticmethod
    def _is_marked(cell: str) -> bool:
        if (marked := truth(cell)) is None and cell.strip():
            raise BallotError(f"a win or a tie is marked true or false, not {quote(cell)}")
        return bool(marked)


def _side_words(first: str, second: str) -> dict[str, str]:
    """The outcomes that point at a side: its title, the word that sets it apart, or its position."""
    signs = {"left": ">", "right": "<", "first": ">", "second": "<"}
    for title, other, sign in ((first, second, ">"), (second, first, "<")):
        own = " ".join(word for word in title.split() if word not in other.split())
        for word in filter(None, (title, own)):
            signs |= dict.fromkeys((word, f"{word} wins", f"{word} win", f"{word} is better"), sign)
    return signs
