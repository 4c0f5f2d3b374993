"""The reactions, evaluated at quadrature points and projected back."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from rdlab.formulas import fused
from rdlab.formulas.algebra import over
from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES
from rdlab.model.cell import has_voltage
from rdlab.model.problem import Problem
from rdlab.model.terms.balances import Terms
from rdlab.model.terms.splitting import Splitting
from rdlab.space.layout import Bundle, Layout, Quadrature
from rdlab.space.points import Points
from rdlab.space.stiff import StiffReactions


def quadrature_for(program: Program, dimension: int) -> Quadrature:
    """Data that depends on the place may be finer than the solution, or jump inside elements."""
    if not program.uses(*COORDINATES):
        return Quadrature()
    return Quadrature.for_rough_data(dimension) if program.discontinuous else Quadrature(6)


def _is_sinking(values: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Below zero, with a rate that is negative or undefined."""
    return (values < 0) & ~(rates >= 0)


class Kinetics:
    """`guarded` are the species whose undershoots below zero the reactions may not deepen.

    The reactions of the `implicit` species are the engine's. Those of the `stiff` ones are solved
    here, and `explicit` holds the rest. `whole` has all, as if the state were uniform.
    """

    def __init__(
        self, problem: Problem, terms: Terms, splitting: Splitting, nonnegative: np.ndarray
    ) -> None:
        self.names, scope = list(problem.species), terms.scope
        self.stiff, self.implicit = splitting.pointwise, splitting.implicit
        rates = [over(b.reaction, b.capacity) for b in terms.species]
        taken = {*self.stiff, *self.implicit}
        self.explicit = Program(
            [0.0 if n in taken else rate for n, rate in enumerate(rates)], scope
        )
        self.whole = self.explicit
        if taken or not terms.is_plain:
            self.whole = Program([terms.uniform_rate(balance) for balance in terms.species], scope)
        has_own_waves = bool(terms.hidden) or (splitting.is_nonlinear and not terms.is_plain)
        self.has_feedback = self.whole.uses(*self.names) or has_own_waves
        if self.stiff:
            stiff_rates = Program([rates[number] for number in self.stiff], scope)
            self._stiff_rates = fused.Fused(stiff_rates, self.names)
            self._solver = StiffReactions(
                dict(zip(self.names, rates, strict=True)), self.stiff, scope
            )
        usual = "nodal" if has_voltage(problem) or self.stiff else "projected"
        self.projecting = quadrature_for(self.explicit, scope.dimension)
        is_nodal = (problem.space.kinetics or usual) == "nodal"
        self.quadrature = Quadrature(nodal=True) if is_nodal else self.projecting
        wanted = [entry.guard_undershoots for entry in problem.species.values()]
        self.guarded = np.flatnonzero(nonnegative & wanted).tolist()
        watched = self.whole if self.implicit else self.explicit
        if watched.is_affine_in(self.names) and not has_own_waves:
            self.guarded = []  # cannot run away, and stays exactly linear
        self._latest: tuple[float, np.ndarray | None, dict[Bundle, np.ndarray]] = 0.0, None, {}
        self._fused = fused.Fused(self.explicit, self.names)
        self._vanishes = not self.explicit.inputs and not any(self.explicit({}))

    def spare_points(self) -> None:
        """For a run whose error is checked: it can be a little larger with fewer points."""
        if self.quadrature == Quadrature():
            self.quadrature = self.projecting = Quadrature(lean=True)

    def expect_much_work(self) -> None:
        self._fused.expect(math.inf)

    def reaction(self, layout: Layout, t: float, state: np.ndarray) -> np.ndarray:
        if self._vanishes:
            return np.zeros(state.shape)
        self._latest = t, state, {}
        self._fused.expect(layout.size)
        return layout.pointwise(
            lambda bundle: self.on(bundle, t, state), len(state), self.quadrature
        )

    def on(self, bundle: Bundle, t: float, state: np.ndarray) -> np.ndarray:
        """The explicit rates at a bundle's points. Those of the latest reaction are remembered.

        The estimator asks for those of a Runge-Kutta step's last stage a second time.
        """
        time, known, rates = self._latest
        if time != t or known is not state:
            return self._at(bundle, t, bundle.sample(state))
        if bundle not in rates:
            rates[bundle] = self._at(bundle, t, bundle.sample(state))
        return rates[bundle]

    def _at(self, bundle: Bundle, t: float, values: np.ndarray) -> np.ndarray:
        """The explicit rates where the species have these values, which may be changed."""
        place = bundle.variables(self._fused.standing, t)
        rates = self._fused(place, values)
        negative = [n for n in self.guarded if values[n].min() < 0]
        sinking = [(n, _is_sinking(values[n], rates[n])) for n in negative]
        if negative and np.isnan(rates.sum()):  # such as another species' root of this one
            undefined = np.isnan(rates).any(axis=0)
            sinking = [(n, where | (undefined & (values[n] < 0))) for n, where in sinking]
        if not any(where.any() for _, where in sinking):
            return rates
        for number, where in sinking:
            values[number] *= ~where  # several times as fast as a masked assignment
            values[number] += 0.0  # or the zeros would be negative
        return self._fused(place, values)

    def evaluate(self, program: Program, place: dict[str, Any], values: np.ndarray) -> np.ndarray:
        return fused.evaluate(program, self.names, place, values)

    def stiff_rates(self, layout: Layout, t: float, state: np.ndarray) -> np.ndarray:
        return self._projected(self._stiff_rates, layout, t, state)

    def whole_rates(self, layout: Layout, t: float, state: np.ndarray) -> np.ndarray:
        return self._projected(self._whole, layout, t, state)

    def whole_on(self, bundle: Bundle, t: float, state: np.ndarray) -> np.ndarray:
        return self._whole(bundle.variables(self._whole.standing, t), bundle.sample(state))

    @cached_property
    def _whole(self) -> fused.Fused:
        return fused.Fused(self.whole, self.names)

    def _projected(
        self, rates: fused.Fused, layout: Layout, t: float, state: np.ndarray
    ) -> np.ndarray:
        rates.expect(layout.size)
        return layout.pointwise(
            lambda bundle: rates(bundle.variables(rates.standing, t), bundle.sample(state)),
            len(rates.program.outputs),
            self.quadrature,
        )

    def solve_stiff(self, layout: Layout, t: float, weight: float, state: np.ndarray) -> np.ndarray:
        """At each point, u - weight f(u) = the given u for the stiff species."""

        def solve(bundle: Bundle) -> np.ndarray:
            values = bundle.sample(state)
            self._solver.solve(bundle, t, values, weight)
            return values[self.stiff]

        self._solver.expect(layout.size)
        return layout.pointwise(solve, len(self.stiff), self.quadrature)

    def jacobians(
        self, program: Program, place: dict[str, Any], values: np.ndarray, scales: np.ndarray
    ) -> np.ndarray:
        """Of `explicit` or `whole` at values (species, element, point): (point, rate, species)."""
        count, steps = len(values), 1e-7 * np.where(scales > 0, scales, 1.0)
        nudges = np.eye(count, count + 1, 1) * steps[:, None]
        rates = self.evaluate(program, place, values[:, None] + nudges[..., None, None])
        slopes = (rates[:, 1:] - rates[:, :1]).reshape(count, count, -1) / steps[:, None]
        return np.where(np.isfinite(slopes), slopes, 0).transpose(2, 0, 1)

    def eigenvalues(
        self, program: Program, points: Points, t: float, values: np.ndarray, scales: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The largest eigenvalues of a program's Jacobian, and the species in each."""
        count, place = len(values), points.variables(program, t)
        jacobians = self.jacobians(program, place, values, scales)
        if count == 1:
            return jacobians.ravel(), np.zeros(len(jacobians), int)
        # Eigenvalues are dear: take them only where a power of the Jacobian is largest.
        power = jacobians / (abs(jacobians).max() or 1)
        for _ in range(2):
            power = power @ power
        largest = np.argsort(np.einsum("pij,pij->p", power, power))[-16:]
        eigenvalues, vectors = np.linalg.eig(jacobians[largest])
        return eigenvalues.ravel(), abs(vectors).argmax(axis=1).ravel()
