"""All the unknowns of a coupled stage on one layout, as one vector."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from rdlab.space import reference
from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.skeleton import Part
from rdlab.space.batched.walls import Walls
from rdlab.space.boundary import conditions
from rdlab.space.coupled.integrands import UNLISTED, Integrand, Integrands
from rdlab.space.equations import Equations
from rdlab.space.layout import Batch, Layout, Quadrature

Solve = Callable[[np.ndarray], np.ndarray]  # from a residual to the correction that removes it


class Given(NamedTuple):
    """What integrands use beside the unknowns and the place."""

    t: float
    floors: Mapping[str, np.ndarray]  # on each element
    background: np.ndarray  # of each field: where that is its value, its gradient is exactly 0


class Unknowns:
    """The fields' coefficients, then their traces on facets, then the means, and a last 0.

    An element's absent functions all have that last place.
    """

    def __init__(self, equations: Equations, integrands: Integrands, layout: Layout) -> None:
        self.equations, self.integrands, self.layout = equations, integrands, layout
        self.skeleton = Mixed().skeleton(layout)
        self.names = [field.name for field in integrands.fields]
        self.first_trace = len(self.names) * layout.size
        self.first_mean = self.first_trace + len(integrands.traced) * self.skeleton.size
        self.size = self.first_mean + len(integrands.means) + 1
        self.volume = float(layout.integrals[layout.starts].sum())
        self.conditions = {
            name: conditions(equations.problem, name, layout.mesh, equations.formulas)
            for name in equations.problem.species
        }
        self.free = np.arange(self.size) < self.size - 1
        self._held = []
        for name in integrands.traced:
            held = [each for each in self.conditions.get(name, ()) if each.kind == "value"]
            if held:
                walls = Walls(Mixed(), self.skeleton)
                fixed = np.flatnonzero(walls.fixed(held))
                self.trace(self.free, name)[fixed] = False
                self._held.append((name, walls, held, fixed))
        self._values: dict[str, np.ndarray] = {}

    def own(self, vector: np.ndarray) -> np.ndarray:
        """A view: (field, dof)."""
        return vector[: self.first_trace].reshape(len(self.names), self.layout.size)

    def trace(self, vector: np.ndarray, name: str) -> np.ndarray:
        """A view: (dof of the skeleton)."""
        start = self.first_trace + self.integrands.traced.index(name) * self.skeleton.size
        return vector[start : start + self.skeleton.size]

    def local(self, vector: np.ndarray, name: str, part: Part) -> np.ndarray:
        """A field's coefficients and then its traces: (element, function)."""
        own = part.block.view(self.own(vector)[self.names.index(name)])
        return np.hstack([own, np.append(self.trace(vector, name), 0)[part.dofs]])

    def hold_values(self, vector: np.ndarray, t: float) -> None:
        """Sets the traces that walls of given value fix."""
        for name, walls, held, fixed in self._held:
            if name not in self._values or any(each.data.uses("t") for each in held):
                self._values[name] = walls.values(held, [(1.0, t)])[fixed]
            self.trace(vector, name)[fixed] = self._values[name]

    def held_sides(self, name: str) -> list[np.ndarray]:
        return [each.sides for each in self.conditions.get(name, ()) if each.kind == "value"]

    def with_mean_traces(self, species: np.ndarray) -> np.ndarray:
        """A first guess from (solved species, dof): on each facet, the mean of its two sides."""
        vector = np.zeros(self.size)
        self.own(vector)[: len(species)] = species
        for name, own in zip(self.names, species, strict=False):
            if name in self.integrands.traced:
                local = [part.block.view(own) @ _traces(part) for part in self.skeleton.parts]
                sums, counts = self.skeleton.gather(
                    [np.stack([v, np.ones(v.shape)]) for v in local]
                )
                self.trace(vector, name)[:] = sums[:-1] / counts[:-1]
        return vector

    def constants(self, values: np.ndarray) -> np.ndarray:
        """The vector in which each field is a constant."""
        vector = np.zeros(self.size)
        self.own(vector)[:, self.layout.starts] = values[:, None]
        for name in self.integrands.traced:
            self.trace(vector, name)[:] = values[self.names.index(name)] * self._trace_of_one
        return vector

    @cached_property
    def _trace_of_one(self) -> np.ndarray:
        trace = np.zeros(self.skeleton.size + 1)
        for part in self.skeleton.parts:
            trace[part.dofs[:, Mixed().constant_functions(part)]] = 1
        return trace[:-1]

    @cached_property
    def walls(self) -> list[tuple[np.ndarray, Integrand]]:
        """Each with its sides."""
        found = []
        for species, side, integrand in self.integrands.walls:
            listed = {each.side: each.sides for each in self.conditions[species]}
            sides = listed.get(side, np.zeros(0, int))
            if side == UNLISTED:
                outside = self.layout.mesh.boundary_sides["all"]
                sides = np.setdiff1d(outside, np.concatenate([sides, *listed.values()]))
            if len(sides):
                found.append((sides, integrand))
        return found

    def degree(self, part: Part) -> int:
        """Of the rule inside elements. On a line all orders have the same, and one batch."""
        is_one_batch = self.layout.mesh.dimension == 1 and self.equations.is_coupled
        order = self.layout.highest + 1 if is_one_batch else part.order
        return max(2 * order + 2, self.integrands.least_degree)

    def facet_degree(self, part: Part, is_wall: bool) -> int:
        return 2 * part.order + (4 if is_wall else 0)

    @cached_property
    def batches(self) -> list[Batch]:
        """One for each part, with its rule."""
        return [
            Batch(part.block, slice(None), Quadrature(0, self.degree(part)))
            for part in self.skeleton.parts
        ]


def _traces(part: Part) -> np.ndarray:
    """A constant's are that constant to the last digit, or an unstable state would not rest."""
    table = reference.traces(*part.shape).reshape(part.block.modes, -1).copy()
    table[0] = table[0].round()
    return table


class Discretisation(Protocol):
    """What an engine must bring: the integrals of the integrands."""

    def __init__(self, unknowns: Unknowns) -> None: ...

    def residual(self, given: Given, vector: np.ndarray) -> np.ndarray:
        """Of -L, against each test function."""

    def inverse(
        self, given: Given, vector: np.ndarray, weight: float, level: bool = False
    ) -> Solve:
        """Of capacity/weight plus the residual's Jacobian. May raise LinAlgError.

        With `level`, that is taken as if all gradients were zero.
        """

    def flux(self, given: Given, vector: np.ndarray, name: str) -> list[Any]:
        """h at the points of each of `Unknowns.batches`: (axis, element, point)."""
