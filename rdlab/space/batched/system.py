"""A problem on one layout, as the two operations that the steppers need."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from rdlab.space.batched.diffusion import Factored, Group, Solved
from rdlab.space.batched.flux import flux_of
from rdlab.space.batched.recovery import Recovered, post_processed, recover
from rdlab.space.batched.residual import residual_squares
from rdlab.space.coupled.newton import NotConvergedError, fixed_point
from rdlab.space.diffusivity import StageError
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout, Quadrature
from rdlab.space.protocol import Flux, PostProcessed, Window
from rdlab.stepping.protocol import Anchor


@dataclass(frozen=True, eq=False)
class BatchedStage:
    system: BatchedSystem
    t: float
    value: np.ndarray
    solves: list[Solved]

    def damp(self, error: np.ndarray) -> np.ndarray:
        damped = error.copy()
        for solved in self.solves:
            species = solved.group.species
            damped[species] = solved.factored.solve(error[species]).concentration
        return damped

    def corrected(self, change: np.ndarray, order: int) -> np.ndarray:
        """The change is made to vanish where boundary values are given.

        As it is, it would miss them, and the flux there would be off by the miss over h. One
        solve alters a smooth change in proportion to the step, and two to its square.
        """
        held = [s for s in self.solves if any(c.kind == "value" for c in s.group.walls[0])]
        if not held:
            return self.value + change
        damp = replace(self, solves=held).damp
        damped = damp(change)
        return self.value + (damped + damp(change - damped) if order > 2 else damped)

    def post_processed(self) -> PostProcessed:
        return post_processed(self, self._recovered)

    def residual_squares(self) -> np.ndarray:
        return residual_squares(self, self._recovered)

    @cached_property
    def _recovered(self) -> list[Recovered]:
        return recover(self)


@dataclass(frozen=True, eq=False)
class BatchedSystem:
    """L is the diffusion and the stiff reactions."""

    equations: Equations
    layout: Layout
    window: Window
    groups: list[Group]
    mixed_groups: list[Group]
    _rates: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)
    _anchors: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)

    @property
    def mixed(self) -> bool:
        return self.equations.problem.space.formulation == "mixed"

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
    ) -> BatchedStage:
        t, kinetics = self.time(t), self.equations.kinetics
        anchors = [(c, self.time(time), state) for c, time, state in anchors if c]
        unsteady = [group for group in self.groups if not group.operator.steady]
        if unsteady or kinetics.stiff:
            for c, time, state in anchors:
                given = given + weight * c * self._unsteady_rate(time, state)
        start = BatchedStage(self, t, given.copy(), [])
        for group in self.groups:
            if not group.operator.diffusivity.nonlinear:
                self._diffuse(start, group, weight, anchors if group.operator.steady else [], given)
        nonlinear = [group for group in unsteady if group.operator.diffusivity.nonlinear]

        def sweep(state: np.ndarray) -> BatchedStage:
            stage = start
            if nonlinear:  # then there are several sweeps
                stage = replace(start, value=start.value.copy(), solves=list(start.solves))
            for group in nonlinear:
                self._diffuse(stage, group, weight, [], state)
            if kinetics.stiff:
                stage.value[kinetics.stiff] = kinetics.solve_stiff(
                    self.layout, t, weight, stage.value
                )
            return stage

        if nonlinear:
            return self._by_picard(sweep, guess, nonlinear[0].operator.diffusivity.key)
        return sweep(guess) if kinetics.stiff else start

    def conform(self, t: float, state: np.ndarray) -> np.ndarray:
        """The standard formulation is continuous."""
        if self.mixed:
            return state
        stage = BatchedStage(self, self.time(t), state.copy(), [])
        for group in self.groups:
            self._diffuse(stage, group, 0.0, [], state)
        return stage.value

    def check(self, t: float, state: np.ndarray) -> None:
        for group in self.groups:
            if group.operator.diffusivity.program.inputs:
                for batch in self.layout.batches(Quadrature()):
                    group.operator.tensors(batch, self.time(t), state, self.equations.floors)
            for condition in itertools.chain(*group.walls):
                condition.check(self.layout.mesh, self.time(t))

    def flux(self, t: float, state: np.ndarray, species: int) -> Flux:
        return flux_of(self, t, state, species)

    def factored(self, group: Group, weight: float, t: float, state: np.ndarray) -> Factored:
        floors = self.equations.floors
        return group.operator.factored(self.layout, group.walls[0], weight, t, state, floors)

    def _by_picard(
        self, sweep: Callable[[np.ndarray], BatchedStage], guess: np.ndarray, key: str
    ) -> BatchedStage:
        """For the standard formulation. `sweep` solves with the diffusivity of a given state."""
        latest: list[BatchedStage] = []

        def swept(state: np.ndarray) -> np.ndarray:
            latest[:] = [sweep(state)]
            return latest[0].value

        def scaled(change: np.ndarray, state: np.ndarray) -> np.ndarray:
            return change / (np.linalg.norm(state, axis=1, keepdims=True) + 1e-300)

        try:
            fixed_point(swept, guess, scaled, tolerance=1e-10)
        except NotConvergedError:
            raise StageError(
                f"The nonlinear diffusion solve did not converge at t = {latest[0].t:g}. Use a "
                "smaller time.step, or remove it so that steps adapt.",
                key,
            ) from None
        return latest[0]

    def _diffuse(
        self,
        stage: BatchedStage,
        group: Group,
        weight: float,
        anchors: Sequence[Anchor],
        state: np.ndarray,
    ) -> None:
        """Replace the group's right-hand sides in `stage` by their solutions.

        A steady L is linear, so u + sum c u_a solves a system without anchors. That spares
        evaluating L, which would take a second factorisation, of the flux mass matrix.
        """
        factored = self.factored(group, weight, stage.t, state)
        moments = [(1.0, stage.t), *((c, time) for c, time, _ in anchors)]
        given, shift = self._deviation(group, stage.value), self._shift(group, anchors)
        if anchors:
            given += shift
        solution = factored.solve(given, group.walls, moments)
        found = solution.concentration - shift
        if group.background is not None:
            self.layout.add_constants(found, group.background)
        stage.value[group.species] = found
        stage.solves.append(Solved(group, factored, solution, moments, given))

    def _shift(self, group: Group, anchors: Sequence[Anchor]) -> np.ndarray | float:
        terms = [c * self._anchored(group, state) for c, _, state in anchors]
        return reduce(np.add, terms) if terms else 0.0

    def _anchored(self, group: Group, state: np.ndarray) -> np.ndarray:
        """The deviation of a state that every stage of the step refers to."""
        known = self._anchors.get(group.species[0])
        if known is None or known[0] is not state:
            known = self._anchors[group.species[0]] = state, self._deviation(group, state)
        return known[1]

    def _deviation(self, group: Group, state: np.ndarray) -> np.ndarray:
        own = state.take(group.species, axis=0)
        if group.background is not None:
            self.layout.add_constants(own, -group.background)
        return own

    def _unsteady_rate(self, t: float, state: np.ndarray) -> np.ndarray:
        """L(t, state) for the species whose L changes; zero for the others."""
        if id(state) not in self._rates:
            rate, kinetics = np.zeros(state.shape), self.equations.kinetics
            for group in self.groups:
                if not group.operator.steady:
                    factored = self.factored(group, 0.0, t, state)
                    deviation = self._deviation(group, state)
                    rate[group.species] = factored.rate(deviation, group.walls, t)
            if kinetics.stiff:
                rate[kinetics.stiff] = kinetics.stiff_rates(self.layout, t, state)
            self._rates[id(state)] = state, rate  # holding the state keeps its id its own
        return self._rates[id(state)][1]
