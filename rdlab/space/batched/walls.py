"""Boundary conditions, as loads and matrices on the shared unknowns of either formulation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.skeleton import Skeleton
from rdlab.space.batched.standard import Standard
from rdlab.space.boundary import Condition, Facets
from rdlab.space.linear.sparse import Cholesky, Piece

Moments = Sequence[tuple[float, float]]  # data is summed over these (factor, time)


class _WallPatch(NamedTuple):
    facets: Facets
    dofs: np.ndarray  # (side, function)
    table: np.ndarray  # (side, point, function)

    def matrices(self, weights: np.ndarray) -> Piece:
        return self.dofs, (self.table * weights[..., None]).swapaxes(1, 2) @ self.table


class Walls:
    """The boundary of a skeleton, for species whose conditions differ only in their data."""

    def __init__(self, formulation: Mixed | Standard, skeleton: Skeleton) -> None:
        self._formulation, self._skeleton = formulation, skeleton
        self._patches: dict[bytes, list[_WallPatch]] = {}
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
        for condition, patch in patches:
            load += self._load(condition, patch, moments, patch.facets.rule.weights)
        if isinstance(self._formulation, Mixed):  # whose functions on a facet are orthonormal
            load[-1] = 0
            return load
        if self._fit is None:
            pieces = [patch.matrices(patch.facets.rule.weights) for _, patch in patches]
            self._fit = Cholesky(pieces, self.fixed(given))
        return self._fit.solve(load[None])[0]

    def _rate(self, condition: Condition, patch: _WallPatch, t: float) -> np.ndarray | float:
        if condition.rate is None:
            return 1.0
        return patch.facets.checked(condition.rate, t, f"{condition.key}.transfer", least=0)

    def _load(
        self, condition: Condition, patch: _WallPatch, moments: Moments, weights: np.ndarray
    ) -> np.ndarray:
        origin = 0.0 if condition.kind == "inflow" else condition.background
        data = sum(
            c * (patch.facets.checked(condition.data, t, condition.key) - origin)
            for c, t in moments
        )
        local = np.vecmat(data * weights, patch.table)
        return np.bincount(patch.dofs.ravel(), local.ravel(), self._skeleton.size + 1)

    def _each(
        self, given: Sequence[Condition], *kinds: str
    ) -> Iterator[tuple[Condition, _WallPatch]]:
        for condition in given:
            if condition.kind in kinds:
                key = condition.sides.tobytes()
                if key not in self._patches:
                    self._patches[key] = list(self._cut(condition.sides))
                yield from ((condition, patch) for patch in self._patches[key])

    def _cut(self, sides: np.ndarray) -> Iterator[_WallPatch]:
        mesh = self._skeleton.layout.mesh
        for part in self._skeleton.parts:
            own = sides[np.isin(sides // (mesh.dimension + 1), part.block.elements)]
            if len(own):
                facets = Facets(mesh, own, 2 * part.order + 4)
                dofs = part.dofs[np.searchsorted(part.block.elements, facets.elements)]
                table = self._formulation.facet_values(part, facets.rule)[facets.which]
                yield _WallPatch(facets, dofs, table)
