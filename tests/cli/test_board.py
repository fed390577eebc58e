import re

import pytest

from monitor.cli.board import Board
from monitor.cli.words import closing_sentence, risk


def result(names, out, **changes):
    return {
        "rule": "borda",
        "alpha": 0.05,
        "status": "open",
        "winner": None,
        "ballots": 1234,
        "remaining": names[out:],
        "eliminated": [{"candidate": name, "ballots": 31} for name in names[:out]],
        "log_e_values": {name: 5000.0 if place < out else -place for place, name in enumerate(names)},
    } | changes


@pytest.fixture
def screen(monkeypatch, capsys):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLUMNS": "80", "LINES": "24"}.items():
        monkeypatch.setenv(name, value)

    def screen(state, *standings):
        with Board() as board:
            board.show(state, standings)
        last_frame = capsys.readouterr().err.rpartition("\x1b[2K")[2]
        return re.sub(r"\x1b\[[0-9;?]*[mhl]", "", last_frame)

    return screen


def test_hundreds_of_candidates_fit_the_screen_and_the_leaders_are_shown(screen):
    lines = screen(result([f"Candidate {number}" for number in range(379)], 370)).splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80
    assert sum(bool(re.match(r"Candidate 37\d", line)) for line in lines) == 9


def test_the_rows_follow_the_standings_and_not_the_e_values(screen):
    names = [f"Candidate {number}" for number in range(59)]
    standings = names[20:] + names[:20]
    assert re.findall(r"Candidate \d+", screen(result(names, 0), *standings)) == standings[:16]


@pytest.mark.parametrize(("flag", "label"), [("drift", "not guaranteed"), ("retracted", "retracted")])
def test_a_verdict_that_cannot_be_relied_on_is_not_shown_as_certified(screen, flag, label):
    won = result(["Alder", "Birch"], 1, status="certified", winner="Birch")
    assert "certified" in screen(won)
    shown = screen(won | {flag: True})
    assert label in shown
    assert "certified" not in shown


def test_a_name_cannot_style_or_steer_the_terminal(screen):
    shown = screen(result(["[red]Alder[/b]", "Birch\x1b[2J", "Cedar"], 2))
    assert "[red]Alder[/b]" in shown
    assert "Birch\\x1b[2J" in shown
    assert "\x1b" not in shown


def test_an_unconfirmed_last_candidate_is_not_called_certified():
    sentence = closing_sentence(result(["Alder", "Birch"], 1, status="undecided"))
    assert sentence.startswith("The poll is undecided after 1,234 ballots: only Birch remains, but is not")


@pytest.mark.parametrize(("alpha", "shown"), [(0.05, "5%"), (0.1, "10%"), (0.07, "7%"), (1e-300, "1e-298%")])
def test_the_risk_is_not_rounded(alpha, shown):
    assert risk(alpha) == shown
