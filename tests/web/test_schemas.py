import json
import sqlite3
from contextlib import closing

import pytest
from jsonschema import Draft202012Validator

from monitor import Poll
from monitor.errors import SettingsError
from monitor.poll import Settings
from monitor.stream.embedded.store import FILE_NAME
from schemas import generate
from tests.service import NAMES, rankings


def schema(name):
    content = json.loads((generate.FOLDER / f"{name}.schema.json").read_text(encoding="utf-8"))
    Draft202012Validator.check_schema(content)
    return Draft202012Validator(content)


def test_the_schemas_are_not_stale():
    stored = {path.name: path.read_text(encoding="utf-8") for path in generate.FOLDER.glob("*.schema.json")}
    assert stored == generate.files(), "run python schemas/generate.py"


@pytest.mark.slow
async def test_real_traffic_does_not_break_the_schemas(http, tmp_path):
    async def check(name, request):
        body = await (await request).json()
        for value in body if isinstance(body, list) else [body]:
            schema(name).validate(value)

    ballots = [
        {"winner": "Alder", "loser": "Birch", "id": 7},
        {"pairs": [["Alder", ">", "Birch"], ["Birch", "=", "Cedar"]]},
        {"ranking": ["Alder", ["Birch", "Cedar"]], "id": "r-1", "weight": 0.5},
    ]
    for ballot in ballots:
        schema("ballot").validate(ballot)
    await check(
        "result", http.put("/polls/q", json={"candidates": NAMES, "prior": ballots, "max_ballots": 9})
    )
    await check("reply", http.post("/polls/p/ballots", json=[*ballots, {"ranking": ["Oak"]}]))
    await check("reply", http.post("/polls/p/ballots", data="\n".join(map(json.dumps, rankings(500)))))
    await check("result", http.post("/polls/p/close"))
    await check("settings", http.get("/polls/q/settings"))
    await check("event", http.get("/polls/p/events"))
    await check("problem", http.get("/polls/none"))
    await http.delete("/polls/p")
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        records = [json.loads(value) for (value,) in db.execute("SELECT value FROM log")]
    assert {kind for record in records for kind in record} == {"open", "ballots", "lines", "close", "delete"}
    for record in records:
        schema("record").validate(record)


@pytest.mark.parametrize(
    "ballot", [{}, {"winner": "A"}, {"ranking": [], "pairs": []}, {"pairs": [["A", "?", "B"]]}]
)
def test_the_schemas_do_not_allow_just_anything(ballot):
    assert not schema("ballot").is_valid(ballot)
    assert not schema("record").is_valid({"ballots": [ballot]})


@pytest.mark.parametrize(
    "settings",
    [
        *({"candidates": names} for names in ([], ["A"], ["A", "A"], ["A", " "], ["A", "B" * 201])),
        {"candidates": list(map(str, range(501)))},
        {"candidates": list(map(str, range(31))), "method": "poe", "rule": "borda"},
        {"alpha": 0},
        {"alpha": 1},
        {"method": "magic"},
        {"method": "poe"},
        {"method": "poe", "rule": "borda", "population": 9},
        {"max_ballots": 0},
        {"population": 0},
        {"max_weight": 0},
        {"prior": [{}]},
    ],
)
def test_the_schemas_allow_no_settings_past_the_limits(settings):
    settings = {"candidates": NAMES} | settings
    with pytest.raises(SettingsError):
        Settings.parse(settings)
    assert not schema("settings").is_valid(settings)
    assert not schema("record").is_valid({"open": settings})


@pytest.mark.parametrize(
    "ballot",
    [
        {"pairs": []},
        {"pairs": [["Alder", ">", ""]]},
        {"ranking": ["Alder", "Alder"]},
        {"ranking": [["Alder", "Alder"]]},
        {"winner": "", "loser": "Alder"},
        *({"ranking": NAMES} | extra for extra in ({"weight": -1}, {"id": ""}, {"id": "x" * 201})),
    ],
)
def test_the_schemas_allow_no_ballot_past_the_limits(ballot):
    assert Poll(NAMES).submit([ballot]).refused
    assert not schema("ballot").is_valid(ballot)
