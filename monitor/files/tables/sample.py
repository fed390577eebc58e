"""The numbers in a table's first rows, and the shapes that rankings give them."""

from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

from monitor.ballots.names import name_key
from monitor.files.hints import Hints
from monitor.files.tables.cells import bare, is_blank, is_missing_code, number
from monitor.files.tables.columns import Columns

#: A guess is tried on each of these numbers of rows in turn, so that a clear stream is not kept waiting.
SAMPLE_ROWS = (30, 300, 3000)
Numbers = list[float]


def is_strict(ranks: Numbers) -> bool:
    return ranks == list(range(1, len(ranks) + 1))


def is_orderly(ranks: Numbers) -> bool:
    """Whether sorted numbers run as ranks do: from 1, with gaps only after a tie or before the last."""
    steps = enumerate(pairwise(ranks), 2)
    return ranks[0] == 1 and all(
        high - low <= 1 or high in (place, ranks[-1]) for place, (low, high) in steps
    )


def are_ranks(values: Numbers, size: int) -> bool:
    return all(1 <= value <= size and not value % 1 for value in values)


def share(rows: list[Numbers], test: Callable[[Numbers], bool]) -> float:
    return sum(map(test, rows)) / len(rows) if rows else 0.0


class Sample:
    """Up to `size` rows, column by column."""

    def __init__(self, columns: Columns, size: int, hints: Hints) -> None:
        self.columns = columns
        self.hints = hints
        rows = list(columns.table.preview(size))
        self.size = len(rows)
        #: Whether a larger sample would show no more.
        self.is_last = len(rows) < size or size == SAMPLE_ROWS[-1]
        self.cells = [[cells[place] for cells in rows] for place in range(len(columns.titles))]
        if unranked := set(map(name_key, hints.unranked)):
            self.cells = [
                ["" if name_key(bare(cell)) in unranked else cell for cell in cells] for cells in self.cells
            ]
        self._numbers = [list(map(number, cells)) for cells in self.cells]
        self.values = [[value for value in numbers if value is not None] for numbers in self._numbers]
        #: The free columns that have no more text than numbers.
        self.numeric = [
            place
            for place in columns.free()
            if sum(not is_blank(cell) for cell in self.cells[place]) <= 2 * len(self.values[place])
        ]

    def rows(self, places: Sequence[int]) -> list[Numbers]:
        """The numbers of each row in these columns, sorted."""
        rows = zip(*(self._numbers[place] for place in places), strict=True)
        return [sorted(value for value in row if value is not None) for row in rows]

    def rankings(self, places: Sequence[int]) -> list[Numbers]:
        """Those `rows` that have any."""
        return list(filter(None, self.rows(places)))

    def drop_codes(self, places: Sequence[int]) -> set[float]:
        """Takes out of these columns the numbers that stand for no answer, and gives them."""
        codes = set() if self.columns.table.as_released else self._codes(places)
        for place in places if codes else ():
            self._numbers[place] = [None if value in codes else value for value in self._numbers[place]]
            self.values[place] = [value for value in self.values[place] if value not in codes]
        return codes

    def _codes(self, places: Sequence[int]) -> set[float]:
        """Those like -99 where nothing else is negative, or one number that stands where ranks are missing."""
        values = {value for place in places for value in self.values[place]}
        if (negative := {value for value in values if value < 0}) and all(map(is_missing_code, negative)):
            return negative
        odd = [value for value in values if not are_ranks([value], len(places))]
        if self.hints.higher_is_better or len(odd) != 1 or not (odd[0] <= 0 or is_missing_code(-odd[0])):
            return set()
        rows = self.rankings(places)
        rest = _without(rows, odd)
        # Ranks from 0, and points down to 0, have one in every row.
        if not odd[0] and (len(rows) < 5 or share(rows, lambda row: not row[0]) > 0.9):
            return set()
        return set(odd) if share(rest, is_strict) >= 0.95 and any(len(row) > 1 for row in rest) else set()


def _without(rows: list[Numbers], codes: Collection[float]) -> list[Numbers]:
    return [rest for row in rows if (rest := [value for value in row if value not in codes])]
