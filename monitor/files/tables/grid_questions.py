"""The grids among a table's columns: those that a tool or a shared title marks out, and those that the ranks do."""

from collections import defaultdict
from itertools import groupby

from monitor.ballots.names import name_key
from monitor.files.hints import Hints
from monitor.files.tables.cells import is_ordinal
from monitor.files.tables.columns import Columns
from monitor.files.tables.question import Question
from monitor.files.tables.sample import SAMPLE_ROWS, Sample, are_ranks, is_orderly, is_strict, share
from monitor.files.tables.titles import RANKING, SCORING, is_about_the_voter, split

OPTION = "--rank-columns"
_MOST_CUT = 120


def grids(columns: Columns, hints: Hints) -> list[Question]:
    groups = _groups(columns)
    for size in SAMPLE_ROWS:
        sample = Sample(columns, size, hints)
        numeric = set(sample.numeric)
        found = [(title, places) for title, places in groups if len(numeric.intersection(places)) > 1]
        answered = [
            (title, places) for title, places in found if any(sample.values[place] for place in places)
        ]
        if sample.is_last or answered == found:
            break
    questions = []
    for title, places in answered:
        sample.drop_codes(places)
        if not (columns.table.header.is_survey and _are_ticks(sample, places)):
            questions.append(Question(title, OPTION, places, _is_ranked(sample, title, places)))
    grouped = {place for _, places in answered for place in places}
    loose = [
        place
        for place in sample.numeric
        if place not in grouped and sample.values[place] and not is_about_the_voter(columns.titles[place])
    ]
    if len(loose) < 2 or columns.table.as_released:
        return questions
    sample.drop_codes(loose)
    blocks = _blocks(sample, loose)
    if len(blocks) > 1 or (answered and sample.size > 2 and _is_full(sample, loose)):
        return questions + [Question(_title(columns, block), OPTION, block) for block in blocks]
    if answered:
        return questions
    return [Question("", OPTION, loose, _is_ranked(sample, "", loose), is_loose=True)]


def _groups(columns: Columns) -> list[tuple[str, list[int]]]:
    parts = columns.table.header.parts
    titles: dict[object, str] = {}
    groups: dict[object, list[int]] = defaultdict(list)
    for place in columns.free():
        title = columns.titles[place]
        question = split(title)[0]
        key: object = name_key(question)
        if place in parts and parts[place].name:
            key, question = (parts[place].key,), parts[place].question
        elif (
            not question
            or title.endswith(" - Text")
            or not (title.endswith("]") or _asks(name_key(question)))
        ):
            continue
        titles.setdefault(key, question.removesuffix("[]"))
        groups[key].append(place)
    return [(titles[key], places) for key, places in groups.items()]


def _asks(question: str) -> bool:
    """ "Green - Ash" and "Green - Elm" share a party, not a question."""
    return bool(
        question.count(" ") > 1 or "?" in question or RANKING.search(question) or SCORING.search(question)
    )


def _are_ticks(sample: Sample, places: list[int]) -> bool:
    """Whether each column has a number of its own or a 1, as the boxes of "select all that apply" do."""
    if sample.hints.higher_is_better is not None:
        return False
    steady = all(len(set(sample.values[place]) - {0}) <= 1 for place in places)
    return steady and share(sample.rankings(places), is_strict) < 1


def _is_ranked(sample: Sample, title: str, places: list[int]) -> bool:
    if RANKING.search(name_key(title)) or any(
        is_ordinal(cell) for place in places for cell in sample.cells[place]
    ):
        return True
    rows = sample.rankings(places)
    return share(rows, lambda row: are_ranks(row, len(places)) and is_orderly(row)) >= 0.5


def _is_full(sample: Sample, places: list[int]) -> bool:
    rows = sample.rankings(places)
    return share(rows, is_strict) >= 0.95 and any(len(row) > 1 for row in rows)


def _blocks(sample: Sample, places: list[int]) -> list[list[int]]:
    """Runs of columns that each have a first place in every row, as separate questions do."""
    if len(places) > _MOST_CUT or share(sample.rankings(places), is_strict) > 0.9:
        return [places]
    titles = sample.columns.titles
    runs = [list(run) for _, run in groupby(places, lambda place: name_key(split(titles[place])[0]))]
    if len(runs) > 1 and _are_apart(sample, runs, 2):
        return runs
    for cut in range(len(places) - 2, 1, -1):
        if _is_full(sample, places[:cut]) and _are_apart(sample, [places[:cut], places[cut:]], 3):
            return [places[:cut], *_blocks(sample, places[cut:])]
    return [places]


def _are_apart(sample: Sample, runs: list[list[int]], needed: int) -> bool:
    for run in runs:
        rows = sample.rankings(run)
        if share(rows, lambda row: row[0] == 1) < 0.95 or all(row[-1] == 1 for row in rows):
            return False
    answers = zip(*(sample.cells[place] for run in runs for place in run), strict=True)
    ranks = zip(*map(sample.rows, runs), strict=True)
    return len({cells for cells, row in zip(answers, ranks, strict=True) if all(row)}) >= needed


def _title(columns: Columns, places: list[int]) -> str:
    """The question that the titles share, or one in a row above the first of them."""
    questions = {split(columns.titles[place])[0] for place in places}
    shared = questions.pop() if len(questions) == 1 else ""
    return shared or "".join(columns.table.aliases[places[0] : places[0] + 1])
