"""The residual estimator of Wakeni et al., with the sign of the first part mended:

eta_K^2 = |h + D grad m|^2 + |sigma m + div h - g|^2 + the sum over facets of |[m]|^2 / h_F
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from rdlab.geometry.mesh import Mesh
from rdlab.space import reference
from rdlab.space.batched import elements
from rdlab.space.batched.diffusion import DiffusionSolution
from rdlab.space.batched.recovery import Recovered
from rdlab.space.batched.skeleton import Skeleton
from rdlab.space.layout import Quadrature
from rdlab.space.points import transform
from rdlab.space.protocol import RESIDUAL_PARTS, System

if TYPE_CHECKING:
    from rdlab.space.batched.system import BatchedStage, BatchedSystem


def residual_squares(stage: BatchedStage, recovered: Sequence[Recovered]) -> np.ndarray:
    """The squares of the three parts: (part, species, element)."""
    system = stage.system
    squares = np.zeros((len(RESIDUAL_PARTS), len(stage.value), len(system.layout.mesh)))
    squares[1] = balance_squares(system, stage.t, stage.value)
    for found in recovered:
        squares[0, found.group.species] = _flux(system, stage, found) / found.total**2
        held = [c.sides for c in found.group.walls[0] if c.kind == "value"]
        jumps = jump_squares(found.mixed.skeleton, found.own, found.mixed.shared, held)
        squares[2, found.group.species] = jumps / found.total**2
    return squares


def _flux(system: BatchedSystem, stage: BatchedStage, found: Recovered) -> np.ndarray:
    mesh, operator = system.layout.mesh, found.group.operator
    squares = np.empty((len(found.own), len(mesh)))
    for number, part in enumerate(found.mixed.skeleton.parts):
        block = part.block
        batch = block.whole(Quadrature(2 * (part.order - block.order)))
        tensors = operator.tensors(batch, stage.t, stage.value, system.equations.floors)
        simple = not (block.curved or operator.diffusivity.varies_inside)
        if simple and operator.diffusivity.scalar and system.mixed:
            squares[:, block.elements] = tensors[:, 0, 0, 0] * _flux_energy(found.mixed, number)
            continue
        functions = elements.flux_functions(mesh.dimension, block.order, part.order).modal
        flux = found.mixed.flux(number) @ functions.swapaxes(1, 2)[:, None]
        slope = block.view(found.own) @ reference.derivatives(mesh.dimension, block.order)[:, None]
        piola = batch.jacobians / batch.densities[..., None, None]
        conduct = tensors @ batch.inverse_jacobians.swapaxes(-1, -2)
        if (
            conduct.shape[1] == piola.shape[1] == 1
        ):  # constant on each element, so coefficients serve as values
            miss = transform(piola, flux)
            miss[..., : block.modes] += transform(conduct, slope)
            squares[:, block.elements] = np.vecdot(miss, miss).sum(axis=0) * block.volumes
        else:
            miss = transform(piola, flux @ reference.basis_at(part.order, batch.rule).T)
            miss += transform(conduct, slope @ batch.table.T)
            squares[:, block.elements] = batch.integrate((miss**2).sum(axis=0))
    return squares


def _flux_energy(mixed: DiffusionSolution, number: int) -> np.ndarray:
    """(D^-1 e, e) for e = h + D grad m, which is the flux that l - m on the facets drives."""
    part = mixed.skeleton.parts[number]
    block, shared = part.block, part.dofs.shape[1]
    traces = reference.traces(block.mesh.dimension, block.order, part.order)
    gaps = mixed.shared.take(part.dofs, axis=1)
    gaps -= block.view(mixed.concentration) @ traces.reshape(block.modes, shared)
    return mixed.forms[number].energy(gaps)


def balance_squares(system: System, t: float, state: np.ndarray) -> np.ndarray:
    """The discrete balance is exact, so what is left is the reaction less its projection."""
    kinetics = system.equations.kinetics
    squares = np.zeros((len(state), len(system.layout.mesh)))
    for bundle in system.layout.bundles(kinetics.projecting):
        rates = (kinetics.whole_on if kinetics.implicit else kinetics.on)(bundle, t, state)
        for batch, own in zip(bundle.batches, bundle.parts(rates), strict=True):
            rest = own - batch.project(own) @ batch.table.T
            squares[:, batch.elements] = batch.integrate(rest * rest)
    return np.where(np.isfinite(squares), squares, 0)  # nodal kinetics may fail between nodes


def jump_squares(
    skeleton: Skeleton, own: np.ndarray, on_facets: np.ndarray, given: Sequence[np.ndarray]
) -> np.ndarray:
    """`given` are the sides where the value is given."""
    layout, mesh, count = skeleton.layout, skeleton.layout.mesh, len(own)
    table = reference.traces(mesh.dimension, layout.highest, layout.highest)
    traces = layout.padded(own) @ table.reshape(len(table), -1)
    traces = traces.reshape(count, -1, table.shape[2])
    jumps = traces.take(mesh.facet_sides[:, 0], axis=1) - traces.take(
        mesh.facet_sides[:, 1], axis=1
    )
    squares = np.vecdot(jumps, jumps)[:, mesh.facets]
    # Where the value is given, the jump is to that value.
    for part in skeleton.parts if given else ():
        sides = np.concatenate(given)
        sides = sides[np.isin(sides // (mesh.dimension + 1), part.block.elements)]
        element, facet = np.divmod(sides, mesh.dimension + 1)
        dofs = part.dofs.reshape(len(part.dofs), mesh.dimension + 1, -1)
        miss = on_facets[:, dofs[np.searchsorted(part.block.elements, element), facet]]
        shared = min(miss.shape[2], traces.shape[2])
        miss[..., :shared] -= traces[:, sides, :shared]
        squares[:, element, facet] = np.vecdot(miss, miss)
    return np.vecdot(squares, _measure_over_size(mesh)) * mesh.mean_orbits


@lru_cache(maxsize=8)
def _measure_over_size(mesh: Mesh) -> np.ndarray:
    """|F| / h_F for each facet of each element."""
    if mesh.dimension == 1:
        return 2 / (mesh.sizes[:, None] + mesh.sizes[mesh.neighbours])
    normals = mesh.side_normals(np.arange(mesh.facets.size))
    stretch = np.linalg.norm(normals, axis=1).reshape(mesh.facets.shape)
    return stretch ** (1 - 1 / (mesh.dimension - 1)) / math.factorial(mesh.dimension - 1)
