"""Tables as tools export them, and as people paste them."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import editions
from monitor.errors import FileError
from monitor.files import Hints, open_ballots
from tests.files import exports
from tests.files.exports import TREES, WORDS, WRITERS
from tests.files.test_tables import margins, ranked_margins, saved, savings

START = [TREES, TREES[::-1], [TREES[1], TREES[3], TREES[0], TREES[2]]]
each_writer = pytest.mark.parametrize(
    ("write", "tool", "may_stop"), WRITERS, ids=[one[0].__name__ for one in WRITERS]
)


def said(file):
    return "\n".join(f"{remark}: {times}" if times else remark for remark, times in file.remarks.items())


def rankings(file):
    return [vote.written(file.candidates)["ranking"] for batch in file.batches() for vote in batch.votes]


@pytest.fixture
def opened(tmp_path):
    """A loaded file's rankings, as text such as `A>B=C`, and its note."""

    def opened(text, candidates=None, **hints):
        (path := tmp_path / "table").write_bytes(text.encode() if isinstance(text, str) else text)
        with open_ballots(path, candidates, hints=Hints(**hints)) as file:
            file.load()
            tiers = (
                [one if isinstance(one, str) else "=".join(one) for one in each] for each in rankings(file)
            )
            return [">".join(each) for each in tiers], said(file)

    return opened


@each_writer
@settings(max_examples=15)
@given(drawn=st.lists(st.tuples(st.permutations(TREES), st.integers(0, 4)), max_size=8), saving=savings)
def test_an_export_gives_back_the_election_written_in_it(read, write, tool, may_stop, drawn, saving):
    ballots = START + [order[: length if may_stop or not length else 4] for order, length in drawn]
    file, count = read(saved(write(ballots), saving), hints=Hints(question="square"))
    ranks = [([name in one and one.index(name) + 1 for name in TREES], 1) for one in ballots]
    assert margins(file, count, WORDS if tool == "KoboToolbox" else TREES).tolist() == ranked_margins(ranks)
    assert count.ballots == len(ballots)
    assert file.format.partition(" from ")[2] == tool


@pytest.mark.parametrize(
    "name", ["qualtrics", "surveymonkey", "limesurvey", "bettervoting", "microsoft_forms", "ess", "rctab"]
)
def test_two_questions_are_named_and_not_merged(read, name):
    with pytest.raises(FileError, match=r"(?i)(?=.*hedge)(?=.*square).*--question"):
        read(saved(getattr(exports, name)(START), (",", [])))


@pytest.mark.parametrize("write", [exports.ess, exports.rctab, exports.dominion, exports.clear_ballot])
def test_a_cast_vote_record_keeps_its_precincts(read, write):
    file, _ = read(saved(write(START), (",", [])), hints=Hints(question="square", by_precinct=True))
    assert {one.precinct: one.ballots for one in file.reports.all} == {"P0": 2, "P1": 1}


FORMS = "ID,Start time,Completion time,"
KOBO = "order,_id,_uuid\n"
CHOICES = "Rank 1,Rank 2,Rank 3\nA,B,C\nC,B,A\n"
#: A table, its options, its ballots, and words of the note.
READ = {
    "a Markdown table": (
        "# Poll\n\n| Who | **A** | B |\n|:--|-:|-|\n| x | 2 | 1 |\n\nThanks, all\n",
        {},
        ["B>A"],
        "",
    ),
    "an escaped bar": (
        "Rank 1 | Rank 2\n---|---\nA | B\nA\\|B | B\n",
        {},
        ["A>B", "B"],
        "Overvotes, skipped: 1",
    ),
    "a fence": ('~~~csv\nA,B\n2,1\n~~~\nSay "when, then\n', {}, ["B>A"], "Markdown"),
    "NumPy": ("# A,B\n2.000000000000000000e+00,1.000000000000000000e+00\n", {}, ["B>A"], "1 is best"),
    "a first blank ballot": ("Day,A,B\n1 May,-,-\n2 May,1,2\n", {}, ["", "A>B"], "Blank ballots: 1"),
    "dashes for units": ("Voter,A,B\n,-,-\nv1,2,1\n", {}, ["B>A"], "describe the columns (line 2)"),
    "places in brackets": ("Q [1],Q [2]\nB,A\n", {}, ["B>A"], "best first"),
    "statements beside a grid": ("Q [1],Q [2],R [A],R [B]\nYes,No,2,1\n", {}, ["B>A"], ""),
    "a preview": (
        "StartDate,ResponseId,Status,A,B\nx,R,Survey Preview,2,1\n",
        {},
        ["B>A"],
        "'Survey Preview'",
    ),
    "candidates like units": (
        "Rank 1,Rank 2\nTime,Place\nPlace,Time\n",
        {},
        ["Time>Place", "Place>Time"],
        "",
    ),
    "a question's direction": ("Q (2 = best) [A],Q (2 = best) [B]\n1,2\n", {}, ["B>A"], "from '2 = best'"),
    "no direction": ("1 to 2 (best first) [A],1 to 2 (best first) [B]\n1,2\n", {}, ["A>B"], "1 is best"),
    "an option against labels": (
        "A,B\n1,2 (best)\n",
        {"higher_is_better": False},
        ["A>B"],
        "against '2 (best)'",
    ),
    "unknown labels": ("A,B\n1 (meh),2 (wow)\n", {}, ["A>B"], "Warning: '1 (meh)'"),
    "a late code": ("A,B\n" + "1,2\n" * 40 + "-99,1\n", {}, ["A>B"] * 40 + ["B"], "-99 is read as no answer"),
    "a named code": ("A,B,C\n0,1,2\n", {"unranked": ("0",)}, ["B>C"], ""),
    "a signed score": ("A,B\n-99,-5\n", {"higher_is_better": False}, ["A>B"], "lowest is best"),
    "a name with a comma in CIVS": ("A, J,B\n2,1\n", {}, ["B>A, J"], ""),
    "two films": ("Rank 1,Rank 2\nDune,Dune (2021)\n", {}, ["Dune>Dune (2021)"], "who may be the same"),
    "a dish": (CHOICES + "A & B,C,\n", {}, ["A>B>C", "C>B>A", "A & B>C"], "which it seems to join"),
    "a ticket": (CHOICES + "D/E,E=mc2,\n", {}, ["A>B>C", "C>B>A", "D/E>E=mc2"], ""),
    "an office's rule": (
        CHOICES + "A,B/C,B\n",
        {"end_at_overvote": True},
        ["A>B>C", "C>B>A", "A"],
        "ended at",
    ),
    "that rule in a grid": ("A,B,C\n1,2,2\n", {"end_at_overvote": True}, ["A"], "ended at an overvote: 1"),
    "two skips in a grid": (
        "A,B,C,D\n1,2,3,4\n1,4,,\n",
        {"end_at_two_skips": True},
        ["A>B>C>D", "A"],
        "ended",
    ),
    "ranks beside ratings": (
        "P [A],P [B],Q [A],Q [B]\n2,1,5,4\n",
        {},
        ["B>A"],
        "no rankings (see --question): 'Q'",
    ),
    "ticks beside a ranking": (FORMS + "Any,Q\n1,,,B;,B;A;\n2,,,A;B;,A;B;\n", {}, ["B>A", "A>B"], "'Any'"),
    "a form in French": ('ID;Heure;Classez\n1;9h;"B;A;"\n', {}, ["B>A"], "Question: 'Classez'"),
    "one column": ("ranking\nB>A\n", {}, ["B>A"], ""),
    "labels in KoboToolbox": (
        KOBO + "Red Oak Elm,1,u\nElm Red Oak,2,v\n",
        {"candidates": ["Red Oak", "Elm"]},
        ["Red Oak>Elm", "Elm>Red Oak"],
        "",
    ),
}


@pytest.mark.parametrize("kind", READ)
def test_a_table_with_one_reading_is_counted_and_the_note_says_how(opened, kind):
    text, options, ballots, words = READ[kind]
    found, note = opened(text, **options)
    assert found == ballots
    assert words in note


STOPPED = {
    "two bare questions": (
        "A,B,C,D,E,F\n1,2,3,2,1,3\n2,1,3,1,2,3\n3,1,2,3,2,1\n",
        "--rank-columns 1-3 .* or 4-6",
    ),
    "two short questions": ("X - A,X - B,Y - C,Y - D\n1,2,2,1\n2,1,2,1\n", "#1 'X', #2 'Y'"),
    "points from the top": (
        "A,B,C,D\n4,3,,\n,4,,\n1,1,4,3\n" + "1,2,3,4\n2,1,4,3\n" * 2,
        "count down.*--higher-is-better",
    ),
    "ratings on a short scale": (
        "A,B,C,D,E\n" + "1,1,2,3,3\n1,2,2,3,1\n" * 4 + "2,2,3,3,2\n" * 2,
        "ratings do",
    ),
    "a label that is half understood": ("A,B\n1 (lowest cost),2\n", "'1 \\(lowest cost\\)' suggests"),
    "a zero": ("A,B,C\n0,1,2\n1,0,0\n", "--unranked 0"),
    "codes or ranks": ("q[1],q[2]\n2,1\n", "--choice-columns 1-2 .* --rank-columns 1-2"),
    "labels in KoboToolbox": (KOBO + "Red Oak Elm,1,u\nElm Red Oak,2,v\n", "'Red Oak' may be one name"),
    "only ticks": (FORMS + "Any\n1,,,B;\n2,,,A;B;\n", "Microsoft Forms, but none.*--ranking-column"),
    "two Markdown tables": (
        "|Rank 1|Rank 2|\n|-|-|\n|A|B|\n\n|C|D|\n|--|--|\n",
        "line 6: a second Markdown table",
    ),
    "a redacted mark": (
        ",,Q,Q\n,,A(1),B(1)\nCvrNumber,BallotType\n1,t,X,0\n",
        "line 4: 'X' under 'A\\(1\\)'",
    ),
    "a cell past the header": ("Who,What,,\nx,y,,A>B\n", "not recognised"),
    "a rounded count": ("A,B,count\n1,2,1E+03\n", "a count is a whole number"),
}


@pytest.mark.parametrize("kind", STOPPED)
def test_a_table_without_one_reading_says_what_would_settle_it(opened, kind):
    with pytest.raises(FileError, match=STOPPED[kind][1]):
        opened(STOPPED[kind][0])


def test_the_first_edition_reads_as_its_certificates_and_ids_need(opened):
    first = {"edition": editions.FIRST}
    assert opened("Day,A,B\ndd/mm,-,-\n1/5,1 (worst),2\n```\n", **first)[0] == ["", "A>B", ""]
    assert opened("Rank 1,Rank 2\nA,B\nA (7),over\n", **first)[0] == ["A>B", "A (7)>over"]


@each_writer
def test_a_damaged_export_is_read_or_refused_but_never_crashes(read, write, tool, may_stop):
    generator, outcomes = random.Random(write.__name__), set()
    noises = [*'\n",;|>=[]()`-_019 ', "", "```\n", "|-|-|\n", " - ", "!!", "-99", "e+99", "(1)"]
    for _ in range(60):
        text = saved(write(START), (generator.choice(",;|"), []))
        for _ in range(generator.randint(1, 4)):
            start = generator.randrange(len(text))
            text = text[:start] + generator.choice(noises) + text[start + generator.choice([0, 1, 1, 9]) :]
        hints = Hints(
            question=generator.choice([None, "square", "square", "#2"]),
            higher_is_better=generator.choice([None, None, True]),
        )
        try:
            outcomes.add(read(text, skip_bad=generator.random() < 0.5, hints=hints)[1].ballots > 0)
        except FileError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
