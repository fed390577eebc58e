"""One way to read a table that may have several, and the choice among them."""

from typing import NamedTuple

from monitor.errors import FileError
from monitor.files.hints import Hints
from monitor.files.questions import choose_question
from monitor.files.tables.columns import Columns, spans
from monitor.wording import listed


class Question(NamedTuple):
    title: str
    #: The option that would name its columns, and so its layout.
    option: str
    columns: list[int]
    #: Whether it plainly holds rankings, rather than scores or single choices.
    is_ranked: bool = True
    #: Whether the columns have only their numbers in common, so that the layout must check which belong.
    is_loose: bool = False


def choose(questions: list[Question], columns: Columns, hints: Hints) -> Question:
    """The one that --question names, or the only one, or the only one with rankings. Raises `FileError`."""
    questions = sorted(questions, key=lambda question: min(question.columns))
    remarks, noun = columns.table.lines.remarks, columns.table.header.noun
    titles = [question.title for question in questions]
    if len(questions) > 1 or hints.question is not None:
        titles = [one.title or listed([columns.titles[place] for place in one.columns]) for one in questions]
    wanted, ranked = hints.question, [place for place, one in enumerate(questions) if one.is_ranked]
    # A race by scores is as much the point of its file as a ranked one.
    if wanted is None and len(ranked) == 1 < len(questions) and not hints.higher_is_better and noun != "race":
        wanted = f"#{ranked[0] + 1}"
        others = [repr(title[:60]) for place, title in enumerate(titles) if place != ranked[0]]
        remarks[f"Left out, since they hold no rankings (see --question): {listed(others)}"] = None
    try:
        return questions[choose_question(titles, wanted, remarks, noun)]
    except FileError as error:
        ways, before = [], ""
        for number, (_, option, places, *_) in enumerate(questions[:9], 1):
            if option:
                ways.append(f"{'' if option == before else f'{option} '}{spans(places)} for #{number}")
                before = option
        raise columns.fault(f"{error}{'; or give ' * bool(ways)}{' or '.join(ways)}") from None
