"""Picking a poll's counted ballots out of its log."""

import json

import pytest

from monitor import Poll, ServiceError
from monitor.poll.certificate import Certificate
from monitor.stream.export import export
from monitor.stream.records import open_record

A, B = {"ranking": ["A"]}, {"ranking": ["B"]}


async def exported(before, after):
    poll = Poll(["A", "B"])
    poll.extend([A, B])

    async def log():
        yield [json.dumps(one).encode() for one in before]
        yield [open_record(poll.settings), b"{", *(json.dumps(one).encode() for one in after)]

    stretches = export(poll.settings, Certificate.parse(poll.certificate()), log())
    return [json.loads(line) async for stretch in stretches for line in stretch.splitlines()]


async def test_records_before_the_opening_and_after_the_certificate_are_left_out():
    assert await exported([B], [A, B, A]) == [A, B]


@pytest.mark.parametrize("records", [[A], [B, A]])
async def test_a_log_without_the_counted_ballots_is_an_error(records):
    with pytest.raises(ServiceError, match="no longer holds"):
        await exported([], records)


async def test_duels_that_full_queues_refused_are_left_out(monkeypatch):
    monkeypatch.setattr("monitor.evidence.paper.rounds.MAX_WAITING_DUELS", 2)
    duels = [{"winner": "A", "loser": loser} for loser in "BBBBC"]
    poll = Poll(["A", "B", "C"], "borda", method="tg")
    assert poll.submit(duels).accepted == 3

    async def log():
        yield [open_record(poll.settings), json.dumps({"ballots": duels}).encode()]

    stretches = export(poll.settings, Certificate.parse(poll.certificate()), log(), recount=True)
    assert [json.loads(line) async for some in stretches for line in some.splitlines()] == duels[2:]


async def test_a_deletion_that_was_refused_cuts_nothing_off():
    assert await exported([], [A, {"delete": {}}, B]) == [A, B]
