"""The integrands of a coupled stage, by batched products. `native/forms.py` defines it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from rdlab.space import reference
from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.patches import Patch
from rdlab.space.coupled.integrands import Integrand
from rdlab.space.coupled.unknowns import Given, Solve, Unknowns
from rdlab.space.layout import Layout
from rdlab.space.linear.banded import Banded
from rdlab.space.linear.dissected import Dissected, eliminated

_POINTS_AT_ONCE = 10_000


class BatchedDiscretisation:
    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, integrands = unknowns, unknowns.integrands
        self._patches = list(self._cut(on_one_line=unknowns.layout.mesh.dimension == 1))
        self._dofs = np.concatenate([patch.dofs.ravel() for patch in self._patches])
        self._capacities = unknowns.equations.formulas.program_of_all(
            field.capacity for field in integrands.fields
        )
        on_sides: list[tuple[Any, Integrand]] = [(None, integrands.facets), *unknowns.walls]
        self._terms = [
            [(patch.inside, integrands.inside)]
            + [
                (sites, term)
                for sides, term in on_sides
                if term.trees and (sites := patch.on_sides(sides))
            ]
            for patch in self._patches
        ]

    def residual(self, given: Given, vector: np.ndarray) -> np.ndarray:
        residuals = []
        for patch, terms in zip(self._patches, self._terms, strict=True):
            local, residual = vector[patch.dofs], np.zeros(patch.dofs.shape)
            for sites, integrand in terms:
                sites.add_residual(integrand, given, local, residual)
            residuals.append(residual.ravel())
        total = np.bincount(self._dofs, np.concatenate(residuals), len(vector))
        total[-1] = 0
        return total

    def inverse(
        self, given: Given, vector: np.ndarray, weight: float, level: bool = False
    ) -> Solve:
        condensed, on_shared = [], []
        for patch, terms in zip(self._patches, self._terms, strict=True):
            local, (count, size) = vector[patch.dofs], patch.dofs.shape
            matrices, own = np.zeros((count, size, size)), patch.own.shape[1]
            for sites, integrand in terms:
                factors = sites.evaluate(integrand.jacobian, given, local, level)
                sites.add_matrices(dict(zip(integrand.derivatives, factors, strict=True)), matrices)
            matrices = patch.own_first(matrices)
            matrices[:, :own, :own] += self._masses(patch, given, local) / weight
            both, lift, rest = eliminated(matrices, own)
            condensed.append((both, lift))
            on_shared.append(rest)
        return partial(
            _solve, self._patches, condensed, self._shared_system.factored(on_shared).solve
        )

    def _masses(self, patch: Patch, given: Given, local: np.ndarray) -> np.ndarray:
        block, fields = patch.part.block, self._unknowns.integrands.fields
        masses = np.zeros((len(local), len(fields), block.modes, len(fields), block.modes))
        capacities = patch.inside.evaluate(self._capacities, given, local)
        for row, (field, capacity) in enumerate(zip(fields, capacities, strict=True)):
            if isinstance(field.capacity, float):
                masses[:, row, :, row] = capacity * block.mass_matrices(patch.rows)
            else:
                masses[:, row, :, row] = patch.inside.products(field.name, field.name, capacity)
        is_present = patch.is_present[:, :, None] & patch.is_present[:, None]
        return masses.reshape(is_present.shape) * is_present

    @cached_property
    def _shared_system(self) -> Banded | Dissected:
        unknowns, patches = self._unknowns, self._patches
        elements, dofs = [patch.elements for patch in patches], [patch.shared for patch in patches]
        mesh = unknowns.layout.mesh
        is_band = mesh.dimension == 1 and len(mesh) > 1 and not unknowns.integrands.means
        return (Banded if is_band and unknowns.integrands.traced else Dissected)(
            mesh, elements, dofs, unknowns.free
        )

    def flux(self, given: Given, vector: np.ndarray, name: str) -> list[Any]:
        unknowns = self._unknowns
        program = unknowns.equations.formulas.program_of_all(unknowns.integrands.fluxes[name])
        fluxes = [np.empty((len(unknowns.layout.mesh.bounds), *b.shape)) for b in unknowns.batches]
        for patch in self._patches:
            parts = patch.inside.evaluate(program, given, vector[patch.dofs])
            found = np.array([np.broadcast_to(part, patch.inside.points.shape) for part in parts])
            for flux, batch in zip(fluxes, unknowns.batches, strict=True):
                _, here, there = np.intersect1d(patch.elements, batch.elements, True, True)
                if len(here):
                    flux[:, there] = -found[:, here]
        return fluxes

    def _cut(self, on_one_line: bool) -> Iterator[Patch]:
        """On a line a batch for each order would cost more than padding them all to the highest."""
        unknowns, layout = self._unknowns, self._unknowns.layout
        skeleton = unknowns.skeleton
        if on_one_line and len(layout.blocks) > 1:
            skeleton = Mixed().skeleton(
                Layout(layout.mesh, np.full(len(layout.mesh), layout.highest))
            )
        for part in skeleton.parts:
            points = len(reference.gauss(part.shape[0], unknowns.degree(part)).weights)
            rows = np.arange(len(part.dofs))
            pieces = np.array_split(
                rows, min(math.ceil(len(rows) * points / _POINTS_AT_ONCE), len(rows))
            )
            yield from map(partial(Patch, unknowns, part), pieces)


def _solve(
    patches: list[Patch],
    condensed: list[tuple[np.ndarray, np.ndarray]],
    on_shared: Solve,
    residual: np.ndarray,
) -> np.ndarray:
    load, inner = residual.copy(), []
    for patch, (both, _) in zip(patches, condensed, strict=True):
        own, passed = np.split(np.matvec(both, residual[patch.own]), [patch.own.shape[1]], axis=1)
        load -= np.bincount(patch.shared.ravel(), passed.ravel(), len(load))
        inner.append(own)
    correction = on_shared(load)
    for patch, (_, lift), own in zip(patches, condensed, inner, strict=True):
        correction[patch.own] = own - np.matvec(lift, correction[patch.shared])
        correction[-1] = 0
    return correction
