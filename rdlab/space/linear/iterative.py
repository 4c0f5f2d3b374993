"""Conjugate gradients on the facet system, for 3D meshes whose Cholesky factor would not fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from rdlab.errors import SolverError
from rdlab.space.batched.skeleton import Skeleton
from rdlab.space.linear.sparse import Piece, Solver, apply, times

_TOLERANCE = 1e-12
_ITERATIONS = 2000
# Unknowns times those on a cut through the mesh. A factor of this size takes about 2 GB.
LARGEST_DIRECT = 1.2e9


def is_too_large(skeleton: Skeleton) -> bool:
    """A thin slab has small cuts, and is factored at sizes where a cube is not."""
    mesh = skeleton.layout.mesh
    if mesh.dimension < 3 or skeleton.size**2 < LARGEST_DIRECT:
        return False
    corners, middle = mesh.points[mesh.elements], np.median(mesh.centres, axis=0)
    cut = ((corners.min(axis=1) <= middle) & (corners.max(axis=1) > middle)).mean(axis=0).min()
    return bool(skeleton.size**2 * cut / 2 > LARGEST_DIRECT)


class ConjugateGradients:
    """Preconditioned by each facet's own block, plus an exact solve for the facets' means.

    Each piece's functions are sorted by facet, with the mean first. `direct` factors the means.
    """

    def __init__(
        self,
        pieces: Sequence[Piece],
        free: np.ndarray,
        facets: int,
        direct: Callable[[Sequence[Piece], np.ndarray], Solver],
    ) -> None:
        self._pieces, self._free = pieces, free
        width = max(dofs.shape[1] for dofs, _ in pieces) // facets
        means = [(d[:, :: d.shape[1] // facets], m, d.shape[1] // facets) for d, m in pieces]
        firsts = np.unique(np.concatenate([dofs.ravel() for dofs, _, _ in means]))
        self._dofs = firsts[:, None] + np.arange(width)
        absent = self._dofs >= np.append(firsts[1:], len(free) - 1)[:, None]
        self._dofs[absent] = len(free) - 1
        blocks = np.zeros((len(firsts), width, width))
        for dofs, matrices, size in means:
            by_facet = matrices.reshape(len(dofs), facets, size, facets, size)
            own = np.einsum("efifj->efij", by_facet)
            np.add.at(blocks[:, :size, :size], np.searchsorted(firsts, dofs), own)
        blocks[:, range(width), range(width)] += absent
        self._blocks = np.linalg.inv(blocks)
        coarse = [(dofs, matrices[:, ::size, ::size]) for dofs, matrices, size in means]
        self._means = direct(coarse, free & np.isin(np.arange(len(free)), firsts))

    def solve(self, loads: np.ndarray) -> np.ndarray:
        return np.array([self._solve(load * self._free) for load in loads])

    def _solve(self, residual: np.ndarray) -> np.ndarray:
        solution, direction = np.zeros(len(residual)), self._precondition(residual)
        size = first = residual @ direction
        for _ in range(_ITERATIONS):
            if not size > _TOLERANCE**2 * first:
                return solution if np.isfinite(size) else solution + np.nan
            image = times(self._pieces, direction[None])[0] * self._free
            length = size / (direction @ image)
            solution += length * direction
            residual -= length * image
            better = self._precondition(residual)
            size, previous = residual @ better, size
            direction = better + size / previous * direction
        raise SolverError(
            f"The iterative solver for large 3D meshes did not converge in {_ITERATIONS} "
            "iterations. Use a smaller time.step, or a coarser mesh, which is solved directly."
        )

    def _precondition(self, residual: np.ndarray) -> np.ndarray:
        result = np.zeros(len(residual))
        result[self._dofs] = apply(self._blocks, residual.take(self._dofs)[None])[0]
        return result * self._free + self._means.solve(residual[None])[0]
