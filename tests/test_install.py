"""The package as users get it: in a fresh environment, far from the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

CHECKOUT = Path(__file__).resolve().parents[1]


def call(*arguments, cwd):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_"))
    }
    done = subprocess.run(arguments, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """The files that git sees, with any edits that are not yet committed."""
    for name in call("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=CHECKOUT).split("\0"):
        if (CHECKOUT / name).is_file():
            (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, tmp_path / "source" / name)
    return tmp_path / "source"


def wheel(source):
    call(sys.executable, "-m", "build", "--wheel", "--outdir", source.parent / "dist", cwd=source)
    (built,) = (source.parent / "dist").glob("*.whl")
    return built


def git_url(source):
    call("git", "init", cwd=source)
    call("git", "add", ".", cwd=source)
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
    call("git", *author, "commit", "--message", "Release", cwd=source)
    return f"git+{source.as_uri()}"


def test_the_installed_demo_needs_nothing_from_the_checkout(tmp_path, source):
    call(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=tmp_path)
    scripts = tmp_path / "venv/bin"
    pip = [sys.executable, "-m", "pip", "--python", scripts / "python"]
    for package in (wheel, git_url):  # The second finds its dependencies there.
        call(*pip, "install", "--no-compile", package(source), cwd=tmp_path)
        hidden = source.rename(tmp_path / "hidden")
        assert call(scripts / "ballot-monitor", "--version", cwd=tmp_path).startswith("ballot-monitor ")
        assert "Yannick Jadot is certified after" in call(scripts / "ballot-monitor", "demo", cwd=tmp_path)
        call(*pip, "uninstall", "--yes", "ballot-monitor", cwd=tmp_path)
        hidden.rename(source)
