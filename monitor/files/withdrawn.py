"""Candidates who have withdrawn: their names are dropped, and the rest of each ballot counts."""

from collections.abc import Sequence
from typing import Any

from monitor.ballots.names import name_key, quote
from monitor.files.lines import Remarks
from monitor.files.roster import unquoted


class Withdrawn:
    """Strikes names from unchecked ballots, and leaves whatever is malformed for the checker to refuse."""

    def __init__(self, names: Sequence[str], remarks: Remarks) -> None:
        self._remarks = remarks
        self._said = {name_key(name): f"Rows from which {quote(name)} was dropped" for name in names}
        remarks.update(dict.fromkeys(self._said.values(), 0))
        self._met: set[str] = set()

    def standing(self, names: Sequence[str]) -> list[str]:
        """The candidates who are left."""
        return [name for name in names if name_key(name) not in self._said]

    def strike(self, ballot: Any) -> Any:
        """The ballot without the names, or None for duels of which none is left."""
        if not isinstance(ballot, dict):
            return ballot
        if isinstance(members := ballot.get("cluster"), list) and members:
            left = [one for one in map(self.strike, members) if one is not None]
            return ballot | {"cluster": left} if left else None
        self._met.clear()
        kept = dict(ballot)
        for field in ("ranking", "no_opinion"):
            if isinstance(tiers := kept.get(field), list | tuple):
                tiers = [
                    [name for name in tier if self._stands(name)] if isinstance(tier, list | tuple) else tier
                    for tier in tiers
                ]
                kept[field] = [tier for tier in tiers if tier != [] and self._stands(tier)]
        empty = not (self._stands(kept.get("winner")) and self._stands(kept.get("loser")))
        if isinstance(pairs := kept.get("pairs"), list | tuple) and pairs:
            kept["pairs"] = [
                pair for pair in pairs if not isinstance(pair, list | tuple) or all(map(self._stands, pair))
            ]
            empty = not kept["pairs"]
        for remark in self._met:
            self._remarks.count(remark)
        return None if empty else kept

    def _stands(self, name: object) -> bool:
        if isinstance(name, str) and (remark := self._said.get(name_key(unquoted(name)))):
            self._met.add(remark)
            return False
        return True
