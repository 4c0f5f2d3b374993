"""Implicit stages on one layout. What was solved before is kept, to start the next from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rdlab.model.schemes import SCHEMES
from rdlab.space.coupled.integrands import SPACING, floor_name
from rdlab.space.coupled.newton import Equation, Newton, NotConvergedError, Policy
from rdlab.space.coupled.prediction import History
from rdlab.space.coupled.storage import Storage
from rdlab.space.coupled.unknowns import Discretisation, Given, Solve, Unknowns
from rdlab.space.diffusivity import StageError
from rdlab.stepping.protocol import Anchor

_INSTANT = 1e-40  # of the run: in a stage of this weight, only what has no capacity can change
_SHARE = 0.1  # of the tolerance in time, that Newton's method may leave
_TIGHTEST, _LOOSEST = 1e-11, 1e-6  # with a fixed step
_PRICES = {1: 3, 2: 16, 3: 30}


class Solution(NamedTuple):
    """`smooth` is the vector to estimate from: with anchors, a mean of the stage and those."""

    vector: np.ndarray
    smooth: np.ndarray
    given: Given
    inverse: Solve
    weight: float


class StageSolver:
    """States are (solved species, dof). `peaks` are their largest norms, on any layout."""

    def __init__(self, unknowns: Unknowns, kind: type[Discretisation], peaks: np.ndarray) -> None:
        self.unknowns, self.discretisation = unknowns, kind(unknowns)
        self.storage, self._peaks = Storage(unknowns), peaks
        self._equations = equations = unknowns.equations
        integrands, dimension = unknowns.integrands, unknowns.layout.mesh.dimension
        self._count, self._is_linear = len(equations.solved), integrands.is_linear
        self._is_semilinear = integrands.is_semilinear
        policy = Policy(
            is_linear=self._is_linear,
            price=_PRICES[dimension],
            # A Jacobian that is far too stiff makes small corrections, and so looks converged.
            longest_life=_PRICES[dimension] if equations.stiff else math.inf,
            most_jacobians=5
            if integrands.floored and not self._is_semilinear
            else 60
            if equations.problem.time.step
            else 12,
        )
        self._stages = Newton(policy)
        self._settling = Newton(policy._replace(most_jacobians=20, longest_life=math.inf))
        self._history, self._change = History(), 0.0
        self._anchors: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._floors = {SPACING: unknowns.layout.mesh.sizes / (unknowns.layout.orders + 1)}
        self._may_fade = ~equations.recovering[equations.solved]
        self._roots = np.sqrt(unknowns.layout.mesh.volumes[unknowns.layout.owners])

    def given(self, t: float, state: np.ndarray, background: np.ndarray) -> Given:
        """`state` and `background` are of all species."""
        equations, layout = self._equations, self.unknowns.layout
        for name, number in self.unknowns.integrands.floored.items():
            diffusivity = equations.diffusivities[number]
            if (
                floor_name(name) not in self._floors
                or diffusivity.nonlinear
                or diffusivity.program.uses("t")
            ):
                means = np.maximum(state[:, layout.starts], equations.floors[:, None])
                floors = diffusivity.floors(layout.mesh, t, means)
                self._floors = self._floors | {floor_name(name): floors}
        hidden = np.zeros(len(equations.terms.hidden))
        return Given(t, self._floors, np.concatenate([background[equations.solved], hidden]))

    def solve(
        self,
        given: Given,
        weight: float,
        start: np.ndarray,
        anchors: Sequence[Anchor],
        guess: np.ndarray,
    ) -> Solution:
        """The u with capacity (u - start)/weight = L(u) + the anchors."""
        unknowns, solved = self.unknowns, self._equations.solved
        start, load = self._padded(start[solved]), np.zeros(unknowns.size)
        smooth, total = np.zeros(unknowns.size), 1.0
        for factor, t, state in anchors:
            vector, residual = self._anchor(given, t, state)
            load += factor * residual
            for row in self.storage.changing:  # there the anchor is a rate, not a moment
                rate = self.storage.divide(
                    row, t, unknowns.own(vector), unknowns.own(residual)[row]
                )
                start[row] -= weight * factor * rate
                unknowns.own(load)[row] = 0
            if self._is_semilinear:
                smooth, total = smooth + factor * vector, total + factor
        guesses = [self._near(guess[solved])]
        prediction = None if self._is_linear else self._history.predicted(given.t, weight)
        if prediction:
            guesses.insert(0, prediction.guess())
            change = self._distance(guesses[0], guess[solved])
            self._change = max(min(change, 1), 0.9 * self._change)
        vector = self._newton(self._stages, given, weight, start, load, guesses)
        smooth = (smooth + vector) / total
        kept = smooth.copy()  # the stage's own traces make up for those of its anchors
        unknowns.own(kept)[: self._count] = unknowns.own(vector)[: self._count]
        if prediction:
            prediction.learn(kept)
        self._history.remember(given.t, kept, is_settled=total == 1)
        return Solution(vector, smooth, given, self._stages.inverse, weight)

    def settled(self, given: Given, state: np.ndarray) -> np.ndarray:
        """A state with the traces, hidden unknowns and constraints that it implies."""
        state = state[self._equations.solved]
        for t, vector, is_settled in reversed(self._history.known):
            is_now = is_settled and math.isclose(t, given.t, rel_tol=1e-10)
            if is_now and self._distance(vector, state) < 1e-12:
                return vector
        start, weight = self._padded(state), _INSTANT * self._equations.problem.time.end
        load = np.zeros(self.unknowns.size)
        vector = self._newton(self._settling, given, weight, start, load, [self._near(state)])
        self._history.remember(given.t, vector, is_settled=True)
        return vector

    def _anchor(self, given: Given, t: float, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vector of a state, and its residual.

        If L is linear in them, any traces will do: what they miss is taken up by the stage's own.
        """
        if id(state) not in self._anchors or self._anchors[id(state)][1][-1] != t:
            unknowns, then = self.unknowns, given._replace(t=t)
            if self._is_semilinear:
                vector = self._near(state[self._equations.solved])
                unknowns.hold_values(vector, t)
            else:
                vector = self.settled(then, state)
            residual = self.discretisation.residual(then, vector)
            self._anchors = dict(list(self._anchors.items())[-3:])
            self._anchors[id(state)] = state, np.append(vector, t), residual
        _, vector, residual = self._anchors[id(state)]
        return vector[:-1], residual

    def _newton(
        self,
        newton: Newton,
        given: Given,
        weight: float,
        start: np.ndarray,
        load: np.ndarray,
        guesses: list[np.ndarray],
    ) -> np.ndarray:
        unknowns = self.unknowns

        def residual(vector: np.ndarray) -> np.ndarray:
            own, found = unknowns.own(vector), self.discretisation.residual(given, vector) + load
            unknowns.own(found)[:] += self.storage.times(given.t, own, own - start) / weight
            return found

        is_settling = newton is self._settling
        tolerance = self._tolerance()
        scaled, inverse = (
            partial(self._scaled, is_settling),
            partial(self.discretisation.inverse, given, weight=weight),
        )
        equation = Equation(residual, inverse, scaled, self._is_rounding, weight, tolerance)
        attempts = [(newton.solve, vector) for vector in guesses]
        if unknowns.integrands.floored and not self._is_semilinear:
            attempts = [attempts[0], (newton.solve_by_picard, guesses[-1]), *attempts[1:]]
        for solve, vector in attempts:
            unknowns.hold_values(vector, given.t)
            try:
                found = solve(equation, vector)
            except NotConvergedError:
                continue
            np.fmax(
                self._peaks,
                unknowns.layout.norms(unknowns.own(found)[: self._count]),
                out=self._peaks,
            )
            return found
        self._refuse_undefined(given.t, residual(guesses[-1]))
        raise self._failure(given.t, is_settling)

    def check_finite(self, given: Given, state: np.ndarray) -> None:
        vector = self._near(state[self._equations.solved])
        self._refuse_undefined(given.t, self.discretisation.residual(given, vector))

    def _refuse_undefined(self, t: float, residual: np.ndarray) -> None:
        unknowns = self.unknowns
        for field, own in zip(unknowns.integrands.fields, unknowns.own(residual), strict=True):
            trace = (
                unknowns.trace(residual, field.name)
                if field.name in unknowns.integrands.traced
                else 0
            )
            if not (np.isfinite(own).all() and np.isfinite(trace).all()):
                mesh = unknowns.layout.mesh
                may_be_radial = mesh.space_dimension < 3 and not (
                    mesh.symmetry or mesh.bounds[0, 0]
                )
                raise StageError(
                    f"It is not a finite number at t = {t:g}. Look for a division by zero, or the "
                    "root or logarithm of a negative number; max(u, 0) and a small offset guard "
                    f"those.{' If x is a radius, set domain.symmetry.' * may_be_radial}",
                    field.key_of("reaction") if np.isfinite(trace).all() else field.key,
                )

    def _failure(self, t: float, is_settling: bool) -> StageError:
        fields = self.unknowns.integrands.fields
        constraints = [field for field in fields[: self._count] if field.capacity == 0]
        if is_settling and constraints:
            return StageError(
                f"No solution of this constraint was found at t = {t:g}. Check that it has exactly "
                "one, and give initial data near it.",
                constraints[0].key,
            )
        remedy = "Use a smaller time.step, or remove it so that steps adapt."
        if not self._equations.problem.time.step:
            remedy = (
                "Shorter steps did not help, so the solution may blow up or form a jump there. "
                "Check the signs of the terms, add a little diffusion, or end earlier."
            )
        return StageError(
            f"The implicit equations did not converge at t = {t:g}. {remedy}",
            next((field for field in fields if field.has_flux), fields[0]).key_of(
                "reaction" if self._equations.stiff else "diffusion"
            ),
        )

    def _tolerance(self) -> float:
        """With a fixed step, far below the error that a step with the latest changes must have."""
        time = self._equations.problem.time
        if not self._equations.is_coupled:  # linear, and as exact as in the batched engine
            return _TIGHTEST / 10
        if not time.step:
            return max(_SHARE * self._equations.numerics.time_tolerance, _TIGHTEST / 100)
        expected = self._change ** (SCHEMES[self._equations.numerics.scheme].order + 1)
        return min(max(0.1 * expected, _TIGHTEST), _LOOSEST)

    def _scaled(self, with_traces: bool, correction: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Relative to each species' variation, as a pattern may be faint on its background."""
        unknowns, layout = self.unknowns, self.unknowns.layout
        values, changes = (
            unknowns.own(v)[: self._count] * self._roots for v in (vector, correction)
        )
        squares, totals = (
            np.vecdot(values, values),
            unknowns.own(vector)[: self._count] @ layout.integrals,
        )
        squares = np.maximum(squares - totals**2 / unknowns.volume, 1e-4 * squares)
        if with_traces:
            traces = np.zeros((self._count, unknowns.skeleton.size))
            for row, name in enumerate(unknowns.names[: self._count]):
                if name in unknowns.integrands.sloped:
                    traces[row] = unknowns.trace(correction, name)
            changes = np.hstack([changes, traces * math.sqrt(unknowns.volume / len(layout.mesh))])
        scales = np.sqrt(np.maximum(squares, np.vecdot(changes, changes)))
        scales = np.maximum(scales, 1e-7 * self._peaks * self._may_fade) + 1e-150
        return (changes / scales[:, None]).ravel()

    def _is_rounding(self, correction: np.ndarray, vector: np.ndarray) -> bool:
        """A species that is nothing but the others' rounding has no relative accuracy."""
        change, size = (
            abs(self.unknowns.own(v)[: self._count]).max() for v in (correction, vector)
        )
        return bool(change <= 1e-14 * size)

    def _padded(self, state: np.ndarray) -> np.ndarray:
        fields = np.zeros((len(self.unknowns.names), state.shape[1]))
        fields[: self._count] = state
        return fields

    def _distance(self, vector: np.ndarray, state: np.ndarray) -> float:
        layout = self.unknowns.layout
        distances = layout.norms(self.unknowns.own(vector)[: self._count] - state)
        return float((distances / (layout.norms(state) + 1e-150)).max(initial=0))

    def _near(self, state: np.ndarray) -> np.ndarray:
        """A vector with these species. The rest is that of the latest, if it is at all alike."""
        alike = (
            known
            for known in reversed(self._history.known)
            if self._distance(known.vector, state) < 0.3
        )
        nearest = next(alike, None)
        if nearest is None:
            self._history.known = []
            return self.unknowns.with_mean_traces(state)
        vector = nearest.vector.copy()
        self.unknowns.own(vector)[: self._count] = state
        return vector
