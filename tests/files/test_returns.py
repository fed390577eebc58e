"""Tables of precincts, rankings in one cell, and the tables of shares and bounds."""

import json

import pytest

from monitor.errors import FileError
from monitor.files import Hints, open_ballots
from monitor.files.amounts import read_bounds, read_shares

PUBLISHED = """\
Elm County,,,,,,,,,
Unofficial results,,,,,,,,,
,,,,,,,,,
Precinct,Registered Voters,Ballots Cast,Turnout %,Alder,Birch,Write-in,Over Votes,Under Votes,Total Votes
North 1,"2,400","1,712",71.33%,"1,200",500,2,1,9,"1,702"
North 2,900,0,0.00%,0,0,0,0,0,0
South 1,800,400,50.00%,100,295,,0,5,395
South 2,700,Not reported,,,,,,,
Totals:,"4,800","2,112",44.00%,"1,300",795,2,1,14,"2,097"
Printed on election night,,,,,,,,,
"""


@pytest.fixture
def path(tmp_path):
    def path(text):
        (tmp_path / "file").write_text(text)
        return str(tmp_path / "file")

    return path


def reports(path, **hints):
    with open_ballots(path, hints=Hints(**hints)) as file:
        file.load()
        return [one.written(file.candidates) for one in file.reports.all], file


def test_a_published_table(path):
    found, file = reports(path(PUBLISHED))
    assert found == [
        {"precinct": "North 1", "votes": {"Alder": 1200, "Birch": 500, "Write-in": 2}},
        {"precinct": "South 1", "votes": {"Alder": 100, "Birch": 295, "Write-in": 0}},
    ]
    assert file.registered == {"North 1": 2400, "North 2": 900, "South 1": 800, "South 2": 700}
    assert file.unreported == ["North 2", "South 2"]
    assert "is a precinct missing?" not in str(file.remarks)
    _, file = reports(path(PUBLISHED.replace("South 2,700,Not reported,,,,,,,\n", "")))
    assert "is a precinct missing?" in str(file.remarks)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"1,300"', '"1,310"', "line 9: the total for 'Alder' is 1,310, but the rows add up to 1,300"),
        ("100,295", "-100,295", "line 7: '-100' under 'Alder' is not a whole number"),
        ("100,295", "200,295", "495 votes on 400 ballots"),
        ("100,295,,0,5,395", "10", "line 7: this row ends among the votes"),
        ("South 1", "north 1", "has a second row"),
    ],
)
def test_a_table_that_does_not_add_up(path, old, new, cause):
    with pytest.raises(FileError, match=cause):
        reports(path(PUBLISHED.replace(old, new)))


@pytest.mark.parametrize(
    "text",
    [
        "Ward;Alder;Birch\nTotal;1.230;70\nW1;1.200;30\nW2;30;40\n",
        "County,Precinct,Alder,%,Birch,%\nElm,W1,1200,97.6%,30,2.4%\nElm Total,,1200,,30,\n"
        "Oak,W2,30,43%,40,57%\n,,1230,,70,\n",
        "Mayor\n,,Alder,,,Birch,,,\nPrecinct,Registered Voters,Election Day,Mail,Total Votes,Election Day,Mail,"
        "Total Votes,Total\nW1,2000,1000,200,1200,10,20,30,1230\nW2,90,10,20,30,40,0,40,70\n",
    ],
)
def test_other_ways_to_publish(path, text):
    assert reports(path(text))[0] == [
        {"precinct": "W1", "votes": {"Alder": 1200, "Birch": 30}},
        {"precinct": "W2", "votes": {"Alder": 30, "Birch": 40}},
    ]


@pytest.mark.parametrize(
    ("status", "final"),
    [
        ("Final", True),
        ("100%", True),
        ("3 of 3", True),
        ("1%", False),
        ("2/3", False),
        ("", False),
        ("no", False),
    ],
)
def test_a_status_column(path, status, final):
    assert reports(path(f"Precinct,Alder,Birch,Reporting\nW1,50,40,{status}\n"))[0][0]["final"] is final


@pytest.mark.parametrize("hints", [{}, {"by_precinct": True}, {"precinct_column": "Precinct"}])
def test_a_grid_with_a_precinct_column_is_no_table_of_precincts(path, hints):
    _, file = reports(path("Precinct,Alder,Birch\nW1,1,2\nW2,2,1\nW1,1,2\n"), **hints)
    assert (file.format, file.ballots) == ("a rank grid", 3)


def test_a_column_of_odd_numbers_is_not_dropped_as_text(path):
    with pytest.raises(FileError, match="under 'Cedar' is not a whole number"):
        reports(path("Precinct,Alder,Birch,Cedar\nW1,50,40,1.2E+03\n"))


def test_two_columns_may_name_a_precinct(path):
    found, _ = reports(
        path("Ward,Precinct,ranking\n1,1,A>B\n2,1,B\n1,1,A>B\n"), precinct_column="Ward,Precinct"
    )
    assert found == [
        {"precinct": "1 1", "rankings": [{"ranking": ["A", "B"], "count": 2}]},
        {"precinct": "2 1", "rankings": [{"ranking": ["B"], "count": 1}]},
    ]


def test_a_ranking_in_one_cell(path):
    with open_ballots(path('n1,ranking\nx,\nx,"Ash, J > B = C"\nx,B\n')) as file:
        votes = [vote.written(file.candidates)["ranking"] for batch in file.batches() for vote in batch.votes]
    assert votes == [[], ["Ash, J", ["B", "C"]], ["B"]]
    with pytest.raises(FileError, match="line 3: 'A,B' looks like several names"):
        reports(path('n1,ranking\nx,A>B\nx,"A,B"\n'))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["minneapolis2021_ward2", "sf2016_d11", "anes2020_ets"])
def test_real_files_are_counted_exactly(command, shared, name):
    everything = json.loads((shared / "night/expected.json").read_text())
    expected = next(value for key, value in everything.items() if key.startswith(name))
    options = ["--stratum-column", "stratum"] if "strata" in expected else ["--precinct-column", "precinct"]
    count = command("tally", shared / f"night/{name}.csv.gz", *options, "--json").json
    places = [count["candidates"].index(one) for one in expected["candidates"]]
    assert count["ballots"] == expected["ballots"]
    assert [[count["margins"][row][column] for column in places] for row in places] == expected["margins"]


def test_shares_and_bounds(path):
    assert read_shares(path("Census 2020\nRegion;Share\nNorth, upper;0,400\nSouth;60 %\nTotal;1\n")) == {
        "North, upper": 0.4,
        "South": 0.6,
    }
    assert read_bounds(path('101,"1,200"\n102,800\n')) == {"101": 1200, "102": 800}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("P1,10\nP2,\n", "line 2: expected a name and a whole number"),
        ("Precinct,Voters\nP1,\nP2,10\n", "line 2: expected a name and a whole number"),
        ("P1,1O\nP2,10\n", "line 1: expected a name and a whole number"),
        ("P1,10\np1,20\n", "listed twice"),
        ("P1,10\nTotal,30\n", "add up to 10"),
        ("Precinct,Voters\n", "two columns"),
    ],
)
def test_no_precinct_is_lost_from_the_bounds(path, text, cause):
    with pytest.raises(FileError, match=cause):
        read_bounds(path(text))
