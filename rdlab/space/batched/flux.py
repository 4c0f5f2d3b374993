"""The flux h = -D grad u of a state, anywhere in the mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.model import symmetry
from rdlab.space import reference
from rdlab.space.batched import elements, flux_elimination
from rdlab.space.batched.skeleton import Part, Skeleton
from rdlab.space.layout import Batch, Layout, Quadrature
from rdlab.space.points import Points, transform
from rdlab.space.protocol import Flux

if TYPE_CHECKING:
    from rdlab.space.batched.system import BatchedSystem


class HDivFlux:
    """`modal` are its components on the reference element: (axis, element, mode)."""

    def __init__(self, layout: Layout) -> None:
        dimension = layout.mesh.dimension
        modes = reference.modes(dimension, layout.highest + 1)
        self.modal = np.zeros((dimension, len(layout.mesh), modes))

    @staticmethod
    def projected(skeleton: Skeleton, batches: Sequence[Batch], values: Sequence[Any]) -> HDivFlux:
        """The nearest to values (axis, element, point) on a batch for each part, if any."""
        flux = HDivFlux(skeleton.layout)
        for part, batch, vectors in zip(skeleton.parts, batches, values, strict=False):
            flux.fill(part, flux_elimination.projection(part, batch, vectors))
        return flux

    def fill(self, part: Part, coefficients: np.ndarray) -> None:
        """From those of `elements.flux_functions`."""
        modal = elements.flux_functions(*part.shape).modal
        self.modal[:, part.block.elements, : modal.shape[1]] = coefficients @ modal.swapaxes(1, 2)

    def at(self, points: Points) -> np.ndarray:
        return transform(points.jacobians, points.values(self.modal)) / points.determinants

    def divergence(self, points: Points) -> np.ndarray:
        dimension = len(self.modal)
        slopes = reference.derivatives(
            dimension, reference.order_of(dimension, self.modal.shape[2])
        )
        found = points.values((self.modal @ slopes).sum(axis=0)) / points.determinants
        if power := symmetry.POWERS[points.mesh.symmetry]:
            found += power * self.at(points)[0] / points.positions[..., 0]
        return found


class StandardFlux:
    """-D grad u as it is, which jumps between elements."""

    def __init__(self, system: BatchedSystem, t: float, state: np.ndarray, species: int) -> None:
        layout = system.layout
        self._equations, self._t, self._state = system.equations, t, layout.padded(state)
        self._diffusivity = system.equations.diffusivities[species]
        derivatives = reference.derivatives(layout.mesh.dimension, layout.highest)
        self._slopes = self._state[species] @ derivatives

    def at(self, points: Points) -> np.ndarray:
        floors, diffusivity = self._equations.floors[:, None, None], self._diffusivity
        values = np.maximum(points.values(self._state), floors) if diffusivity.nonlinear else ()
        tensors = diffusivity.at(points, self._t, values)
        return -transform(
            tensors @ points.inverse_jacobians.swapaxes(-1, -2), points.values(self._slopes)
        )

    def divergence(self, points: Points) -> np.ndarray:
        raise TypeError("The standard formulation's flux has no divergence.")


def flux_of(system: BatchedSystem, t: float, state: np.ndarray, species: int) -> Flux:
    """In the mixed method it is the HDiv function that the first equation pairs with the state."""
    group, flux = (
        next((g for g in system.groups if species in g.species), None),
        HDivFlux(system.layout),
    )
    if group is None:
        return flux
    if not system.mixed:
        return StandardFlux(system, t, state, species)
    walls = group.walls[group.species.index(species)]
    solution = system.factored(group, 0.0, t, state).solve(state[[species]], [walls], [(1, t)])
    for number, part in enumerate(solution.skeleton.parts):
        flux.fill(part, solution.flux(number))
    if not system.layout.mesh.symmetry:
        return flux
    # That is the flux through whole orbits, which on the axis cannot be divided by them.
    batches = [
        Batch(part.block, slice(None), Quadrature(0, 2 * part.order + 2))
        for part in solution.skeleton.parts
    ]
    return HDivFlux.projected(solution.skeleton, batches, [flux.at(b) / b.orbits for b in batches])
