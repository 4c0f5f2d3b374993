"""The NGSolve mesh that forms are integrated on, and how it lies in space."""

from __future__ import annotations

from typing import Any

import ngsolve
import numpy as np

from rdlab.formulas.operators import slope_name
from rdlab.formulas.tree import COORDINATES
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh, assemble
from rdlab.geometry.native import to_ngsolve
from rdlab.model import symmetry
from rdlab.space.coupled.integrands import NORMAL
from rdlab.space.gridfunction import in_l2
from rdlab.space.layout import Layout, Quadrature


class Chart:
    """The domain's own mesh. `variables` are what formulas know of the place.

    The stretches turn NGSolve's measures of elements and facets into the domain's.
    """

    stretch: Any = 1
    facet_stretch: Any = 1
    orbit: Any = 1

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = to_ngsolve(mesh, anew=True)
        self.variables = dict(zip(COORDINATES, (ngsolve.x, ngsolve.y, ngsolve.z), strict=True))
        self.variables |= _components(NORMAL, ngsolve.specialcf.normal(mesh.dimension))
        if mesh.symmetry:
            least = symmetry.ON_AXIS * mesh.extent
            radius = self.variables["x"] = ngsolve.IfPos(ngsolve.x - least, ngsolve.x, least)
            self.orbit = symmetry.orbits(mesh.symmetry, radius)

    def in_space(self, flux: Any) -> Any:
        return flux

    def resistance(self, matrix: Any) -> Any:
        return ngsolve.Inv(matrix)


class SurfaceChart(Chart):
    """NGSolve's surface spaces have no order for each element. So each triangle gets a flat copy
    of the reference one, and is mapped from there. The multipliers join them again.
    """

    def __init__(self, mesh: Mesh) -> None:
        count = len(mesh)
        corners, own = np.tile(simplex.vertices(2), (count, 1)), np.arange(3 * count)
        apart = assemble(corners, own.reshape(-1, 3), mesh.regions, mesh.region_names, {})
        self.mesh = to_ngsolve(apart)
        layout = Layout(mesh, np.full(count, mesh.curving.degree if mesh.curving else 1))
        vectors = layout.project(
            lambda batch: np.moveaxis(batch.positions, -1, 0), 3, Quadrature(nodal=True)
        )
        position = in_l2(self.mesh, layout, vectors, "position")
        self._jacobian = ngsolve.CF(tuple(map(ngsolve.grad, position)), dims=(3, 2))
        metric = self._jacobian.trans * self._jacobian
        self.stretch = ngsolve.sqrt(ngsolve.Det(metric))
        gradients = self._jacobian * ngsolve.Inv(metric)
        self._projection = gradients * self._jacobian.trans
        outwards = gradients * ngsolve.specialcf.normal(2)
        self.facet_stretch = self.stretch * ngsolve.Norm(outwards)
        self.variables = dict(zip(COORDINATES, position, strict=True))
        self.variables |= _components(NORMAL, outwards / ngsolve.Norm(outwards))
        for row, column in np.ndindex(3, 3):
            name = slope_name(COORDINATES[row], COORDINATES[column])
            self.variables[name] = self._projection[row, column]

    def in_space(self, flux: Any) -> Any:
        """Piola's map, which keeps what flows through each facet."""
        return self._jacobian * flux / self.stretch

    def resistance(self, matrix: Any) -> Any:
        along, across = self._projection, ngsolve.Id(3) - self._projection
        return ngsolve.Inv(along * matrix * along + ngsolve.Trace(matrix) * across)


def chart_of(mesh: Mesh) -> Chart:
    return SurfaceChart(mesh) if mesh.is_surface else Chart(mesh)


def _components(names: tuple[str, ...], vector: Any) -> dict[str, Any]:
    return {names[axis]: vector[axis] for axis in range(vector.dim)}
