"""Which columns of a grid are candidates, and whether they hold ranks, going by its first rows.

A guess is made only where the rows leave one reading. Otherwise the error names the option that settles it.
"""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise, product
from statistics import median

from monitor.ballots.names import name_key
from monitor.errors import FileError
from monitor.files.hints import Hints
from monitor.files.tables.cells import LONGEST, bare, is_blank, is_ordinal, number, words
from monitor.files.tables.columns import Columns
from monitor.files.tables.layout import COUNT_TITLES, WEIGHT_TITLES

SCORES_OR_RANKS = "give --higher-is-better if these are scores, or --lower-is-better if they are ranks"
_IDENTIFIER = re.compile(
    r"(?:\w+ ){0,2}id|(?:voter|ballot|respondent|response|participant|row|record)(?: no| number)?|index|unnamed 0"
)
_BACKGROUND = re.compile(
    r"age|year|zip(?: code)?|postcode|phone|gender|sex|precinct|ward|district|batch|time|timestamp|status|valid"
    r"|progress|finished|duration.*|response type|location l\w+|(?:\w+ )?date|(?:ip|e ?mail)(?: address)?|name"
    r"|recipient .*|external .*|(?:\w+ ){0,2}(?:comments?|notes?|remarks?|feedback)|.* display order.*"
)
_QUESTIONS = (
    re.compile(r"(.*)\[([^\[]+)\]", re.S),
    re.compile(r"((?:rank|score|rating))[ _.:]+([^\s-]+)", re.I),
    re.compile(r"(.+?) - (.+)", re.S),
    re.compile(r"(.+): (.+)", re.S),
)
_RANKING = re.compile(r"\b(?:rank\w*|order)\b")
_SCORING = re.compile(r"\b(?:rate|ratings?|scores?|stars?|points|grade)\b")
#: The most columns at either edge of a grid that are suspected of not belonging to it.
_EDGE = 2


@lru_cache(maxsize=4096)
def is_about_the_voter(title: str) -> bool:
    """Whether a title is one that exports give to something other than a candidate."""
    said = words(title)
    return not _split(title)[0] and bool(
        said in COUNT_TITLES | WEIGHT_TITLES or _IDENTIFIER.fullmatch(said) or _BACKGROUND.fullmatch(said)
    )


def names_in(titles: list[str]) -> list[str]:
    """The candidates' names, without a question that all the titles share."""
    parts = [_split(title) for title in titles]
    shared = len({question for question, _ in parts}) == 1
    return [name for _, name in parts] if shared else titles


def _split(title: str) -> tuple[str, str]:
    """A title such as "Rank the venues [Alder]" as its question and its name."""
    for pattern in _QUESTIONS if len(title) <= LONGEST else ():
        if match := pattern.fullmatch(title):
            return name_key(match[1]) or "[]", bare(match[2])
    return "", title


def _is_strict(ranks: list[float]) -> bool:
    return ranks == list(range(1, len(ranks) + 1))


def _is_orderly(ranks: list[float]) -> bool:
    """Whether sorted numbers run as ranks do: from 1, with gaps only after a tie or before the last."""
    steps = enumerate(pairwise(ranks), 2)
    return ranks[0] == 1 and all(
        high - low <= 1 or high in (place, ranks[-1]) for place, (low, high) in steps
    )


class Sample:
    """The first rows of a grid."""

    def __init__(self, columns: Columns, rows: list[list[str]], hints: Hints) -> None:
        self.warnings: list[str] = []
        self._columns = columns
        self._hints = hints
        self._cells = [[cells[place] for cells in rows] for place in range(len(columns.titles))]
        self._numbers = [list(map(number, cells)) for cells in self._cells]
        self._values = [[value for value in numbers if value is not None] for numbers in self._numbers]

    def candidates(self) -> list[int]:
        """The columns that are candidates."""
        columns = self._columns
        numeric = [place for place in columns.free() if self._texts(place) <= len(self._values[place])]
        if question := self._question(numeric):
            return question
        places = [place for place in numeric if not is_about_the_voter(columns.titles[place])]
        places = [place for place in places if self._values[place] or not columns.titles[place].endswith("?")]
        if len(places) < 2:
            raise columns.fault("fewer than two columns hold ranks; name the candidates' with --rank-columns")
        for place in columns.free():
            if place not in places and self._may_belong(place, places):
                raise self._doubt([place])
        if strays := self._strays(places):
            raise self._doubt(strays)
        if empty := [place for place in places if not self._values[place]]:
            self.warnings.append(
                f"Warning: {columns.listed(empty)} counted among the candidates, though the first rows rank "
                "none of them; see --ignore-columns"
            )
        return places

    def require_ranks(self, places: list[int]) -> None:
        """Stops unless the numbers are plainly ranks. A rare slip is left to be reported as a bad row."""
        rows = self._rankings(places)
        cells = {cell for place in places for cell in self._cells[place]}
        if not rows or any(map(is_ordinal, cells)):
            return
        unfit = [row for row in rows if not self._are_ranks(row, len(places))]
        asked = words(" ".join({_split(self._columns.titles[place])[0] for place in places}))
        if len(unfit) > max(len(rows) / 20, len(rows) > 2):
            value = next(value for value in unfit[0] if not self._are_ranks([value], len(places)))
            cause = f"{value:g} cannot be a rank of {len(places)} candidates"
        elif _RANKING.search(asked) or "no opinion" in map(name_key, cells):
            return
        elif _SCORING.search(asked):
            cause = "the titles speak of scores"
        elif self._share(rows, _is_orderly) >= 0.5:
            return
        elif len(rows) < 10 and any(row[0] == 1 for row in rows):
            self.warnings.append(
                "Warning: most rows skip ranks; if these are scores, give --higher-is-better"
            )
            return
        else:
            cause = "most rows do not run 1, 2, 3 as ranks do"
        raise self._columns.fault(
            f"in the columns {self._columns.listed(places)}, {cause}; {SCORES_OR_RANKS}"
        )

    def _question(self, numeric: list[int]) -> list[int]:
        """The columns of a form's one grid question, if it has one."""
        titles = self._columns.titles
        groups: dict[str, list[int]] = {}
        for place in self._columns.free():
            question = _split(titles[place])[0]
            # "Green - Ash" and "Green - Elm" share a party, not a question.
            asks = titles[place].endswith("]") or question.count(" ") > 1 or "?" in question
            if question and (asks or _RANKING.search(question) or _SCORING.search(question)):
                groups.setdefault(question, []).append(place)
        grids = [group for group in groups.values() if sum(place in numeric for place in group) > 1]
        grids = [group for group in grids if any(self._values[place] for place in group)]
        if len(grids) > 1:
            choices = " or ".join(
                f"{group[0] + 1}-{group[-1] + 1} (from {self._columns.listed(group[:1])})"
                for group in grids[:9]
            )
            raise self._columns.fault(f"there are {len(grids)} grids; choose with --rank-columns {choices}")
        if not grids:
            return []
        # The free text of an "Other" choice has a column of its own.
        grid = [place for place in grids[0] if place in numeric and not titles[place].endswith(" - Text")]
        for place in numeric:
            if place not in grid and self._completes(place, grid):
                raise self._doubt([place])
        if odd := [
            place for place in grids[0] if place not in numeric and not titles[place].endswith(" - Text")
        ]:
            raise self._doubt(odd)
        return grid

    def _may_belong(self, place: int, places: list[int]) -> bool:
        """Whether a column that was set aside, for its title or its text, could be a candidate after all."""
        values, title = self._values[place], self._columns.titles[place]
        if not values:
            return False
        if not is_about_the_voter(title):
            return self._are_ranks(values, len(places) + 1)
        if self._hints.higher_is_better and _BACKGROUND.fullmatch(words(title)):
            scores = [value for other in places for value in self._values[other]]
            return bool(scores) and min(scores) <= min(values) and max(values) <= max(scores)
        return self._completes(place, places)

    def _completes(self, place: int, places: list[int]) -> bool:
        """Whether a column holds the very ranks that the others skip."""
        named = self._hints.ignore_weights and self._columns.words[place] in WEIGHT_TITLES
        if named or not self._values[place]:
            return False
        with_it, without = (
            self._share(self._rankings(one), _is_strict) for one in ([*places, place], places)
        )
        return with_it >= 0.9 and with_it > without

    def _strays(self, places: list[int]) -> list[int]:
        """Columns that are unlike the rest, as an age or a row number would be."""
        used = [place for place in places if self._values[place]]
        if len(used) < 3:
            return []
        for place in used:
            values = self._values[place]
            if len(values) > max(len(places), 3) and all(high - low == 1 for low, high in pairwise(values)):
                return [place]
        if self._hints.higher_is_better is not None:
            *_, runner_up, top = sorted(used, key=lambda place: max(self._values[place]))
            if median(self._values[top]) > 2 * max(*self._values[runner_up], len(places)):
                return [top]
        else:
            unfit = [place for place in used if not self._mostly_ranks(place, len(places))]
            rest = [place for place in used if place not in unfit]
            if unfit and len(rest) > 1 and self._share(self._rankings(rest), _is_orderly) >= 0.5:
                return unfit
        if len(self._cells[0]) > 2 and self._share(self._rankings(used), _is_strict) <= 0.5:
            for start, end in sorted(product(range(_EDGE + 1), repeat=2), key=sum)[1:]:
                core = used[start : max(len(used) - end, 0)]
                rankings = self._rankings(core)
                if any(len(row) > 1 for row in rankings) and self._share(rankings, _is_strict) >= 0.95:
                    return [place for place in used if place not in core]
        return []

    def _doubt(self, places: list[int]) -> FileError:
        scores = "; for scores, give --higher-is-better" if self._hints.higher_is_better is None else ""
        return self._columns.fault(
            f"it is not clear whether {self._columns.listed(places)} belongs among the candidates; name the "
            f"candidates' columns with --rank-columns, or the others with --ignore-columns{scores}"
        )

    def _texts(self, place: int) -> int:
        return sum(not is_blank(cell) for cell in self._cells[place]) - len(self._values[place])

    def _rankings(self, places: Sequence[int]) -> list[list[float]]:
        """The numbers of each row that has any in these columns, sorted."""
        rows = zip(*(self._numbers[place] for place in places), strict=True)
        return [ranks for row in rows if (ranks := sorted(value for value in row if value is not None))]

    def _mostly_ranks(self, place: int, size: int) -> bool:
        slips = sum(not self._are_ranks([value], size) for value in self._values[place])
        return slips <= len(self._values[place]) / 20

    @staticmethod
    def _are_ranks(values: list[float], size: int) -> bool:
        return all(1 <= value <= size and not value % 1 for value in values)

    @staticmethod
    def _share(rows: list[list[float]], test: Callable[[list[float]], bool]) -> float:
        return sum(map(test, rows)) / len(rows) if rows else 0.0
