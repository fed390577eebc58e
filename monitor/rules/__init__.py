"""The voting rules, one to a file: who wins a count, and the claims that a loser must refute."""

from typing import TYPE_CHECKING, Literal, TypeAlias

from numpy.typing import ArrayLike

from monitor.ballots import quote
from monitor.errors import SettingsError
from monitor.rules.borda import Borda
from monitor.rules.condorcet import Condorcet
from monitor.rules.irv import InstantRunoff
from monitor.rules.plurality import Plurality
from monitor.rules.rule import MarginRule, Rule
from monitor.rules.schulze import Schulze

RULES: dict[str, Rule] = {
    rule.name: rule for rule in (Condorcet(), Borda(), Schulze(), Plurality(), InstantRunoff())
}
if TYPE_CHECKING:
    RuleName: TypeAlias = str
else:
    RuleName = Literal[tuple(RULES)]

__all__ = ["RULES", "Rule", "RuleName", "rule_named", "winners"]


def rule_named(name: object) -> Rule:
    """Raises `SettingsError` for an unknown name."""
    if not isinstance(name, str) or name not in RULES:
        raise SettingsError(f"unknown rule {quote(name)}; use {', '.join(RULES)}")
    return RULES[name]


def winners(margins: ArrayLike, weight: float = 0) -> dict[str, list[int]]:
    """The positions of the winners, ties included, under each rule that the margins decide.

    `margins[i, j]` is the net support for i over j. `weight` is the sum of the ballots' weights, which bounds the
    rounding in margins that have cancelled.

    >>> winners([[0, 3, -1], [-3, 0, 7], [1, -7, 0]])
    {'condorcet': [], 'borda': [1], 'schulze': [0]}
    """
    return {
        name: rule.winners_of(margins, weight) for name, rule in RULES.items() if isinstance(rule, MarginRule)
    }
