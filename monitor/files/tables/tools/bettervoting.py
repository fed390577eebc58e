"""BetterVoting: `ballot_id`, `precinct`, and a column for each candidate, titled `Race!!Name` if there are several.

A race by instant runoff adds `overvote_rank` and `has_duplicate_rank`. With several, these are the last one's.
"""

import re

from monitor.files.tables.cells import place_in
from monitor.files.tables.header import Header, Part
from monitor.files.tables.table import Table

_OWN = re.compile(r"overvote_rank|has_duplicate_rank|write_in_[0-9]+(?:_mark)?")


def header(table: Table) -> Header | None:
    titles = table.titles
    aside, parts = set(), {}
    for place, title in enumerate(titles):
        race, _, name = title.rpartition("!!")
        if _OWN.fullmatch(name):
            aside.add(place)
        elif race and name:
            parts[place] = Part(race, race, name.strip())
    begins = titles[:2] == ["ballot_id", "precinct"] and not any(map(place_in, titles))
    if not (begins or "overvote_rank" in titles or (parts and "ballot_id" in titles)):
        return None
    overvote = titles.index("overvote_rank") if "overvote_rank" in titles and not parts else None
    return Header("BetterVoting", parts=parts, aside=aside, noun="race", overvote=overvote)
