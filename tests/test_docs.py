"""The manual's commands, files and links. Its Python examples are doctests."""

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
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for language, text in found if language in languages]


def commands(page):
    """The arguments of each call of the command."""
    calls = re.findall(r"(?:^|\| )ballot-monitor (.*)$", "".join(blocks(page, "sh")), re.MULTILINE)
    return [[word for word in shlex.split(call, comments=True) if word != "&"] for call in calls]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_work(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for name, *arguments in commands(page):
        typer.main.get_command(app).commands[name].make_context(name, list(arguments))
        if name in ("serve", "demo", "reproduce") or "--kafka" in arguments:
            continue  # These take minutes or a fixed port, and have tests of their own.
        if name == "send":
            with serving(tmp_path / "data") as server:
                ran = command(name, *arguments, "--to", server.url)
        else:
            fewer = ["--polls", "19"] if name == "plan" else []
            ran = command(name, *arguments, *fewer, stdin='{"winner": "Alder", "loser": "Birch"}\n')
        assert ran.returncode == 0, ran.stderr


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
