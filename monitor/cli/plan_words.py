"""A plan in sentences."""

from typing import TYPE_CHECKING

from monitor.cli.words import counted, listed, plain

if TYPE_CHECKING:
    from monitor.study.plan import Needed, Plan


def plan_lines(found: "Plan", chance: float | None) -> list[str]:
    """What a decision takes, and what a budget or the wanted `chance` comes to."""
    return _sentences(found) + _budget(found, chance)


def _sentences(found: "Plan") -> list[str]:
    needed, noisy = found.needed, found.with_pilot_noise
    if not needed.polls:
        return [f"Too close to say: {listed(found.winners)} tie, and no sample can settle an exact tie."]
    cut = f"{needed.undecided} of {needed.polls} simulated polls were undecided after "
    cut += f"{counted(needed.horizon, 'ballot')}."
    if found.too_close:
        return [f"Too close to say: {cut}"]
    if len(found.winners) == 1:
        outcome = f"{plain(found.winners[0])} wins"
    else:
        outcome = f"{listed(found.winners)} tie" if found.winners else "there is no Condorcet winner"
    lines = [
        f"In this electorate {outcome}. From {needed.polls} simulated polls, a decision takes:",
        f"  median  {_figure(needed.median, needed)}{_interval(needed.median_interval)}",
        f"  90%     {_figure(needed.p90, needed)}{_interval(needed.p90_interval)}",
        *([cut] if needed.undecided else []),
    ]
    if noisy is None:
        return [
            *lines,
            "The margins are taken as exact. Halving the closest takes about four times the ballots.",
        ]
    lines += [
        f"A pilot is itself a sample. In {noisy.polls} electorates that could have given it, a decision takes:",
        f"  median  {_figure(noisy.median, noisy)}",
        f"  90%     {_figure(noisy.p90, noisy)}",
    ]
    if upsets := sum(times for name, times in noisy.certified.items() if name not in found.winners):
        lines.append(f"Another candidate won in {upsets} of them.")
    # If the budget cuts off both 90% figures, that says nothing of the pilot.
    unsure = needed.p90 is not None or found.budget is None
    if unsure and (noisy.p90 is None or (needed.p90 is not None and noisy.p90 > 2 * needed.p90)):
        lines.append("Warning: the pilot is too small to fix the cost. Budget by the second 90% figure.")
    return lines


def _budget(found: "Plan", wanted: float | None) -> list[str]:
    needed, noisy = found.needed, found.with_pilot_noise
    if found.budget is None or not needed.polls:
        missed = wanted is not None and not found.too_close
        return [f"No budget up to {needed.horizon:,} gives a chance of {wanted:.0%}."] if missed else []
    low, high = needed.chance_interval
    lines = [
        f"With --max-ballots {found.budget}, the chance of a verdict is {needed.chance:.0%}"
        f"  (simulation error: {low:.0%} to {high:.0%})."
    ]
    if wanted is not None:
        lines.insert(
            0,
            f"A chance of {wanted:.0%} takes a budget of about {found.budget:,}, by a search with other polls.",
        )
    if noisy is not None and noisy.horizon == needed.horizon:
        lines.append(f"Allowing for the pilot's noise, it is {noisy.chance:.0%}.")
    return lines


def _figure(ballots: int | None, needed: "Needed") -> str:
    return f"more than {counted(needed.horizon, 'ballot')}" if ballots is None else counted(ballots, "ballot")


def _interval(ends: tuple[int | None, int | None]) -> str:
    low, high = ends
    if low is None:
        return ""
    return f"  (simulation error: {low:,} {'or more' if high is None else f'to {high:,}'})"
