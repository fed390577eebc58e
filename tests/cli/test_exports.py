"""Files in the layouts that real tools export, each with its right count or the words of its refusal."""

import json

import pytest

from tests.cli.test_tally import assert_same_count
from tests.conftest import SHARED

EXPECTED = SHARED / "exports/expected.json"
ENTRIES = json.loads(EXPECTED.read_text()) if EXPECTED.exists() else {"absent": {}}


@pytest.mark.parametrize("name", sorted(ENTRIES))
def test_an_export_is_counted_or_refused_as_it_should_be(command, shared, name):
    case = ENTRIES[name]
    outcome = command("tally", shared / "exports" / case.get("file", name), "--json", *case.get("args", []))
    if "error" in case:
        assert (outcome.code, outcome.out) == (2, "")
        assert [word for word in case["error"] if word not in outcome.err] == []
        return
    count, names = outcome.json, case["tally"]["candidates"]
    # A name may be shown with a party after it.
    count["candidates"] = [one if one in names else one.partition(" (")[0] for one in count["candidates"]]
    assert_same_count(count, case["tally"])
