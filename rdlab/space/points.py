"""Points inside elements, and polynomials evaluated there."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from rdlab.formulas.operators import is_tangent_name
from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES, ELEMENT, REGION
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.model import symmetry
from rdlab.space import reference

_MANY_POINTS = 5000
_OVERSHOOT = 1e-8  # of the extent; more than this is no overshoot, as `bounds` are only sampled


class Points:
    """`local` holds reference coordinates: (point, axis), or (element, point, axis)."""

    def __init__(self, mesh: Mesh, elements: np.ndarray, local: np.ndarray) -> None:
        self.mesh, self.elements, self.local = mesh, elements, local
        self.shape = (len(elements), local.shape[-2])
        self._table: tuple[int, Any] = -1, None  # an order, and its basis at the points

    @staticmethod
    def centres_of(mesh: Mesh) -> Points:
        middle = np.full((1, mesh.dimension), 1 / (mesh.dimension + 1))
        return Points(mesh, np.arange(len(mesh)), middle)

    @cached_property
    def _map(self) -> tuple[np.ndarray, np.ndarray]:
        positions, jacobians = self.mesh.map(self.elements, self.local)
        if self.mesh.symmetry:  # just off the axis, where formulas may divide by the radius
            positions[..., 0] = positions[..., 0].clip(symmetry.ON_AXIS * self.mesh.extent)
        return positions, jacobians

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
            return simplex.inverses(self.jacobians)
        return self.mesh.inverse_jacobians[self.elements, None]

    @cached_property
    def determinants(self) -> np.ndarray:
        if self._curved:
            return simplex.stretches(self.jacobians)
        return self.mesh.determinants[self.elements, None]

    @cached_property
    def orbits(self) -> np.ndarray:
        """What each point stands for in a symmetry."""
        if not self.mesh.symmetry:
            return np.ones((1, 1))
        return symmetry.orbits(self.mesh.symmetry, self.positions[..., 0])

    @property
    def densities(self) -> np.ndarray:
        """The domain's measure over that of the reference simplex."""
        return self.determinants * self.orbits if self.mesh.symmetry else self.determinants

    @cached_property
    def projections(self) -> np.ndarray:
        """Onto the tangent planes of a surface: (element, point or 1, axis, axis)."""
        return self.jacobians @ self.inverse_jacobians

    def tangential(self, vectors: np.ndarray) -> np.ndarray:
        """Of (axis, element, point)."""
        return transform(self.projections, vectors) if self.mesh.is_surface else vectors

    def _tangent(self, name: str) -> np.ndarray:
        """A derivative of a coordinate along a surface, such as `x@y` or `z@xx`."""
        axis = COORDINATES.index(name[-1])
        if name[-2] == "@":
            return self.projections[..., COORDINATES.index(name[0]), axis]
        order = self.mesh.curving.degree + 2 if self.mesh.curving else 0
        nodes = reference.nodes(2, order)
        lower = Points(self.mesh, np.arange(len(self.mesh)), nodes.points)._tangent(name[:-1])
        padded = np.broadcast_to(lower, (len(lower), len(nodes.points)))
        slopes = padded @ reference.projector(order, nodes) @ reference.derivatives(2, order)
        return transform(self.inverse_jacobians.swapaxes(-1, -2), self.values(slopes))[axis]

    @cached_property
    def _curved(self) -> bool:
        return bool((self.mesh.curved[self.elements] >= 0).any())

    @cached_property
    def place(self) -> dict[str, np.ndarray]:
        """What formulas know of these points."""
        axes = np.moveaxis(self.positions, -1, 0).copy()
        if self.mesh.is_surface and self.mesh.curving:  # or acos(z) could fail at a sphere's pole
            inset = 1e-12 * self.mesh.extent
            for axis, (low, high) in zip(axes, self.mesh.bounds, strict=True):
                held = axis.clip(low + inset, high - inset)
                np.copyto(axis, held, where=abs(held - axis) < _OVERSHOOT * self.mesh.extent)
        refinement = self.mesh.refinement
        roots = refinement.roots[self.elements] if refinement else self.elements
        numbers = {REGION: self._regions, ELEMENT: roots[:, None]}
        return dict(zip(COORDINATES, axes, strict=False)) | numbers

    @cached_property
    def _regions(self) -> np.ndarray:
        return self.mesh.regions[self.elements, None].astype(float)

    def variables(self, program: Program, t: float) -> dict[str, Any]:
        """Time, and as much of the place as this program needs."""
        place = self.place if program.uses(*COORDINATES) else {REGION: self._regions}
        if self.mesh.is_surface:
            place = place | {n: self._tangent(n) for n in program.inputs if is_tangent_name(n)}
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
        highest, basis = self._table  # in one read, as threads that draw share their pixels
        if order > highest:
            highest, basis = self._table = order, self._tabulate(order)
        if self.local.ndim == 2:
            return padded[..., self.elements, :] @ basis[:, :count].T
        if isinstance(basis, np.ndarray):
            table = basis[..., :count]
            return np.einsum("...en,epn->...ep", padded[..., self.elements, :], table)
        full = np.zeros((*padded.shape[:-1], reference.modes(dimension, highest)))
        full[..., :count] = padded
        rows = [basis @ row for row in full.reshape(-1, basis.shape[1])]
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
    result = np.empty((matrices.shape[-2], *vectors.shape[1:]))
    for row, component in enumerate(result):
        np.multiply(matrices[..., row, 0], vectors[0], out=component)
        for column in range(1, len(vectors)):
            component += matrices[..., row, column] * vectors[column]
    return result
