"""Fields at given points."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES
from rdlab.frames.frame import Frame
from rdlab.geometry.locate import locate, relocate
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.space.engines import engine_for
from rdlab.space.equations import Equations
from rdlab.space.points import Points
from rdlab.space.protocol import Engine, Flux
from rdlab.space.threads import computing


class Fluxes:
    """Fluxes of frames. Element matrices are kept from one frame to the next."""

    def __init__(self) -> None:
        self._engine: Engine | None = None

    def of(self, frame: Frame, species: str) -> Flux:
        number, engine, t = frame.number(species), self._engine, frame.t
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
    """Points of a domain, located once for each mesh and sampled in any frame. NaN outside."""

    def __init__(self, mesh: Mesh, points: Any) -> None:
        self.points = as_points(points, mesh.dimension)
        elements, local = locate(mesh, self.points)
        self.inside = elements >= 0
        self.located = Points(mesh, elements[self.inside], local[self.inside, None])
        self._fluxes = Fluxes()
        self._latest: Sampler | None = None

    def on(self, mesh: Mesh) -> Sampler:
        """The same points in another mesh. Only those whose element has changed are sought."""
        if mesh is self.located.mesh:
            return self
        latest = self._latest or self
        if mesh is not latest.located.mesh:
            same_tree = mesh.first is latest.located.mesh.first
            latest = self._latest = latest._moved(mesh) if same_tree else Sampler(mesh, self.points)
        return latest

    def _moved(self, mesh: Mesh) -> Sampler:
        moved, old = copy.copy(self), self.located
        elements, local = relocate(old.mesh, old.elements, old.local[:, 0], mesh)
        moved.located, moved._latest = Points(mesh, elements, local[:, None]), None
        return moved

    def field(self, frame: Frame, expression: str) -> np.ndarray:
        """A species, or an expression in the species, place, time and parameters."""
        problem, mesh = frame.problem, frame.mesh
        if mesh is not self.located.mesh:
            return self.on(mesh).field(frame, expression)
        program = program_of(frame, expression)
        used = [name for name in problem.species if program.uses(name)]
        coefficients = frame.coefficients[[frame.number(name) for name in used]]
        values = self.located.values(frame.layout.padded(coefficients)) if used else ()
        variables = self.located.variables(program, frame.t) | dict(zip(used, values, strict=True))
        return self.spread(np.broadcast_to(program(variables)[0], self.located.shape)[:, 0])

    def species(self, frame: Frame) -> np.ndarray:
        """All of them: (species, point)."""
        own = self.on(frame.mesh)
        return own.spread(own.located.values(frame.layout.padded(frame.coefficients))[..., 0])

    def flux(self, frame: Frame, species: str, fluxes: Fluxes | None = None) -> np.ndarray:
        """(point, axis)."""
        own, flux = self.on(frame.mesh), (fluxes or self._fluxes).of(frame, species)
        return own.spread(flux.at(own.located)[..., 0]).T

    def per_element(self, values: np.ndarray) -> np.ndarray:
        """Such as the orders or an estimate."""
        return self.spread(values[self.located.elements])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values at the points that are inside, among NaN for the others."""
        if values.shape[-1] == len(self.inside):
            return np.array(values, float)
        result = np.full((*values.shape[:-1], len(self.inside)), np.nan)
        result[..., self.inside] = values
        return result


def program_of(frame: Frame, expression: str) -> Program:
    """An expression in the species, place, time and parameters."""
    problem, mesh = frame.problem, frame.mesh
    program = Formulas(problem, mesh.region_names, mesh.dimension).program(expression)
    for name in program.inputs:
        if name not in (*problem.species, *COORDINATES[: mesh.dimension], "t"):
            raise ProblemError(f"Unknown species {name!r}. {suggest(name, problem.species)}")
    return program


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
