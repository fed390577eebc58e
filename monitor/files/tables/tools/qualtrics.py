"""Qualtrics: a row of short names such as `Q1_2`, one of titles such as `Question - Name`, and one of import ids.

The last is passed over wherever it stands. People often delete it, and one of the others.
"""

import re
from collections import defaultdict
from itertools import takewhile

from monitor.files.tables.header import Header, Part
from monitor.files.tables.table import Table

_SHORT = re.compile(r"[sS]tartDate|ResponseI[dD]|V1|Q(?:ID)?[0-9]+(?:_\w+)?")
_OWN_SHORT = re.compile(r".+_(?:DO(?:_.+)?|TEXT(?:_.+)?)|DO-[QB].+")
_OWN_TITLE = re.compile(r" - Display Order(?: - |$)| - Text$|^Timing - |^Location ?L(?:at|ong)itude")
_NUMBERED = re.compile(r"(.+_)[0-9]+(_RANK)?")
_IMPORT_ID = re.compile(r'"ImportId": ?"(QID[0-9]+_[^"]+)"')


def header(table: Table) -> Header | None:
    short = titles = table.titles
    rows, ids = 1, []
    if any(map(_SHORT.fullmatch, short)):
        below = table.below()
        if {"Start Date", "Response ID", "ResponseID"}.intersection(below.titles) or (
            "ImportId" not in "".join(below.titles[:1]) and "ImportId" in "".join(below.below().titles[:1])
        ):
            rows, titles, ids = 2, below.titles, below.below().titles
    if rows == 1 and not (
        {"StartDate", "ResponseId"} <= set(short)
        or {"Response Type", "Response ID"} <= set(titles)
        or any(" - Display Order - " in title for title in titles)
    ):
        return None
    aside, groups = [], defaultdict(list)
    for place, (name, title) in enumerate(zip(short, titles, strict=False)):
        imported = _IMPORT_ID.search("".join(ids[place : place + 1]))
        if _OWN_SHORT.fullmatch(name[:200]) or _OWN_TITLE.search(title):
            aside.append(place)
        elif numbered := _NUMBERED.fullmatch(imported[1] if imported else name[:200]):
            groups[numbered.groups()].append(place)
    parts: dict[int, Part] = {}
    for key, places in groups.items():
        if len(places) > 1:
            question, names = _divided([titles[place] for place in places])
            question = question or key[0].rstrip("_")
            parts |= {place: Part(key, question, name) for place, name in zip(places, names, strict=True)}
    status = [place for place, title in enumerate(titles) if title in ("Response Type", "Status")]
    trials = (status[0], ("Survey Preview", "Survey Test", "Spam")) if status else None
    return Header(
        "Qualtrics", rows, None, short if rows == 2 else [], parts, aside, is_survey=True, trials=trials
    )


def _divided(titles: list[str]) -> tuple[str, list[str]]:
    """The question with which all the titles begin, and what is left of each. Either may hold a dash."""
    dash = " - " if all(" - " in title for title in titles) else "-"
    pieces = [title.split(dash) for title in titles]
    for one in pieces:
        one[0] = re.sub(r"_[0-9]+$", "", one[0]) if len(one) > 1 else one[0]
        if len(one) > 2 and one[-1] == "Rank":
            one.pop()
    shared = len(
        list(takewhile(lambda same: len(set(same)) == 1, zip(*(one[:-1] for one in pieces), strict=False)))
    )
    if not shared:
        return "", titles
    return dash.join(pieces[0][:shared]), [dash.join(one[shared:]).strip() for one in pieces]
