"""The system that condensation leaves on the facets. It need be neither symmetric nor definite."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from rdlab.space.coupled.unknowns import Unknowns

_PIVOT_BELOW = 1e-4  # of its column; pivoting undoes the order that keeps the factors sparse


class FacetSystem:
    """From a matrix that is numbered like the `Unknowns`. Raises LinAlgError if singular."""

    def __init__(self, unknowns: Unknowns, whole: csr_array) -> None:
        first = unknowns.first_trace
        self._free = first + np.flatnonzero(unknowns.free[first:])
        size = len(self._free)
        if not size:
            return
        matrix = csc_array(csr_array(whole)[self._free][:, self._free])
        matrix.eliminate_zeros()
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
            solution[self._free] = self._factors.solve(load[self._free] * self._scales)
        return solution
