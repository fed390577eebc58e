"""SurveyMonkey: each question stands above its first column, and a second row has its options or `Response`."""

import re
from itertools import zip_longest

from monitor.files.tables.cells import LONGEST
from monitor.files.tables.header import Header, Part
from monitor.files.tables.table import Table

_WHOLE = ("", "Response", "Open-Ended Response")
_OWN = re.compile(r"collector id|custom data(?: [0-9]+)?|other please specify")
#: An export with expanded columns has one for each option and rank.
_EXPANDED = re.compile(r"(.+) - ([1-9][0-9]{0,2})", re.S)


def header(table: Table) -> Header | None:
    if not {"respondent id", "respondentid"}.intersection(table.words[:2]):
        return None
    below = table.below()
    if any(below.titles[:1]) or not (
        {"collector id", ""}.intersection(table.words)
        or "Response" in below.titles
        or len(below.titles) > len(table.titles)
    ):
        return None
    titles, aside = [], []
    questions: list[dict[int, Part]] = [{}]
    asked = ""
    rows = zip_longest(table.titles, below.titles, table.words, below.words, fillvalue="")
    for place, (question, option, *said) in enumerate(rows):
        titles.append(question if option in _WHOLE else option)
        if question:
            asked = question
            questions.append({})
        if any(map(_OWN.fullmatch, said)):
            aside.append(place)
        elif option not in _WHOLE:
            questions[-1][place] = Part(len(questions), asked, option)
    parts = {place: part for one in questions if len(one) > 1 for place, part in _by_rank(one).items()}
    return Header("SurveyMonkey", 2, titles, table.titles, parts, aside, is_survey=True)


def _by_rank(parts: dict[int, Part]) -> dict[int, Part]:
    ranked = {
        column: part._replace(name=found[1], place=int(found[2]))
        for column, part in parts.items()
        if (found := _EXPANDED.fullmatch(part.name[:LONGEST]))
    }
    names, places = {part.name for part in ranked.values()}, {part.place for part in ranked.values()}
    return ranked if len(names) > 1 and len(places) > 1 and len(ranked) == len(names) * len(places) else parts
