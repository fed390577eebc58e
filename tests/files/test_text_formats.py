"""The formats that are not tables: PrefLib, BLT, ABIF and JSON."""

import gzip
import hashlib
import io
import json
import random
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import FileError
from monitor.files import lines
from monitor.files.hints import Hints
from monitor.files.lookalikes import lookalikes

# Every file below holds three ballots Alder > Birch = Cedar and two that rank only Birch.
MARGINS = [[0, 1, 3], [-1, 0, 2], [-3, -2, 0]]
NAMES = '"Alder"\n"Birch"\n"Cedar"\n"Trees"\n'
BLT = "3 1\n3 1 2=3 0\n2 2 0\n0\n"
TOKENS = "=A:[Alder]\n=B:[Birch]\n=C:[Cedar]\n"
OLD = "3\n1,Alder \n2,Birch\n3,Cedar\n5,5,2\n3,1,{2,3}\n2,2\n"
BALLOTS = 3 * [{"ranking": ["Alder", ["Birch", "Cedar"]]}] + 2 * [{"ranking": ["Birch"]}]
HOLDER = {"candidates": ["Alder", "Birch", "Cedar"], "ballots": BALLOTS}
SAME = {
    "old PrefLib": OLD,
    "old PrefLib from a spreadsheet": OLD.replace("\n", ",,\n,,\n"),
    "BLT": BLT + NAMES,
    "BLT comments": '# Count\n3 1 # seats\n\n3 1 2 = 3 0 # x\n/* y */\n2 2 0\n0 # end\n"Alder" # 1\n'
    + NAMES[8:],
    "BLT trailing commas": (BLT + NAMES).replace("\n", ",,\n"),
    "BLT in cells": "3,1,,\n3,1,2=3,0\n2,2,0,\n0,,,\n" + NAMES,
    "BLT withdrawn": "5 1\n-4\n-5\n3 4 1 2=5=3 0\n2 2 5 0\n0\nAlder\nBirch\nCedar\nElm\nFir\nTrees\n",
    "BLT skipped ranks and repeats": "3 1\n3 - 1 - 2=3 1 0\n2 2 2 0\n0\n" + NAMES,
    "BLT zeros for skipped ranks": "3 1\n" + 3 * "1 1 0 0 0\n" + 2 * "1 0 2 0 0\n" + "0\n" + NAMES,
    "BLT ballot ids": "3 1\n(box 1) 3 1 0\n(box 1) 2.000 2\n0\n" + NAMES,
    "BLT names on one line": BLT + '"Alder" "Birch" Cedar "The trees"\n',
    "BLT title below the names' line": BLT + '"Alder" "Birch" "Cedar"\n"Trees"\n',
    "ABIF": TOKENS + "3:A>B=C\n2:B\n",
    "ABIF below a comment with a comma": '# Votes for "A", and others\n\n3:Alder>Birch=Cedar\n2:Birch\n',
    "BLT below a comment like a header": "# Trees, winner, loser\n" + BLT + NAMES,
    "ABIF bare names": "3: Alder > Birch = Cedar\n2: birch\n",
    "ABIF brackets and quotes": '3:[Alder]>"Birch"=[Cedar]\n2:[Birch]\n',
    "ABIF names for tokens": TOKENS + "3:[Alder]>b=C\n2:Birch\n",
    "ABIF tokens after names": "[Alder]: A\n[Birch]: B\n[Cedar]: C\n3:A>B=C\n2:B\n",
    "ABIF ratings": TOKENS + "3:C/2, A/10, B/2.0\n2:A/0,B/5,C/0\n",
    "ABIF rated order": TOKENS + "3:A/5>B/1=C/1\n2:B/3\n",
    "ABIF metadata": '{"version": "0.1"}\n{title: "No. #1"}\n{"ballotcount": 5}\n'
    + TOKENS
    + "3:A # x>y\n2:B\n",
    "JSON on one line": json.dumps(BALLOTS),
    "JSON indented": json.dumps(BALLOTS, indent=2),
    "JSON object": json.dumps({"title": "Trees"} | HOLDER),
    "JSON candidates last": json.dumps(HOLDER, indent=1, sort_keys=True),
    "JSON as jq prints it": "\n".join(json.dumps(ballot, indent=2) for ballot in BALLOTS),
    "quotes around names": json.dumps(BALLOTS).replace('"Birch"', '"\u201cBirch\u201d"', 2),
    "quotes around declared names": json.dumps(HOLDER).replace('["Birch"]', "[\"'Birch'\"]"),
    "gzip in two members": gzip.compress(BLT.encode()) + gzip.compress(NAMES.encode()) + bytes(9),
}


@pytest.mark.parametrize("chunk", [5, 1 << 17])
@pytest.mark.parametrize("kind", SAME)
def test_the_way_an_election_is_written_does_not_change_its_count(read, monkeypatch, kind, chunk):
    monkeypatch.setattr(lines, "_CHUNK_BYTES", chunk)
    file, count = read(SAME[kind])
    assert (file.candidates, count.ballots) == (("Alder", "Birch", "Cedar"), 5)
    assert count.margins.tolist() == MARGINS


REFUSED = {
    "old PrefLib cut short": (OLD[:-4], "states 5 voters, but the counts add up to 3"),
    "old PrefLib short of a name": ("4" + OLD[1:], "line 6: expected three totals"),
    "old PrefLib graph": ("2\n1,A\n2,B\n5,9,2\n5,1,2\n4,2,1\n", "line 4: .*not one order for each voter"),
    "BLT cut short": (BLT[:-2], "line 3: no line with a lone 0"),
    "BLT short of names": (BLT + NAMES[:16], "line 4: 3 names and a title should follow"),
    "BLT unknown number": (BLT.replace("2 2 0", "2 4 0") + NAMES, "line 3: there is no candidate number '4'"),
    "BLT unknown withdrawn": ("3 1\n-4\n1 1 0\n0\n" + NAMES, "line 2: there is no candidate 4"),
    "BLT two ballots on a line": ("3 1\n3 1 0 2 2 0\n0\n" + NAMES, "line 2: numbers follow the closing 0"),
    "BLT negative weight": ("3 1\n1 1 0\n-2 1 0\n0\n" + NAMES, "line 3: .*not negative"),
    "BLT files joined": (2 * (BLT + NAMES), "line 11: .*two files joined"),
    "ABIF cut short": ("{ballotcount: 9}\n" + TOKENS + "3:A>B\n", "states 9 voters, but .* 3"),
    "ABIF misspelt token": (TOKENS + "3:A>Brich\n", "line 4: .*'Brich'.*'Birch'"),
    "ABIF token declared twice": (TOKENS + "=A:[Ash]\n3:A>B\n", "line 4: .*already stands for 'Alder'"),
    "ABIF late candidate": (TOKENS + "3:A>B\n=E:[Elm]\n", "line 5: .*move it to the top"),
    "ABIF commas without ratings": (TOKENS + "3:A,B\n", "line 4: commas give no order"),
    "ABIF order against ratings": (TOKENS + "3:A/1>B/5\n", "line 4: .*contradicts"),
    "ABIF backward sign": (TOKENS + "3:A<B\n", "line 4: an order is written"),
    "ABIF dangling sign": (TOKENS + "3:A>\n", "line 4: an order is written"),
    "ABIF count with a separator": (TOKENS + "1,200:A>B\n", "line 4: a count"),
    "JSON cut short": (json.dumps(BALLOTS, indent=1)[:-2], "cut short"),
    "JSON missing comma": ('[\n{"ranking": ["A"]}\n{"ranking": ["B"]}]', "line 3: expected ','"),
    "JSON bad ballot": ('[\n{"ranking":\n["A"]},\n\n{"ranking": ["B", "B"]}]', "line 5: 'B' is ranked twice"),
    "JSON bad syntax": ('[\n{"ranking":\n[A]}]', "line 3: not valid JSON"),
    "JSON lists, which may be duels": ('[["A", "B"]]', "line 1: a ballot is an object"),
    "JSON deep": ("[" * 100_000, "line 1: .*nested"),
    "JSON candidates not names": ('{"candidates": [1], "ballots": []}', "line 1: .*list of names"),
    "gzip cut short": (gzip.compress(OLD.encode())[:-3], "cut short"),
    "gzip checksum": (gzip.compress(OLD.encode())[:-8] + bytes(8), "damaged"),
}


@pytest.mark.parametrize("chunk", [5, 1 << 17])
@pytest.mark.parametrize("kind", REFUSED)
def test_a_file_that_could_be_misread_is_refused_with_its_line(read, monkeypatch, kind, chunk):
    monkeypatch.setattr(lines, "_CHUNK_BYTES", chunk)
    content, cause = REFUSED[kind]
    with pytest.raises(FileError, match=cause):
        read(content)


@pytest.mark.parametrize(
    "line", ['"Al Der" "Green"', '"Al Der","Green",', '"""Al Der"" ""Green"""', "Al Der (Green)"]
)
def test_a_party_is_not_taken_for_the_next_candidate(read, line):
    file, _ = read(f'2 1\n1 1 0\n0\n{line}\n"Birch" ""\n"Trees"\n')
    assert file.candidates == ("Al Der (Green)", "Birch")


def test_a_fractional_weight_is_not_rounded_to_a_count(read):
    file, count = read("3 1\n2.5 1 0\n1/4 2 0\n2 2 0\n0\n" + NAMES)
    assert (count.ballots, count.margins[0, 1], list(file.remarks.values())) == (4, 0.25, [2])


def test_a_title_standing_in_for_a_lost_name_gets_a_warning(read):
    file, _ = read(BLT + NAMES[8:])
    assert "Warning: no title, so the last line, '\"Trees\"', is a candidate" in file.remarks


def test_signs_inside_brackets_belong_to_the_name(read):
    assert read("1:[A>B, #1]>[C=D/5] # note\n")[0].candidates == ("A>B, #1", "C=D/5")


def test_a_file_that_shows_no_format_can_be_read_by_naming_one(read):
    text = "3: Alder Grove\n2: Birch Hill\n"
    with pytest.raises(FileError):
        read(text)
    assert read(text, hints=Hints(format="abif"))[1].margins[0, 1] == 1


def test_the_hash_covers_the_whole_file_as_it_is_stored(read):
    for content in (gzip.compress(OLD.encode()), (BLT + NAMES).encode(), json.dumps(HOLDER).encode()):
        assert read(content)[0].digest == hashlib.sha256(content).hexdigest()


def test_gzip_loses_nothing_where_a_piece_ends():
    for size in (1 << 17, (1 << 18) + 1):
        assert list(lines.Lines(io.BytesIO(2 * gzip.compress(b"x" * size)))) == ["x" * 2 * size]


@pytest.mark.parametrize("other", ["Alder Grive", "Alder Grov", "Alder Gorve", "Aldér-Grove", "Alders Grove"])
def test_a_declared_name_one_letter_from_another_gets_a_warning(read, other):
    file, _ = read(f"=A:[Alder Grove]\n=B:[{other}]\n=C:[Birch]\n1:A>C\n")
    assert list(file.remarks) == [f"Warning: 'Alder Grove' and {other!r} are counted as two candidates"]


def test_numbered_and_lettered_names_raise_no_alarm():
    labels = ["Plan A", "Plan B", "Henry VII", "Henry VIII", "gpt-4", "gpt-4o", "v1.1", "v11", "A", "B"]
    assert lookalikes(labels + [f"Candidate {number}" for number in range(490)]) == []


def preflib(names, rows):
    header = [f"# ALTERNATIVE NAME {number}: {name}" for number, name in enumerate(names, 1)]
    return header + [f"{count}: {braced(tiers)}" for count, tiers in rows]


def old_preflib(names, rows):
    total = sum(count for count, _ in rows)
    header = [str(len(names)), *(f"{number},{name} " for number, name in enumerate(names, 1))]
    return [*header, f"{total},{total},{len(rows)}", *(f"{count},{braced(tiers)}" for count, tiers in rows)]


def braced(tiers):
    return ",".join(str({one + 1 for one in tier} if tier[1:] else tier[0] + 1) for tier in tiers)


def blt(names, rows):
    orders = [" ".join("=".join(str(one + 1) for one in tier) for tier in tiers) for _, tiers in rows]
    ballots = [f"{count} {order} 0" for (count, _), order in zip(rows, orders, strict=True)]
    return [f"{len(names)} 1", *ballots, "0", *(f'"{name}"' for name in names), '"Trees"']


def abif(names, rows):
    return [f"=t{one}:[{name}]" for one, name in enumerate(names)] + [
        f"{count}:" + ">".join("=".join(f"[{respelt(names[one])}]" for one in tier) for tier in tiers)
        for count, tiers in rows
    ]


def abif_rated(names, rows):
    return [f"=t{one}:[{name}]" for one, name in enumerate(names)] + [
        f"{count}:"
        + ",".join(sorted(f"t{one}/{12 - place}" for place, tier in enumerate(tiers) for one in tier))
        for count, tiers in rows
    ]


def ballots_of(names, rows):
    return [
        {"ranking": [[respelt(names[one]) for one in tier] for tier in tiers]}
        for count, tiers in rows
        for _ in range(count)
    ]


def json_object(names, rows):
    holder = {"ballots": ballots_of(names, rows), "candidates": names}
    return json.dumps(holder, indent=1, ensure_ascii=False).split("\n")


def json_lines(names, rows):
    ballots = [{"ranking": [names]}, *ballots_of(names, rows)]
    return [json.dumps(ballot, ensure_ascii=False) for ballot in ballots]


def respelt(name):
    return f" {name.upper()}"


WRITERS = [preflib, old_preflib, blt, abif, abif_rated, json_object, json_lines]
TREES = ["Chêne", "Érable, rouge", "O'Hara #2", "Frêne (Vert)", "Œillet=1"]
elections = st.integers(2, 5).flatmap(
    lambda size: st.lists(
        st.tuples(st.integers(1, 3), st.lists(st.integers(0, 4), min_size=size, max_size=size)),
        min_size=1,
        max_size=6,
    )
)


@pytest.mark.slow
@pytest.mark.parametrize("write", WRITERS)
@settings(max_examples=60)
@given(
    election=elections,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", " \n\n"]),
    form=st.sampled_from(["NFC", "NFD"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_no_format_or_way_of_saving_changes_the_margins(read, write, election, encoding, end, form, pack):
    names = TREES[: len(election[0][1])]
    rows, margins = [], 0
    for count, levels in election:  # Level 4 is unranked.
        tiers = [[one for one, at in enumerate(levels) if at == level] for level in range(4)]
        rows.append((count, list(filter(None, tiers))))
        margins += count * np.sign(np.array(levels)[None] - np.array(levels)[:, None])
    text = unicodedata.normalize("NFC" if encoding == "cp1252" else form, end.join(write(names, rows)))
    file, count = read(pack(text.encode(encoding)))
    assert [unicodedata.normalize("NFC", name) for name in file.candidates] == names
    assert count.margins.tolist() == margins.tolist()


@pytest.mark.timeout(60)
@pytest.mark.parametrize("kind", SAME)
def test_a_damaged_file_is_read_or_refused_but_never_crashes_or_hangs(read, kind):
    generator = random.Random(kind)
    valid = SAME[kind] if isinstance(SAME[kind], bytes) else SAME[kind].encode()
    outcomes = set()
    for _ in range(100):
        damaged = bytearray(valid)
        for _ in range(generator.randint(1, 3)):
            start = generator.randrange(len(damaged))
            noise = generator.choices(b'\0\xff\xb2\r\n",;:{}[]()#-=>/*.e09 \\', k=generator.randint(0, 2))
            damaged[start : start + generator.randint(0, 3)] = noise
        try:
            outcomes.add(read(bytes(damaged), skip_bad=generator.random() < 0.5)[1].ballots > 0)
        except FileError:
            outcomes.add("refused")
    assert outcomes - {True} == {"refused"}
