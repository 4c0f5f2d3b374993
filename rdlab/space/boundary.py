"""Boundary conditions, as loads and matrices on the shared unknowns of either formulation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdlab.formulas.program import Program
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space import reference
from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.skeleton import Skeleton
from rdlab.space.batched.standard import Standard
from rdlab.space.diffusivity import StageError
from rdlab.space.linear.sparse import Cholesky, Piece
from rdlab.space.points import Points

Moments = Sequence[tuple[float, float]]  # data is summed over these (factor, time)


class Condition(NamedTuple):
    key: str
    kind: str  # "value", "inflow" or "transfer"
    sides: np.ndarray
    data: Program  # the value, the inflow, or the ambient value
    rate: Program | None

    def operator_key(self) -> tuple[Any, ...]:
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
        kind = next(k for k in ("value", "inflow", "transfer") if getattr(entry, k) is not None)
        rate = formulas.program(entry.transfer) if kind == "transfer" else None
        data = formulas.program(entry.ambient if rate else getattr(entry, kind))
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
        stretch = np.linalg.norm(normals[..., 0, :], axis=-1) * self.determinants
        return stretch * self.rule.weights / math.factorial(dimension - 1)

    def checked(self, program: Program, t: float, key: str, least: float = -np.inf) -> np.ndarray:
        values = self.evaluate(program, t)[0]
        bad = ~np.isfinite(values) | (values < least)
        if bad.any():
            where = self.positions[bad][0].round(6).tolist()
            wanted = "a finite number" + ", and 0 or more" * (least == 0)
            message = f"It comes to {values[bad][0]:g} at {where}, t = {t:g}. Make it {wanted}."
            raise StageError(message, key)
        return values


class _Patch(NamedTuple):
    facets: Facets
    dofs: np.ndarray  # (side, function)
    table: np.ndarray  # (side, point, function)

    def matrices(self, weights: np.ndarray) -> Piece:
        return self.dofs, (self.table * weights[..., None]).swapaxes(1, 2) @ self.table


class Walls:
    """The boundary of a skeleton, for species whose conditions differ only in their data."""

    def __init__(self, formulation: Mixed | Standard, skeleton: Skeleton) -> None:
        self._formulation, self._skeleton = formulation, skeleton
        self._patches: dict[bytes, list[_Patch]] = {}
        self._fit: Cholesky | None = None

    def fixed(self, given: Sequence[Condition]) -> np.ndarray:
        """The dofs that `value` conditions set."""
        fixed = np.zeros(self._skeleton.size + 1, bool)
        for _, patch in self._each(given, "value"):
            fixed[patch.dofs[patch.table.any(axis=1)]] = True
        fixed[-1] = False
        return fixed

    def transfer_matrices(self, given: Sequence[Condition], t: float) -> list[Piece]:
        return [
            patch.matrices(patch.facets.weights * self._rate(condition, patch, t))
            for condition, patch in self._each(given, "transfer")
        ]

    def transfer_elements(self, given: Sequence[Condition]) -> list[np.ndarray]:
        return [patch.facets.elements for _, patch in self._each(given, "transfer")]

    def inflow(self, given: Sequence[Condition], moments: Moments) -> np.ndarray:
        """The inflow, or transfer times ambient, against each shared function."""
        load = np.zeros(self._skeleton.size + 1)
        for condition, patch in self._each(given, "inflow", "transfer"):
            rate = self._rate(condition, patch, moments[0][1])
            load += self._load(condition, patch, moments, patch.facets.weights * rate)
        return load

    def values(self, given: Sequence[Condition], moments: Moments) -> np.ndarray:
        """The least-squares fit of the fixed dofs to the `value` conditions."""
        load = np.zeros(self._skeleton.size + 1)
        patches = list(self._each(given, "value"))
        if not patches:
            return load
        if self._fit is None:
            pieces = [patch.matrices(patch.facets.rule.weights) for _, patch in patches]
            self._fit = Cholesky(pieces, self.fixed(given))
        for condition, patch in patches:
            load += self._load(condition, patch, moments, patch.facets.rule.weights)
        return self._fit.solve(load[None])[0]

    def _rate(self, condition: Condition, patch: _Patch, t: float) -> np.ndarray | float:
        if condition.rate is None:
            return 1.0
        return patch.facets.checked(condition.rate, t, f"{condition.key}.transfer", least=0)

    def _load(
        self, condition: Condition, patch: _Patch, moments: Moments, weights: np.ndarray
    ) -> np.ndarray:
        data = sum(c * patch.facets.checked(condition.data, t, condition.key) for c, t in moments)
        local = np.vecmat(data * weights, patch.table)
        return np.bincount(patch.dofs.ravel(), local.ravel(), self._skeleton.size + 1)

    def _each(self, given: Sequence[Condition], *kinds: str) -> Iterator[tuple[Condition, _Patch]]:
        for condition in given:
            if condition.kind in kinds:
                key = condition.sides.tobytes()
                if key not in self._patches:
                    self._patches[key] = list(self._cut(condition.sides))
                yield from ((condition, patch) for patch in self._patches[key])

    def _cut(self, sides: np.ndarray) -> Iterator[_Patch]:
        mesh = self._skeleton.layout.mesh
        for part in self._skeleton.parts:
            own = sides[np.isin(sides // (mesh.dimension + 1), part.block.elements)]
            if len(own):
                facets = Facets(mesh, own, 2 * part.order + 4)
                dofs = part.dofs[np.searchsorted(part.block.elements, facets.elements)]
                table = self._formulation.facet_values(part, facets.rule)[facets.which]
                yield _Patch(facets, dofs, table)
