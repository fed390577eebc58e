"""The claims that will take longest to refute, if the ballots go on as they have. It feeds forecasts, never bets."""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.evidence.robust.bet import LEAST_FACTOR
from monitor.evidence.robust.forecast import Hurdles
from monitor.evidence.robust.runoff.cells import Cells
from monitor.evidence.robust.runoff.search import Search, Steps, Wealths, shares

_HARDEST = 8
#: With this power of the z-scores for wealths, the cheapest path is about the one whose best claim is weakest.
_POWER = 12
_SEARCHES = 4


def hurdles(cells: Cells, wealths: Wealths, paths: Ints, log_threshold: float, drawn: float) -> Hurdles:
    """For each candidate but the leader, the most refutable claim on their best path.

    The search starts from their `paths`. In an audit, `drawn` is the share of the population that is counted.
    """
    ballots = float(cells.ballots.sum())

    def moments(steps: Steps) -> tuple[Floats, Floats]:
        more, less = (side.sum(axis=1) for side in cells.sides(steps))
        squares = np.maximum(more[-1] + less[-1], 1e-100)
        return (more[0] - less[0]) / np.sqrt(squares), np.sqrt(squares / ballots)

    search = Search(cells.size, lambda steps: np.maximum(moments(steps)[0], 0) ** _POWER)
    rows = []
    for cost, path in sorted((search.cost(path), path) for path in paths.tolist())[: _HARDEST + 1]:
        for _ in range(_SEARCHES):
            if cost < 1e-6 or not (better := search.below(path[0], cost / 4, 2 * cells.size).path):
                break
            cost, path = search.cost(better), better
        steps = Steps.along(path)
        (scores, sizes), parts = moments(steps), shares(steps, path[0])
        best = np.unravel_index(np.where(parts > 0, scores, -np.inf).argmax(), parts.shape)
        held = np.clip((parts * np.where(parts > 0, wealths(steps), 0))[best], 1e-100, None)
        need = max(log_threshold - np.log(held), 0.01)
        rows.append(
            (scores[best] / np.sqrt(1 - drawn), ballots / (1 - drawn), need, (1 - LEAST_FACTOR) * sizes[best])
        )
    return Hurdles(*np.array(sorted(rows)[1:]).reshape(-1, 4).T)
