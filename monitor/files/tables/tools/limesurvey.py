"""LimeSurvey: a ranking has a column for each place, titled `code[1]`, `code_1` or `Question [Rank 1]`.

The rows of an array question may have the codes 1, 2, 3 too. Only their cells can repeat within a row.
"""

import re
from collections import defaultdict

from monitor.files.tables.cells import LONGEST, is_blank
from monitor.files.tables.header import Header, Part
from monitor.files.tables.table import Table

_SIGNS = re.compile(r"(?:submitdate|lastpage|startlanguage|date submitted|last page|start language)\b.*")
_OWN = re.compile(
    r"(?:seed|token|startdate|datestamp|ipaddr|refurl|interviewtime|total time|(?:group|question) time)\b.*"
)
_CODED = re.compile(r"([A-Za-z]\w*)\[([0-9]{1,3})\](?:\W.*)?", re.S)
_OTHERWISE = re.compile(r"(\w+?)_([0-9]{1,3})|(.+) \[(?:Rank|Rang|Ranking|Classement) ([0-9]{1,3})\]", re.S)


def header(table: Table) -> Header | None:
    signs = [place for place, said in enumerate(table.words) if _SIGNS.fullmatch(said)]
    groups: dict[str, dict[int, int]] = defaultdict(dict)
    for column, title in enumerate(table.titles):
        short = title if len(title) <= LONGEST else ""
        if found := _CODED.fullmatch(short) or (len(signs) > 1 and _OTHERWISE.fullmatch(short)):
            question, place = filter(None, found.groups())
            groups[question][column] = int(place)
    parts = {
        column: Part(question, question, place=place)
        for question, places in groups.items()
        if len(places) > 1 and sorted(places.values()) == list(range(1, len(places) + 1))
        if not _repeats(table, list(places))
        for column, place in places.items()
    }
    if len(signs) < 2 and not parts:
        return None
    own = [
        place
        for place, said in enumerate(table.words)
        if _OWN.fullmatch(said) and "[" not in table.titles[place]
    ]
    return Header("LimeSurvey", parts=parts, aside={*signs, *own} - parts.keys(), is_survey=True)


def _repeats(table: Table, columns: list[int]) -> bool:
    rows = (
        [cells[column] for column in columns if not is_blank(cells[column])] for cells in table.preview(30)
    )
    return any(len(set(answers)) < len(answers) for answers in rows)
