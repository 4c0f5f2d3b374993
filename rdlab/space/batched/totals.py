"""Totals that rounding cannot wear away.

On a fine mesh or in a long step, the facet system is a large stiffness plus a small mass. Rounding
the first falsifies the second, which is what holds the total. So the total is put back.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rdlab.space.batched.skeleton import Skeleton
from rdlab.space.linear.sparse import Piece, times

_STIFF = 500  # stiffness over mass, from which a solve loses more than 1e-13 of a total


class Totals:
    """Of each separate part of the domain, for species with no wall of given value."""

    def __init__(
        self, skeleton: Skeleton, constant: np.ndarray, transfer: Sequence[Piece], weight: float
    ) -> None:
        """`constant` are the shared coefficients of the function 1."""
        self._layout, self._transfer = skeleton.layout, transfer
        self._parts = self._layout.mesh.components
        self._of_dofs = np.zeros(len(constant), int)
        for part in skeleton.parts:
            self._of_dofs[part.dofs] = self._parts[part.block.elements, None]
        self._inflow_weights = weight * constant
        self._owners = self._layout.owners

    def restore(
        self, found: np.ndarray, shared: np.ndarray, given: np.ndarray, inflow: np.ndarray | None
    ) -> None:
        """Scale each element a little, so that zeros stay zeros and a faint tail stays faint."""
        layout, parts = self._layout, self._parts
        masses = layout.element_masses(found)
        missing = layout.element_masses(given) - masses
        through_walls = np.zeros(shared.shape) if inflow is None else inflow
        if self._transfer:
            through_walls = through_walls - times(self._transfer, shared)
        for number, own in enumerate(masses):
            owed = np.bincount(parts, missing[number])
            owed += np.bincount(self._of_dofs, through_walls[number] * self._inflow_weights)
            # Where there are next to no masses to scale, their sum is mere rounding too.
            sizes = np.maximum(np.bincount(parts, abs(own)), 1e-3 * abs(owed) + 1e-300)
            found[number] *= (1 + np.sign(own) * (owed / sizes)[parts])[self._owners]
            if not parts.any() and (own.min() > 0 or own.max() < 0):
                shared[number] *= 1 + np.sign(own[0]) * owed[0] / sizes[0]


def loses_totals(
    pieces: Sequence[Piece],
    transfer: Sequence[Piece],
    constant: np.ndarray,
    mass: float,
    may_vanish: bool,
) -> bool:
    """Whether rounding tells on a facet system that gives the function 1 this much weight.

    It always does where the diffusivity may vanish, whose matrices are products of inverses.
    A wall of large transfer holds the total by itself, as one of given value does.
    """

    def diagonal(among: Sequence[Piece]) -> float:
        return sum(np.vdot(m.diagonal(axis1=1, axis2=2), constant[dofs]) for dofs, m in among)

    is_stiff = may_vanish or diagonal(pieces) > _STIFF * mass
    return is_stiff and diagonal(transfer) < _STIFF * mass
