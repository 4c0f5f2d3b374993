"""The flux h = -D grad u of a state, anywhere in the mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rdlab.space import reference
from rdlab.space.batched import elements
from rdlab.space.points import Points, transform

if TYPE_CHECKING:
    from rdlab.space.batched.system import BatchedSystem


class BatchedFlux:
    """In the mixed method it is the HDiv function that the first equation pairs with the state."""

    def __init__(self, system: BatchedSystem, t: float, state: np.ndarray, species: int) -> None:
        layout = system.layout
        self._system, self._t, self._state = system, t, layout.padded(state)
        dimension = layout.mesh.dimension
        self._group = next((g for g in system.groups if species in g.species), None)
        # Components on the reference element: (axis, element, mode).
        self._modal = np.zeros(
            (dimension, len(layout.mesh), reference.modes(dimension, layout.highest + 1))
        )
        if self._group and system.mixed:
            factored = system.factored(self._group, 0.0, t, state)
            walls = self._group.walls[self._group.species.index(species)]
            solution = factored.solve(state[[species]], [walls], [(1, t)])
            for number, part in enumerate(solution.skeleton.parts):
                modal = elements.flux_functions(dimension, part.block.order, part.order).modal
                components = solution.flux(number) @ modal.swapaxes(1, 2)
                self._modal[:, part.block.elements, : modal.shape[1]] = components
        elif self._group:
            self._modal = self._state[species] @ reference.derivatives(dimension, layout.highest)

    def at(self, points: Points) -> np.ndarray:
        """(axis, element, point)."""
        local = points.values(self._modal)
        if self._system.mixed or not self._group:
            return transform(points.jacobians, local) / points.determinants
        floors = self._system.equations.floors[:, None, None]
        diffusivity = self._group.operator.diffusivity
        values = np.maximum(points.values(self._state), floors) if diffusivity.nonlinear else ()
        tensors = diffusivity.at(points, self._t, values)
        return -transform(tensors @ points.inverse_jacobians.swapaxes(-1, -2), local)

    def divergence(self, points: Points) -> np.ndarray:
        """Of a mixed flux: (element, point)."""
        dimension = len(self._modal)
        slopes = reference.derivatives(
            dimension, reference.order_of(dimension, self._modal.shape[2])
        )
        return points.values((self._modal @ slopes).sum(axis=0)) / points.determinants
