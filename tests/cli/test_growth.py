"""What `send` picks from a file, given what a poll was sent."""

import json
import random
from collections import Counter

import pytest
from openpyxl import Workbook

from monitor.cli.feed import open_feed
from monitor.cli.options import Order, PollOptions, ReadOptions
from monitor.errors import SettingsError

pytestmark = pytest.mark.slow

SHUFFLE = {"order": Order.shuffle}


def voters(count, size=3, seed=0, landslide=0.0):
    draw, names = random.Random(seed), "ABCDEF"[:size]
    return [names if draw.random() < landslide else "".join(draw.sample(names, size)) for _ in range(count)]


def lines(rankings):
    return "".join(json.dumps({"ranking": list(one)}) + "\n" for one in rankings)


def counts(rankings):
    return "".join(f"{count}:{'>'.join(one)}\n" for one, count in Counter(rankings).most_common())


class Log:
    def __init__(self, path):
        self.path, self.ballots = path, {}

    def send(self, text, same=None, stop=None, release=False, **options):
        if text is not None:
            self.path.write_text(text)
        with open_feed(ReadOptions(str(self.path)), PollOptions(**options), for_sending=True) as feed:
            batches = feed._numbered() if release else feed.ballots(list(self.ballots.values()), same)
            for ballot in [ballot for batch in batches for ballot in batch][:stop]:
                self.ballots.setdefault(ballot["id"], ballot)

    def holds(self, rankings):
        return Counter("".join(one["ranking"]) for one in self.ballots.values()) == Counter(rankings)


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path / "export")


@pytest.mark.parametrize("release", [False, True])
@pytest.mark.parametrize("options", [{}, SHUFFLE])
@pytest.mark.parametrize(("size", "landslide", "first"), [(2, 0.95, 20), (3, 0, 2), (3, 0, 99), (6, 0, 99)])
def test_a_growing_file_gives_the_count_of_its_last_version(log, release, options, size, landslide, first):
    everyone = voters(400, size, landslide=landslide)
    log.send(lines(everyone[:first]).rstrip(), release=release, **options)
    for end in (250, 400, 250, 400):
        log.send(lines(everyone[:end]), seed=end, **options)
    assert log.holds(everyone)


@pytest.mark.parametrize("release", [False, True])
@pytest.mark.parametrize("write", [lines, counts])
def test_an_interrupted_shuffle_is_completed_in_its_own_order(log, tmp_path, release, write):
    whole, text = Log(tmp_path / "other"), write(voters(300))
    whole.send(text, release=True, **SHUFFLE)
    log.send(text, stop=70, release=release, **SHUFFLE)
    log.send(text, **SHUFFLE)
    assert [one["ranking"] for one in log.ballots.values()] == [
        one["ranking"] for one in whole.ballots.values()
    ]


@pytest.mark.parametrize("release", [False, True])
@pytest.mark.parametrize("write", [lines, counts])
def test_an_interrupted_shuffle_is_completed_by_a_grown_file(log, release, write):
    everyone = voters(500, 6)
    log.send(write(everyone[:200]), stop=120, release=release, **SHUFFLE)
    log.send(write(everyone[:350]), stop=100, **SHUFFLE)
    log.send(write(everyone), **SHUFFLE)
    assert log.holds(everyone)


def test_counts_that_may_have_grown_are_left_to_the_user(log):
    everyone, others = voters(900), voters(2000, seed=1)
    log.send(counts(everyone[:300]))
    with pytest.raises(SettingsError, match=r"--same-voters.*--other-voters"):
        log.send(counts(everyone[:600]))
    for end in (600, 900, 600):
        log.send(counts(everyone[:end]), same=True)
    assert log.holds(everyone)
    for _ in range(2):
        log.send(counts(others), same=False)
    assert log.holds(everyone + others)


@pytest.mark.parametrize(("size", "landslide"), [(2, 0), (2, 0.9), (3, 0), (3, 0.9), (6, 0)])
def test_different_files_that_begin_alike_count_in_full(log, size, landslide):
    files = [voters(3, size) + voters(200 + 30 * seed, size, seed, landslide) for seed in range(1, 9)]
    for file in files:
        log.send(lines(file))
    assert log.holds([one for file in files for one in file])


@pytest.mark.parametrize("size", [2, 3, 6])
@pytest.mark.parametrize("change", ["newest first", "reversed", "edited", "removed", "window"])
def test_another_overlap_stops_until_it_is_settled(log, size, change):
    old, new = voters(200, size), voters(80, size, seed=1)
    text = lines(
        {
            "newest first": new + old,
            "reversed": (old + new)[::-1],
            "edited": [one[::-1] if place % 15 == 7 else one for place, one in enumerate(old)] + new,
            "removed": old[:90] + old[92:] + new,
            "window": old[100:] + new,
        }[change]
    )
    log.send(lines(old))
    with pytest.raises(SettingsError, match="--same-voters"):
        log.send(text)
    assert log.holds(old)
    log.send(text, same=True)
    assert log.holds(old + new)
    log.send(text, same=True)
    assert log.holds(old + new)


def test_two_files_joined_are_not_growth_of_the_first(log):
    one, other, new = voters(100), voters(90, seed=1), voters(30, seed=2)
    log.send(lines(one))
    log.send(lines(other))
    with pytest.raises(SettingsError, match="--same-voters"):
        log.send(lines(one + other + new))
    log.send(lines(one + other + new), same=True)
    assert log.holds(one + other + new)


def test_a_line_that_was_cut_short_counts_once(log, capsys):
    everyone = voters(90)
    text = "first choice,second choice,third choice\n" + "".join(",".join(one) + "\n" for one in everyone)
    log.send(text[: -6 * 50 - 5])
    log.send(text[: -6 * 20])
    log.send(text)
    assert log.holds([*everyone[:39], everyone[39][0], *everyone[40:]])
    assert "ballot 40 was sent when its line was cut short" in capsys.readouterr().err


def test_a_workbook_may_grow_and_move_its_columns(log):
    everyone = voters(120)
    for end, names in [(40, "ABC"), (80, "ABC"), (120, "CAB")]:
        book = Workbook()
        for row in [list(names)] + [[one.index(name) + 1 for name in names] for one in everyone[:end]]:
            book.active.append(row)
        book.save(log.path)
        log.send(None)
    assert log.holds(everyone)
