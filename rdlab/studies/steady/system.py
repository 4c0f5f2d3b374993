"""The discrete steady equations R(vector, value) = 0 on one layout.

They have no time, so `t` carries the value of a parameter that a branch varies. One compiled set
of equations then serves the whole branch.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES, REGION
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.model.terms.splitting import Splitting
from rdlab.model.terms.waves import Symbol
from rdlab.space.coupled.solver import Solution
from rdlab.space.coupled.system import CoupledEngine, CoupledStage
from rdlab.space.coupled.unknowns import Given, Solve
from rdlab.space.derived import gradient
from rdlab.space.engines import engine_for
from rdlab.space.equations import Equations
from rdlab.space.kinetics import Kinetics
from rdlab.space.layout import Layout
from rdlab.space.transfer import transfer

_NO_LAW = 1e-11  # what is left of a sum of residuals, above which it is not conserved
_UNIFORM = 1e-7  # of a state's size: a variation that cannot be told from rounding
_MOST_PLACES = 200


class _AllImplicit(Equations):
    """Every term of every species is in the engine's residual, just as it was typed."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        everyone, signed = list(range(len(problem.species))), np.zeros(len(problem.species), bool)
        super().__init__(problem, mesh, signed)
        self.solved, self.is_coupled = everyone, True
        splitting = Splitting(True, True, everyone, everyone, [], [])
        self.kinetics = Kinetics(problem, self.terms, splitting, signed)


def steady_engine(problem: Problem, mesh: Mesh, parameter: str | None = None) -> CoupledEngine:
    changes: dict[str, object] = {"stimulus": ()}
    if parameter:  # copied without checks, as initial data may use it and may not use t
        changes["parameters"] = {n: p for n, p in problem.parameters.items() if n != parameter}
        changes["definitions"] = {**problem.definitions, parameter: "t"}
    engine = engine_for(_AllImplicit(problem.model_copy(update=changes), mesh))
    assert isinstance(engine, CoupledEngine)
    return engine


class Point(NamedTuple):
    vector: np.ndarray
    value: float = 0.0  # of the parameter

    def plus(self, factor: float, other: Point) -> Point:
        return Point(self.vector + factor * other.vector, self.value + factor * other.value)


class SteadySystem:
    """`sizes` are norms that the species have had, against which one that vanishes is measured.

    `values` span those of the parameter.
    """

    def __init__(
        self,
        engine: CoupledEngine,
        layout: Layout,
        sizes: np.ndarray,
        values: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.engine, self.equations, self.layout = engine, engine.equations, layout
        self.sizes, self.values = sizes, values
        self._system = engine.system(layout)
        self._solver = self._system.solver
        self.unknowns = self._solver.unknowns

    def on(self, layout: Layout) -> SteadySystem:
        other = SteadySystem(self.engine, layout, self.sizes, self.values)
        other.laws = self.laws
        return other

    @property
    def moving(self) -> np.ndarray:
        """Which species diffuse or are carried."""
        return np.isin(self.equations.kinetics.names, self.unknowns.integrands.telling)

    def species(self, vector: np.ndarray) -> np.ndarray:
        """A view: (species, dof)."""
        return self.unknowns.own(vector)[: len(self.sizes)]

    def settled(self, state: np.ndarray, value: float = 0.0) -> Point:
        """With the traces, hidden unknowns and constraints that the species imply."""
        given = self._solver.given(value, state, np.zeros(len(state)))
        return Point(self._solver.settled(given, state).copy(), value)

    def adopted(self, source: SteadySystem, vector: np.ndarray) -> np.ndarray:
        """A vector of another layout, as a first guess on this one."""
        fields = transfer(source.layout, source.unknowns.own(vector), self.layout)
        moved = self.unknowns.with_mean_traces(fields)
        moved[self.unknowns.first_mean :] = vector[source.unknowns.first_mean :]
        return moved

    def held(self, point: Point) -> Point:
        vector = point.vector.copy()
        self.unknowns.hold_values(vector, point.value)
        return Point(vector, point.value)

    def residual(self, point: Point) -> np.ndarray:
        return self._solver.discretisation.residual(self._given(point), point.vector)

    def inverse(self, point: Point, shift: float) -> Solve:
        """Of shift times the capacities, plus the Jacobian. May raise LinAlgError."""
        return self._solver.discretisation.inverse(self._given(point), point.vector, 1 / shift)

    def stored(self, point: Point, change: np.ndarray) -> np.ndarray:
        """The capacities times a change, against each test function."""
        own, moments = self.unknowns.own, np.zeros(self.unknowns.size)
        own(moments)[:] = self._solver.storage.times(point.value, own(point.vector), own(change))
        return moments

    def scales(self, vector: np.ndarray) -> np.ndarray:
        """The norm against which a change in each species is small or large."""
        scales = np.maximum(self.layout.norms(self.species(vector)), 1e-6 * self.sizes)
        return np.maximum(scales, 1e-9 * scales.max()) if scales.any() else np.ones(len(scales))

    def distance(self, change: np.ndarray, vector: np.ndarray) -> float:
        """The relative size of a change, which is at most 1 if it leads away from zero."""
        norms = self.layout.norms(self.species(change))
        return float((norms / self.scales(abs(vector) + abs(change))).max())

    def is_rounding(self, change: np.ndarray, vector: np.ndarray) -> bool:
        """Whether rounding could cause it, near a singular Jacobian or in an absent species."""
        scales, norms = self.scales(vector), self.layout.norms(self.species(change))
        return bool((norms < np.maximum(1e-6 * scales, 1e-9 * scales.max())).all())

    def stage(self, point: Point) -> CoupledStage:
        """What the estimators read."""
        solution = Solution(point.vector, point.vector, self._given(point), np.zeros_like, np.inf)
        return CoupledStage(self._system, point.value, self.species(point.vector), solution)

    def check(self, point: Point) -> None:
        """Raises StageError for a negative diffusivity or capacity, or an ill-posed equation."""
        self._system.check(point.value, self.species(point.vector))

    def symbols(self, point: Point) -> list[Symbol]:
        """Of waves on the state, frozen at the centres of some of the elements."""
        count = len(self.layout.mesh)
        variables = self.equations.at_centres(self.layout, point.value, self.species(point.vector))
        places = np.unique(np.linspace(0, count - 1, _MOST_PLACES).astype(int))
        return [symbol.at(places) for symbol in self.equations.waves.symbols(variables, count)]

    def rates(self, point: Point) -> tuple[float, float]:
        """A slow one and a fast one, of the longest wave that the domain holds."""
        longest = np.array([np.pi / self.layout.mesh.extent])
        rates = abs(np.linalg.eigvals(self.symbols(point)[0].matrices(longest)))
        rates = np.median(np.sort(rates[:, 0]), axis=0)
        rates = rates[rates > 1e-12 * rates.max(initial=0)]
        usual = 1 / self.equations.problem.time.end
        return (float(rates[0]), float(rates[-1])) if len(rates) else (usual, usual)

    def totals(self, point: Point) -> np.ndarray:
        """A row for each conserved total: times a vector, it gives that total."""
        rows = [self.stored(point, self.unknowns.constants(law)) for law in self.laws]
        return np.reshape(rows, (len(rows), self.unknowns.size))

    @cached_property
    def laws(self) -> np.ndarray:
        """(law, field): the sums of fields whose integral the equations and walls never change.

        Tested with such a constant, the residual vanishes whatever the vector.
        """
        unknowns, random = self.unknowns, np.random.default_rng(0)
        count = len(unknowns.names)
        tests = [unknowns.constants(one) * unknowns.free for one in np.eye(count)]
        tests += [np.arange(unknowns.size) == n for n in range(unknowns.first_mean, unknowns.size)]
        against, sums, magnitudes = np.array(tests[:-1]), [], []
        typical = np.full(count, self.sizes.max() or 1.0)
        typical[: len(self.sizes)] = np.maximum(self.sizes, 1e-3 * typical[0])
        for size in np.tile([1, 0.1, 10], len(tests) + 2) / unknowns.volume**0.5:
            vector = unknowns.constants(size * typical * random.uniform(0.2, 1.2, count))
            vector[unknowns.first_mean : -1] = random.random(len(unknowns.integrands.means))
            vector *= 1 + 0.01 * random.random(unknowns.size)
            with np.errstate(all="ignore"):
                point = self.held(Point(vector, random.uniform(min(self.values), max(self.values))))
                residual = self.residual(point)
            if np.isfinite(residual).all():
                residual /= abs(residual).max() or 1
                sums.append(against @ residual)
                magnitudes.append(abs(against) @ abs(residual))
        if len(sums) < len(tests):
            return np.zeros((0, count))
        scales = np.max(magnitudes, axis=0) + 1e-300
        _, left, combinations = np.linalg.svd(np.array(sums) / scales)
        laws = np.where(abs(combinations) > 1e-9, combinations, 0)[left < _NO_LAW] / scales
        laws = laws[:, :count] / abs(laws).max(axis=1, keepdims=True)
        self._refuse_nonlinear_totals(laws)
        return laws

    def shifts(self, point: Point) -> np.ndarray:
        """A row for each way to slide a pattern along periodic axes, which leaves it steady."""
        layout, unknowns, rows = self.layout, self.unknowns, np.zeros((0, self.unknowns.size))
        if not self._free_axes:
            return rows
        scales = self.scales(point.vector)[:, None]
        slopes = np.array([gradient(layout, each) for each in self.species(point.vector)])
        slopes = slopes.swapaxes(0, 1)[self._free_axes]
        relative = slopes / scales * np.sqrt(layout.mesh.volumes[layout.owners])
        mixes, sizes, _ = np.linalg.svd(relative.reshape(len(slopes), -1), full_matrices=False)
        least = max(_UNIFORM / layout.mesh.extent, 0.02 * sizes[0])
        for mix in (mixes / np.maximum(sizes, least)).T[sizes > least]:
            shift = np.zeros(unknowns.size)
            self.species(shift)[:] = np.tensordot(mix, slopes, 1)
            rows = np.vstack([rows, self.stored(point, shift)])
        return rows

    @cached_property
    def _free_axes(self) -> list[int]:
        terms, periodic = self.equations.terms, self.equations.problem.domain.periodic
        used = terms.names_in(*terms.trees())
        is_even = REGION not in used and not self.equations.problem.domain.mesh_data
        return [n for n, axis in enumerate(COORDINATES) if is_even and axis in {*periodic} - used]

    def _refuse_nonlinear_totals(self, laws: np.ndarray) -> None:
        for field, factors in zip(self.unknowns.integrands.fields, laws.T, strict=True):
            if factors.any() and self.equations.terms.fields_in(field.capacity):
                raise ProblemError(
                    "It depends on the species, in an equation that conserves a total. Write the "
                    "equation for the conserved amount, or use rd.solve with a late time.end.",
                    f"species.{field.name}.capacity",
                )

    def _given(self, point: Point) -> Given:
        state = self.species(point.vector)
        return self._solver.given(point.value, state, np.zeros(len(state)))


def bordered(
    inverse: Solve, columns: np.ndarray, rows: np.ndarray, corner: np.ndarray | float = 0.0
) -> Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """The solver of [[A, columns], [rows, corner]], given the inverse of A."""
    lifted = np.reshape([inverse(column) for column in columns], columns.shape)
    complement = np.linalg.inv(corner - rows @ lifted.T)

    def solve(load: np.ndarray, extra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plain = inverse(load)
        multipliers = complement @ (extra - rows @ plain)
        return plain - multipliers @ lifted, multipliers

    return solve
