"""Precinct returns in the commands."""

import json
from uuid import uuid4

import pytest

from tests.service import serving

pytestmark = pytest.mark.slow
HEADER = "Precinct,Registered Voters,Alder,Birch"


@pytest.fixture
def table(tmp_path):
    def table(*rows, header=HEADER):
        (tmp_path / "returns.csv").write_text("\n".join([header, *rows, ""]))
        return tmp_path / "returns.csv"

    return table


def test_a_table_is_called_by_arithmetic_and_verifies(command, table, tmp_path):
    file, certificate, export = (
        table("P1,1000,900,50", "P2,500,10,400", "P3,300,,"),
        tmp_path / "c",
        tmp_path / "e",
    )
    ran = command("run", file, "--json", "--certificate", certificate, "--export", export)
    result = ran.json
    assert (result["rule"], result["winner"], result["basis"]) == ("plurality", "Alder", "arithmetic")
    assert (result["precincts"], result["called"]["precincts"]["reported"]) == (
        {"reported": 2, "total": 3},
        1,
    )
    for said in ("bounds are the registered voters", "Taken as final", "rests on arithmetic"):
        assert said in ran.err
    for reports in (file, export):
        assert "The certificate holds" in command("verify", certificate, reports).out
    assert command("tally", export, "--json").json["margins"][0][1] == 460
    assert command("verify", certificate, table("P1,1000,900,51", "P2,500,10,400")).code == 1


def test_partial_counts_leave_the_rest_of_their_bound_outstanding(command, table):
    assert command("run", table("P1,1000,90,50"), "--json").json["winner"] == "Alder"
    assert command("run", table("P1,1000,90,50"), "--partial", "--json").json["winner"] is None
    marked = table("P1,1000,90,50,partial", header=f"{HEADER},Status")
    assert command("run", marked, "--json").json["winner"] is None


@pytest.mark.parametrize(
    ("rows", "header", "options", "cause"),
    [
        (["P1,100,90,50"], HEADER, [], "above its bound of 100"),
        (["P1,100,60,5", "Mail,0,,"], HEADER, [], "no registered voters for Mail"),
        (["P1,100,60,5", "P2,900,x,1"], HEADER, ["--skip-bad"], "a skipped row"),
        (["P1,90,50"], "Precinct,Alder,Birch", [], "give --precincts FILE"),
        (["P1,100,60,5"], HEADER, ["--rule", "irv"], "plurality only"),
        (["P1,100,60,5"], HEADER, ["--order", "shuffle"], "--seed without --order"),
    ],
)
def test_what_would_break_the_arithmetic_is_refused(command, table, rows, header, options, cause):
    ran = command("run", table(*rows, header=header), *options)
    assert ran.code == 2
    assert cause in ran.err


def test_a_correction_in_a_file_retracts_loudly(command, tmp_path):
    (bounds := tmp_path / "bounds.csv").write_text("P1,100\nP2,50\n")
    reports = [{"precinct": "P1", "votes": {"Alder": first, "Birch": 100 - first}} for first in (90, 55)]
    ran = command("run", "-", "--precincts", bounds, stdin="\n".join(map(json.dumps, reports)))
    assert "RETRACTED: the verdict for Alder" in ran.err
    assert ran.out.startswith("RETRACTED")


def test_a_cast_vote_record_is_a_quick_count_only_with_a_seed(command, shared, tmp_path):
    file, certificate = shared / "night/maine2018_cd2.csv.gz", tmp_path / "c"
    options = ["--precinct-column", "precinct", "--json"]
    whole = command("run", file, *options)
    assert "taken as the whole election" in whole.err
    assert (whole.json["ballots"], whole.json["called"]["basis"]) == (296_077, "arithmetic")
    quick = command("run", file, *options, "--seed", 0, "--certificate", certificate).json
    assert (quick["winner"], quick["called"]["basis"]) == (whole.json["winner"], "sample")
    assert "The certificate holds" in command("verify", certificate, file).out


def test_a_table_that_changes_sends_only_new_reports_and_corrections(command, table, tmp_path):
    with serving(tmp_path / "data") as server:

        def send(*rows):
            ran = command("send", table(*rows), "--poll", "n", "--to", server.url, "--json")
            return ran.json["accepted"], ran.json["winner"], ran.err

        assert send("P1,1000,0,0", "P2,500,0,0")[:2] == (0, None)
        assert send("P1,1000,900,50", "P2,500,0,0")[:2] == (1, "Alder")
        assert "0 new reports and 0 corrections; 1 unchanged" in send("P2,500,0,0", "P1,1000,900,50")[2]
        accepted, winner, said = send("P1,1000,50,900", "P2,500,490,0")
        assert (accepted, winner) == (2, "Birch")
        assert "RETRACTED" in said
        assert send("P1,1000,900,50", "P2,500,490,0")[:2] == (1, "Alder")
        accepted, winner, said = send("P1,1000,,", "P2,500,490,0")
        assert (accepted, winner) == (1, None)
        assert "withdrawn" in said
        unknown = command("send", table("P9,10,1,2", "P1,1000,1,2"), "--poll", "n", "--to", server.url)
        assert (unknown.code, server.get("/polls/n")["ballots"]) == (2, 490)


def test_the_demo_s_early_leader_loses(command):
    ran = command("demo", "--night")
    assert ran.out.startswith("Alder")
    assert ran.err.index("Birch leads") < ran.err.index("Called for Alder")


def test_on_kafka_the_log_tells_what_was_sent(command, table, broker):
    options = ["--poll", "n", "--kafka", broker.bootstrap, "--topic-prefix", f"night-{uuid4().hex}"]
    assert "1 new report and 0 corrections" in command("send", table("P1,99,9,5", "P2,50,,"), *options).err
    said = command("send", table("P1,99,9,6", "P2,50,1,2"), *options).err
    assert "1 new report and 1 correction" in said


def test_the_standings_claim_a_risk_only_where_a_quick_count_narrows_them(command, table):
    rows = "P1,1000,90,50", "P2,1000,70,60"
    assert "what the outstanding ballots allow:" in command("run", table(*rows), "--partial").err
    assert "No ballots are outstanding" in command("run", table(*rows), "--seed", 1).err
    narrowed = command("run", table(*rows, "P3,1,,"), "--seed", 1).err
    assert "allow, narrowed by the quick count at a risk of 5%:" in narrowed
