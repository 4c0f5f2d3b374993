"""The mixed method, hybridised. For the flux h, the concentration m and its facet values l:

    (D^-1 h, tau) - (m, div tau) + <l, tau.n> = 0
    (m, v) + weight (div h, v) = (g, v)

on each element, and the outflows of neighbours cancel. Eliminating h and m leaves a symmetric
positive definite system for l. Its solution is that of the conforming HDiv/L2 method.
"""

from __future__ import annotations

import numpy as np

from rdlab.space import reference
from rdlab.space.batched.flux_elimination import Constant, Varying
from rdlab.space.batched.skeleton import Faces, Part, Skeleton
from rdlab.space.layout import Layout


class Mixed:
    def skeleton(self, layout: Layout) -> Skeleton:
        """A facet takes the higher order of its two sides, and one more for the flux."""
        mesh, below = layout.mesh, layout.mesh.dimension - 1
        sides = layout.orders[mesh.facet_sides // (mesh.dimension + 1)]
        reach = int(abs(sides[:, 0] - sides[:, 1]).max()) if below else 0
        counts = reference.mode_counts(below)[np.maximum(sides[:, 0], sides[:, 1]) + 1]
        facets = Faces(mesh.facets, counts, lambda order: reference.modes(below, order))
        orders = [min(block.order + reach, layout.highest) + 1 for block in layout.blocks]
        return Skeleton(layout, [facets], orders)

    def dofs(self, skeleton: Skeleton) -> int:
        """Of the conforming method: L2 and HDiv together."""
        layout, d = skeleton.layout, skeleton.layout.mesh.dimension
        inside = d * reference.mode_counts(d) - (d + 1) * reference.mode_counts(d - 1)
        return layout.size + skeleton.size + int(inside[layout.orders + 1].sum())

    def facet_values(self, part: Part, rule: reference.Rule) -> np.ndarray:
        """The shared functions on each facet: (facet, point, function)."""
        table, facets = reference.basis_at(part.order, rule), part.block.mesh.dimension + 1
        return np.kron(np.eye(facets), table).reshape(facets, len(table), -1)

    def constant_functions(self, part: Part) -> slice:
        """The shared functions that sum to 1."""
        return slice(None, None, part.dofs.shape[1] // (part.block.mesh.dimension + 1))

    def form(self, part: Part, varies_inside: bool) -> type[Constant | Varying]:
        """How these elements hold their diffusivity."""
        return Varying if varies_inside or part.block.curved else Constant

    def condense(
        self, part: Part, rows: np.ndarray, stiffness: np.ndarray, weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """[P, Z]^T such that m = P M g + weight Z l, and S such that S l = Z^T M g + inflow."""
        block, modes = part.block, part.block.modes
        inverse = np.linalg.inv(block.mass_matrices(rows) + weight * stiffness[:, :modes, :modes])
        coupling = -stiffness[:, :modes, modes:]
        lift = inverse @ coupling
        facet_system = stiffness[:, modes:, modes:] - weight * (coupling.swapaxes(1, 2) @ lift)
        return np.concatenate([inverse, lift.swapaxes(1, 2)], axis=1), facet_system

    def scales(self, weight: float) -> tuple[float, float]:
        """The factors on boundary fluxes in the shared system, and on l in the recovery of m."""
        return 1.0, weight
