"""The system on the facets of a line, which LAPACK solves as a band."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdlab.geometry.mesh import Mesh


class Banded:
    """As `Dissected`. The line is folded in the middle, so that periodic ends are neighbours."""

    def __init__(
        self,
        mesh: Mesh,
        elements: Sequence[np.ndarray],
        dofs: Sequence[np.ndarray],
        free: np.ndarray,
    ) -> None:
        ranks, local = np.argsort(np.argsort(mesh.centres[:, 0])), np.concatenate(dofs)
        folded = np.minimum(ranks, len(mesh) - 0.5 - ranks)[np.concatenate(elements)]
        met = local[np.argsort(folded)].ravel()
        met = met[np.sort(np.unique(met, return_index=True)[1])]
        self._dofs = met[free[met]]
        numbers = np.full(len(free), -1)
        numbers[self._dofs] = np.arange(len(self._dofs))
        rows, columns = np.broadcast_arrays(numbers[local][:, :, None], numbers[local][:, None])
        self._kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        self._rows, columns = rows.ravel()[self._kept], columns.ravel()[self._kept]
        self._reach = reach = int(abs(self._rows - columns).max(initial=0))
        self._places = columns * (3 * reach + 1) + 2 * reach + self._rows - columns

    def factored(self, matrices: Sequence[np.ndarray]) -> _Factors:
        from scipy.linalg import lapack

        size, reach = len(self._dofs), self._reach
        entries = np.concatenate(matrices).ravel()[self._kept]
        scales = 1 / np.bincount(self._rows, abs(entries), size)
        band = np.bincount(self._places, entries * scales[self._rows], size * (3 * reach + 1))
        factors, pivots, fault = lapack.dgbtrf(band.reshape(size, 3 * reach + 1).T, reach, reach)
        if fault:
            raise np.linalg.LinAlgError
        return _Factors(self._dofs, scales, factors, reach, pivots)


class _Factors(NamedTuple):
    dofs: np.ndarray
    scales: np.ndarray
    band: np.ndarray
    reach: int
    pivots: np.ndarray

    def solve(self, load: np.ndarray) -> np.ndarray:
        from scipy.linalg import lapack

        dofs, scales, band, reach, pivots = self
        solution = np.zeros(len(load))
        solution[dofs], _ = lapack.dgbtrs(band, reach, reach, load[dofs] * scales, pivots)
        return solution
