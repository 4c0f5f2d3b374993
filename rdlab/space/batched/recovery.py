"""The mixed solutions that the estimators read, and Stenberg's post-processed concentration m*.

m* is two orders higher, has the mean of m, and the gradient that the mixed method gives:
(grad m*, grad v) = (grad m, grad v) + <l - m, grad v . n>, where l are the values on facets.
Posed on an equilateral element, this is one matrix for all elements and all diffusivities.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdlab.geometry import simplex
from rdlab.space import reference
from rdlab.space.batched.diffusion import DiffusionSolution, Group, Solved
from rdlab.space.layout import Batch, Quadrature
from rdlab.space.protocol import PostProcessed

if TYPE_CHECKING:
    from rdlab.space.batched.system import BatchedStage


class Recovered(NamedTuple):
    """`mixed` and `own` are `total` times the state whose error is asked for."""

    group: Group
    mixed: DiffusionSolution
    own: np.ndarray
    total: float


def recover(stage: BatchedStage) -> list[Recovered]:
    """The stage's own solutions; or, for standard ones, the mixed solutions of the same data."""
    if stage.system.mixed:
        return [
            Recovered(solved.group, solved.solution, solved.solution.concentration, solved.total)
            for solved in stage.solves
        ]
    return [_reconstruct(stage, solved) for solved in stage.solves]


def post_processed(stage: BatchedStage, recovered: Sequence[Recovered]) -> PostProcessed:
    layout = stage.system.layout
    dimension, shape = layout.mesh.dimension, (len(stage.value), len(layout.mesh))
    correction = np.zeros((*shape, reference.modes(dimension, layout.highest + 2)))
    has_flux = np.zeros(shape, bool)
    for group, mixed, own, total in recovered:
        for part in mixed.skeleton.parts:
            block = part.block
            better = mixed.local(part) @ post_processing(dimension, block.order, part.order)
            better[..., : block.modes] -= block.view(own)
            for species, difference in zip(group.species, better, strict=True):
                correction[species, block.elements, : better.shape[2]] = difference / total
        has_flux[group.species] = group.operator.diffusivity.conducts(layout.mesh, stage.t)
    correction[~has_flux] = 0
    return PostProcessed(correction, has_flux)


def _reconstruct(stage: BatchedStage, solved: Solved) -> Recovered:
    system = stage.system
    group = next(g for g in system.mixed_groups if g.species == solved.group.species)
    own, weight = solved.solution.concentration, solved.factored.weight
    # Within a short step the two methods would not have time to differ.
    longer = max(weight, _relaxation_time(stage, group))
    given = own + longer / weight * (solved.given - own)
    mixed = system.factored(group, longer, stage.t, stage.value).solve(
        given, group.walls, solved.moments
    )
    return Recovered(group, mixed, own, solved.total)


def _relaxation_time(stage: BatchedStage, group: Group) -> float:
    """In which the finest modes of a typical element decay."""
    system, times = stage.system, []
    for block in system.layout.blocks:
        batch = Batch(block, slice(None), Quadrature(-2 * block.order))
        tensors = group.operator.tensors(batch, stage.t, stage.value, system.equations.floors)
        spacing = block.mesh.sizes[block.elements] / (block.order + 1)
        times.append(spacing**2 / tensors.max(axis=(1, 2, 3)))
    # Rounded, so that it does not change with every change of orders.
    unit = system.equations.problem.time.end
    return float(unit * 2 ** np.round(np.log2(np.quantile(np.concatenate(times), 0.25) / unit)))


@cache
def post_processing(dimension: int, order: int, facet_order: int) -> np.ndarray:
    """(m, l) times this is m*."""
    metric = np.linalg.inv(np.eye(dimension) + 1)
    slopes = reference.derivatives(dimension, order + 2)
    stiffness = np.einsum("ab,aim,bjm->ij", metric, slopes, slopes, optimize=True)
    traces = reference.traces(dimension, order + 2, facet_order)
    conormals = simplex.facet_normals(dimension) @ metric
    ratio = math.factorial(dimension) / math.factorial(dimension - 1)  # of facet to element measure
    fluxes = ratio * np.einsum("fa,aim,mfj->fji", conormals, slopes, traces, optimize=True)
    fluxes = fluxes.reshape(-1, len(stiffness))
    modes = reference.modes(dimension, order)
    loads = np.vstack([-traces[:modes].reshape(modes, -1) @ fluxes, fluxes])
    matrix = np.zeros(loads.shape)
    matrix[:, 1:] = np.linalg.solve(stiffness[1:, 1:], loads[:, 1:].T).T
    matrix[:modes, :modes] += np.eye(modes)
    return matrix
