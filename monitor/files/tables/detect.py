"""Whether a line is a table's header, and of which layout."""

from monitor.errors import FileError
from monitor.files.hints import Hints
from monitor.files.lines import Lines
from monitor.files.tables.choices import Choices
from monitor.files.tables.columns import Columns
from monitor.files.tables.grid import Grid
from monitor.files.tables.layout import Layout
from monitor.files.tables.pairs import PairsLayout
from monitor.files.tables.ranking_cell import RankingCell
from monitor.files.tables.returns import ReturnsLayout
from monitor.files.tables.table import DELIMITERS, Table

LAYOUTS: tuple[type[Layout], ...] = (PairsLayout, Choices, RankingCell, ReturnsLayout, Grid)
_MAX_COLUMNS = 20_000


def table_at(lines: Lines, ahead: int, hints: Hints) -> Layout | None:
    """The table whose header is this many lines on, if there is one."""
    layouts, named = _asked_for(hints)
    line = lines.peek(ahead) or ""
    delimiters = [one for one in DELIMITERS if one in line or line.count('"') % 2]
    tables = [Table(lines, ahead, delimiter) for delimiter in delimiters]
    for table in sorted(tables, key=lambda table: -len(table.titles)):
        if not 2 <= len(table.titles) <= _MAX_COLUMNS or table.is_above_qualtrics_labels():
            continue
        table.aliases = _row_above(table, ahead)
        for layout in layouts:
            if layout.fits(table, hints) or _has_all(table, named, layout):
                for place, alias in enumerate(table.aliases[: len(table.titles)]):
                    table.titles[place] = table.titles[place] or alias
                return layout(table, hints)
    return None


def _asked_for(hints: Hints) -> tuple[list[type[Layout]], list[str]]:
    """The layouts that the options leave open, and the columns that they name."""
    duel = (hints.winner_column, hints.loser_column, hints.outcome_column, *hints.side_columns)
    named = {
        PairsLayout: list(filter(None, duel)),
        Choices: list(hints.choice_columns),
        RankingCell: list(filter(None, [hints.ranking_column])),
        ReturnsLayout: [],
        Grid: list(hints.rank_columns),
    }
    asked = [layout for layout in LAYOUTS if named[layout] or layout.name == hints.format]
    if len(asked) > 1:
        raise FileError(f"the options ask for both {asked[0].format} and {asked[1].format}")
    return (asked, named[asked[0]]) if asked else (list(LAYOUTS), [])


def _has_all(table: Table, named: list[str], layout: type[Layout]) -> bool:
    """Whether the header has every named column. A number would fit any line, so it needs more."""
    columns = Columns(table)
    found = [columns.matching(one) for one in named]
    if not (found and all(found)) or not all(table.titles[place] for places in found for place in places):
        return False
    if not all(one.replace("-", "").isdigit() for one in named) or set(named) <= set(table.titles):
        return True
    below = next(table.preview(1), [])
    return layout is not Grid and not "".join(below[len(table.titles) :]).strip()


def _row_above(table: Table, ahead: int) -> list[str]:
    """The titles of a header's upper row, as Qualtrics and SurveyMonkey write."""
    if not ahead or table.delimiter not in (table.lines.peek(ahead - 1) or ""):
        return []
    above = Table(table.lines, ahead - 1, table.delimiter)
    return above.titles if above.body == ahead and sum(map(bool, above.titles)) > 1 else []
