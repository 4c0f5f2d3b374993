"""A species' boundary conditions, on the sides of a mesh."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space import reference
from rdlab.space.diffusivity import StageError
from rdlab.space.points import Points


class Condition(NamedTuple):
    key: str
    kind: str  # "value", "inflow", "transfer" or "outflow"
    sides: np.ndarray
    data: Program  # the value, the inflow, or the ambient value
    rate: Program | None
    background: float = 0.0  # values are counted from this

    @property
    def side(self) -> str:
        """The name of the boundary."""
        return self.key.partition(".boundary.")[2]

    @property
    def programs(self) -> list[Program]:
        return [self.data, self.rate] if self.rate else [self.data]

    @property
    def is_given(self) -> bool:
        """Whether it depends on place and time alone."""
        return all(program.inputs.keys() <= {*COORDINATES, "t"} for program in self.programs)

    def operator_key(self) -> Hashable:
        return self.kind, self.sides.tobytes(), self.rate and self.rate.fingerprint()

    def check(self, mesh: Mesh, t: float) -> None:
        facets = Facets(mesh, self.sides, 10)
        facets.checked(self.data, t, self.key)
        if self.rate:
            facets.checked(self.rate, t, f"{self.key}.transfer", least=0)


def conditions(problem: Problem, name: str, mesh: Mesh, formulas: Formulas) -> list[Condition]:
    """A named boundary takes precedence over "all", and an earlier name over a later."""
    given = problem.species[name].boundary
    found, taken = [], np.zeros(0, int)
    for side in sorted(given, key=lambda side: side == "all"):
        sides = np.setdiff1d(mesh.boundary_sides.get(side, taken), taken)
        taken = np.concatenate([taken, sides])
        entry = given[side]
        kind = entry.kind
        rate = formulas.program(entry.transfer) if kind == "transfer" else None
        data = formulas.program(entry.ambient if rate else dict(entry).get(kind) or 0.0)
        if len(sides):
            found.append(Condition(f"species.{name}.boundary.{side}", kind, sides, data, rate))
    return found


class Facets(Points):
    """Quadrature points on some sides of elements."""

    def __init__(self, mesh: Mesh, sides: np.ndarray, degree: int) -> None:
        elements, self.which = np.divmod(sides, mesh.dimension + 1)
        self.rule = reference.gauss(mesh.dimension - 1, degree)
        super().__init__(mesh, elements, simplex.on_facets(self.rule.points)[self.which])

    @cached_property
    def weights(self) -> np.ndarray:
        dimension = self.mesh.dimension
        normals = simplex.facet_normals(dimension)[self.which, None, None] @ self.inverse_jacobians
        stretch = np.linalg.norm(normals[..., 0, :], axis=-1) * self.densities
        return stretch * self.rule.weights / math.factorial(dimension - 1)

    def checked(self, program: Program, t: float, key: str, least: float = -np.inf) -> np.ndarray:
        values = self.evaluate(program, t)[0]
        bad = ~np.isfinite(values) | (values < least)
        if bad.any():
            where = self.positions[bad][0].round(6).tolist()
            wanted = "a finite number, and 0 or more" if least == 0 else "a finite number"
            message = f"It comes to {values[bad][0]:g} at {where}, t = {t:g}. Make it {wanted}."
            raise StageError(message, key)
        return values
