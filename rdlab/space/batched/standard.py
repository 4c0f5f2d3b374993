"""The standard H1 method, (m, v) + weight (D grad m, grad v) = (g, v), with bubbles condensed.

Its functions are stored as the L2 functions that they also are, so the rest of rdlab is shared.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from rdlab.space import reference
from rdlab.space.batched import elements
from rdlab.space.batched.skeleton import Faces, Part, Skeleton
from rdlab.space.layout import Batch, Layout


def _functions_on_face(dimension: int, order: int) -> int:
    return math.comb(order - 1, dimension)


class Gradients:
    """The stiffness matrices of the L2 modes."""

    def __init__(self, part: Part, matrices: np.ndarray) -> None:
        self._matrices = matrices

    @staticmethod
    def arrays(part: Part, batch: Batch, tensors: np.ndarray, may_vanish: bool) -> list[np.ndarray]:
        inverse, dimension = batch.inverse_jacobians, batch.mesh.dimension
        metric = inverse @ tensors @ inverse.swapaxes(-1, -2)
        metric = metric * (batch.densities[..., None, None] / math.factorial(dimension))
        return [elements.mode_gradients(dimension, part.order).products(metric, batch.rule)]

    def stiffness(self, rows: np.ndarray | slice) -> np.ndarray:
        return self._matrices[rows]


class Standard:
    def skeleton(self, layout: Layout) -> Skeleton:
        """An edge or a face takes the lowest order around it."""
        faces = []
        for dimension in range(layout.mesh.dimension):
            numbers, width = layout.mesh.faces(dimension), partial(_functions_on_face, dimension)
            counts = np.full(numbers.max() + 1, width(layout.highest))
            for block in reversed(layout.blocks):
                counts[numbers[block.elements]] = width(block.order)
            faces.append(Faces(numbers, counts, width))
        return Skeleton(layout, faces, [block.order for block in layout.blocks])

    def dofs(self, skeleton: Skeleton) -> int:
        inside = (len(p.dofs) * (p.block.modes - p.dofs.shape[1]) for p in skeleton.parts)
        return skeleton.size + sum(inside)

    def facet_values(self, part: Part, rule: reference.Rule) -> np.ndarray:
        """The shared functions on each facet: (facet, point, function)."""
        dimension = part.block.mesh.dimension
        shared = elements.continuous_functions(dimension, part.order)[:, : part.dofs.shape[1]]
        traces = reference.traces(dimension, part.order, part.order).transpose(1, 0, 2)
        on_facets = traces.swapaxes(1, 2) @ shared
        touching = np.linalg.norm(on_facets, axis=1) > 1e-9 * np.linalg.norm(shared, axis=0)
        return reference.basis_at(part.order, rule) @ (on_facets * touching[:, None])

    def constant_functions(self, part: Part) -> slice:
        """The shared functions that sum to 1."""
        return slice(part.block.mesh.dimension + 1)

    def form(self, part: Part, varies_inside: bool) -> type[Gradients]:
        return Gradients

    def condense(
        self, part: Part, rows: np.ndarray, stiffness: np.ndarray, weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """[P, Z]^T such that m = P M g + Z l, and S such that S l = Z^T M g + weight inflow."""
        functions = elements.continuous_functions(part.block.mesh.dimension, part.order)
        shared, bubbles = np.hsplit(functions, [part.dofs.shape[1]])
        whole = part.block.mass_matrices(rows) + weight * stiffness
        inverse = bubbles @ np.linalg.inv(bubbles.T @ whole @ bubbles) @ bubbles.T
        lift = shared - inverse @ (whole @ shared)
        turned = lift.swapaxes(1, 2)
        return np.concatenate([inverse, turned], axis=1), turned @ whole @ lift

    def scales(self, weight: float) -> tuple[float, float]:
        """The factors on boundary fluxes in the shared system, and on l in the recovery of m."""
        return weight, 1.0
