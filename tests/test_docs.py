"""The manual's commands, files and links. Its Python examples are doctests."""

import csv
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import typer

from monitor.cli import app
from monitor.files import open_ballots
from tests.service import command, serving

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
WALKS = [ROOT / "docs" / f"{name}.md" for name in ("first-poll", "night", "audit", "arena")]
BACKUPS = ROOT / "docs" / "backups.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    return [text for language, text in BLOCK.findall(page.read_text()) if language in languages]


def calls(script):
    """The arguments of each call of the command."""
    found = re.findall(r"(?:^|\| )ballot-monitor (.*)$", script, re.MULTILINE)
    return [[word for word in shlex.split(call, comments=True) if word != "&"] for call in found]


def commands(page):
    return calls("".join(blocks(page, "sh")))


def run(call, server):
    """Runs a call as the shell would, against this service. Gives what it said, or None if it is left out."""
    (name, *arguments), out = (call[:-2], call[-1]) if call[-2:-1] == [">"] else (call, None)
    known = typer.main.get_command(app).commands[name]
    known.make_context(name, list(arguments))
    if name in ("serve", "demo", "reproduce") or "--kafka" in arguments:
        return None  # These take minutes or a fixed port, and have tests of their own.
    if any(parameter.name == "to" for parameter in known.params):
        arguments += ["--to", server.url]
    elif name == "plan" and "--manifest" not in arguments:
        arguments += ["--polls", "19"]
    ran = command(name, *arguments, stdin='{"winner": "Alder", "loser": "Birch"}\n')
    assert ran.returncode == 0, ran.stderr
    if out:
        Path(out).write_text(ran.stdout)
    return ran.stderr + ran.stdout


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def server(clone):
    with serving(clone / "ballot-monitor-data") as server:
        yield server


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if commands(page) and page not in (*WALKS, BACKUPS)],
    ids=lambda page: page.name,
)
def test_the_commands_work(page, server):
    if page.name == "runbook.md":  # It is the end of the night.
        run(["send", "examples/ballots.csv", "--poll", "mayor"], server)
    for call in commands(page):
        run(call, server)


def walk(name, server=None):
    """Runs a page's commands, and yields each block of them. What a text block shows, they must have said."""
    said = ""
    for language, text in BLOCK.findall((ROOT / "docs" / f"{name}.md").read_text()):
        if language == "sh":
            said = "".join(run(call, server) or "" for call in calls(text))
            assert "Warning" not in said
            yield text
        elif language == "text":
            shown = re.escape(text.strip().replace("http://127.0.0.1:8750", server.url if server else ""))
            assert re.search(shown.replace(re.escape("..."), ".+"), said, re.DOTALL), said


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.slow
def test_the_first_poll_goes_as_its_page_says(server):
    for text in walk("first-poll", server):
        if " invite " in text:
            links = [row["link"] for row in table("links.csv")]
            assert len(set(links)) == 20
            for _ in range(2):
                server.call("POST", links[0].removeprefix(server.url), {"ranking": ["Cedar", "Birch"]})
    assert sorted(server.get("/polls/trees-2/settings")["candidates"]) == ["Birch", "Cedar", "Elm"]


@pytest.mark.slow
def test_the_night_goes_as_its_page_says(server):
    list(walk("night", server))
    assert server.get("/polls/elm")["basis"] == "arithmetic"


@pytest.mark.slow
@pytest.mark.usefixtures("clone")
def test_the_audit_goes_as_its_page_says():
    list(walk("audit"))
    drawn, read = (
        [(row["order"], row["batch"], row["position"]) for row in table(path)]
        for path in ("pulls.csv", "examples/pulled.csv")
    )
    assert drawn == read


@pytest.mark.slow
@pytest.mark.usefixtures("clone")
def test_the_arena_goes_as_its_page_says():
    list(walk("arena"))
    standings = json.loads(Path("ranking.json").read_text())["standings"]
    assert [one["candidate"] for one in standings] == ["alder-70b", "birch-2", "cedar-mini"]


@pytest.mark.slow
def test_a_backup_is_restored_as_its_page_says(server):
    if shutil.which("sqlite3") is None:
        pytest.skip("sqlite3 is not on the path")

    def answers(service, link):
        return service.call("POST", link.removeprefix(server.url), {"ranking": ["Elm"]})[1]["accepted"]

    save, restore = blocks(BACKUPS, "sh")
    server.call("PUT", "/polls/p", {"candidates": ["Elm", "Oak"]})
    before, after = server.call("POST", "/polls/p/invitations", {"count": 2})[1]["links"]
    assert answers(server, before)
    subprocess.run(["sh", "-ec", save], check=True)
    assert answers(server, after)
    server.kill()
    copy, start = restore.splitlines()
    subprocess.run(["sh", "-ec", copy], check=True)
    with serving(start.split()[-1]) as restored:
        assert restored.received("p") == 1
        assert (answers(restored, before), answers(restored, after)) == (0, 1)


@pytest.mark.parametrize("name", ["ballots.md", "files.md", "tables.md"])
def test_the_example_files_are_read(name, tmp_path):
    examples = blocks(ROOT / "docs" / name, "json", "text", "csv")
    assert examples
    for text in examples:
        (tmp_path / "example").write_text(text)
        with open_ballots(tmp_path / "example") as file:
            file.load()
            assert file.ballots > 0


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
