"""Whether a line is a table's header, and of which layout."""

import re

from monitor import editions
from monitor.errors import FileError
from monitor.files.hints import Hints
from monitor.files.lines import Lines
from monitor.files.tables.cells import words
from monitor.files.tables.choices import Choices
from monitor.files.tables.columns import Columns
from monitor.files.tables.grid import Grid
from monitor.files.tables.layout import Layout
from monitor.files.tables.ovals import Ovals
from monitor.files.tables.pairs import PairsLayout
from monitor.files.tables.question import Question, choose
from monitor.files.tables.ranking_cell import TITLES, RankingCell
from monitor.files.tables.returns import ReturnsLayout
from monitor.files.tables.table import DELIMITERS, Table
from monitor.files.tables.tools import signature

LAYOUTS: tuple[type[Layout], ...] = (Ovals, PairsLayout, Choices, RankingCell, ReturnsLayout, Grid)
_MAX_COLUMNS = 20_000


def table_at(lines: Lines, ahead: int, hints: Hints) -> Layout | None:
    """The table whose header begins this many lines on, if there is one."""
    layouts, named = _asked_for(hints)
    line = lines.peek(ahead) or ""
    delimiters = [one for one in DELIMITERS if one in line or line.count('"') % 2]
    as_released = hints.edition == editions.FIRST
    if not delimiters and RankingCell in layouts and (words(line) in TITLES or line.strip() in named):
        table = Table(lines, ahead, "\t", as_released=as_released)
        return RankingCell(table, hints) if named or RankingCell.fits(table, hints) else None
    tables = [Table(lines, ahead, delimiter, as_released=as_released) for delimiter in delimiters]
    # Of two that give as many columns, a comma is the likelier to be part of a title.
    tables.sort(key=lambda table: table.delimiter == "," and not as_released)
    for table in sorted(tables, key=lambda table: (not table.is_markdown, -len(table.titles))):
        if not 2 <= len(table.titles) <= _MAX_COLUMNS:
            continue
        if header := signature(table):
            table = table.under(header)
        else:
            table.aliases = _row_above(table, ahead)
        if len(table.titles) <= _MAX_COLUMNS and (layout := _layout(table, hints, layouts, named)):
            return layout
        if header and (header.is_survey or header.is_record):
            raise Columns(table).fault(_nothing_in(table))
    return None


def _layout(table: Table, hints: Hints, layouts: list[type[Layout]], named: list[str]) -> Layout | None:
    """The first layout that fits; but a survey, or --question, has the questions of all to choose from."""
    header = table.header
    if header.is_survey or (header.is_record and header.parts):
        layouts = [layout for layout in layouts if layout is not ReturnsLayout]
    fitting = (one for one in layouts if one.fits(table, hints) or _has_all(table, named, one))
    first = next(fitting, layouts[0] if named and layouts and header.is_survey else None)
    if first:
        for place, alias in enumerate(table.aliases[: len(table.titles)]):
            table.titles[place] = table.titles[place] or alias
    if first and (named or first in (PairsLayout, ReturnsLayout)):
        return _open(first, table, hints, None)
    if named:
        return None
    kinds = [first] if first else []
    by_title = _by_title(hints)
    if header.is_survey or (by_title and not header.is_record):
        kinds += fitting
    if RankingCell in layouts and (header.is_survey or by_title or first in (None, Grid)):
        kinds += [] if first and table.as_released else [RankingCell]
    columns = _unclaimed(table, hints)
    if found := _questions(columns, hints, kinds):
        question = choose(found, columns, hints)
        return _open(next(one for one in kinds if one.option == question.option), table, hints, question)
    return _open(first, table, hints, None) if first and not (first is Grid and header.parts) else None


def _questions(columns: Columns, hints: Hints, kinds: list[type[Layout]]) -> list[Question]:
    """Each column is in one question at most."""
    if (
        hints.higher_is_better
        and not _by_title(hints)
        and Grid in kinds
        and (grids := Grid.questions(columns, hints))
    ):
        return grids
    found: list[Question] = []
    for kind in dict.fromkeys(kinds):
        for question in kind.questions(columns, hints):
            found.append(question)
            columns.claim(question.columns, None)
        is_plain = kind is Grid and not (columns.table.header.is_survey or _by_title(hints))
        if is_plain and (not found or hints.higher_is_better is False or any(one.is_ranked for one in found)):
            break  # A column of text beside a grid may only repeat its rankings.
    return [one for one in found if one.is_ranked or not one.is_loose] or found


def _by_title(hints: Hints) -> bool:
    """Whether --question widens the search. A number refers to the list that was shown without it."""
    return hints.question is not None and not re.fullmatch(r"#[0-9]+", hints.question.strip())


def _open(layout: type[Layout], table: Table, hints: Hints, question: Question | None) -> Layout:
    opened = layout(table, hints, question)
    if hints.question is not None and question is None and not opened.takes_question:
        opened.remarks["Warning: --question has no effect, since the columns leave one question"] = None
    return opened


def _unclaimed(table: Table, hints: Hints) -> Columns:
    """The columns, less those to which an option gives another part."""
    columns = Columns(table)
    given = (hints.id_column, hints.count_column, hints.weight_column, hints.stratum_column)
    groups = filter(None, (hints.cluster_column, hints.precinct_column))
    grouping = [part for group in groups for part in columns.parts(group)]
    for one in (*hints.ignore_columns, *filter(None, given), *grouping):
        columns.claim(columns.matching(one), None)
    return columns


def _nothing_in(table: Table) -> str:
    tool = table.header.tool
    if next(table.preview(1), None) is None:
        return f"no ballots: this export from {tool} has only its header"
    return (
        f"this is an export from {tool}, but none of its {table.header.noun}s plainly holds rankings; name the "
        f"columns to count with --rank-columns, --choice-columns or --ranking-column. They are "
        f"{Columns(table).listed(Columns(table).free())}"
    )


def _asked_for(hints: Hints) -> tuple[list[type[Layout]], list[str]]:
    """The layouts that the options leave open, and the columns that they name."""
    duel = (hints.winner_column, hints.loser_column, hints.outcome_column, *hints.side_columns)
    named = {
        Ovals: [],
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
    """The titles of a header's upper row, such as one that groups the columns."""
    if not ahead or table.delimiter not in (table.lines.peek(ahead - 1) or ""):
        return []
    above = Table(table.lines, ahead - 1, table.delimiter)
    return above.titles if above.body == ahead and sum(map(bool, above.titles)) > 1 else []
