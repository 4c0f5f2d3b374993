"""Fields at given points."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame
from rdlab.geometry.locate import locate, relocate
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.space.derived import Derived
from rdlab.space.engines import engine_for
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.points import Points
from rdlab.space.protocol import Engine, Flux
from rdlab.space.threads import computing
from rdlab.space.transfer import transfer


class Fluxes:
    """Fluxes of frames. Element matrices are kept from one frame to the next."""

    def __init__(self) -> None:
        self._engine: Engine | None = None

    def of(self, frame: Frame, species: str) -> Flux:
        number, engine, t = frame.number(species), self._engine, frame.t
        if engine and engine.equations.first_mesh is not frame.mesh.first:
            engine = None
        if engine is None or engine.equations.problem is not frame.problem:
            equations = Equations(frame.problem, frame.mesh, frame.unsigned)
            engine = self._engine = engine_for(equations, engine)
        if t > 0 and any(
            math.isclose(t, b, rel_tol=1e-12) for b in engine.equations.breaks_near(t)
        ):
            t *= 1 - 4e-12  # the state is that before the data jumps
        with computing():
            return engine.system(frame.layout).flux(t, frame.coefficients, number)


class Sampler:
    """Points of a domain, located once for each mesh and sampled in any frame. NaN outside.

    On a surface each stands for the nearest point of it.
    """

    def __init__(
        self, mesh: Mesh, points: Any, places: tuple[np.ndarray, np.ndarray] | None = None
    ) -> None:
        """`places` are their elements and reference coordinates, if those are known."""
        self.points = as_points(points, mesh.space_dimension)
        elements, local = places or locate(mesh, self.points)
        self.inside = elements >= 0
        self.located = Points(mesh, elements[self.inside], local[self.inside, None])
        self._fluxes = Fluxes()
        self._latest: Sampler | None = None

    def on(self, mesh: Mesh) -> Sampler:
        """The same points in another mesh. The latest one is remembered."""
        if _same_elements(mesh, self.located.mesh):
            return self
        self._latest = (self._latest or self).moved_to(mesh)
        return self._latest

    def moved_to(self, mesh: Mesh) -> Sampler:
        """Among refinements of one mesh, only points whose element has changed are sought."""
        old = self.located
        if _same_elements(mesh, old.mesh):
            return self
        if not same_domain(mesh, old.mesh):
            return Sampler(mesh, self.points)
        moved = copy.copy(self)
        elements, local = relocate(old.mesh, old.elements, old.local[:, 0], mesh)
        moved.located, moved._latest = Points(mesh, elements, local[:, None]), None
        return moved

    def field(self, frame: Frame, expression: str) -> np.ndarray:
        """A species, or an expression in the species, place, time and parameters."""
        own = self.on(frame.mesh)
        return own.spread(derived(frame, expression).at(own.located)[:, 0])

    def species(self, frame: Frame) -> np.ndarray:
        """All of them: (species, point)."""
        own = self.on(frame.mesh)
        return own.spread(own.located.values(frame.layout.padded(frame.coefficients))[..., 0])

    def flux(self, frame: Frame, species: str, fluxes: Fluxes | None = None) -> np.ndarray:
        """(point, axis)."""
        own, flux = self.on(frame.mesh), (fluxes or self._fluxes).of(frame, species)
        return own.spread(flux.at(own.located)[..., 0]).T

    def per_element(self, values: np.ndarray) -> np.ndarray:
        """Of the mesh that the points are located in: its orders, say, or an estimate."""
        return self.spread(values[self.located.elements])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values at the points that are inside, among NaN for the others."""
        if values.shape[-1] == len(self.inside):
            return np.array(values, float)
        result = np.full((*values.shape[:-1], len(self.inside)), np.nan)
        result[..., self.inside] = values
        return result


def mesh_key(mesh: Mesh) -> tuple[Any, ...]:
    """Equal for meshes with the same elements in the same places."""
    arrays = [mesh.points, mesh.elements, mesh.regions, mesh.twins]
    if mesh.curving:
        arrays.append(mesh.curving.displacement)
    return mesh.region_names, mesh.symmetry, *(array.tobytes() for array in arrays)


def same_domain(one: Mesh, other: Mesh) -> bool:
    """Whether both refine equal first meshes, so that the same pixels and axes suit them."""
    return _same_elements(one.first, other.first)


def _same_elements(one: Mesh, other: Mesh) -> bool:
    return one is other or (len(one) == len(other) and mesh_key(one) == mesh_key(other))


def derived(frame: Frame, expression: str, layout: Layout | None = None) -> Derived:
    """An expression in the species, place, time and parameters; perhaps on a finer layout."""
    problem, mesh, state = frame.problem, frame.mesh, frame.coefficients
    formulas = Formulas(problem, mesh.region_names, mesh.dimension)
    program = formulas.program(expression)
    if layout:
        state = transfer(frame.layout, state, layout)
    return Derived(
        program, formulas.scope, layout or frame.layout, frame.t, list(problem.species), state
    )


def as_points(points: Any, dimension: int) -> np.ndarray:
    wanted = f"Give them as an array of shape (n, {dimension})."
    try:
        array = np.array(points, float)
    except (TypeError, ValueError):
        raise ProblemError(f"These are not coordinates. {wanted}", "points") from None
    if array.ndim < 2 and (dimension == 1 or array.size in (0, dimension)):
        array = array.reshape(-1, dimension)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise ProblemError(f"They have the shape {array.shape}. {wanted}", "points")
    return array
