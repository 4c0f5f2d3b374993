"""The system that condensation leaves on the facets. It need be neither symmetric nor definite."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from rdlab.space.coupled.unknowns import Unknowns

_PIVOT_BELOW = 1e-4  # of its column; pivoting undoes the order that keeps the factors sparse
_WORTH_PAIRING = 2000  # unknowns


class FacetSystem:
    """From triplets that are numbered like the `Unknowns`. Raises LinAlgError if singular."""

    def __init__(
        self, unknowns: Unknowns, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
    ) -> None:
        first = unknowns.first_trace
        self._free = self._equations = first + np.flatnonzero(unknowns.free[first:])
        size = len(self._free)
        if not size:
            return
        if size > _WORTH_PAIRING and len(unknowns.integrands.traced) > 1:
            self._equations = _paired(unknowns, rows, columns, values)[self._free]
        row_of, column_of = np.full((2, unknowns.size), -1, np.int32)
        row_of[self._equations] = column_of[self._free] = np.arange(size)
        rows, columns = row_of[rows], column_of[columns]
        kept = (rows >= 0) & (columns >= 0) & (values != 0)
        matrix = csc_array((values[kept], (rows[kept], columns[kept])), shape=(size, size))
        counts = np.diff(matrix.indptr)
        if not (counts.all() and np.isfinite(matrix.data).all()):
            raise np.linalg.LinAlgError
        # The species' units, and the sizes of elements, must not decide the pivots.
        self._scales = 1 / np.bincount(matrix.indices, abs(matrix.data), size)
        matrix.data *= self._scales[matrix.indices]
        try:
            self._factors = splu(
                matrix, "MMD_AT_PLUS_A", _PIVOT_BELOW, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise np.linalg.LinAlgError from None

    def solve(self, load: np.ndarray) -> np.ndarray:
        """Zero but on the free traces and means."""
        solution = np.zeros(len(load))
        if len(self._free):
            solution[self._free] = self._factors.solve(load[self._equations] * self._scales)
        return solution


def _paired(
    unknowns: Unknowns, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """For each unknown, the equation on the same facet that says most of it.

    In a fourth-order equation, for one, the flux of each field fixes the other's traces.
    """
    from scipy.optimize import linear_sum_assignment

    first, width = unknowns.first_trace, unknowns.skeleton.size
    count, equations = len(unknowns.integrands.traced), np.arange(unknowns.size)
    free = unknowns.free[first : unknowns.first_mean].reshape(count, width)
    if (free != free[0]).any():
        return equations
    same = ((rows - columns) % width == 0) & (np.maximum(rows, columns) < unknowns.first_mean)
    blocks = (rows[same] - first) // width * count + (columns[same] - first) // width
    sizes = np.bincount(blocks, abs(values[same]), count**2).reshape(count, count)
    _, fields = linear_sum_assignment(np.log(np.nan_to_num(sizes.T) + 1e-300), maximize=True)
    traces = equations[first : unknowns.first_mean].reshape(count, width)
    traces[:] = traces[fields]
    return equations
