"""Fields at given points."""

from __future__ import annotations

from typing import Any

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.tree import COORDINATES
from rdlab.frames.frame import Frame
from rdlab.geometry.locate import locate
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.space.batched.flux import Flux
from rdlab.space.batched.system import Equations
from rdlab.space.points import Points
from rdlab.space.threads import computing


class Fluxes:
    """Fluxes of frames. Element matrices are kept from one frame to the next."""

    def __init__(self) -> None:
        self._equations: Equations | None = None

    def of(self, frame: Frame, species: str) -> Flux:
        number, old = frame.number(species), self._equations
        if old is None or old.problem is not frame.problem:
            old = self._equations = Equations(frame.problem, frame.mesh, frame.unsigned, old)
        with computing():
            return Flux(old, frame.layout, frame.t, frame.coefficients, number)


class Sampler:
    """Points of a mesh, located once and then sampled in any frame. Values are NaN outside."""

    def __init__(self, mesh: Mesh, points: Any) -> None:
        self.points = as_points(points, mesh.dimension)
        elements, local = locate(mesh, self.points)
        self.inside = elements >= 0
        self.located = Points(mesh, elements[self.inside], local[self.inside, None])
        self._fluxes = Fluxes()

    def field(self, frame: Frame, expression: str) -> np.ndarray:
        """A species, or an expression in the species, place, time and parameters."""
        problem, mesh = frame.problem, frame.mesh
        program = Formulas(problem, mesh.region_names, mesh.dimension).program(expression)
        for name in program.inputs:
            if name not in (*problem.species, *COORDINATES[: mesh.dimension], "t"):
                raise ProblemError(f"Unknown species {name!r}. {suggest(name, problem.species)}")
        used = [name for name in problem.species if program.uses(name)]
        coefficients = frame.coefficients[[frame.number(name) for name in used]]
        values = self.located.values(frame.layout.padded(coefficients)) if used else ()
        variables = self.located.variables(program, frame.t) | dict(zip(used, values, strict=True))
        return self.spread(np.broadcast_to(program(variables)[0], self.located.shape)[:, 0])

    def species(self, frame: Frame) -> np.ndarray:
        """All of them: (species, point)."""
        return self.spread(self.located.values(frame.layout.padded(frame.coefficients))[..., 0])

    def flux(self, frame: Frame, species: str, fluxes: Fluxes | None = None) -> np.ndarray:
        """(point, axis)."""
        return self.spread((fluxes or self._fluxes).of(frame, species).at(self.located)[..., 0]).T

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
