"""Points inside elements, and polynomials evaluated there."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES, REGION
from rdlab.geometry.mesh import Mesh
from rdlab.space import reference

_MANY_POINTS = 5000


class Points:
    """`local` holds reference coordinates: (point, axis), or (element, point, axis)."""

    def __init__(self, mesh: Mesh, elements: np.ndarray, local: np.ndarray) -> None:
        self.mesh, self.elements, self.local = mesh, elements, local
        self.shape = (len(elements), local.shape[-2])
        self._order = -1
        self._basis: Any = None

    @staticmethod
    def centres_of(mesh: Mesh) -> Points:
        middle = np.full((1, mesh.dimension), 1 / (mesh.dimension + 1))
        return Points(mesh, np.arange(len(mesh)), middle)

    @cached_property
    def _map(self) -> tuple[np.ndarray, np.ndarray]:
        return self.mesh.map(self.elements, self.local)

    @property
    def positions(self) -> np.ndarray:
        return self._map[0]

    @cached_property
    def jacobians(self) -> np.ndarray:
        """(element, point, axis, axis); one point stands for all if no element is curved."""
        return self._map[1] if self._curved else self.mesh.jacobians[self.elements, None]

    @cached_property
    def inverse_jacobians(self) -> np.ndarray:
        if self._curved:
            return np.linalg.inv(self.jacobians)
        return self.mesh.inverse_jacobians[self.elements, None]

    @cached_property
    def determinants(self) -> np.ndarray:
        if self._curved:
            return abs(np.linalg.det(self.jacobians))
        return self.mesh.determinants[self.elements, None]

    @cached_property
    def _curved(self) -> bool:
        return bool((self.mesh.curved[self.elements] >= 0).any())

    @cached_property
    def place(self) -> dict[str, np.ndarray]:
        """What formulas know of these points."""
        axes = np.moveaxis(self.positions, -1, 0).copy()
        return {**dict(zip(COORDINATES, axes, strict=False)), REGION: self._regions}

    @cached_property
    def _regions(self) -> np.ndarray:
        return self.mesh.regions[self.elements, None].astype(float)

    def variables(self, program: Program, t: float) -> dict[str, Any]:
        """Time, and as much of the place as this program needs."""
        place = self.place if program.uses(*COORDINATES) else {REGION: self._regions}
        return {"t": np.float64(t), **place}

    def evaluate(self, program: Program, t: float) -> np.ndarray:
        """A program of place and time: (output, element, point)."""
        return np.stack(
            [np.broadcast_to(v, self.shape) for v in program(self.variables(program, t))]
        )

    def values(self, padded: np.ndarray) -> np.ndarray:
        """Coefficients (..., every element of the mesh, mode) as values (..., element, point)."""
        dimension, count = self.mesh.dimension, padded.shape[-1]
        order = reference.order_of(dimension, count)
        if order > self._order:
            self._basis = self._tabulate(order)
            self._order = order
        if self.local.ndim == 2:
            return padded[..., self.elements, :] @ self._basis[:, :count].T
        if isinstance(self._basis, np.ndarray):
            table = self._basis[..., :count]
            return np.einsum("...en,epn->...ep", padded[..., self.elements, :], table)
        full = np.zeros((*padded.shape[:-1], reference.modes(dimension, self._order)))
        full[..., :count] = padded
        rows = [self._basis @ row for row in full.reshape(-1, self._basis.shape[1])]
        return np.reshape(rows, (*padded.shape[:-2], *self.shape))

    def _tabulate(self, order: int) -> Any:
        table = np.ascontiguousarray(
            reference.basis(order, self.local.reshape(-1, self.mesh.dimension))
        )
        total, count = table.shape
        if self.local.ndim == 2 or total < _MANY_POINTS:
            return table.reshape(*self.local.shape[:-1], count)
        from scipy.sparse import bsr_array  # for the pixels of a picture, several times as fast

        columns = np.repeat(self.elements, self.shape[1]).astype(np.int32)
        entries = (table[:, None], columns, np.arange(total + 1, dtype=np.int32))
        return bsr_array(entries, shape=(total, len(self.mesh) * count))


def transform(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Matrices (element, point or 1, axis, axis) times vectors (axis, ..., element, point)."""
    result = np.empty(vectors.shape)
    for row, component in enumerate(result):
        np.multiply(matrices[..., row, 0], vectors[0], out=component)
        for column in range(1, len(vectors)):
            component += matrices[..., row, column] * vectors[column]
    return result
