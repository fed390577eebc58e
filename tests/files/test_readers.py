import gzip
import io
import json
import os
import random
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.errors import FileError
from monitor.files import open_ballots
from monitor.files.lines import MAX_LINE_LENGTH, Lines

DUELS = "winner,loser\nChêne,Érable\nChêne,Érable\nÉrable,Chêne\n"
HEADER = "# ALTERNATIVE NAME 1: Alder\n# ALTERNATIVE NAME 2: Birch\n# ALTERNATIVE NAME 3: Cedar\n"


def jsonl(*ballots):
    return "".join(json.dumps(ballot) + "\n" for ballot in ballots)


SAVED_AS = {
    "byte-order mark": DUELS.encode("utf-8-sig"),
    "UTF-16": DUELS.encode("utf-16"),
    "UTF-16 without a mark": DUELS.encode("utf-16-be"),
    "code page 1252": DUELS.encode("cp1252"),
    "two encodings joined": DUELS[:26].encode("cp1252") + DUELS[26:].encode(),
    "Windows line ends": DUELS.replace("\n", "\r\n"),
    "old Mac line ends": DUELS.replace("\n", "\r"),
    "no last line end": DUELS.rstrip(),
    "semicolons": "sep=;\n" + DUELS.replace(",", ";"),
    "tabs": DUELS.replace(",", "\t"),
    "a title and empty rows": "Trees, 2026\n,\n" + DUELS.replace("\n", "\n\n , \n"),
    "padded quotes": 'winner,loser\n"Chêne" , "Érable" \nChêne,Érable\nÉrable,Chêne\n',
    "trailing commas": DUELS.replace("\n", ",\n"),
    "other spellings": "Winner , LOSER\nChêne,Érable\nCHE\u0302NE ,érable\nÉrable,chêne\n",
    "two exports joined": DUELS[:26] + "\ufeffwinner,loser\n" + DUELS[26:],
    "other columns": 'id,loser,note,winner\n1,Érable,"a,\nb",Chêne\n1,Érable,,Chêne\n1,Chêne,,Érable',
    "counts": "winner,loser,count\nChêne,Érable,2\nÉrable,Chêne,1\nÉrable,Chêne,0\n",
}


@pytest.mark.parametrize("kind", SAVED_AS)
def test_the_way_a_file_was_saved_does_not_change_its_count(read, kind):
    file, count = read(SAVED_AS[kind])
    assert (file.candidates, count.ballots, count.margins[0, 1]) == (("Chêne", "Érable"), 3, 1)


REFUSED = {
    "empty": ("\n\n", "no ballots"),
    "unknown format": ("Alder,Birch\nx,y\n", "not recognised from 'Alder,Birch'"),
    "gzip in gzip": (gzip.compress(gzip.compress(DUELS.encode())), "unpack"),
    "zero byte": ("winner,loser\nA,B\nA\0,B\n", "line 3: a zero byte"),
    "damaged UTF-8": (b"winner,loser\n\xc3\x89rable,Ch\xc3\n", "line 2: neither UTF-8"),
    "cut UTF-16": (DUELS.encode("utf-16")[:-1], "not valid UTF-16"),
    "unquoted comma": ("winner,loser\nA,B\nSmith, J,B\n", "line 3: the header has 2 cells"),
    "short row": ("winner,loser\nA,B\nA\n", "line 3: the header has 2 cells"),
    "missing name": ("winner,loser\nA,\n", "line 2: the loser is missing"),
    "open quote": ('winner,loser,note\nA,B,"oops\nB,A,\nB,A,\n', "line 2: a quote"),
    "line after a two-line cell": ('winner,loser,note\nA,B,"x\ny"\nA,a,\n', "line 4: 'A' is on both sides"),
    "tie as a name": ("winner,loser\nA,B\ntie,tie\n", "line 3: 'tie' looks like an outcome"),
    "two winner columns": ("winner,loser,Winner\nA,B,B\n", "mean the same"),
    "empty weight": ("winner,loser,weight\nA,B,\n", "line 2: the weight must be a number"),
    "ambiguous weight": ('winner,loser,weight\nA,B,"1,250"\n', "1.250 or 1250"),
    "ambiguous count": ("winner,loser,count\nA,B,1.000\n", "line 2: a count is a whole number"),
    "huge weight": (jsonl({"ranking": ["A", "B"], "weight": 1e300}), "line 1: the weight 1e\\+300"),
    "cut JSON": ('{"ranking": ["A", "B"]}\n\n{"ranking": ["A"', "line 3: .* not one whole JSON"),
    "JSON null": ('{"ranking": ["A", "B"]}\nnull\n', "line 2: a ballot is an object"),
    "deep JSON": ('{"ranking": ' + "[" * 100_000, "line 1: .*nested"),
    "long name": (jsonl({"ranking": ["A", "B" * 201]}), "line 1: .*limit is 200"),
    "many candidates": (jsonl(*({"ranking": [f"c{n}"]} for n in range(600))), "line 501: .*limit is 500"),
    "one candidate": (jsonl({"ranking": ["A"]}), "two candidates"),
    "unknown number": (HEADER + "1: 1,4\n", "line 4: the header has no candidate number '4'"),
    "open brace": (HEADER + "1: 1,{2,3\n", "line 4: an order is written"),
    "numbers without commas": (HEADER + "1: {1 2},3\n", "line 4: .*'1 2'"),
    "negative count": (HEADER + "-1: 1,2\n", "line 4: a count"),
    "too many voters": (HEADER + f"{10**15}: 1\n1: 2\n", "10\\^15"),
    "more voters than stated": ("# NUMBER VOTERS: 2\n" + HEADER + "3: 1\n", "states 2 .* to 3"),
    "missing name line": ("# NUMBER ALTERNATIVES: 4\n" + HEADER + "3: 1\n", "states 4 .* names 3"),
    "categories": ("# DATA TYPE: cat\n" + HEADER + "3: 1,{2,3}\n", "'cat' is not one of"),
    "joined PrefLib files": (HEADER + "3: 1\n" + HEADER + "3: 1\n", "line 5: a header line"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_file_that_could_be_misread_is_refused_with_its_cause(read, kind):
    content, cause = REFUSED[kind]
    with pytest.raises(FileError, match=cause):
        read(content)


def test_an_endless_line_is_refused_without_reading_it_all():
    stream = io.BytesIO(b"x" * (2 * MAX_LINE_LENGTH))
    with pytest.raises(FileError, match="line 1: longer than"):
        Lines(stream).peek()
    assert stream.tell() < 1.1 * MAX_LINE_LENGTH


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_letters_and_line_ends_survive_arriving_a_byte_at_a_time(encoding):
    class Trickle(io.BytesIO):
        def read1(self, _):
            return self.read(1)

    assert list(Lines(Trickle(DUELS.replace("\n", "\r\n").encode(encoding)))) == DUELS.splitlines()


@pytest.mark.parametrize("text", ["winner,loser\nA,B\n\n", '{"winner": "A", "loser": "B"}\n\n'])
@pytest.mark.timeout(20)
def test_a_ballot_is_not_held_back_while_the_pipe_is_idle(monkeypatch, text):
    outlet, inlet = os.pipe()
    with os.fdopen(outlet) as stdin, os.fdopen(inlet, "w") as pipe:
        monkeypatch.setattr(sys, "stdin", stdin)
        print(text, end="", file=pipe, flush=True)
        with open_ballots("-", ["A", "B"]) as file:
            assert next(file.batches()).counts == [1]


def test_a_skipped_or_duplicate_row_adds_no_candidate_and_no_weight(read):
    ballots = jsonl(
        {"ranking": ["Typo", "Typo"], "weight": 9, "id": 1},
        {"winner": "Alder", "loser": "Birch", "weight": 2.5, "id": 1},
        {"winner": "Other", "loser": "Alder", "weight": 7, "id": "1"},
        {"winner": "Cedar", "loser": "Birch"},
    )
    file, count = read(ballots, skip_bad=True)
    assert (file.candidates, file.max_weight, count.ballots) == (("Alder", "Birch", "Cedar"), 2.5, 2)
    assert count.margins[:, 1].tolist() == [2.5, 0, 1]
    assert file.faults == ["line 1: 'Typo' is ranked twice"]
    assert list(file.remarks.values()) == [1, 1]  # The duplicate, and that it differs.


def test_a_name_split_by_its_punctuation_gets_a_warning(read):
    file, _ = read("winner,loser\nO'Hara,Birch\nO\u2019Hara,Birch\n")
    assert [remark for remark in file.remarks if "counted as two candidates" in remark and "Hara" in remark]


def test_odd_spacing_in_a_preflib_header_hides_no_total(read):
    with pytest.raises(FileError, match="states 9 voters"):
        read("#Number\u00a0voters : 9\n" + HEADER + "3: 1\n")


def test_skipping_bad_rows_does_not_hide_a_file_cut_short(read):
    rows = HEADER + "2: 1,1\n3: 2\n"
    assert read("# NUMBER VOTERS: 5\n" + rows, skip_bad=True)[1].ballots == 3
    with pytest.raises(FileError, match="cut short"):
        read("# NUMBER VOTERS: 9\n" + rows, skip_bad=True)


def test_declared_candidates_are_matched_to_a_header_by_name_not_number(read):
    _, count = read(HEADER + "3: 1,2\n", ["cedar", "birch", "alder"])
    assert count.margins[2].tolist() == [3, 3, 0]


def test_a_huge_count_is_tallied_exactly_without_being_expanded(read):
    _, count = read(HEADER + f"{10**12 + 1}: 1\n{10**12}: 2\n")
    assert (count.ballots, count.margins[0, 1], count.asked[0, 1]) == (2 * 10**12 + 1, 1, 2 * 10**12 + 1)


def test_rounding_of_weights_does_not_break_an_exact_tie(read):
    _, count = read("winner;loser;weight\nA;B;0,1\nA;B;0,2\nB;A;0,3\n")
    assert count.margins.tolist() == [[0, 0], [0, 0]]


NAMES = ["Alder", "Birch", "Cedar", "Elm"]
rankings = st.lists(st.none() | st.integers(0, 3), min_size=4, max_size=4)
duels = st.permutations(range(4)).map(lambda order: order[:2])


@pytest.mark.slow
@given(st.lists(st.tuples(rankings, st.integers(1, 3)), min_size=1, max_size=8), st.lists(duels, max_size=8))
def test_each_format_gives_back_the_election_written_in_it(read, ranked, fought):
    def check(text, margins, asked):
        file, count = read(text)
        places = np.ix_(*[[NAMES.index(name) for name in file.candidates]] * 2)
        assert count.margins.tolist() == margins[places].tolist()
        assert count.asked.tolist() == asked[places].tolist()

    preflib = "".join(f"# ALTERNATIVE NAME {number}: {name}\n" for number, name in enumerate(NAMES))
    lines = jsonl({"ranking": [NAMES]})
    preflib += "1: {0,1,2,3}\n"
    margins, asked = np.zeros((4, 4), int), 1 - np.eye(4, dtype=int)
    for ranks, times in ranked:
        tiers = [tier for rank in range(4) if (tier := [one for one in range(4) if ranks[one] == rank])]
        cells = [str(tier[0]) if len(tier) == 1 else str(set(tier)) for tier in tiers]
        preflib += f"{times}: {','.join(cells)}\n"
        lines += times * jsonl({"ranking": [[NAMES[one] for one in tier] for tier in tiers]})
        levels = np.array([9 if rank is None else rank for rank in ranks])
        margins += times * np.sign(levels[None] - levels[:, None])
        asked += times * (1 - np.eye(4, dtype=int))
    check(preflib, margins, asked)

    wins = np.zeros((4, 4), int)
    table = "winner,loser\n"
    for winner, loser in fought:
        wins[winner, loser] += 1
        table += f"{NAMES[winner]},{NAMES[loser]}\n"
        lines = jsonl({"pairs": [[NAMES[loser], "<", NAMES[winner]]]}) + lines
    check(lines, margins + wins - wins.T, asked + wins + wins.T)
    if fought:
        check(table, wins - wins.T, wins + wins.T)


@pytest.mark.slow
@pytest.mark.parametrize(
    "valid",
    [
        'winner,loser,weight,count\n"Chêne",Érable,1.5,2\nÉrable,Chêne,2,1\n',
        "# DATA TYPE: toi\n# NUMBER VOTERS: 5\n" + HEADER + "3: 1,{2,3}\n2: 3\n",
        jsonl({"ranking": ["A", ["B", "C"]], "id": 1}, {"pairs": [["A", "=", "B"]], "weight": 0.5}),
    ],
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, valid):
    generator = random.Random(0)
    outcomes = set()
    for _ in range(500):
        damaged = bytearray(valid.encode())
        for _ in range(generator.randint(1, 3)):
            start = generator.randrange(len(damaged))
            noise = generator.choices(b'\0\xff\xc3\r\n",;:{}[]#-.e09 \\', k=generator.randint(0, 2))
            damaged[start : start + generator.randint(0, 3)] = noise
        try:
            outcomes.add(read(bytes(damaged), skip_bad=generator.random() < 0.5)[1].ballots > 0)
        except FileError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
