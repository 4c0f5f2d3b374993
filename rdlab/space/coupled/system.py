"""A problem on one layout, for the steppers, where L couples the species or is nonlinear."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdlab.errors import SolverError
from rdlab.model.terms.checks import key_of
from rdlab.model.terms.waves import ill_posed
from rdlab.space.batched.flux import HDivFlux
from rdlab.space.batched.mixed import Mixed
from rdlab.space.coupled import estimators
from rdlab.space.coupled.integrands import Integrands
from rdlab.space.coupled.solver import Solution, StageSolver
from rdlab.space.coupled.unknowns import Discretisation, Unknowns
from rdlab.space.diffusivity import StageError
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.protocol import ALWAYS, PostProcessed, Window
from rdlab.stepping.protocol import Anchor

_CHECK_EVERY = 30  # solves


class CoupledEngine:
    """`kind` is what integrates the terms: NGSolve's forms, or batched products."""

    def __init__(self, equations: Equations, kind: type[Discretisation]) -> None:
        self.equations, self.kind = equations, kind
        self.integrands = Integrands(equations)
        self._peaks = np.zeros(len(equations.solved))
        self._solver: StageSolver | None = None
        self.solves = itertools.count(1)

    def system(
        self, layout: Layout, window: Window = ALWAYS, background: np.ndarray | None = None
    ) -> CoupledSystem:
        background = np.zeros(len(self.equations.floors)) if background is None else background
        return CoupledSystem(self, layout, window, background)

    def solver(self, layout: Layout) -> StageSolver:
        if self._solver is None or self._solver.unknowns.layout is not layout:
            unknowns = Unknowns(self.equations, self.integrands, layout)
            self._solver = StageSolver(unknowns, self.kind, self._peaks)
        return self._solver

    def dofs(self, layout: Layout) -> int:
        traced, fields = len(self.integrands.traced), len(self.equations.terms.balances)
        return traced * Mixed().dofs(Mixed().skeleton(layout)) + (fields - traced) * layout.size


@dataclass(frozen=True, eq=False)
class CoupledSystem:
    """L is all but the stimuli and the explicit reactions."""

    engine: CoupledEngine
    layout: Layout
    window: Window
    background: np.ndarray

    @property
    def equations(self) -> Equations:
        return self.engine.equations

    @cached_property
    def solver(self) -> StageSolver:
        return self.engine.solver(self.layout)

    def time(self, t: float) -> float:
        return min(max(t, self.window[0]), self.window[1])

    def reaction(self, t: float, state: np.ndarray) -> np.ndarray:
        return self.equations.explicit_rates(self.layout, self.time(t), state)

    def solve(
        self,
        t: float,
        weight: float,
        given: np.ndarray,
        anchors: Sequence[Anchor],
        guess: np.ndarray,
    ) -> CoupledStage:
        t, kinetics, solver = self.time(t), self.equations.kinetics, self.solver
        anchors = [(c, self.time(time), state) for c, time, state in anchors if c]
        self._watch_well_posed(t, guess)
        known = solver.given(t, guess, self.background)
        solution = solver.solve(known, weight, given, anchors, guess)
        value = self._with(given, solution.vector)
        self._check_coefficients(t, value, thorough=False)
        if kinetics.stiff:
            for c, time, state in anchors:
                value[kinetics.stiff] += weight * c * kinetics.stiff_rates(self.layout, time, state)
            value[kinetics.stiff] = kinetics.solve_stiff(self.layout, t, weight, value)
        return CoupledStage(self, t, value, solution)

    def conform(self, t: float, state: np.ndarray) -> np.ndarray:
        """With the constraints solved."""
        if not self.equations.has_constraints or not np.isfinite(state).all():
            return state
        given = self.solver.given(self.time(t), state, self.background)
        return self._with(state, self.solver.settled(given, state))

    def check(self, t: float, state: np.ndarray) -> None:
        self._check_coefficients(self.time(t), state, thorough=True)
        given = self.solver.given(self.time(t), state, self.background)
        if not self.equations.terms.is_plain:
            self._check_well_posed(self.time(t), state, 0.0)
        if self.equations.is_coupled:
            self.solver.check_finite(given, state)
        if self.equations.has_constraints:
            self.solver.settled(given, state)

    def flux(self, t: float, state: np.ndarray, species: int) -> HDivFlux:
        name, solver = self.equations.kinetics.names[species], self.solver
        unknowns = solver.unknowns
        if name not in unknowns.integrands.traced:
            return HDivFlux.projected(unknowns.skeleton, [], [])
        given = solver.given(t, state, self.background)
        values = solver.discretisation.flux(given, solver.settled(given, state), name)
        return HDivFlux.projected(unknowns.skeleton, unknowns.batches, values)

    def _watch_well_posed(self, t: float, state: np.ndarray) -> None:
        """Now and then. What an undershoot makes of a vanishing coefficient is let pass."""
        equations, mesh = self.equations, self.layout.mesh
        if equations.terms.is_plain or equations.waves.has_constant_coefficients:
            return
        if next(self.engine.solves) % _CHECK_EVERY == 0:
            finest = (mesh.sizes.min() / (self.layout.highest + 1)) ** 2
            try:
                self._check_well_posed(t, state, 5 * finest / equations.problem.time.end)
            except StageError as error:  # no shorter step would help
                raise SolverError(str(error)) from None

    def _check_well_posed(self, t: float, state: np.ndarray, least: float) -> None:
        equations, mesh = self.equations, self.layout.mesh
        variables = equations.at_centres(self.layout, t, state)
        if found := equations.waves.runaway(variables, len(mesh), least):
            where = f" near {mesh.centres[found[0]].round(4).tolist()} at t = {t:.4g}"
            raise StageError(ill_posed(where), key_of(equations.terms, found[1]))

    def _with(self, state: np.ndarray, vector: np.ndarray) -> np.ndarray:
        state, solved = state.copy(), self.equations.solved
        state[solved] = self.solver.unknowns.own(vector)[: len(solved)]
        return state

    def _check_coefficients(self, t: float, state: np.ndarray, thorough: bool) -> None:
        """Between steps, only those that may have left their range."""
        equations, unknowns = self.equations, self.solver.unknowns
        if not np.isfinite(state).all():  # that is explained after the step
            return
        if thorough or self.solver.storage.changing:
            fields = np.zeros((len(unknowns.names), state.shape[1]))
            fields[: len(equations.solved)] = state[equations.solved]
            self.solver.storage.check(t, fields)
        for number, diffusivity in equations.diffusivities.items():
            is_alone = (
                equations.terms.is_diffusion(equations.terms.species[number])
                if thorough
                else equations.terms.is_plain
            )
            if (
                is_alone
                and diffusivity.program.inputs
                and (thorough or number in equations.doubtful)
            ):
                for batch in unknowns.batches:
                    values = np.maximum(batch.sample(state), equations.floors[:, None, None])
                    diffusivity.at(batch, t, values if diffusivity.nonlinear else ())
        for walls in unknowns.conditions.values():
            for wall in walls:
                if wall.is_given and (thorough or any(p.uses("t") for p in wall.programs)):
                    wall.check(self.layout.mesh, t)


@dataclass(frozen=True, eq=False)
class CoupledStage:
    system: CoupledSystem
    t: float
    value: np.ndarray
    solution: Solution

    def damp(self, error: np.ndarray) -> np.ndarray:
        solver, solved, solution = self.system.solver, self.system.equations.solved, self.solution
        unknowns, moments = solver.unknowns, np.zeros(len(solution.vector))
        own = unknowns.own(moments)
        own[: len(solved)] = error[solved]
        own[:] = solver.storage.times(self.t, unknowns.own(solution.vector), own) / solution.weight
        damped = error.copy()
        damped[solved] = unknowns.own(solution.inverse(moments))[: len(solved)]
        return damped

    def corrected(self, change: np.ndarray, order: int) -> np.ndarray:
        """As in the batched engine, the change is made to vanish where values are given."""
        unknowns, names = self.system.solver.unknowns, self.system.equations.kinetics.names
        held = np.array([bool(unknowns.held_sides(name)) for name in names])
        if not change[held].any():
            return self.value + change
        damped = self.damp(change)
        damped = damped + self.damp(change - damped) if order > 2 else damped
        return self.value + (
            np.where(held[:, None], damped, change)
            if self.system.equations.terms.is_plain
            else damped
        )

    def post_processed(self) -> PostProcessed:
        return estimators.post_processed(self)

    def residual_squares(self) -> np.ndarray:
        return estimators.residual_squares(self)
