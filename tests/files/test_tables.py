import csv
import io
import json
import os
import random
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.ballots.tally import tally
from monitor.errors import FileError
from monitor.files import Hints, open_ballots
from monitor.files.tables.workbook import MAX_UNPACKED_BYTES


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "ballots"

    def read(content, *, skip_bad=False, **hints):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_ballots(path, skip_bad=skip_bad, hints=Hints(**hints)) as file:
            file.load()
            return file, tally(file.batches(), len(file.candidates))

    return read


def margins(file, count, names):
    assert sorted(file.candidates) == sorted(names)
    order = [file.candidates.index(name) for name in names]
    return count.margins[np.ix_(order, order)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


# Each holds Ash > Elm > Fir twice, and Elm > Fir > Ash once.
RANKED = {
    "plain": ("Ash,Elm,Fir\n1,2,3\n1,2,3\n3,1,2\n", {}),
    "no answer": ("Ash,Elm,Fir\n1,2,No answer\n1.0,3,\nN/A,1,2\n", {}),
    "row numbers and ages": ("id,Ash,Elm,Fir,Age\n1,1,2,3,40\n2,1,2,3,31\n3,3,1,2,77\n", {}),
    "an untitled index": (",Ash,Elm,Fir\n0,1,2,3\n1,1,2,3\n2,3,1,2\n", {}),
    "a title with commas": ("Trees, March, 2026\n\nAsh;Elm;Fir;votes\n1;2;3;2\n3;1;2;1\n", {}),
    "a row of totals": ("Town,Ash,Elm,Fir,count\nX,1,2,3,2\nY,3,1,2,1\nTotal,,,,3\n", {}),
    "a form": ("Pets,Q [Ash],Q [Elm],Q [Fir],Why?\n7,1st,2nd,3rd,\n0,First,Second,,x\n2,3,1,2,\n", {}),
    "a title of two lines": ('"Rank\nus [Ash]","Rank\nus [Elm]","Rank\nus [Fir]"\n1,2,3\n1,2,3\n3,1,2\n', {}),
    "Qualtrics": (
        "StartDate,Progress,Q1_1,Q1_2,Q1_3\nStart Date,Progress,Rank them - Ash,Rank them - Elm,Rank them - Fir\n"
        + ",".join(['"{""ImportId"":""x""}"'] * 5)
        + "\nMay,100,1,2,3\nMay,100,1,2,3\nMay,100,3,1,2\n",
        {},
    ),
    "Qualtrics' short names": (
        "StartDate,Q1_1,Q1_2,Q1_3,Q2\nStart Date,Q - Ash,Q - Elm,Q - Fir,Pets\nMay,1,2,3,1\nMay,1,2,3,1\nMay,3,1,2,2\n",
        {"rank_columns": ("Q1_*",)},
    ),
    "SurveyMonkey": (
        "Respondent ID,Collector ID,Rank,,\n,,Ash,Elm,Fir\n9,5,1,2,3\n8,5,1,2,3\n7,5,3,1,2\n",
        {},
    ),
    "scores": ("Ash;Elm;Fir\n9,5;4;0\n80;20;\n-1;7;2\n", {"higher_is_better": True}),
    "wide ranks": ("Ash,Elm,Fir\n0,10,20\n0,10,20\n20,0,10\n", {"higher_is_better": False}),
    "named columns": ("Pets,Ash,Elm,Fir\n1,1,2,3\n2,1,2,3\n2,3,1,2\n", {"rank_columns": ("2-4",)}),
    "ids": ("k,Ash,Elm,Fir\n7,1,2,3\n7,3,2,1\n8,1,2,3\n9,3,1,2\n", {"id_column": "k"}),
    "unwanted weights": ("Ash,Elm,Fir,weight\n1,2,3,5\n1,2,3,\n3,1,2,9\n", {"ignore_weights": True}),
    "a cast vote record": (
        "Ward,Choice 1,Choice 2,Choice 3,Choice 4\n1,Ash,overvote,Elm,ASH\n1,undervote,Ash,Elm\n2,Elm,Fir,,\n",
        {},
    ),
    "places out of order": ("rank2,rank1,#\nElm,Ash,2\nFir,Elm,1\n", {}),
    "numbered places": ("1,2,3\nAsh,Elm,Fir\nAsh,Elm,\nElm,Fir,Ash\n", {}),
    "named places": (
        "top,next,n\nAsh,Elm,2\nElm,Fir,1\n",
        {"choice_columns": ("top", "next"), "count_column": "n"},
    ),
    "a sheet": (
        workbook(Notes=[["x"]], Votes=[["Ash", "Elm", "Fir", "count"], [1, 2.0, None, 2], [3, 1, 2, 1]]),
        {"sheet": "votes"},
    ),
}


@pytest.mark.parametrize("kind", RANKED)
def test_an_ordinary_export_of_rankings_is_neither_refused_nor_misread(read, kind):
    file, count = read(RANKED[kind][0], **RANKED[kind][1])
    assert margins(file, count, ["Ash", "Elm", "Fir"]).tolist() == [[0, 1, 1], [-1, 0, 3], [-1, -3, 0]]
    assert count.ballots == 3


# In each, A beats B once and they tie once.
PAIRED = {
    "sides": ("model_a,model_b,winner\nB,A,model_b\nA,B,tie (bothbad)\n", {}),
    "names": ("left,right,winner\nB,A,A\nA,B,Draw\n", {}),
    "numbers beside names": ("item_x,item_y,left,right,winner\n1,2,B,A,right\n2,1,A,B,tie\n", {}),
    "chess": ("White,Black,Result\nB,A,0-1\nA,B,1/2-1/2\n", {}),
    "marks": ("model_a,model_b,winner_model_a,winner_model_b,winner_tie\nB,A,0,1,0\nB,A,0,0,1\n", {}),
    "a tie column": ("winner,loser,draw\nA,B,\nA,B,TRUE\n", {}),
    "a result column": ("winner,loser,result\nA,B,win\nA,B,draw\n", {}),
    "All Our Ideas": (
        "Winner ID,Winner Text,Loser ID,Loser Text,Valid,tie\n1,'A',2,'B',TRUE,0\n2,B,1,A,FALSE,0\n2,B,1,A,TRUE,1\n",
        {},
    ),
    "settled as names": ("a,b,winner\nB,A,A\nA,B,=\n", {"outcome_is_name": True}),
    "settled as sides": ("a,b,winner\nB,A,B\nA,B,=\n", {"outcome_is_name": False}),
    "named": ("p,q,r\nB,A,q\nA,B,same\n", {"side_columns": ("p", "q"), "outcome_column": "r"}),
}


@pytest.mark.parametrize("kind", PAIRED)
def test_a_tie_or_a_side_is_not_counted_as_the_wrong_win(read, kind):
    file, count = read(PAIRED[kind][0], **PAIRED[kind][1])
    assert (margins(file, count, ["A", "B"])[0, 1], count.asked[0, 1]) == (1, 2)


AMBIGUOUS = {
    "scores": ("A,B,C\n90,40,10\n55,80,20\n", "--higher-is-better"),
    "zeros": ("A,B,C\n0,1,2\n2,1,0\n", "--higher-is-better"),
    "stars": ("A,B,C,D,E\n5,4,4,2,5\n3,3,5,4,2\n", "--higher-is-better"),
    "a rating question": ("Rate [A],Rate [B]\n1,2\n", "--higher-is-better"),
    "a late score": ("A,B\n" + "1,2\n" * 40 + "7,1\n", "line 42: .*--higher-is-better"),
    "a large stranger": ("A,B,C,Income\n1,2,3,900\n2,1,3,450\n", "'Income'.*--ignore-columns"),
    "a small stranger": ("Pets,A,B,C\n1,1,2,3\n2,2,1,3\n1,3,1,2\n", "'Pets'.*--ignore-columns"),
    "row numbers": ("Seq,A,B\n1,1,1\n2,1,2\n3,2,1\n4,1,1\n", "'Seq'"),
    "a candidate called Time": ("Price,Time,Taste\n1,2,3\n2,1,3\n", "'Time'.*--rank-columns"),
    "a candidate called Weight": ("Price,Weight,Size\n1,2,3\n2,1,3\n", "'Weight'.*--rank-columns"),
    "# as row numbers": ("#,winner,loser\n1,A,B\n2,A,B\n3,B,A\n", "--count-column"),
    "perhaps counts": ("winner,loser,n\nA,B,5\n", "--count-column"),
    "perhaps weights": ("winner,loser,survey_weight\nA,B,0.5\n", "--weight-column"),
    "two grids": ("P [A],P [B],Q [A],Q [B]\n1,2,2,1\n", "--rank-columns 1-2 .* or 3-4"),
    "two contests": ("X Choice 1,X Choice 2,Y Choice 1,Y Choice 2\nA,B,C,D\n", "--choice-columns"),
    "numbers as choices": ("Choice 1,Choice 2\n2,1\n", "--format choices"),
    "a name or a side": ("a,b,winner\nB,A,A\n", "line 2: .*--outcome-is-name"),
    "0 and 1": ("item1,item2,winner\nA,B,1\nA,B,0\n", "line 3: .*both ways"),
    "a third name": ("left,right,winner\nA,B,C\n", "line 2: the outcome 'C'"),
    "a word as a rank": ("A,B\n1,2\n2,1\n1,maybe\n", "line 4: 'maybe' under 'B'"),
    "no header": ("1,2,3\n2,1,3\n3,1,2\n", "not recognised"),
    "two sheets": (workbook(X=[["a"]], Y=[["b"]]), "'X', 'Y' with --sheet"),
}


@pytest.mark.parametrize("kind", AMBIGUOUS)
def test_a_table_with_two_readings_is_not_guessed_at(read, kind):
    with pytest.raises(FileError, match=AMBIGUOUS[kind][1]):
        read(AMBIGUOUS[kind][0])


def test_no_column_is_used_or_ignored_in_silence(read):
    file, _ = read("id,A,B,C,weight,Notes\n5,1,2,,0.5,\n")
    assert file.candidates == ("A", "B", "C")
    assert "Columns used: 'A', 'B', 'C' as ranks (1 is best); 'weight' as the weight" in file.remarks
    assert "Columns ignored: 'id', 'Notes'" in file.remarks
    assert any(remark.startswith("Warning: 'C'") for remark in file.remarks)


@pytest.mark.parametrize(
    ("text", "hints"),
    [
        ("left,right,winner\nA,B,left\n", {}),
        ("1st choice,2nd choice\nA,B\n", {}),
        ("A,B\n" + "1,2\n" * 30, {}),
        ("A,B\n1,2\n", {"rank_columns": ("A", "B"), "higher_is_better": False}),
    ],
)
@pytest.mark.timeout(20)
def test_a_clear_table_is_not_held_back_until_the_pipe_closes(monkeypatch, text, hints):
    outlet, inlet = os.pipe()
    with os.fdopen(outlet) as stdin, os.fdopen(inlet, "w") as pipe:
        monkeypatch.setattr(sys, "stdin", stdin)
        print(text, end="", file=pipe, flush=True)
        with open_ballots("-", ["A", "B"], hints=Hints(**hints)) as file:
            assert sum(next(file.batches()).counts) == text.count("\n") - 1


@pytest.mark.parametrize(
    "name", ["france2022_weighted", "kubernetes2019_civs", "llmfao_crowd", "minneapolis2021_ward2"]
)
def test_a_real_table_does_not_differ_from_its_independent_count(read, shared, name):
    expected = json.loads((shared / "data" / "expected" / f"{name}.csv.json").read_text())
    file, count = read((shared / "data" / f"{name}.csv").read_bytes())
    assert count.ballots == expected["ballots"]
    np.testing.assert_allclose(margins(file, count, expected["candidates"]), expected["margins"], atol=1e-6)


NAMES = ["Chêne", "Ash, J", 'Elm "E"', "O'Fir"]
savings = st.tuples(
    st.sampled_from([",", ";", "\t", "|", "xlsx"]), st.sampled_from([[], [["Poll", "May"], []]])
)
counts = st.integers(1, 9)


def saved(rows, saving):
    delimiter, title = saving
    if delimiter == "xlsx":
        return workbook(Votes=title + rows)
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(title + rows)
    return text.getvalue()


def ranked_margins(ballots):
    levels = [(np.array([rank or 9 for rank in ranks]), times) for ranks, times in ballots]
    return sum(times * np.sign(ranks[None] - ranks[:, None]) for ranks, times in levels).tolist()


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.lists(st.none() | st.integers(1, 4), min_size=4, max_size=4), counts), max_size=9),
    st.sampled_from(["{}", "{}.0", "{},0", "Rank {}", "{} (pick)"]),
    st.sampled_from(["{}", "Which is best? [{}]", "Please rank these - {}"]),
    st.sampled_from(["", "N/A", "-"]),
    savings,
)
def test_a_grid_gives_back_the_election_written_in_it(read, ballots, rank, title, blank, saving):
    ballots = [([1, 2, 3, 4], 7), *ballots]
    rows = [["Timestamp", *map(title.format, NAMES), "count"]]
    rows += [
        ["May 1", *(rank.format(one) if one else blank for one in ranks), times] for ranks, times in ballots
    ]
    hints = {"higher_is_better": False, "rank_columns": ("2-5",)}
    assert margins(*read(saved(rows, saving), **hints), NAMES).tolist() == ranked_margins(ballots)
    try:
        guessed = margins(*read(saved(rows, saving)), NAMES).tolist()
    except FileError as error:
        guessed = str(error)
    assert guessed == ranked_margins(ballots) or "--rank-columns" in guessed or "--lower-is-better" in guessed


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.lists(st.sampled_from([*NAMES, "", "overvote"]), min_size=4, max_size=4), counts)),
    st.sampled_from(["Choice {}", "rank{}", "Mayor Choice {} of 4", "Who? [Preference #{}]"]),
    savings,
)
def test_choice_columns_give_back_the_election_written_in_them(read, ballots, title, saving):
    ballots = [(NAMES, 1), *ballots]
    rows = [[*map(title.format, range(1, 5)), "Votes"], *([*names, times] for names, times in ballots)]
    ranks = [([one in names and names.index(one) + 1 for one in NAMES], times) for names, times in ballots]
    assert margins(*read(saved(rows, saving)), NAMES).tolist() == ranked_margins(ranks)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.permutations(range(4)), st.integers(-1, 1), st.integers(0, 8)), max_size=9),
    st.sampled_from([("left", "right"), ("model_a", "model_b"), ("Option 1", "Option 2")]),
    st.sampled_from(["tie", "Draw", "=", "both_bad"]),
    st.booleans(),
    savings,
)
def test_a_log_gives_back_the_duels_written_in_it(read, duels, sides, tie, by_name, saving):
    rows, wins = [["weight", *sides, "outcome"]], np.zeros((4, 4))
    for (one, other, *_), sign, quarters in [((0, 1), 1, 4), ((2, 3), 0, 4), *duels]:
        names = NAMES[one], NAMES[other]
        weight = str(quarters / 4).replace(".", "," if saving[0] == ";" else ".")
        rows.append([weight, *names, (names if by_name else sides)[sign < 0] if sign else tie])
        wins[one, other] += sign * quarters / 4
    assert margins(*read(saved(rows, saving)), NAMES).tolist() == (wins - wins.T).tolist()


@pytest.mark.slow
def test_a_damaged_table_is_read_or_refused_but_never_crashes(read):
    generator = random.Random(0)
    outcomes = set()
    for content, hints in [*RANKED.values(), *PAIRED.values()]:
        for _ in range(100):
            damaged = bytearray(content.encode() if isinstance(content, str) else content)
            for _ in range(generator.randint(1, 3)):
                start = generator.randrange(len(damaged))
                noise = generator.choices(b'\xff\r\n\t",;|[]#-._019 ', k=generator.randint(0, 2))
                damaged[start : start + generator.randint(0, 3)] = noise
            try:
                outcomes.add(read(bytes(damaged), skip_bad=generator.random() < 0.5, **hints)[1].ballots > 0)
            except FileError:
                outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("mebibytes", [16, (MAX_UNPACKED_BYTES >> 20) + 1])
@pytest.mark.timeout(30)
def test_a_workbook_that_unpacks_past_a_limit_is_not_unpacked(read, mebibytes):
    packed = io.BytesIO(workbook(Votes=[["winner", "loser"], ["A", "B"]]))
    with (
        zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet9.xml", "w") as part,
    ):
        for _ in range(mebibytes):
            part.write(bytes(1 << 20))
    with pytest.raises(FileError, match="more than the limit"):
        read(packed.getvalue())
