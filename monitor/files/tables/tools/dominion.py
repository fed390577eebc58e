"""Dominion's cast vote record as CSV.

Below a line with the election's name, three rows have each column's contest, its candidate as `Name(rank)`,
and its party. The last also titles the first columns, from `CvrNumber` on.
"""

import re

from monitor.ballots.names import quote
from monitor.errors import FileError
from monitor.files.tables.cells import LONGEST, words
from monitor.files.tables.header import Header, Part
from monitor.files.tables.table import Table

_RULE = re.compile(r"\((?:Vote For ?= ?([0-9]+)|Number of positions[^()]*)\)$", re.I)
_RANKED = re.compile(r"(.*\S) ?\(([1-9][0-9]{0,2})\)", re.S)


def header(table: Table) -> Header | None:
    if any(table.titles[:2]):
        return None
    names = table.below()
    if any(names.titles[:2]) or words("".join((own := names.below().titles)[:1])) != "cvr number":
        return None
    titles, parts, contest = [], {}, ""
    for place, name in enumerate(names.titles):
        contest = "".join(table.titles[place : place + 1])[:LONGEST] or contest
        titles.append(name or "".join(own[place : place + 1]))
        rule = _RULE.search(contest)
        title = contest[: rule.start()].strip() if rule else contest
        if ranked := _RANKED.fullmatch(name[:LONGEST]):
            parts[place] = Part(contest, title, ranked[1], int(ranked[2]))
        elif name and rule and rule[1] == "1":
            parts[place] = Part(contest, title, name, 1)
        elif name and "Number of ranks" in contest:
            raise FileError(
                f"line {names.line}: {quote(name)} in a ranked contest is not a name and its (rank)"
            )
    aliases = ["Precinct" if words(title) == "precinct portion" else "" for title in titles]
    return Header("Dominion", 3, titles, aliases, parts, is_record=True, noun="contest")
