import csv
import io
from collections import Counter
from hashlib import sha256
from itertools import islice

import pytest
from scipy.stats import chisquare

from monitor.study.draw import pulls

SEED = "03141592653589793238"


@pytest.fixture
def manifest(tmp_path):
    path = tmp_path / "manifest.csv"
    path.write_text('Batch,Ballots\nBox 1,120\nEmpty,0\n"Box 2, mail",75\n7,5\n')
    return path


def rows(outcome):
    assert outcome.code == 0, outcome.err
    return list(csv.DictReader(io.StringIO(outcome.out)))


def test_the_list_follows_from_the_published_recipe(command, manifest):
    ballots = [
        (name, n + 1) for name, size in [("Box 1", 120), ("Box 2, mail", 75), ("7", 5)] for n in range(size)
    ]
    drawn = [ballots[int(sha256(f"{SEED},{k}".encode()).hexdigest(), 16) % 200] for k in range(1, 5000)]
    whole = command("plan", "--manifest", manifest, "--seed", SEED)
    listed = [(row["batch"], int(row["position"])) for row in rows(whole)]
    assert listed == list(dict.fromkeys(drawn))
    assert sorted(listed) == sorted(ballots)
    assert [int(row["order"]) for row in rows(whole)] == list(range(1, 201))
    assert [drawn[int(row["draw"]) - 1] for row in rows(whole)] == listed
    assert "--population 200" in whole.err
    assert "Warning" not in whole.err


def test_a_longer_list_only_extends_a_shorter_one(command, manifest):
    short, long, past = (
        command("plan", "--manifest", manifest, "--seed", SEED, "--count", n) for n in (9, 80, 999)
    )
    assert (len(rows(short)), len(rows(long)), len(rows(past))) == (9, 80, 200)
    assert past.out.startswith(long.out)
    assert long.out.startswith(short.out)
    as_json = command("plan", "--manifest", manifest, "--seed", SEED, "--count", 9, "--json").json
    assert [{key: str(value) for key, value in one.items()} for one in as_json["pulls"]] == rows(short)


def test_every_order_is_as_likely():
    orders = Counter(
        tuple(one[1:3] for one in islice(pulls({"a": 1, "b": 3}, str(n)), 4)) for n in range(4800)
    )
    assert len(orders) == 24
    assert chisquare(list(orders.values())).pvalue > 1e-4


def test_a_batch_s_name_is_no_formula(command, manifest):
    manifest.write_text("Batch\tBallots\n=1+1\t1\n@x\t1\n-A\t1\na;=2\t1\nplain\t1\n")
    found = {row["batch"] for row in rows(command("plan", "--manifest", manifest, "--seed", SEED))}
    assert found == {"'=1+1", "'@x", "'-A", "a;'=2", "plain"}


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("a,5", [], "needs a --seed"),
        ("a,5", ["--seed", 1, "--population", 6], "lists 5 ballots"),
        ("a,5", ["--seed", 1, "--margins", "0.1"], "does not go with --margins"),
        ("a,5\na,6", ["--seed", 1], "listed twice"),
        ("a,5\nb,many", ["--seed", 1], "line 2"),
        ("a,0", ["--seed", 1], "no ballots"),
        ("a,5000000", ["--seed", 1], "give a --count"),
    ],
)
def test_no_list_comes_of_doubtful_input(command, manifest, table, options, cause):
    manifest.write_text(table + "\n")
    refused = command("plan", "--manifest", manifest, *options)
    assert (refused.code, refused.out) == (2, "")
    assert cause in refused.err
