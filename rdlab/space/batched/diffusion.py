"""The implicit diffusion solve, m - weight div(D grad m) = g, factored once and reused."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rdlab.space.batched import congruent, elements
from rdlab.space.batched.condensed import ByNumPy, Compiled, Recovery
from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.skeleton import ElementCache, Part, Skeleton
from rdlab.space.batched.standard import Standard
from rdlab.space.batched.totals import Totals, loses_totals
from rdlab.space.batched.walls import Moments, Walls
from rdlab.space.boundary import Condition
from rdlab.space.diffusivity import Diffusivity
from rdlab.space.layout import Batch, Layout, Quadrature
from rdlab.space.linear.facet_solvers import Choice
from rdlab.space.linear.sparse import Piece, times

_SAME_WEIGHT = 1e-9  # steps that are equal but for the rounding of the time


class Operator:
    """What species of equal diffusivity and equal kinds of boundary share."""

    def __init__(
        self,
        formulation: Mixed | Standard,
        diffusivity: Diffusivity,
        walls: Sequence[Condition],
        choice: Choice,
    ) -> None:
        self.formulation, self.diffusivity = formulation, diffusivity
        programs = [diffusivity.program, *(c.rate for c in walls if c.rate)]
        self.steady = not diffusivity.nonlinear and not any(p.uses("t") for p in programs)
        self.key: Hashable = (
            type(formulation).__name__,
            diffusivity.program.fingerprint(),
            tuple(condition.operator_key() for condition in walls if condition.kind != "inflow"),
        )
        self.factorisations = 0
        self.choice = choice
        self._skeleton: Skeleton | None = None
        self._arrays = ElementCache()
        # Weight 0 is for fluxes and projections, and must not push out the step's own factors.
        self._factored: dict[bool, Factored] = {}

    def skeleton(self, layout: Layout) -> Skeleton:
        if self._skeleton is None or self._skeleton.layout is not layout:
            self._skeleton = self.formulation.skeleton(layout)
        return self._skeleton

    def tensors(self, batch: Batch, t: float, state: np.ndarray, floors: np.ndarray) -> np.ndarray:
        if not self.diffusivity.nonlinear:
            return self.diffusivity.at(batch, t)
        values, around = batch.sample(state), batch.block.neighbour_means(state, batch.rows)
        lowest = floors[:, None, None]
        return self.diffusivity.at(batch, t, np.maximum(values, lowest), np.maximum(around, lowest))

    def factored(
        self,
        layout: Layout,
        walls: Sequence[Condition],
        weight: float,
        t: float,
        state: np.ndarray,
        floors: np.ndarray,
    ) -> Factored:
        """`state` holds all species, which a nonlinear diffusivity sees no lower than `floors`."""
        skeleton, old = self.skeleton(layout), self._factored.get(weight > 0)
        reusable = old and self.steady and math.isclose(old.weight, weight, rel_tol=_SAME_WEIGHT)
        if (
            old
            and reusable
            and old.skeleton is skeleton
            and old.is_compiled == self.choice.is_compiled
        ):
            return old
        condensed = old.condensed if old and reusable else ElementCache()
        weight = old.weight if old and reusable else weight
        self._factored.pop(weight > 0, None)
        del old  # two factorisations of a large problem may not fit

        kinds = [self.formulation.form(p, self.diffusivity.varies_inside) for p in skeleton.parts]

        def element_arrays(number: int, rows: np.ndarray) -> list[np.ndarray]:
            part = skeleton.parts[number]
            extra = 2 * (part.order - part.block.order) + 2
            batch = Batch(part.block, rows, Quadrature(extra, self.diffusivity.least_degree))
            tensors = self.tensors(batch, t, state, floors)
            return kinds[number].arrays(part, batch, tensors, self.diffusivity.nonlinear)

        cache = self._arrays if self.steady else ElementCache()
        each = zip(kinds, skeleton.parts, cache.update(skeleton, element_arrays), strict=True)
        forms = [kind(part, *arrays) for kind, part, arrays in each]
        factored = Factored(self, skeleton, walls, weight, t, forms, condensed)
        self._factored[weight > 0] = factored
        self.factorisations += 1
        return factored


class Factored:
    """An operator at one weight and one set of orders, ready to solve."""

    def __init__(
        self,
        operator: Operator,
        skeleton: Skeleton,
        conditions: Sequence[Condition],
        weight: float,
        t: float,
        forms: list[Any],
        condensed: ElementCache,
    ) -> None:
        self.formulation = formulation = operator.formulation
        self.skeleton, self.weight = skeleton, weight
        self.forms, self.condensed = forms, condensed
        self._flux_scale, self._shared_scale = formulation.scales(weight)
        parts = skeleton.parts
        recoveries, systems = self._condense()
        self.walls = Walls(formulation, skeleton)
        self.transfer = self.walls.transfer_matrices(conditions, t)
        pieces = [(part.dofs, system) for part, system in zip(parts, systems, strict=True)]
        pieces += [(dofs, self._flux_scale * matrix) for dofs, matrix in self.transfer]
        fixed = self.walls.fixed(conditions)
        touching = [fixed[dofs].any(axis=1) for dofs, _ in pieces]
        self._at_fixed = [
            (d[r], m[r]) for (d, m), r in zip(pieces, touching, strict=True) if r.any()
        ]
        free = ~fixed & (np.arange(len(fixed)) < skeleton.size)
        owners = [part.block.elements for part in parts]
        owners += self.walls.transfer_elements(conditions)
        self._choice = choice = operator.choice
        self.system = choice.solver(skeleton, pieces, owners, free, isinstance(formulation, Mixed))
        self.is_compiled = choice.is_compiled
        self._inside = (Compiled if self.is_compiled else ByNumPy)(skeleton, recoveries)
        self._totals = None
        if weight and not fixed.any():
            self._totals = self._totals_to_restore(pieces, operator.diffusivity.nonlinear)

    def _totals_to_restore(self, pieces: list[Piece], may_vanish: bool) -> Totals | None:
        skeleton, inside = self.skeleton, len(self.skeleton.parts)
        constant = np.zeros(skeleton.size + 1)
        for part in skeleton.parts:
            constant[part.dofs[:, self.formulation.constant_functions(part)]] = 1
        mass = skeleton.layout.mesh.volumes.sum() * self._flux_scale / self.weight
        if not loses_totals(pieces[:inside], pieces[inside:], constant, mass, may_vanish):
            return None
        return Totals(skeleton, constant, self.transfer, self.weight)

    def _condense(self) -> tuple[list[Recovery], list[np.ndarray]]:
        """Each part's recovery matrices, and its elements' shared systems."""

        def of(number: int, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            part, stiffness = self.skeleton.parts[number], self.forms[number].stiffness(rows)
            return self.formulation.condense(part, rows, stiffness, self.weight)

        copies = [
            congruent.kinds_of(*each) for each in zip(self.skeleton.parts, self.forms, strict=True)
        ]
        alone = self.condensed.update(self.skeleton, of, [kinds is None for kinds in copies])
        recoveries, systems = [], []
        for number, kinds in enumerate(copies):
            matrices, shared = of(number, kinds.examples) if kinds else alone[number]
            recoveries.append(Recovery(matrices, kinds.of_elements if kinds else None))
            systems.append(shared[kinds.of_elements] if kinds else shared)
        return recoveries, systems

    def solve(
        self, given: np.ndarray, walls: Sequence[Sequence[Condition]] = (), moments: Moments = ()
    ) -> DiffusionSolution:
        """For several species: `given` is (species, dof), and `walls` their boundary conditions."""
        inflow = load = values = None
        if any(walls):
            inflow = np.array([self.walls.inflow(conditions, moments) for conditions in walls])
            values = np.array([self.walls.values(conditions, moments) for conditions in walls])
            load = self._flux_scale * inflow - times(self._at_fixed, values)
        solution = self._solve(given, load, values)
        if self._totals and moments:
            self._totals.restore(solution.concentration, solution.shared, given, inflow)
        return solution

    def rate(self, state: np.ndarray, walls: Sequence[Sequence[Condition]], t: float) -> np.ndarray:
        """div(D grad state). This operator must have weight 0."""
        solution, rate = self.solve(state, walls, [(1, t)]), np.empty(state.shape)
        mixed = isinstance(self.formulation, Mixed)
        for number, part in enumerate(self.skeleton.parts):
            block = part.block
            if mixed:
                outflow = solution.flux(number) @ elements.divergence(*part.shape).T
            else:
                stiffness = self.forms[number].stiffness(slice(None))
                outflow = np.matvec(stiffness, block.view(solution.concentration))
            block.view(rate)[:] = -block.unweigh(outflow)
        if mixed:
            return rate
        inflow = np.array([self.walls.inflow(conditions, [(1, t)]) for conditions in walls])
        return self._solve(rate, inflow - times(self.transfer, solution.shared), None).concentration

    def _solve(
        self, given: np.ndarray, load: np.ndarray | None, values: np.ndarray | None
    ) -> DiffusionSolution:
        total = self._inside.loads(given)
        shared = self.system.solve(total if load is None else total + load)
        self._choice.count_solves(self.system, len(given))
        if values is not None:
            shared += values
        concentration = self._inside.recovered(given, shared * self._shared_scale)
        return DiffusionSolution(self.skeleton, self.forms, concentration, shared)


@dataclass(frozen=True, eq=False)
class DiffusionSolution:
    """Arrays are (species, dof). In the mixed method `shared` holds the values on facets."""

    skeleton: Skeleton
    forms: list[Any]
    concentration: np.ndarray
    shared: np.ndarray

    def local(self, part: Part) -> np.ndarray:
        """Each element's own and shared coefficients: (species, element, function)."""
        own = part.block.view(self.concentration)
        return np.concatenate([own, self.shared.take(part.dofs, axis=1)], axis=2)

    def flux(self, number: int) -> np.ndarray:
        """The coefficients of `elements.flux_functions` in one part of a mixed solution."""
        return self.forms[number].flux(self.local(self.skeleton.parts[number]))


class Group(NamedTuple):
    """Species that share one operator, with each one's boundary conditions."""

    operator: Operator
    species: list[int]
    walls: list[list[Condition]]
    background: np.ndarray | None = None

    def around(self, background: np.ndarray) -> Group:
        """The group that is solved for each species' deviation from a constant."""
        own = background[self.species]
        walls = [
            [condition._replace(background=value) for condition in conditions]
            for conditions, value in zip(self.walls, own.tolist(), strict=True)
        ]
        return self._replace(walls=walls, background=own if own.any() else None)


class Solved(NamedTuple):
    """One group's implicit solve. With anchors it was made for `total` times an average state."""

    group: Group
    factored: Factored
    solution: DiffusionSolution
    moments: Moments
    given: np.ndarray

    @property
    def total(self) -> float:
        return sum(factor for factor, _ in self.moments)
