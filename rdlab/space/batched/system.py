"""A problem on a mesh, as the two operations that the steppers need."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space.batched.diffusion import Factored, Operator, Solution
from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.nonlinear import fixed_point
from rdlab.space.batched.standard import Standard
from rdlab.space.boundary import Condition, Moments, conditions
from rdlab.space.diffusivity import Diffusivity
from rdlab.space.kinetics import Kinetics
from rdlab.space.layout import Layout, Quadrature
from rdlab.space.signs import nonnegative_species
from rdlab.space.stimuli import Pulses, switching_times

Anchor = tuple[float, float, np.ndarray]  # (c, t, u) stands for c L(t, u)


class Group(NamedTuple):
    """Species that share one operator, with each one's boundary conditions."""

    operator: Operator
    species: list[int]
    walls: list[list[Condition]]


class Equations:
    """The compiled problem. Operators that `previous` already factored are taken over."""

    def __init__(
        self, problem: Problem, mesh: Mesh, unsigned: np.ndarray, previous: Equations | None = None
    ) -> None:
        self.problem, self.mesh = problem, mesh
        self.formulas = formulas = Formulas(problem, mesh.region_names, mesh.dimension, mesh.extent)
        self.switches = switching_times(problem, formulas)
        nonnegative = nonnegative_species(problem, mesh, formulas, unsigned, self.switches)
        self.floors = np.where(nonnegative, 0, -np.inf)
        self.kinetics = Kinetics(problem, formulas, nonnegative)
        self.stimuli = [Pulses(stimulus, problem, formulas) for stimulus in problem.stimulus]
        self.mixed = problem.space.formulation == "mixed"
        self.groups = self._groups(Mixed() if self.mixed else Standard(), previous)
        self.mixed_groups = self.groups if self.mixed else self._groups(Mixed(), previous)
        self.internal = sorted(
            set(range(len(unsigned))) - {n for g in self.groups for n in g.species}
        )

    def _groups(self, formulation: Mixed | Standard, previous: Equations | None) -> list[Group]:
        old = previous.groups + previous.mixed_groups if previous else []
        known = {group.operator.key: group.operator for group in old if group.operator.steady}
        groups: dict[Any, Group] = {}
        for number, (name, species) in enumerate(self.problem.species.items()):
            if not self.formulas.is_zero(species.diffusion):
                walls = conditions(self.problem, name, self.mesh, self.formulas)
                new = Operator(formulation, Diffusivity(self.problem, name, self.formulas), walls)
                group = groups.setdefault(new.key, Group(known.get(new.key, new), [], []))
                group.species.append(number)
                group.walls.append(walls)
        return list(groups.values())

    def breaks_near(self, t: float) -> list[float]:
        """Times at which the data jumps: among them the last before t and the first after."""
        return [
            *self.switches.near(t),
            *(edge for pulses in self.stimuli for edge in pulses.edges_near(t)),
        ]

    def dofs(self, layout: Layout) -> int:
        return len(self.internal) * layout.size + sum(
            len(species) * operator.formulation.dofs(operator.skeleton(layout))
            for operator, species, _ in self.groups
        )


class Solved(NamedTuple):
    """One group's implicit solve. With anchors it was made for `total` times an average state."""

    group: Group
    factored: Factored
    solution: Solution
    moments: Moments
    given: np.ndarray

    @property
    def total(self) -> float:
        return sum(factor for factor, _ in self.moments)


@dataclass(frozen=True, eq=False)
class Stage:
    t: float
    value: np.ndarray
    solves: list[Solved]

    def damp(self, error: np.ndarray) -> np.ndarray:
        """What this stage's diffusion would leave of an error in its right-hand side."""
        damped = error.copy()
        for solved in self.solves:
            species = solved.group.species
            damped[species] = solved.factored.solve(error[species]).concentration
        return damped

    def within_walls(self, change: np.ndarray, twice: bool) -> np.ndarray:
        """An explicit change to this stage, made to vanish where boundary values are given.

        As it is, it would miss them, and the flux there would be off by the miss over h. One
        solve alters a smooth change in proportion to the step, and two to its square.
        """
        held = [s for s in self.solves if any(c.kind == "value" for c in s.group.walls[0])]
        if not held:
            return change
        damp = replace(self, solves=held).damp
        damped = damp(change)
        return damped + damp(change - damped) if twice else damped


@dataclass(frozen=True, eq=False)
class System:
    """u' = L(t, u) + F(t, u) on one layout. L is the diffusion and the stiff reactions.

    Times are held inside `window`, so that data which jumps at its ends is seen from within.
    """

    equations: Equations
    layout: Layout
    window: tuple[float, float] = (-np.inf, np.inf)
    _rates: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)

    def time(self, t: float) -> float:
        return min(max(t, self.window[0]), self.window[1])

    def reaction(self, t: float, state: np.ndarray) -> np.ndarray:
        """F(t, state)."""
        t, kinetics = self.time(t), self.equations.kinetics
        rates = kinetics.reaction(self.layout, t, state)
        for pulses in self.equations.stimuli:
            if pulses.is_on(t):
                rates[pulses.species] += pulses.source(self.layout, t, state, kinetics)
        return rates

    def solve(
        self,
        t: float,
        weight: float,
        given: np.ndarray,
        anchors: Sequence[Anchor],
        guess: np.ndarray,
    ) -> Stage:
        """The u with u = given + weight (L(t, u) + the sum of c L(t_a, u_a) over the anchors)."""
        t, kinetics = self.time(t), self.equations.kinetics
        anchors = [(c, self.time(time), state) for c, time, state in anchors if c]
        unsteady = [group for group in self.equations.groups if not group.operator.steady]
        if unsteady or kinetics.stiff:
            for c, time, state in anchors:
                given = given + weight * c * self._unsteady_rate(time, state)
        start = Stage(t, given.copy(), [])
        for group in self.equations.groups:
            if not group.operator.diffusivity.nonlinear:
                self._diffuse(start, group, weight, anchors if group.operator.steady else [], given)
        nonlinear = [group for group in unsteady if group.operator.diffusivity.nonlinear]

        def sweep(state: np.ndarray) -> Stage:
            stage = replace(start, value=start.value.copy(), solves=list(start.solves))
            for group in nonlinear:
                self._diffuse(stage, group, weight, [], state)
            if kinetics.stiff:
                stage.value[kinetics.stiff] = kinetics.solve_stiff(
                    self.layout, t, weight, stage.value
                )
            return stage

        if nonlinear:
            return fixed_point(sweep, guess, self.layout, nonlinear[0].operator.diffusivity.key)
        return sweep(guess) if kinetics.stiff else start

    def conform(self, t: float, state: np.ndarray) -> np.ndarray:
        """The nearest state of the formulation: the standard one is continuous."""
        if self.equations.mixed:
            return state
        stage = Stage(self.time(t), state.copy(), [])
        for group in self.equations.groups:
            self._diffuse(stage, group, 0.0, [], state)
        return stage.value

    def check(self, t: float, state: np.ndarray) -> None:
        """Raises StageError for a diffusivity or boundary data that a solve would refuse."""
        for operator, _, walls in self.equations.groups:
            if operator.diffusivity.program.inputs:
                for batch in self.layout.batches(Quadrature()):
                    operator.tensors(batch, self.time(t), state, self.equations.floors)
            for condition in itertools.chain(*walls):
                condition.check(self.layout.mesh, self.time(t))

    def factored(self, group: Group, weight: float, t: float, state: np.ndarray) -> Factored:
        return group.operator.factored(self.layout, weight, t, state, self.equations.floors)

    def _diffuse(
        self,
        stage: Stage,
        group: Group,
        weight: float,
        anchors: Sequence[Anchor],
        state: np.ndarray,
    ) -> None:
        """Replace the group's right-hand sides in `stage` by their solutions.

        A steady L is linear, so u + sum c u_a solves a system without anchors. That spares
        evaluating L, which would take a second factorisation, of the flux mass matrix.
        """
        species, factored = group.species, self.factored(group, weight, stage.t, state)
        moments = [(1.0, stage.t), *((c, time) for c, time, _ in anchors)]
        given, shifts = stage.value[species], [c * anchor[species] for c, _, anchor in anchors]
        for shift in shifts:
            given += shift
        solution = factored.solve(given, group.walls, moments)
        stage.value[species] = reduce(np.subtract, shifts, solution.concentration)
        stage.solves.append(Solved(group, factored, solution, moments, given))

    def _unsteady_rate(self, t: float, state: np.ndarray) -> np.ndarray:
        """L(t, state) for the species whose L changes; zero for the others."""
        if id(state) not in self._rates:
            rate, kinetics = np.zeros(state.shape), self.equations.kinetics
            for group in self.equations.groups:
                if not group.operator.steady:
                    factored = self.factored(group, 0.0, t, state)
                    rate[group.species] = factored.rate(state[group.species], group.walls, t)
            if kinetics.stiff:
                rate[kinetics.stiff] = kinetics.stiff_rates(self.layout, t, state)
            self._rates[id(state)] = state, rate  # holding the state keeps its id its own
        return self._rates[id(state)][1]
