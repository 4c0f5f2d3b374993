"""Symmetric positive definite systems, summed from element matrices."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import ngsolve
import numpy as np
import pyngcore

from rdlab.space import threads

Piece = tuple[np.ndarray, np.ndarray]  # dofs (element, function), matrices (element, ., .)


WORTH_THREADS = 1_500_000  # matrix entries


class Solver(Protocol):
    def solve(self, loads: np.ndarray) -> np.ndarray:
        """(species, dof) for (species, dof). Zero on dofs that are not free."""


def apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each element's matrix times (species, element, function), reading the matrix only once."""
    result = np.empty((*vectors.shape[:2], matrices.shape[1]))

    def multiply(rows: slice) -> None:
        if len(vectors) == 1:
            np.matvec(matrices[rows], vectors[0, rows], out=result[0, rows])
        else:
            given, found = vectors[:, rows].swapaxes(0, 1), result[:, rows].swapaxes(0, 1)
            np.matmul(given, matrices[rows].swapaxes(1, 2), out=found)

    if matrices.size < WORTH_THREADS:
        multiply(slice(None))
    else:
        threads.each(multiply, threads.shares(len(matrices)), large=True)
    return result


def times(pieces: Sequence[Piece], vectors: np.ndarray) -> np.ndarray:
    """The sum of the pieces times (species, dof), without assembling it."""
    product = np.zeros(vectors.shape)
    for dofs, matrices in pieces:
        for local, total in zip(apply(matrices, vectors.take(dofs, axis=1)), product, strict=True):
            total += np.bincount(dofs.ravel(), local.ravel(), len(total))
    return product


class Cholesky:
    """The factored system on the `free` dofs. Solutions are zero on the others."""

    def __init__(self, pieces: Sequence[Piece], free: np.ndarray) -> None:
        self._free = np.flatnonzero(free)
        self.size = len(self._free)
        if not len(self._free):
            return
        numbers = np.where(free, np.cumsum(free) - 1, -1).astype(np.int32)
        self._matrix = _lower_triangle([(numbers[d], m) for d, m in pieces], len(self._free))
        self._inverse = self._matrix.Inverse(inverse="sparsecholesky")
        self._given, self._found = (self._matrix.CreateColVector() for _ in range(2))
        self._arrays = self._given.FV().NumPy(), self._found.FV().NumPy()

    def solve(self, loads: np.ndarray) -> np.ndarray:
        solutions = np.zeros(loads.shape)
        if len(self._free):
            given, found = self._arrays
            for load, solution in zip(loads, solutions, strict=True):
                given[:] = load[self._free]
                self._inverse.Mult(self._given, self._found)
                solution[self._free] = found
        return solutions


def _lower_triangle(pieces: Sequence[Piece], size: int) -> ngsolve.BaseMatrix:
    triplets = []
    for dofs, matrices in pieces:
        i, j, flat = _pairs(dofs.shape[1])
        first, second = dofs.take(i, axis=1), dofs.take(j, axis=1)
        columns = np.minimum(first, second)
        kept = columns >= 0
        values = matrices.reshape(len(dofs), -1).take(flat, axis=1)
        triplets.append((np.maximum(first, second)[kept], columns[kept], values[kept]))
    count = sum(len(rows) for rows, _, _ in triplets)
    # NGSolve would convert NumPy arrays entry by entry.
    arrays = pyngcore.Array_I_S(count), pyngcore.Array_I_S(count), pyngcore.Array_D_S(count)
    for array, parts in zip(arrays, zip(*triplets, strict=True), strict=True):
        np.concatenate(parts, out=array.NumPy())
    return ngsolve.la.SparseMatrixd.CreateFromCOO(*arrays, size, size)


@cache
def _pairs(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    i, j = np.tril_indices(size)
    return i, j, i * size + j
