"""A race, written out for JSON."""

from collections.abc import Sequence
from math import ceil
from typing import Any, Literal

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.ballots.pairs import pair_index
from monitor.evidence import METHODS
from monitor.evidence.intervals import Sequences
from monitor.poll.events import Elimination, Forecast, MarginTable, Precincts, Result, Returns, Standing
from monitor.poll.precinct_race import PrecinctRace
from monitor.poll.race import Race
from monitor.poll.settings import Settings


def report(race: Race | PrecinctRace, forecast: bool) -> dict[str, Any]:
    """The result."""
    settings = race.settings
    remaining = [settings.candidates[position] for position in np.flatnonzero(race.remaining)]
    out = set(settings.candidates).difference(remaining)
    exits = {event.candidate: event for event in race.events if event.type == "eliminated"}
    result = Result(
        poll=race.id,
        title=settings.title,
        rule=settings.rule,
        method=settings.method,
        alpha=settings.alpha,
        status=race.status,
        winner=remaining[0] if race.status == "certified" else None,
        ballots=race.ballots,
        comparisons=race.ledger.comparisons,
        late=race.late,
        remaining=remaining,
        eliminated=[
            Elimination(event["candidate"], event.ballots, event["log_e_value"])
            for event in race.events
            if event.candidate in out and exits[event.candidate] is event
        ],
        log_e_values=dict(zip(settings.candidates, race.evidence().tolist(), strict=True)),
        drift=race.drifted,
        population=settings.population,
        method_version=settings.method_version or 1,
        standings=standings(race),
        **(_of_sample(race, forecast) if isinstance(race, Race) else _of_precincts(race, remaining)),
    )
    return dict(msgspec.to_builtins(result))


def _of_sample(race: Race, forecast: bool) -> dict[str, Any]:
    names, winners = race.settings.candidates, race.counted_winners
    queued = race.method.queued() if race.status == "open" else {}
    whole = race.ballots == race.settings.population
    retracted = any(event.type == "retracted" for event in race.events)
    return {
        "tie": race.status == "undecided" and whole,
        "effective_ballots": round(race.ledger.effective_size(), 1),
        "forecast": _forecast(race) if forecast else None,
        "full_count": None if winners is None else [names[one] for one in winners],
        "strata": race.strata.rows(queued) if race.strata else None,
        "waiting_for": race.strata.waiting_for(queued) if race.strata else None,
        "warnings": race.strata.warnings() if race.strata else [],
        "retracted": retracted,
        "retractions": int(retracted),
        "basis": "full_count" if whole else "sample" if race.status in ("certified", "no_winner") else None,
    }


def _of_precincts(race: PrecinctRace, remaining: list[str]) -> dict[str, Any]:
    count, drawn = race.method.count, None if race.settings.seed is None else race.method.drawn
    return {
        "tie": race.status == "undecided" and count.complete,
        "effective_ballots": float(race.ballots),
        "forecast": None,
        "full_count": remaining if count.complete else None,
        "retracted": race.retractions > 0 and race.basis is None,
        "retractions": race.retractions,
        "basis": race.basis,
        "precincts": Precincts(count.finals, len(count.bounds)),
        "returns": Returns(race.reports, count.partials, count.outstanding, drawn, race.closed),
    }


def standings(race: Race | PrecinctRace) -> list[Standing]:
    """The candidates' scores, best first."""
    intervals, names = race.intervals(), race.settings.candidates
    scores, unmet = intervals.scores(), intervals.unmet() * intervals.any_partial
    rows = list(map(Standing, names, *(part.tolist() for part in scores), unmet.tolist()))
    return sorted(rows, key=lambda row: (row.unmet == len(names) - 1, -row.estimate))


def _forecast(race: Race) -> Forecast | Literal["too close to say"] | None:
    if race.status != "open" or not METHODS[race.settings.method].forecasts:
        return None
    if (ends := race.method.forecast()) is None:
        return "too close to say"
    return Forecast(*(max(ceil(end) - race.ballots, 1) for end in ends))


def listed_pairs(names: Sequence[str], shares: Floats) -> list[dict[str, Any]]:
    """The pairs that have a share, largest first."""
    index = pair_index(len(names))
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    rows = zip(index.first[order].tolist(), index.second[order].tolist(), shares[order].tolist(), strict=True)
    return [{"pair": [names[first], names[second]], "share": share} for first, second, share in rows]


def margin_table(
    settings: Settings, positions: Sequence[int], sums: Floats, most: int | None = None
) -> MarginTable:
    """The margins among some candidates, in their declared order, from `Poll.margin_sums`.

    With precincts, there can be at `most` so many ballots in the end.
    """
    index = pair_index(len(positions))
    population = settings.population if most is None else most
    estimates, lows, highs = Sequences(sums, settings.max_weight, population).bounds(settings.alpha)
    answers = np.abs(index.matrix(sums[0])).astype(int)
    low = np.where(index.side > 0, lows[index.number], -highs[index.number]) * np.abs(index.side)
    margins = np.where((answers > 0) | (index.side == 0), index.matrix(estimates) + 0.0, np.array(None))
    names = [settings.candidates[one] for one in sorted(positions)]
    return MarginTable(
        names, margins.tolist(), (low + 0.0).tolist(), (0.0 - low.T).tolist(), answers.tolist()
    )
