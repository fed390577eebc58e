"""Sets of preferences, as unions of convex pieces.

A point θ has one coordinate for each pair, in the order (0, 1), (0, 2), ..., (1, 2), ...: the chance that the
first of the pair wins a duel. Its margins are 2θ − 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Bools, Floats
from monitor.ballots.pairs import pair_index
from monitor.errors import SettingsError

#: The rules whose regions the paper describes.
RULES = ("condorcet", "borda", "schulze")


@dataclass(frozen=True, eq=False)
class Piece:
    """The points of the cube whose margins meet all the claims: `claims @ (2θ − 1) ≤ 0`.

    Parameters
    ----------
    claims
        One row a claim, and one column a pair.

    Examples
    --------
    >>> Piece(np.array([[1.0, 0, 0]])).contains([[0.4, 0.9, 0.9], [0.6, 0.9, 0.9]]).tolist()
    [True, False]
    """

    claims: Floats

    @cached_property
    def box(self) -> tuple[Floats, Floats] | None:
        """Its lower and upper corner, if each claim is about one pair."""
        if ((self.claims != 0).sum(axis=1) > 1).any():
            return None
        return np.where((self.claims < 0).any(axis=0), 0.5, 0), np.where(
            (self.claims > 0).any(axis=0), 0.5, 1
        )

    def contains(self, points: ArrayLike) -> Bools:
        """Whether each point, along the last axis, is in the piece."""
        inside: Bools = ((2 * np.asarray(points) - 1) @ self.claims.T <= 1e-12).all(axis=-1)
        return inside


@dataclass(frozen=True, eq=False)
class Region:
    """A union of pieces. All of them hold the centre of the cube, where everybody ties.

    Parameters
    ----------
    pieces
        Convex sets of one dimension. `Region.of` makes them from their claims.

    Examples
    --------
    >>> either = Region.of([1, 0, 0], [0, 1, 0])
    >>> either.contains([[0.9, 0.4, 0.5], [0.9, 0.9, 0.5]]).tolist()
    [True, False]
    """

    pieces: tuple[Piece, ...]

    @classmethod
    def of(cls, *claims: ArrayLike) -> "Region":
        """The union of one piece for each matrix of claims."""
        return cls(tuple(Piece(np.array(rows, dtype=float, ndmin=2)) for rows in claims))

    @property
    def dimension(self) -> int:
        """The number of pairs."""
        return int(self.pieces[0].claims.shape[1])

    def contains(self, points: ArrayLike) -> Bools:
        """Whether each point, along the last axis, is in some piece."""
        inside: Bools = np.logical_or.reduce([piece.contains(points) for piece in self.pieces])
        return inside


@lru_cache(maxsize=256)
def winning(rule: str, size: int, candidate: int = 0) -> Region:
    """Where a candidate wins, ties included. Schulze is known for up to three candidates.

    Parameters
    ----------
    rule
        `"condorcet"`, `"borda"` or `"schulze"`.
    size
        The number of candidates.
    candidate
        The candidate's position, from 0.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998.

    Examples
    --------
    >>> winning("condorcet", 3).contains([[0.6, 0.7, 0.1], [0.4, 0.7, 0.1]]).tolist()
    [True, False]
    """
    rivals = _rivals(rule, size, candidate)
    if rule != "schulze" or size == 2:
        return unbeaten(rule, size, candidate, rivals)
    margin = _margins(size)
    # Either nobody beats the candidate, or their one defeat is the weakest edge of a cycle.
    cycles = [
        [
            -(defeat := margin[rival, candidate]),
            defeat - margin[candidate, third],
            defeat - margin[third, rival],
        ]
        for rival, third in (rivals, rivals[::-1])
    ]
    return Region.of(margin[rivals, candidate], *cycles)


@lru_cache(maxsize=256)
def losing(rule: str, size: int, candidate: int = 0) -> Region:
    """The complement of `winning`, with its boundary.

    Parameters
    ----------
    rule
        `"condorcet"`, `"borda"` or `"schulze"`.
    size
        The number of candidates.
    candidate
        The candidate's position, from 0.

    References
    ----------
    Tuynman and Mathieu, arXiv 2606.29998.

    Examples
    --------
    >>> losing("condorcet", 3).contains([[0.6, 0.7, 0.1], [0.4, 0.7, 0.1]]).tolist()
    [False, True]
    """
    rivals = _rivals(rule, size, candidate)
    if rule == "schulze":
        return Region(tuple(piece for rival in rivals for piece in winning(rule, size, rival).pieces))
    return Region.of(*-winning(rule, size, candidate).pieces[0].claims)


def unbeaten(rule: str, size: int, candidate: int, rivals: Iterable[int]) -> Region:
    """Where none of these rivals beats the candidate: on points under Borda, and otherwise in their duel."""
    margin, others = _margins(size), list(rivals)
    if rule == "borda":
        return Region.of(margin[others].sum(axis=1) - margin[candidate].sum(axis=0))
    return Region.of(margin[others, candidate])


def _margins(size: int) -> Floats:
    """`[i, j]` holds the coefficients of the margin of i over j."""
    index = pair_index(size)
    coefficients: Floats = np.eye(len(index))[index.number] * index.side[:, :, None]
    return coefficients


def _rivals(rule: str, size: int, candidate: int) -> list[int]:
    if rule not in RULES:
        raise SettingsError(f"unknown rule {rule!r}; use {', '.join(RULES)}")
    if size < 2 or not 0 <= candidate < size:
        raise SettingsError(f"there is no candidate {candidate} with a rival among {size}")
    if rule == "schulze" and size > 3:
        raise SettingsError(
            f"the paper covers Schulze for three candidates, not {size}; use the method robust"
        )
    return [rival for rival in range(size) if rival != candidate]
