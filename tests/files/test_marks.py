"""An office's rules for a ballot's marks, and the choice among contests."""

import pytest

from monitor.errors import FileError
from monitor.files import Hints
from monitor.files.lines import Remarks
from monitor.files.marks import OVERVOTE, Marks
from monitor.files.questions import choose_question

TITLES = ["Mayor", "Deputy Mayor", "Clerk", "Clerk"]


@pytest.mark.parametrize(
    ("ranks", "by_default", "at_overvote", "at_two_skips"),
    [
        (["A", "BC", "D"], "AD", "A", "AD"),
        ([OVERVOTE, "A"], "A", "", "A"),
        (["A", "", "B", "", "C"], "ABC", "ABC", "ABC"),
        (["A", "", "", "B"], "AB", "AB", "A"),
        (["", "", "A"], "A", "A", ""),
        (["A", "", "BC", "", "D"], "AD", "A", "AD"),
        (["A", "A", "A", "B"], "AB", "AB", "AB"),
    ],
)
def test_where_a_ballot_ends(ranks, by_default, at_overvote, at_two_skips):
    rules = Hints(), Hints(end_at_overvote=True), Hints(end_at_two_skips=True)
    read = ["".join(Marks(hints, Remarks()).ranking(ranks)) for hints in rules]
    assert read == [by_default, at_overvote, at_two_skips]


def test_what_is_passed_over_is_counted_by_voter():
    marks = Marks(Hints(), remarks := Remarks())
    marks.ranking(["", "AB", "C", "", ""], 3)
    marks.ranking(["", ""], 2)
    assert remarks == {"Skipped ranks, closed up": 3, "Overvotes, skipped": 3, "Blank ballots": 2}


@pytest.mark.parametrize(("wanted", "place"), [("mayor", 0), ("DEPUTY", 1), ("#4", 3)])
def test_a_question_is_chosen_by_title_part_or_number(wanted, place):
    assert choose_question(TITLES, wanted, Remarks()) == place


@pytest.mark.parametrize(
    ("wanted", "said"),
    [
        (None, "has 4 contests.*Deputy"),
        ("Clerk", "2 contests have.*: #3 'Clerk', #4"),
        ("Judge", "no contest.*#1"),
    ],
)
def test_an_unsettled_choice_lists_the_titles(wanted, said):
    with pytest.raises(FileError, match=said):
        choose_question(TITLES, wanted, Remarks(), "contest")
