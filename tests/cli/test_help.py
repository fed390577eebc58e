"""`--help`."""

import re

import pytest
import typer
from typer.testing import CliRunner

from monitor.cli import app

COMMANDS = typer.main.get_command(app).commands


def shown(*arguments):
    return CliRunner().invoke(app, [*arguments, "--help"]).output


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_shown_once(name):
    options = [
        one.opts[0] for one in COMMANDS[name].params if one.opts[0].startswith("--") and not one.hidden
    ]
    assert sorted(re.findall(r"^  (?:-o, )?(--[\w-]+)", shown(name), re.MULTILINE)) == sorted(options)


@pytest.mark.parametrize("name", ["run", "send", "plan"])
def test_the_rule_and_the_risk_come_before_the_columns(name):
    text = shown(name)
    assert text.index("The poll:") < text.index("  --rule") < text.index("  --alpha") < text.index("-column ")


def test_no_summary_of_a_command_is_cut_short():
    assert "..." not in shown().partition("Commands:")[2]
