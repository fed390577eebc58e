"""Other tools' files that are not tables: cast vote records, battle logs, cvotes and the Scottish CSV."""

import copy
import hashlib
import io
import json
import random
import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor.cli import progress
from monitor.errors import FileError
from monitor.files import Hints, archive, json_text, lines, open_ballots
from tests.files import tool_writers as writers
from tests.files.tool_writers import contest, dominion_files, session, version, zipped

NAMES = ["Alder", "Chêne & Fils", "O'Hara Birch", "Elm (Jr.)"]

PAPERS = [[[0], [1]], [[1], [0, 2], [3]], [[], [], [2]], [], [[3], [3], [0]]]
DUELS = [(0, 1, "model_a"), (1, 2, "model_b"), (2, 0, "tie (bothbad)"), (0, 1, "both_bad")]
ROWS = [(3, [[0], [1, 2]]), (2, [[1]]), (1, [])]
SAMPLES = {
    "dominion": writers.dominion(NAMES, PAPERS),
    "nist": writers.nist(NAMES, PAPERS),
    "nist xml": writers.nist_xml(NAMES, PAPERS),
    "arena": json.dumps(writers.battles(NAMES, DUELS)),
    "arena lines": "\n".join(map(json.dumps, writers.battles(NAMES, DUELS))),
    "cvotes": writers.cvotes(NAMES, ROWS, "#/Implicit Ranking: false"),
    "scottish": writers.scottish(NAMES, [(3, [0, 1]), (2, [3])]),
    "abif": writers.partly_declared(NAMES, ROWS),
}


def rankings(file):
    """What is read while the file is open."""
    return [vote.written(file.candidates)["ranking"] for batch in file.batches() for vote in batch.votes]


def margins_of(rows, *, unranked_last=True):
    total = np.zeros((len(NAMES), len(NAMES)))
    for count, tiers in rows:
        levels = np.full(len(NAMES), len(tiers) if unranked_last else np.nan)
        for level, tier in enumerate(tiers):
            levels[list(tier)] = level
        total += count * np.nan_to_num(np.sign(levels[None] - levels[:, None]))
    return total.tolist()


def as_counted(paper, hints):
    """An office's rules, applied to the paper as text."""
    text = "".join("_" if not marked else "X" if marked[1:] else str(marked[0]) for marked in paper)
    text = text.split("X")[0] if hints.end_at_overvote else text
    text = text.split("__")[0] if hints.end_at_two_skips else text
    return [[int(one)] for one in dict.fromkeys(filter(str.isdigit, text))]


people = st.integers(0, len(NAMES) - 1)
papers = st.lists(st.lists(st.lists(people, unique=True, max_size=2), max_size=5), min_size=1, max_size=6)
rules = st.builds(Hints, end_at_overvote=st.booleans(), end_at_two_skips=st.booleans())
tiered = st.lists(st.integers(0, 3), min_size=len(NAMES), max_size=len(NAMES)).map(
    lambda levels: list(
        filter(None, ([one for one, at in enumerate(levels) if at == level] for level in range(3)))
    )
)
counted_rows = st.lists(st.tuples(st.integers(1, 3), tiered), min_size=1, max_size=6)


@pytest.mark.parametrize("write", [writers.dominion, writers.old_dominion, writers.nist, writers.nist_xml])
@settings(max_examples=40)
@given(papers=papers, hints=rules)
def test_any_papers_are_read_back_from_cast_vote_records(read, write, papers, hints):
    file, count = read(write(NAMES, papers), hints=hints)
    assert (list(file.candidates), count.ballots) == (NAMES, len(papers))
    assert count.margins.tolist() == margins_of([(1, as_counted(paper, hints)) for paper in papers])


@settings(max_examples=40)
@given(rows=counted_rows)
def test_any_election_is_read_back_from_the_text_formats(read, rows):
    assert read(writers.cvotes(NAMES, rows))[1].margins.tolist() == margins_of(rows)
    assert read(writers.partly_declared(NAMES, rows))[1].margins.tolist() == margins_of(rows)
    partial = writers.cvotes(NAMES, rows, "#/implicit ranking: FALSE")
    assert read(partial)[1].margins.tolist() == margins_of(rows, unranked_last=False)
    orders = [(count, [one for tier in tiers for one in tier]) for count, tiers in rows]
    file, count = read(writers.scottish(NAMES, orders))
    assert list(file.candidates) == NAMES
    assert count.margins.tolist() == margins_of([(n, [[one] for one in order]) for n, order in orders])


@settings(max_examples=40)
@given(
    duels=st.lists(
        st.tuples(st.permutations(range(4)), st.sampled_from(["model_a", "model_b", "tie", "both_bad"])),
        min_size=1,
    ),
    indent=st.sampled_from([None, 2]),
)
def test_any_battles_are_read_back(read, duels, indent):
    log = writers.battles(NAMES, [(*order[:2], winner) for order, winner in duels])
    sides = {"model_a": [[0], [1]], "model_b": [[1], [0]]}
    rows = [(1, [[order[side]] for (side,) in sides.get(winner, [])]) for order, winner in duels]
    for text in (json.dumps(log, indent=indent), "\n".join(json.dumps(one, indent=indent) for one in log)):
        file, count = read(text, NAMES)
        assert (file.format, count.ballots) == ("an Arena battle log", len(duels))
        assert count.margins.tolist() == margins_of(rows, unranked_last=False)


@pytest.mark.parametrize("kind", ["dominion", "nist", "nist xml", "arena"])
def test_a_document_on_one_line_may_be_cut_anywhere(read, monkeypatch, kind):
    content = SAMPLES[kind]
    if kind == "nist xml":
        content = content.replace("\n", "")
    expected = read(content)[1].margins.tolist()
    monkeypatch.setattr(lines, "MAX_LINE_LENGTH", 100)
    for size in (2, 7, 50, 900):
        monkeypatch.setattr(lines, "_CHUNK_BYTES", size)
        monkeypatch.setattr("monitor.files.tables.workbook._CHUNK_BYTES", size)
        assert read(content)[1].margins.tolist() == expected


@pytest.mark.parametrize("kind", sorted(SAMPLES.keys() - {"dominion"}))
def test_a_code_fence_changes_nothing(read, kind):
    fenced = read(f"```text\n{SAMPLES[kind]}\n```\n")[1]
    assert fenced.margins.tolist() == read(SAMPLES[kind])[1].margins.tolist()


def test_a_wrong_guess_at_where_a_record_begins_loses_none():
    records = [{"a": number, "b": [{"a": 0}, {"a": 0}], "c": '},{"a"'} for number in range(9)]
    text = json_text.JsonText(iter([[json.dumps(records)]]), 1)
    assert list(text.records(dict)) == records


def test_what_dominion_does_not_count_is_left_out_and_told(read):
    faint = contest([[0], [1]])
    faint["Marks"][0]["IsAmbiguous"] = True
    barred = contest([[0]])
    barred["Marks"][0]["OutstackConditionIds"] = [7]
    scans = [
        version(faint),
        version(barred),
        version(contest([[0]], OutstackConditionIds=[14, 7])),
        version({"Id": 1, "Marks": "*** REDACTED ***"}),
        version(),
        version(contest([[0]]), current=False),
    ]
    sessions = [session(number, scan) for number, scan in enumerate(scans)]
    file, count = read(zipped(dominion_files(NAMES, sessions)))
    assert (count.ballots, count.margins.tolist()) == (1, margins_of([(1, [[1]])]))
    told = {"Ambiguous": 1, "invalid": 2, "redacted": 1, "without this contest": 1, "no current version": 1}
    assert {word: times for word in told for said, times in file.remarks.items() if word in said} == told


def test_a_batch_that_was_exported_twice_gets_a_warning_and_can_be_counted_once(read):
    files = dominion_files(NAMES, [session(1, version(contest([[0]])))])
    content = zipped(files | {"CvrExport_0.json": files["CvrExport.json"]})
    assert any("numbered like an earlier one" in remark for remark in read(content)[0].remarks)
    assert read(content, hints=Hints(id_column="RecordId"))[1].ballots == 1


def test_a_contest_that_is_not_ranked_can_be_asked_for(read):
    assert read(SAMPLES["dominion"], hints=Hints(question="levy"))[0].candidates == ("Yes", "No")


def test_nist_write_ins_and_ranks_on_the_selection(read):
    report = writers.nist_report(NAMES, [[]])
    report["CVR"][0]["CVRSnapshot"][0]["CVRContest"][0]["CVRContestSelection"] = [
        {"ContestSelectionId": "s0", "Rank": 3, "SelectionPosition": [{"HasIndication": "yes"}]},
        {"ContestSelectionId": "s1", "SelectionPosition": [{"HasIndication": "no", "Rank": 1}]},
        {"ContestSelectionId": "s2", "SelectionPosition": [{"IsAllocable": "no", "Rank": 1}]},
        {"ContestSelectionId": "s3", "Rank": 2, "Status": ["needs-adjudication"]},
        {"SelectionPosition": [{"CVRWriteIn": {"Text": "Fir"}, "IsAllocable": "unknown", "Rank": 1}]},
    ]
    file, count = read(json.dumps(report, indent=1))
    assert file.candidates == (*NAMES, "Write-in")
    assert count.margins.sum(axis=1).tolist() == [2, -2, -2, -2, 4]


@pytest.mark.parametrize(
    ("kind", "column", "precincts"),
    [
        ("dominion", "Precinct", {"North": 4, "South": 1}),
        ("dominion", "PrecinctPortionId", {"Part 1": 2, "Part 2": 2, "Part 3": 1}),
        ("dominion", "batch", {"3-1": 2, "3-2": 2, "3-3": 1}),
        ("nist", "precinct", {"North": 3, "South": 2}),
    ],
)
def test_cast_vote_records_keep_their_precinct(read, kind, column, precincts):
    file, _ = read(SAMPLES[kind], hints=Hints(precinct_column=column))
    assert {report.precinct: report.ballots for report in file.reports.all} == precincts


@pytest.mark.parametrize(
    ("kind", "advice"),
    [("dominion", "--precinct-column precinct"), ("arena lines", "--cluster-column judge")],
)
def test_a_run_in_the_files_own_order_is_warned_of(command, tmp_path, kind, advice):
    content = SAMPLES[kind]
    (path := tmp_path / "export").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert f"Give {advice}." in command("run", path).err
    assert "Warning: the values" not in command("run", path, *advice.split()).err


def test_a_certificate_keeps_the_contest_and_the_rules_and_a_folder_is_verified(command, tmp_path):
    folder, proof = tmp_path / "export", tmp_path / "proof.json"
    zipfile.ZipFile(io.BytesIO(writers.dominion(NAMES, 40 * [[[0], [1, 2], [3]]]))).extractall(folder)
    command("run", folder, "--question", "ward", "--end-at-overvote", "--certificate", proof)
    assert json.loads(proof.read_text())["source"]["reading"] == {"question": "ward", "end_at_overvote": True}
    checked = command("verify", proof, folder)
    assert (checked.code, "This is the original file" in checked.err) == (0, True)
    assert monitor.read(folder, question="ward", end_at_overvote=True, order="shuffle")[0] == {
        "ranking": ["Alder"]
    }


def test_a_zip_is_known_by_its_bytes_and_may_hold_one_file_of_any_format(read):
    assert read(SAMPLES["dominion"])[0].digest == hashlib.sha256(SAMPLES["dominion"]).hexdigest()
    assert read(zipped({"votes.csv": "winner,loser\nA,B\n", "__MACOSX/._votes.csv": "\0"}))[1].ballots == 1


def test_a_terminal_gets_a_bar_that_ends_before_the_note(command, tmp_path, monkeypatch):
    (path := tmp_path / "export.zip").write_bytes(SAMPLES["dominion"])
    monkeypatch.setattr(progress, "LARGE_BYTES", 0)
    monkeypatch.setattr(lines, "_CHUNK_BYTES", 500)
    assert "100%" not in command("tally", path).err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    err = command("tally", path).err
    assert err.rindex("100%") < err.index("as Dominion's JSON export")


TIED_LAST = 9 * '{"ranking": ["A", "B"]}\n' + '{"ranking": [["A", "B"]]}'
BLT = '4 1\n1 1 - - 2 0\n1 3 - 1=2 4 0\n0\n"A"\n"B"\n"C"\n"D"\n"Trees"\n'


@pytest.mark.parametrize(
    ("text", "hints", "expected"),
    [
        (BLT, Hints(), [["A", "B"], ["C", ["A", "B"], "D"]]),
        (BLT, Hints(end_at_two_skips=True), [["A"], ["C", ["A", "B"], "D"]]),
        (BLT, Hints(end_at_overvote=True), [["A", "B"], ["C"]]),
        ("1:A>B\n1:B>A=C>D\n", Hints(end_at_overvote=True), [["A", "B"], ["B"]]),
        (TIED_LAST, Hints(end_at_overvote=True), 9 * [["A", "B"]] + [[]]),
        ("#/Candidates: A;B\nB > X > A ^4\n", Hints(), [["B", "A"]]),
        ("# No parameters\nB > A * 2\nC\n", Hints(), [["B", "A"], ["C"]]),
        ('2,1\n5,2,1\n"Candidate 1",A,Red\n"Candidate 2",A,Blue\nWard', Hints(), [["A (Blue)", "A (Red)"]]),
        ('"2"\t"1"\n"5"\t""\t"2.0"\n"Candidate 1"\t"A"\n"Candidate 2"\t"B"', Hints(), [["B"]]),
    ],
)  # fmt: skip
def test_how_a_line_is_read(tmp_path, text, hints, expected):
    (tmp_path / "ballots").write_text(text)
    with open_ballots(tmp_path / "ballots", hints=hints) as file:
        file.load()
        assert (rankings(file), file.weighted) == (expected, False)


FILES = dominion_files(NAMES, [session(1, version(contest([[0]])))])
TWO = copy.deepcopy(FILES)
TWO["ContestManifest.json"]["List"][0]["NumOfRanks"] = 2
REFUSED = {
    "two contests": (zipped(TWO), "2 contests; give --question.*'Levy'.*'Warden'"),
    "no manifest": (zipped({"CvrExport.json": "{}"}), "needs its ContestManifest.json"),
    "export alone": (json.dumps(FILES["CvrExport.json"]), "give the whole zip or folder"),
    "two exports": (zipped(FILES | {f"old/{name}": one for name, one in FILES.items()}), "holds 2 exports"),
    "export cut short": (zipped(FILES | {"CvrExport.json": '{"Sessions": ['}), "CvrExport.json: .*cut short"),
    "stranger": (writers.dominion(NAMES, [[], [[9]]]), "CvrExport.json, session 2: .*no candidate 19"),
    "zip cut short": (SAMPLES["dominion"][:-30], "damaged"),
    "zip of several": (zipped({"a.csv": "", "b.csv": ""}), "holds 2 files"),
    "zip in a zip": (zipped({"a.zip": SAMPLES["dominion"]}), "unpack it first"),
    "zip bomb": (zipped(FILES | {"CvrExport.json": " " * (17 << 20)}), "limit of 500 times"),
    "zip by another method": (zipped(FILES, zipfile.ZIP_BZIP2), "another method"),
    "deep JSON": (zipped(FILES | {"CvrExport.json": '{"Sessions": [' + '{"a":' * 9999 + "{}"}), "nested"),
    "deep XML": ("<CastVoteRecordReport>" + "<a>" * 99, "nested more than 32"),
    "XML entities": ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a/>', "DOCTYPE"),
    "other XML": ('<?xml version="1.0"?><Cvr/>', "not 'Cvr'"),
    "XML cut short": (SAMPLES["nist xml"][:-30], "cut short"),
    "lost snapshot": (SAMPLES["nist"].replace('Id": "now"', 'Id": "x"'), "record 1: .*fits 0 snapshots"),
    "reports joined": (2 * (SAMPLES["nist"] + "\n"), "two files joined"),
    "unknown winner": (SAMPLES["arena lines"].replace("both_bad", "model_c"), "line 4: .*'model_c'"),
    "backward vote": ("#/Candidates: A;B\nA < B\n", "line 2: a vote is written"),
    "late parameter": ("#/Candidates: A;B\nA\n#/Weight Allowed: true\n", "line 3: .*above the votes"),
    "ward cut short": (SAMPLES["scottish"].rsplit("\n", 2)[0], "4 candidates should follow.*3 do"),
    "bare stranger in ABIF": ("=A:[Alder]\n=B:[Birch]\n1:A>Z\n", "line 3: unknown candidate 'Z'"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_an_export_that_could_be_misread_is_refused_with_its_cause(read, kind):
    content, cause = REFUSED[kind]
    with pytest.raises(FileError, match=cause):
        read(content)


@pytest.mark.parametrize("limit", ["MAX_FILES", "MAX_LIST_BYTES", "MAX_UNPACKED"])
def test_an_archive_past_a_limit_is_refused(read, monkeypatch, limit):
    monkeypatch.setattr(archive, limit, 100 if limit == "MAX_LIST_BYTES" else 4)
    with pytest.raises(FileError, match="limit"):
        read(SAMPLES["dominion"])


def with_noise(content, generator):
    damaged = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(damaged))
        noise = generator.choices(b'\0\xff\r\n",;:{}[]<>#-=/*^|.09 \\', k=generator.randint(0, 2))
        damaged[start : start + generator.choice([len(noise), 3])] = noise
    return bytes(damaged)


def with_another_value(document, generator):
    """Still JSON, but with something else in one place."""
    document = holder = copy.deepcopy(document)
    while True:
        key = generator.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if not (isinstance(holder[key], dict | list) and holder[key]) or generator.random() < 0.1:
            holder[key] = generator.choice([None, True, -1, 0, 1.5, 10**30, "", "x", "\ud800", [], [[]], {}])
            return document
        holder = holder[key]


DOCUMENTS = {
    "dominion values": (dominion_files(NAMES, [session(1, version(contest(one))) for one in PAPERS]), zipped),
    "nist values": (writers.nist_report(NAMES, PAPERS), json.dumps),
    "arena values": (writers.battles(NAMES, DUELS), json.dumps),
}
OPTIONS = [
    Hints(),
    Hints(precinct_column="precinct"),
    Hints(cluster_column="judge"),
    Hints(end_at_overvote=True),
]


@pytest.mark.timeout(60)
@pytest.mark.parametrize("kind", [*SAMPLES, *DOCUMENTS])
def test_a_damaged_export_is_counted_or_refused_but_never_crashes(read, kind):
    generator, outcomes = random.Random(kind), set()
    for _ in range(150):
        if kind in SAMPLES:
            content = with_noise(SAMPLES[kind], generator)
        else:
            content = DOCUMENTS[kind][1](with_another_value(DOCUMENTS[kind][0], generator))
        try:
            hints = generator.choices(OPTIONS, [4, 1, 1, 1])[0]
            read(content, skip_bad=generator.random() < 0.5, hints=hints)
            outcomes.add("counted")
        except FileError:
            outcomes.add("refused")
    assert outcomes == {"counted", "refused"}
