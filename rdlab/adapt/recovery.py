"""The mixed solutions that the estimators read."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.space.batched.diffusion import Solution
from rdlab.space.batched.system import Group, Solved, Stage, System
from rdlab.space.layout import Batch, Quadrature


class Recovered(NamedTuple):
    """`mixed` and `own` are `total` times the state whose error is asked for."""

    group: Group
    mixed: Solution
    own: np.ndarray
    total: float


def recover(system: System, stage: Stage) -> list[Recovered]:
    """The stage's own solutions; or, for standard ones, the mixed solutions of the same data."""
    if system.equations.mixed:
        return [
            Recovered(solved.group, solved.solution, solved.solution.concentration, solved.total)
            for solved in stage.solves
        ]
    return [_reconstruct(system, stage, solved) for solved in stage.solves]


def _reconstruct(system: System, stage: Stage, solved: Solved) -> Recovered:
    group = next(g for g in system.equations.mixed_groups if g.species == solved.group.species)
    own, weight = solved.solution.concentration, solved.factored.weight
    # Within a short step the two methods would not have time to differ.
    longer = max(weight, _relaxation_time(system, stage, group))
    given = own + longer / weight * (solved.given - own)
    mixed = system.factored(group, longer, stage.t, stage.value).solve(
        given, group.walls, solved.moments
    )
    return Recovered(group, mixed, own, solved.total)


def _relaxation_time(system: System, stage: Stage, group: Group) -> float:
    """In which the finest modes of a typical element decay."""
    times = []
    for block in system.layout.blocks:
        batch = Batch(block, slice(None), Quadrature(-2 * block.order))
        tensors = group.operator.tensors(batch, stage.t, stage.value, system.equations.floors)
        spacing = block.mesh.sizes[block.elements] / (block.order + 1)
        times.append(spacing**2 / tensors.max(axis=(1, 2, 3)))
    # Rounded, so that it does not change with every change of orders.
    unit = system.equations.problem.time.end
    return float(unit * 2 ** np.round(np.log2(np.quantile(np.concatenate(times), 0.25) / unit)))
