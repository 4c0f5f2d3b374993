"""The reactions, evaluated at quadrature points and projected back."""

from __future__ import annotations

from typing import Any

import numpy as np

from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space.diffusivity import StageError
from rdlab.space.layout import Batch, Layout, Quadrature
from rdlab.space.points import Points

_NEWTON_TOLERANCE = 1e-9
_NEWTON_SWEEPS = 40


def quadrature_for(program: Program, dimension: int) -> Quadrature:
    """Data that depends on the place may be finer than the solution, or jump inside elements."""
    if not program.uses(*COORDINATES):
        return Quadrature()
    return Quadrature.for_rough_data(dimension) if program.discontinuous else Quadrature(6)


def _is_sinking(values: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Below zero, with a rate that is negative or undefined."""
    return (values < 0) & ~(rates >= 0)


class Kinetics:
    """`guarded` are the species whose undershoots below zero the reactions may not deepen."""

    def __init__(self, problem: Problem, formulas: Formulas, nonnegative: np.ndarray) -> None:
        self.names = list(problem.species)
        species = list(problem.species.values())
        self.stiff = [number for number, entry in enumerate(species) if entry.stiff]
        self.explicit = formulas.program(*(0.0 if s.stiff else s.reaction for s in species))
        self.whole = (
            formulas.program(*(s.reaction for s in species)) if self.stiff else self.explicit
        )
        self.has_feedback = self.whole.uses(*self.names)
        self._implicit = [formulas.program(species[number].reaction) for number in self.stiff]
        nodal = problem.kinetics == "nodal"
        self.projecting = quadrature_for(self.explicit, formulas.scope.dimension)
        self.quadrature = Quadrature(nodal=True) if nodal else self.projecting
        wanted = [entry.guard_undershoots for entry in species]
        self.guarded = np.flatnonzero(nonnegative & wanted).tolist()
        if self.explicit.is_affine_in(self.names):  # cannot run away, and stays exactly linear
            self.guarded = []
        self._latest: tuple[float, np.ndarray | None, dict[Batch, np.ndarray]] = 0.0, None, {}
        self._vanishes = not self.explicit.inputs and not any(self.explicit({}))
        stiff_names = [self.names[number] for number in self.stiff]
        self._solved_at_once = [
            program.is_affine_in([name]) and not program.uses(*stiff_names[place + 1 :])
            for place, (name, program) in enumerate(zip(stiff_names, self._implicit, strict=True))
        ]
        for place, program in enumerate(self._implicit):
            unsettled = [
                n for n, once in zip(stiff_names, self._solved_at_once, strict=True) if not once
            ]
            self._solved_at_once[place] &= not program.uses(*unsettled)

    def reaction(self, layout: Layout, t: float, state: np.ndarray) -> np.ndarray:
        if self._vanishes:
            return np.zeros(state.shape)
        self._latest = t, state, {}
        return layout.project(lambda batch: self.on(batch, t, state), len(state), self.quadrature)

    def on(self, batch: Batch, t: float, state: np.ndarray) -> np.ndarray:
        """The explicit rates at a batch's points. Those of the latest reaction are remembered.

        The estimator asks for those of a Runge-Kutta step's last stage a second time.
        """
        time, known, rates = self._latest
        if time != t or known is not state:
            return self._at(batch, t, batch.sample(state))
        if batch not in rates:
            rates[batch] = self._at(batch, t, batch.sample(state))
        return rates[batch]

    def _at(self, points: Points, t: float, values: np.ndarray) -> np.ndarray:
        """The explicit rates where the species have these values (species, element, point)."""
        place = points.variables(self.explicit, t)
        rates = self.evaluate(self.explicit, place, values)
        negative = [n for n in self.guarded if values[n].min() < 0]
        sinking = [(n, _is_sinking(values[n], rates[n])) for n in negative]
        if negative and np.isnan(rates.sum()):  # such as another species' root of this one
            undefined = np.isnan(rates).any(axis=0)
            sinking = [(n, where | (undefined & (values[n] < 0))) for n, where in sinking]
        if not any(where.any() for _, where in sinking):
            return rates
        values = values.copy()
        for number, where in sinking:
            np.putmask(values[number], where, 0)
        return self.evaluate(self.explicit, place, values)

    def evaluate(self, program: Program, place: dict[str, Any], values: np.ndarray) -> np.ndarray:
        outputs = program({**place, **dict(zip(self.names, values, strict=True))})
        rates = np.empty((len(outputs), *values.shape[1:]))
        for rate, output in zip(rates, outputs, strict=True):
            rate[...] = output
        return rates

    def stiff_rates(self, layout: Layout, t: float, state: np.ndarray) -> np.ndarray:
        def rates(batch: Batch) -> np.ndarray:
            values = batch.sample(state)
            each = [self.evaluate(p, batch.variables(p, t), values) for p in self._implicit]
            return np.concatenate(each)

        return layout.project(rates, len(self.stiff), self.quadrature)

    def solve_stiff(self, layout: Layout, t: float, weight: float, state: np.ndarray) -> np.ndarray:
        """At each point, u - weight f(u) = the given u for the stiff species."""

        def solve(batch: Batch) -> np.ndarray:
            values = batch.sample(state)
            given, pending = values[self.stiff], list(range(len(self.stiff)))
            for _ in range(_NEWTON_SWEEPS):
                moves = [self._newton(batch, t, weight, values, given, place) for place in pending]
                left = [
                    (p, m)
                    for p, m in zip(pending, moves, strict=True)
                    if not self._solved_at_once[p]
                ]
                if not any(move > _NEWTON_TOLERANCE for _, move in left):
                    return values[self.stiff]
                pending = [place for place, _ in left]
            name = self.names[self.stiff[max(left, key=lambda pair: pair[1])[0]]]
            message = f"Its implicit equation did not converge at t = {t:g}. Use a smaller step."
            raise StageError(message, f"species.{name}.reaction")

        return layout.project(solve, len(self.stiff), self.quadrature)

    def _newton(
        self,
        batch: Batch,
        t: float,
        weight: float,
        values: np.ndarray,
        given: np.ndarray,
        place: int,
    ) -> float:
        """One Newton step of one species in its own variable. Returns its relative size."""
        program, own = self._implicit[place], values[self.stiff[place]]
        size = abs(own).max() or 1.0
        nudge = size if self._solved_at_once[place] else 1e-7 * (abs(own) + 1e-6 * size)
        variables = {**batch.variables(program, t), **dict(zip(self.names, values, strict=True))}
        # By broadcasting, what does not depend on this species is computed once for both values.
        variables[self.names[self.stiff[place]]] = np.stack([own, own + nudge])
        rate, nudged = np.broadcast_to(program(variables)[0], (2, *own.shape))
        move = (given[place] + weight * rate - own) / (1 - weight * (nudged - rate) / nudge)
        own += move
        return float(abs(move).max() / (abs(own).max() or 1.0))

    def jacobians(
        self, program: Program, place: dict[str, Any], values: np.ndarray, scales: np.ndarray
    ) -> np.ndarray:
        """Of `explicit` or `whole` at values (species, element, point): (point, rate, species)."""
        count, steps = len(values), 1e-7 * np.where(scales > 0, scales, 1.0)
        nudges = np.eye(count, count + 1, 1) * steps[:, None]
        rates = self.evaluate(program, place, values[:, None] + nudges[..., None, None])
        slopes = (rates[:, 1:] - rates[:, :1]).reshape(count, count, -1) / steps[:, None]
        return np.nan_to_num(slopes.transpose(2, 0, 1), posinf=0, neginf=0)

    def eigenvalues(
        self, points: Points, t: float, values: np.ndarray, scales: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The largest eigenvalues of the explicit reactions' Jacobian, and the species in each."""
        count, place = len(values), points.variables(self.explicit, t)
        jacobians = self.jacobians(self.explicit, place, values, scales)
        # Eigenvalues are dear: take them only where a power of the Jacobian is largest.
        power = jacobians / (abs(jacobians).max() or 1)
        for _ in range(2 if count > 1 else 0):
            power = power @ power
        largest = np.argsort(np.einsum("pij,pij->p", power, power))[-16:]
        eigenvalues, vectors = np.linalg.eig(jacobians[largest])
        return eigenvalues.ravel(), abs(vectors).argmax(axis=1).ravel()
