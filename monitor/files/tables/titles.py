"""What a column's title says: that it is about the voter, or which question and candidate it stands for."""

import re
from functools import lru_cache

from monitor.ballots.names import name_key
from monitor.files.tables.cells import LONGEST, bare, words

COUNT_TITLES = frozenset({"count", "counts", "votes", "#", "frequency", "freq", "number of voters"})
WEIGHT_TITLES = frozenset({"weight", "weights", "poids", "gewicht"})
_IDENTIFIER = re.compile(
    r"(?:\w+ ){0,2}id|(?:voter|ballot|respondent|response|participant|row|record)(?: no| number)?|index|unnamed 0"
)
BACKGROUND = re.compile(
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
RANKING = re.compile(r"\b(?:rank\w*|order)\b")
SCORING = re.compile(r"\b(?:rate|ratings?|scores?|stars?|points|grade)\b")


@lru_cache(maxsize=4096)
def is_about_the_voter(title: str) -> bool:
    """Whether a title is one that exports give to something other than a candidate."""
    said = words(title)
    return not split(title)[0] and bool(
        said in COUNT_TITLES | WEIGHT_TITLES or _IDENTIFIER.fullmatch(said) or BACKGROUND.fullmatch(said)
    )


def names_in(titles: list[str]) -> list[str]:
    """The candidates' names, without a question that all the titles share."""
    parts = [split(title) for title in titles]
    shared = len({name_key(question) for question, _ in parts}) == 1
    return [name for _, name in parts] if shared else titles


def split(title: str) -> tuple[str, str]:
    """A title such as "Rank the venues [Alder]" as its question and its name."""
    for pattern in _QUESTIONS if len(title) <= LONGEST else ():
        if match := pattern.fullmatch(title):
            return match[1].strip() or "[]", bare(match[2])
    return "", title
