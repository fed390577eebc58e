"""An invented election, in which the early returns favour the loser."""

from typing import Any

import numpy as np

CANDIDATES = ("Alder", "Birch", "Cedar", "Elm")
_PRECINCTS = 150
#: The candidates' shares in the smallest precinct and in the largest.
_SMALLEST, _LARGEST = np.array([0.22, 0.62, 0.11, 0.05]), np.array([0.66, 0.23, 0.08, 0.03])


def simulate(seed: int) -> tuple[dict[str, int], list[dict[str, Any]]]:
    """Each precinct's registered voters, and the reports in the order in which they come: the small ones sooner."""
    generator = np.random.default_rng(seed)
    sizes = generator.random(_PRECINCTS)
    bounds = {f"P-{place + 1:03}": int(300 + 2200 * size) for place, size in enumerate(sizes)}
    reports = []
    for (name, bound), size in zip(bounds.items(), sizes, strict=True):
        shares = generator.dirichlet(150 * ((1 - size) * _SMALLEST + size * _LARGEST))
        votes = generator.multinomial(int(bound * generator.uniform(0.65, 0.85)), shares)
        reports.append({"precinct": name, "votes": dict(zip(CANDIDATES, votes.tolist(), strict=True))})
    return bounds, [reports[place] for place in np.argsort(sizes + generator.normal(0, 0.25, _PRECINCTS))]
