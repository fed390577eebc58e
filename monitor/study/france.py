"""The electorate of the demo and the experiments: simulated voters, who follow a real survey's margins.

The margins are computed from 412 weighted rankings of the candidates in the French presidential election of
2022: Voter Autrement 2022 (Delemazure and Bouveret, doi:10.5281/zenodo.10998451), in the subset by
Delemazure, Janeczko, Kaczmarczyk and Szufa. They describe that survey, not the official result.
"""

import random
from collections.abc import Iterator
from itertools import chain, combinations

CREDIT = "Voter Autrement 2022 (Delemazure and Bouveret, doi:10.5281/zenodo.10998451)"
CANDIDATES = (
    "Nathalie Arthaud",
    "Nicolas Dupont-Aignan",
    "Valérie Pecresse",
    "Anne Hidalgo",
    "Yannick Jadot",
    "Eric Zemmour",
    "Fabien Roussel",
    "Jean Lassalle",
    "Marine Le Pen",
    "Emmanuel Macron",
    "Jean-Luc Mélenchon",
    "Philippe Poutou",
)
# Each candidate's margin over those listed after them, as a share of the total weight.
_ROWS = (
    (0.0214, -0.2843, -0.4515, -0.6354, 0.0022, -0.504, -0.3536, -0.1566, -0.2308, -0.599, -0.2401),
    (-0.4531, -0.2364, -0.3966, 0.1102, -0.2994, -0.3626, -0.2344, -0.4423, -0.3516, -0.0442),
    (0.083, -0.2681, 0.3336, 0.0735, 0.0414, 0.1958, -0.1305, 0.0526, 0.2926),
    (-0.6171, 0.1917, 0.0698, 0.0946, 0.0199, -0.0726, -0.1033, 0.4089),
    (0.3253, 0.3563, 0.3774, 0.1854, 0.1325, 0.1113, 0.6208),
    (-0.1419, -0.291, -0.5844, -0.3655, -0.2435, -0.0271),
    (0.0595, 0.0437, -0.1513, -0.1864, 0.2636),
    (0.0684, -0.1812, -0.1798, 0.3159),
    (-0.1552, -0.0914, 0.0724),
    (0.1215, 0.2496),
    (0.5072,),
)
MARGINS = dict(zip(combinations(CANDIDATES, 2), chain.from_iterable(_ROWS), strict=True))


def duels(seed: int) -> Iterator[dict[str, str]]:
    """Voters without end, each asked about one pair that is picked at random.

    Parameters
    ----------
    seed
        The same seed gives the same voters.

    References
    ----------
    Voter Autrement 2022 (Delemazure and Bouveret, doi:10.5281/zenodo.10998451).

    Examples
    --------
    >>> ballot = next(duels(seed=0))
    >>> ballot["winner"] in CANDIDATES, ballot["loser"] in CANDIDATES
    (True, True)
    """
    generator = random.Random(seed)
    pairs = list(MARGINS.items())
    while True:
        (first, second), margin = generator.choice(pairs)
        winner, loser = (first, second) if generator.random() < (1 + margin) / 2 else (second, first)
        yield {"winner": winner, "loser": loser}
