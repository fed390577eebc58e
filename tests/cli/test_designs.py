"""Strata and clusters in the commands."""

import json
import random

import pytest

from tests.service import serving

pytestmark = pytest.mark.slow


@pytest.fixture
def write(tmp_path):
    def write(name, *lines):
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines))
        return tmp_path / name

    return write


@pytest.fixture
def shares(write):
    return write("shares.csv", "stratum,share", "North,70%", "South,30%")


def survey(count):
    """The south answers three times as often, with heavier weights, and prefers Birch. Alder wins by the shares."""
    draw, rows = random.Random(1), ["region,weight,ranking"]
    for _ in range(count):
        region, lean, scale = ("north", 0.9, 1) if draw.random() < 0.25 else ("south", 0.1, 5)
        ranking = "Alder>Birch" if draw.random() < lean else "Birch>Alder"
        rows.append(f"{region},{scale * draw.choice([1, 2, 3])},{ranking}")
    return rows


def log(raters):
    """Four raters in five give one duel for Alder, and the fifth gives twenty for Birch."""
    rows = [[f"r{one},Alder,Birch"] if one % 5 else [f"r{one},Birch,Alder"] * 20 for one in range(raters)]
    return ["rater,winner,loser", *(row for some in rows for row in some)]


def test_strata_elect_the_winner_of_the_shares_and_verify(command, write, shares, tmp_path):
    file, certificate, export = write("survey.csv", *survey(1500)), tmp_path / "c.json", tmp_path / "e.jsonl"
    assert command("run", file, "--json").json["winner"] == "Birch"
    options = ["--strata", shares, "--stratum-column", "region"]
    ran = command("run", file, *options, "--certificate", certificate, "--export", export, "--json")
    assert (ran.json["winner"], ran.json["warnings"]) == ("Alder", [])
    assert "divided by the mean of its stratum" in ran.err
    assert "70.0%" in ran.err
    assert command("tally", export, "--json").json["winners"]["borda"] == ["Birch"]
    assert command("tally", export, "--strata", shares, "--json").json["winners"]["borda"] == ["Alder"]
    assert "--strata FILE" in command("run", export).err
    live = ["-", "--candidates", "Alder,Birch", "--max-weight", 3]
    assert "--strata FILE" in command("run", *live, stdin=export.read_text()).err
    shares.unlink()
    for ballots in (file, export):
        assert "The certificate holds" in command("verify", certificate, ballots).out


def test_tally_counts_by_the_shares(command, write, shares):
    file = write(
        "a.csv", "stratum,weight,ranking", "north,8,A>B", "south,1,A>B", "south,3,B>A", "south,4,B>A"
    )
    margin = command("tally", file, "--strata", shares, "--json").json["margins"][0][1]
    assert margin == pytest.approx(4 * (0.7 + 0.3 * (1 - 7) / 8))


def test_the_awaited_stratum_is_named(command, write, shares):
    ran = command("run", write("a.csv", "stratum,ranking", *["south,A>B"] * 9), "--strata", shares)
    assert "waiting for ballots of the stratum North" in ran.err


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (["stratum,ranking", "west,A>B"], [], "line 2: unknown stratum 'west'"),
        (["stratum,ranking", ",A>B"], [], "line 2: this ballot names no stratum"),
        (["region,ranking", "north,A>B"], [], "--stratum-column"),
        (["stratum,weight,ranking", "north,1,A>B", "north,9,A>B"], ["--max-weight", 1.5], "up to 1.8"),
        (["stratum,r,ranking", "north,1,A>B", "south,1,A>B"], ["--cluster-column", "r"], "in one stratum"),
        (
            ["stratum,r,weight,ranking", "north,1,1,A>B", "north,1,2,A>B"],
            ["--cluster-column", "r"],
            "weights 1 and 2",
        ),
        (
            ["stratum,r,ranking", "north,,A>B"],
            ["--cluster-column", "r"],
            "line 2: this ballot names no cluster",
        ),
        (
            ["stratum,r,ranking", "north,1,A>B"],
            ["--cluster-column", "r", "--order", "file"],
            "favours the large",
        ),
    ],
)
def test_what_does_not_fit_the_design_is_refused(command, write, shares, rows, options, cause):
    ran = command("run", write("a.csv", *rows), "--strata", shares, *options)
    assert ran.code == 2
    assert cause in ran.err


def test_a_rater_who_answers_more_has_no_larger_say(command, write, tmp_path):
    rows, certificate, export = log(300), tmp_path / "c.json", tmp_path / "e.jsonl"
    file = write("log.csv", *rows)
    plain = command("run", file, "--json")
    assert plain.json["winner"] == "Birch"
    assert "guarantee does not cover this file in its own order. Give --cluster-column rater." in plain.err
    options = ["--cluster-column", "rater", "--json"]
    ran = command("run", file, *options, "--certificate", certificate, "--export", export)
    assert (ran.json["winner"], ran.json["ballots"] + ran.json["late"]) == ("Alder", 300)
    assert "does not cover" not in ran.err
    assert command("run", write("turned.csv", rows[0], *rows[:0:-1]), *options).json == ran.json
    assert command("tally", file, *options).json["margins"][1][0] == 240 - 60
    assert command("tally", export, "--json").json["ballots"] == ran.json["ballots"]
    for ballots in (file, export):
        assert "The certificate holds" in command("verify", certificate, ballots).out


def test_in_json_a_column_is_a_field(command, write):
    rows = [{"winner": "A", "loser": "B", "who": who} for who in (1, 1, 1)] + [
        {"winner": "C", "loser": "B", "who": 2}
    ]
    count = command(
        "tally", write("a.jsonl", *map(json.dumps, rows)), "--cluster-column", "who", "--json"
    ).json
    assert (count["ballots"], count["margins"]) == (2, [[0, 1, 0], [-1, 0, -1], [0, 1, 0]])


@pytest.mark.parametrize(
    ("title", "values", "options", "advice"),
    [
        ("Precinct", "112", [], "--precinct-column Precinct"),
        ("Batch ID", "121", [], "--cluster-column 'Batch ID'"),
        ("rater", "123", [], None),
        ("Precinct", "112", ["--order", "shuffle"], None),
    ],
)
def test_a_column_that_groups_the_rows_is_pointed_out(command, title, values, options, advice):
    text = f"{title},winner,loser\n" + "".join(f"{value},A,B\n" for value in values)
    said = command("run", "-", "--candidates", "A,B", *options, stdin=text).err
    assert said.count("does not cover") == bool(advice)
    assert advice is None or advice in said


def test_plan_refuses_what_it_cannot_simulate(command, write):
    ran = command("plan", write("a.jsonl", '{"cluster": [{"ranking": ["A", "B"]}]}'))
    assert ran.code == 2
    assert "cannot plan for strata, clusters or precincts" in ran.err


def test_growing_files_of_clusters_and_strata_count_once(command, write, shares, tmp_path):
    with serving(tmp_path / "data") as server:

        def send(poll, rows, *options):
            return command(
                "send", write("a.csv", *rows), "--poll", poll, "--to", server.url, "--json", *options
            )

        raters = ["--cluster-column", "rater"]
        assert send("c", log(20), *raters).json["accepted"] == 20
        grown = send("c", [*log(30), "r1,Birch,Alder"], *raters)
        assert (grown.json["accepted"], grown.json["duplicates"], server.received("c")) == (10, 20, 30)
        assert "1 cluster grew or changed after being sent: r1." in grown.err
        assert send("c", log(5), *raters, "--other-voters").json["accepted"] == 5

        regions = ["--stratum-column", "region", "--max-weight", 3]
        assert send("s", survey(200), *regions, "--strata", shares).json["accepted"] == 200
        grown = send("s", survey(300), *regions)
        assert (grown.json["accepted"], server.received("s")) == (100, 300)
        assert "70.0%" in grown.err
        other = write("other.csv", "North,1", "South,1")
        assert "exists with other strata" in send("s", survey(300), *regions, "--strata", other).err


def test_an_audits_list_is_watched_for_its_order_and_not_its_batches(command, write):
    header, rows = "order,batch,position,ranking", ["1,Box 2,7,A>B", "2,Box 1,3,B>A", "3,Box 2,1,A>B"]
    assert "Warning" not in command("run", write("a.csv", header, *rows), "--population", "20").err
    for wrong in ([rows[1], rows[2], rows[0]], [rows[0], rows[2]]):
        said = command("run", write("b.csv", header, *wrong), "--population", "20").err
        assert "must be sorted by the column 'order'" in said
        assert "--cluster-column" not in said
