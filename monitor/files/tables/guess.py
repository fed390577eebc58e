"""Which columns of a grid are candidates, and which end of their numbers is best, going by its first rows.

A guess is made only where the rows leave one reading. Otherwise the error names the option that settles it.
"""

from itertools import pairwise, product
from statistics import median

from monitor.ballots.names import name_key, quote
from monitor.errors import FileError
from monitor.files.tables import direction
from monitor.files.tables.cells import is_ordinal, words
from monitor.files.tables.columns import spans
from monitor.files.tables.sample import Numbers, Sample, are_ranks, is_orderly, is_strict, share
from monitor.files.tables.titles import BACKGROUND, RANKING, SCORING, WEIGHT_TITLES, is_about_the_voter, split

SCORES_OR_RANKS = "give --higher-is-better if these are scores, or --lower-is-better if they are ranks"
#: The most columns at either edge of a grid that are suspected of not belonging to it.
_EDGE = 2


class Guess:
    def __init__(self, sample: Sample) -> None:
        self.warnings: list[str] = []
        self.notes: list[str] = []
        #: The numbers that stand for no answer.
        self.codes: set[float] = set()
        self._sample = sample
        self._columns = sample.columns
        self._hints = sample.hints
        self._values = sample.values

    def candidates(self, given: list[int], question: list[int]) -> list[int]:
        """The columns that are candidates: those `given`, those of a `question`, or those that look the part."""
        columns, numeric = self._columns, self._sample.numeric
        places = (
            given or question or [place for place in numeric if not is_about_the_voter(columns.titles[place])]
        )
        self.codes = self._sample.drop_codes(places)
        if given:
            return given
        if question:
            for place in numeric:
                if place not in question and self._completes(place, question):
                    raise self._doubt([place])
            if odd := [place for place in question if place not in numeric]:
                raise self._doubt(odd)
            return question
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

    def higher_is_better(self, places: list[int]) -> bool | None:
        """As the options or the labels say. None is for plain ranks; a rare slip in them is left to be a bad row."""
        given, rows = self._hints.higher_is_better, self._sample.rankings(places)
        if not rows:
            return given
        parts, titles = self._columns.table.header.parts, self._columns.titles
        asked = " ".join(
            sorted({parts[one].question if one in parts else split(titles[one])[0] for one in places})
        )
        cells = {cell for place in places for cell in self._sample.cells[place]}
        labels = {} if self._columns.table.as_released else direction.labels(cells)
        said = (
            None if self._columns.table.as_released else direction.stated(labels, asked, max(map(max, rows)))
        )
        if given is not None:
            if said and said.is_sure and said.higher_is_better != given:
                self.notes.append(
                    f"Warning: the direction is as the option says, and against {quote(said.source)}"
                )
            return given
        if said and said.is_sure and (said.higher_is_better or self._fault(rows, len(places))):
            self.notes.append(f"The direction is taken from {quote(said.source)}")
            return said.higher_is_better
        if said and said.higher_is_better:
            cause = f"{quote(said.source)} suggests that the highest number is best"
        elif any(map(is_ordinal, cells)):
            return None
        else:
            if labels and not said:
                self.notes.append(
                    f"Warning: {quote(min(labels))} is read as a rank, where 1 is best; see --higher-is-better"
                )
            sure = bool(said or RANKING.search(words(asked)))
            cause = self._fault(rows, len(places)) or (
                "" if sure else self._unlike_ranks(rows, len(places), asked, cells)
            )
        if cause:
            raise self._columns.fault(
                f"in the columns {self._columns.listed(places)}, {cause}; {SCORES_OR_RANKS}"
            )
        return None

    @staticmethod
    def _fault(rows: list[Numbers], size: int) -> str:
        unfit = [row for row in rows if not are_ranks(row, size)]
        if len(unfit) <= max(len(rows) / 20, len(rows) > 2):
            return ""
        value = next(value for value in unfit[0] if not are_ranks([value], size))
        code = f" (if it means no answer, give --unranked {value:g})" if value <= 0 or value % 10 == 9 else ""
        return f"{value:g} cannot be a rank of {size} candidates{code}"

    def _unlike_ranks(self, rows: list[Numbers], size: int, asked: str, cells: set[str]) -> str:
        """Why numbers that could be ranks may be scores, if they may."""
        is_new = not self._columns.table.as_released
        down = sum(_runs_down(row, size) for row in rows)
        others = (
            sum(not is_strict(row) or len(row) < size for row in rows if row[-1] > 1 or len(row) < size)
            - down
        )
        is_common = down >= 0.3 * len(rows) or (not others and down * (size - 3) >= 4)
        # Of three candidates in a form, 1, 1, 3 is an ordinary tie.
        if is_new and down >= max(3, 3 * others) and is_common and (size > 3 or not asked):
            return (
                f"rows count down from {size} and leave the rest empty or tied at 1, as in a proportional "
                "poll of CIVS, where the highest number is best"
            )
        if "no opinion" in map(name_key, cells):
            return ""
        if SCORING.search(words(asked)):
            return "the titles speak of scores"
        if share(rows, is_orderly) >= 0.5:
            topless = sum(row[0] > 1 for row in rows)
            tied = share(rows, lambda row: len(set(row)) < len(row))
            if is_new and topless >= max(3, len(rows) / 4) and tied >= 0.5:
                return "most rows have ties, and many have no 1"
            if is_new and self._are_ratings(rows, size):
                return "most rows have ties above the last place, as ratings do"
            if down >= max(2, 3 * others):
                self.notes.append(
                    f"Warning: some rows count down from {size}; if it is best, give --higher-is-better"
                )
            return ""
        if len(rows) < 10 and any(row[0] == 1 for row in rows):
            self.warnings.append(
                "Warning: most rows skip ranks; if these are scores, give --higher-is-better"
            )
            return ""
        return "most rows do not run 1, 2, 3 as ranks do"

    def _are_ratings(self, rows: list[Numbers], size: int) -> bool:
        """A short scale among many candidates runs 1, 2, 3 by chance, though not in every row."""
        header, top = self._columns.table.header, max(map(max, rows))
        tied = share(rows, lambda row: any(low == high < row[-1] for low, high in pairwise(row)))
        if header.noun == "race" and header.overvote is None and top == 5:  # STAR voting has such scores.
            return tied >= 0.5
        return (
            top < size and tied >= 0.7 and sum(not is_orderly(row) for row in rows) >= max(2, len(rows) / 10)
        )

    def _may_belong(self, place: int, places: list[int]) -> bool:
        """Whether a column that was set aside, for its title or its text, could be a candidate after all."""
        values, title = self._values[place], self._columns.titles[place]
        if not values:
            return False
        if not is_about_the_voter(title):
            return are_ranks(values, len(places) + 1)
        if self._hints.higher_is_better and BACKGROUND.fullmatch(words(title)):
            scores = [value for other in places for value in self._values[other]]
            return bool(scores) and min(scores) <= min(values) and max(values) <= max(scores)
        return self._completes(place, places)

    def _completes(self, place: int, places: list[int]) -> bool:
        """Whether a column holds the very ranks that the others skip."""
        named = self._hints.ignore_weights and self._columns.words[place] in WEIGHT_TITLES
        if named or not self._values[place]:
            return False
        with_it, without = (
            share(self._sample.rankings(one), is_strict) for one in ([*places, place], places)
        )
        return with_it >= 0.9 and with_it > without

    def _strays(self, places: list[int]) -> list[int]:
        """Columns that are unlike the rest, as an age or a row number would be."""
        used, rankings = [place for place in places if self._values[place]], self._sample.rankings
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
            if unfit and len(rest) > 1 and share(rankings(rest), is_orderly) >= 0.5:
                return unfit
        if self._sample.size > 2 and share(rankings(used), is_strict) <= 0.5:
            for start, end in sorted(product(range(_EDGE + 1), repeat=2), key=sum)[1:]:
                core = used[start : max(len(used) - end, 0)]
                rows = rankings(core)
                if any(len(row) > 1 for row in rows) and share(rows, is_strict) >= 0.95:
                    return [place for place in used if place not in core]
        return []

    def _doubt(self, places: list[int]) -> FileError:
        scores = "; for scores, give --higher-is-better" if self._hints.higher_is_better is None else ""
        return self._columns.fault(
            f"it is not clear whether {self._columns.listed(places)} belongs among the candidates; name the "
            f"candidates' columns with --rank-columns, or the others with --ignore-columns {spans(places)}{scores}"
        )

    def _mostly_ranks(self, place: int, size: int) -> bool:
        slips = sum(not are_ranks([value], size) for value in self._values[place])
        return slips <= len(self._values[place]) / 20


def _runs_down(row: Numbers, size: int) -> bool:
    """Whether a row gives `size`, `size` - 1 and so on to some, and nothing or a shared 1 to the rest."""
    given = [value for value in row if value > 1]
    ones = len(row) - len(given)
    return ones != 1 and bool(given) and given == list(range(size - len(given) + 1, size + 1))
