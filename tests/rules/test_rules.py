from itertools import pairwise

import numpy as np
import pytest

from monitor.ballots.pairs import pair_index
from monitor.rules import RULES, winners
from monitor.rules.claims import no_stronger
from monitor.rules.paths import DirectWitnesses, Paths


def matrices(count, seed=0):
    """Random margins. A narrow range makes many ties."""
    generator = np.random.default_rng(seed)
    for _ in range(count):
        index = pair_index(int(generator.integers(2, 9)))
        reach = generator.choice([1, 3, 1000])
        yield index.matrix(generator.integers(-reach, reach + 1, len(index)).astype(float))


def test_the_winners_are_those_of_pref_voting():
    from pref_voting.margin_based_methods import beat_path
    from pref_voting.weighted_majority_graphs import MarginGraph

    tied = 0
    for margins in matrices(400):
        names = list(range(len(margins)))
        graph = MarginGraph(names, [(i, j, int(margins[i, j])) for i, j in np.argwhere(margins > 0).tolist()])
        scores = [sum(graph.margin(i, j) for j in names) for i in names]
        assert winners(margins) == {
            "condorcet": sorted(graph.weak_condorcet_winner() or []),
            "borda": [i for i in names if scores[i] == max(scores)],
            "schulze": beat_path(graph),
        }
        tied += len(beat_path(graph)) > 1
    assert tied > 40


@pytest.mark.slow
def test_borda_from_margins_is_pref_votings_count_of_points():
    from pref_voting.profiles import Profile
    from pref_voting.scoring_methods import borda

    generator = np.random.default_rng(0)
    for _ in range(100):
        size = int(generator.integers(2, 7))
        profile = Profile([generator.permutation(size).tolist() for _ in range(generator.integers(1, 7))])
        assert winners(profile.margin_matrix)["borda"] == borda(profile)


def test_rounding_of_weights_does_not_break_a_tie():
    margin = 0.1 + 0.2 - 0.3
    tied = winners([[0, margin, 0.6], [-margin, 0, 0.6], [-0.6, -0.6, 0]])
    assert tied == {"condorcet": [0, 1], "borda": [0, 1], "schulze": [0, 1]}


def test_one_vote_decides_however_large_the_count():
    assert winners([[0, 1, 10**13], [-1, 0, 10**13], [-(10**13), -(10**13), 0]])["borda"] == [0]


def gap(margins, witness):
    path, cut = witness.edges()
    return (margins.ravel()[path] - margins.ravel()[cut]).min()


def test_exactly_the_schulze_losers_have_a_witness():
    for margins in matrices(300):
        paths = Paths(margins)
        losers = np.flatnonzero(paths.gaps.max(axis=0) > 0).tolist()
        assert sorted(losers + winners(margins)["schulze"]) == list(range(len(margins)))
        for rival, loser in np.argwhere(paths.gaps > 0).tolist():
            witness = paths.witness(rival, loser)
            assert (witness.path[0], witness.path[-1]) == (rival, loser)
            assert all(a != b for a, b in pairwise(witness.path))
            assert witness.rival_side[rival]
            assert not witness.rival_side[loser]
            assert gap(margins, witness) == paths.gaps[rival, loser]
            assert (
                gap(margins, DirectWitnesses(margins).witness(rival, loser))
                == DirectWitnesses(margins).gaps[rival, loser]
            )


def test_claims_mean_what_they_say():
    generator = np.random.default_rng(0)
    index = pair_index(6)
    vector = generator.normal(size=len(index))
    margins = index.matrix(vector)
    scores = margins.sum(axis=1)
    candidates, rivals = np.array([0, 4]), np.array([[3, 1, 5], [0, 5, 2]])
    weights = generator.random((2, 3))
    edges, others = np.array([1, 1, 20]), np.array([6, 9, 31])

    def value(claims):
        return claims.matrix(claims.coefficients) @ vector[claims.support]

    leads = scores[rivals] - scores[candidates, None]
    assert value(RULES["borda"].mix(index, candidates, rivals, weights)) == pytest.approx(
        (weights * leads).sum(axis=1)
    )
    leads = margins[rivals, candidates[:, None]]
    assert value(RULES["condorcet"].mix(index, candidates, rivals, weights)) == pytest.approx(
        (weights * leads).sum(1)
    )
    assert value(no_stronger(index, edges, others)) == pytest.approx(
        margins.flat[edges] - margins.flat[others]
    )
