"""What formulas may ask of a state beyond its values: derivatives, means and integrals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.operators import is_tangent_name
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import COORDINATES, REGION
from rdlab.model.names import operator_spelling
from rdlab.model.symmetry import ON_AXIS
from rdlab.readers.meshes.indexing import lattice_weights
from rdlab.space import reference
from rdlab.space.layout import Batch, Layout, Quadrature
from rdlab.space.points import Points, transform

_RICH = Quadrature(8)
_TRUE_CUSP = 0.3  # a slope on the axis that is this share of the element's largest is no error


class Derived:
    """For one program in one state. Derivatives are those of each element's own polynomial."""

    def __init__(
        self,
        program: Program,
        scope: Scope,
        layout: Layout,
        t: float,
        species: Sequence[str],
        state: np.ndarray,
    ) -> None:
        self._program, self._layout, self._t = program, layout, t
        vectors = dict(zip(species, state, strict=True))
        used = [name for name in program.inputs if name.partition("@")[0] in vectors]
        for name in program.inputs.keys() - {*used, *program.integrals, "t", REGION}:
            if name not in COORDINATES[: scope.dimension] and not is_tangent_name(name):
                advice = operator_spelling(name, species) or suggest(name, species)
                raise ProblemError(f"Unknown species {name!r}. {advice}")
        self._padded = {name: layout.padded(self._vector(name, vectors)) for name in used}
        self._numbers = {}
        for name, (operation, (integrand,)) in program.integrals.items():
            inside = Derived(Program([integrand], scope), scope, layout, t, species, state)
            volume = layout.integrals[layout.starts].sum() if operation == "mean" else 1
            self._numbers[name] = inside.integrals().sum() / volume

    def at(self, points: Points) -> np.ndarray:
        """The program's first output: (element, point)."""
        variables: dict[str, Any] = {n: points.values(own) for n, own in self._padded.items()}
        variables |= points.variables(self._program, self._t) | self._numbers
        return np.broadcast_to(self._program(variables)[0], points.shape)

    def integrals(self) -> np.ndarray:
        """Over each element."""
        mesh, found = self._layout.mesh, np.empty(len(self._layout.mesh))
        rule = Quadrature.for_rough_data(mesh.dimension) if self._program.discontinuous else _RICH
        # Not the shared layout, which would keep these many points.
        for batch in Layout(mesh, self._layout.orders).batches(rule):
            found[batch.elements] = batch.integrate(self.at(batch))
        return found

    def _vector(self, name: str, vectors: dict[str, np.ndarray]) -> np.ndarray:
        species, _, axes = name.partition("@")
        if len(axes) > self._layout.highest:
            raise ProblemError(
                f"A derivative of order {len(axes)} of '{species}' needs elements of at least "
                f"that order, but the highest is {self._layout.highest}. Raise it.",
                "space.order",
            )
        vector = vectors[species]
        for axis in axes:
            vector = gradient(self._layout, vector)[COORDINATES.index(axis)]
        is_radial = self._layout.mesh.symmetry and axes.count("x") == 1
        return _zero_on_axis(self._layout, vector) if is_radial else vector


def _zero_on_axis(layout: Layout, slope: np.ndarray) -> np.ndarray:
    """What is left of a radial slope there is an error, which a Laplacian would divide by x."""
    mesh, slope = layout.mesh, slope.copy()
    is_off_axis = mesh.points[mesh.elements, 0] > ON_AXIS * mesh.extent
    for block in layout.blocks:
        to_bernstein = reference.in_bernstein_form(mesh.dimension, block.order).T
        controls = block.view(slope) @ to_bernstein
        on_axis = is_off_axis[block.elements] @ lattice_weights(mesh.dimension, block.order).T == 0
        left = controls * on_axis
        left[abs(left).max(axis=1) > _TRUE_CUSP * abs(controls).max(axis=1)] = 0
        block.view(slope)[:] -= left @ np.linalg.inv(to_bernstein)
    return slope


def gradient(layout: Layout, vector: np.ndarray) -> np.ndarray:
    """Inside each element: (axis, dof)."""
    count = layout.mesh.space_dimension
    return layout.project(lambda batch: gradient_on(batch, vector), count, Quadrature())


def gradient_on(batch: Batch, vector: np.ndarray) -> np.ndarray:
    """(axis, element, point)."""
    derivatives = reference.derivatives(batch.mesh.dimension, batch.block.order)
    local = batch.block.view(vector)[batch.rows] @ derivatives @ batch.table.T
    return transform(batch.inverse_jacobians.swapaxes(-1, -2), local)
