"""The manual's commands, files and links. Its Python examples are doctests."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from monitor.cli import app
from monitor.files import open_ballots
from tests.service import command, serving

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
FIRST_POLL = ROOT / "docs" / "first-poll.md"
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
    return ran.stdout + ran.stderr


@pytest.fixture
def server(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    with serving(tmp_path / "data") as server:
        yield server


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page) and page != FIRST_POLL], ids=lambda page: page.name
)
def test_the_commands_work(page, server):
    if page.name == "runbook.md":  # It is the end of the night.
        run(["send", "examples/ballots.csv", "--poll", "mayor"], server)
    for call in commands(page):
        run(call, server)


@pytest.mark.slow
def test_the_first_poll_goes_as_its_page_says(server):
    said = ""
    for language, text in BLOCK.findall(FIRST_POLL.read_text()):
        if language == "text":
            shown = re.escape(text.strip().replace("http://127.0.0.1:8750", server.url))
            assert re.search(shown.replace(re.escape("..."), "[0-9,]+"), said), said
            continue
        said = "".join(run(call, server) or "" for call in calls(text))
        if " invite " in text:
            links = [row["link"] for row in csv.DictReader(Path("links.csv").read_text().splitlines())]
            assert len(set(links)) == 20
            for _ in range(2):
                server.call("POST", links[0].removeprefix(server.url), {"ranking": ["Cedar", "Birch"]})
    assert sorted(server.get("/polls/trees-2/settings")["candidates"]) == ["Birch", "Cedar", "Elm"]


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
