"""What the two estimators read from a coupled stage."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rdlab.model.terms.balances import VOLUME
from rdlab.space import reference
from rdlab.space.batched.recovery import post_processing
from rdlab.space.batched.residual import balance_squares, jump_squares
from rdlab.space.derived import gradient_on
from rdlab.space.protocol import RESIDUAL_PARTS, PostProcessed

if TYPE_CHECKING:
    from rdlab.space.coupled.system import CoupledStage


def post_processed(stage: CoupledStage) -> PostProcessed:
    """For the species that diffuse or are carried."""
    system, vector = stage.system, stage.solution.smooth
    unknowns, layout, equations = system.solver.unknowns, system.layout, system.equations
    shape = len(stage.value), len(layout.mesh)
    correction = np.zeros((*shape, reference.modes(layout.mesh.dimension, layout.highest + 2)))
    has_flux = np.zeros(shape, bool)
    for number, name in enumerate(equations.kinetics.names):
        if name not in unknowns.integrands.telling:
            continue
        traced = vector
        if name not in unknowns.integrands.firm:  # where nothing crosses a facet, any trace will do
            traced = unknowns.with_mean_traces(unknowns.own(vector))
        for part in unknowns.skeleton.parts:
            local, block = unknowns.local(traced, name, part), part.block
            better = local @ post_processing(*part.shape)
            better[:, : block.modes] -= local[:, : block.modes]
            correction[number, block.elements, : better.shape[1]] = better
        diffusivity = equations.diffusivities.get(number)
        has_flux[number] = diffusivity.conducts(layout.mesh, stage.t) if diffusivity else True
    correction[~has_flux] = 0
    return PostProcessed(correction, has_flux)


def residual_squares(stage: CoupledStage) -> np.ndarray:
    system, vector = stage.system, stage.solution.smooth
    unknowns, names = system.solver.unknowns, system.equations.kinetics.names
    squares = np.zeros((len(RESIDUAL_PARTS), len(names), len(system.layout.mesh)))
    squares[1] = balance_squares(system, stage.t, stage.value)
    for number, name in enumerate(names):
        if name in unknowns.integrands.traced:
            squares[0, number] = _flux_squares(stage, name)
            own, trace = (
                unknowns.own(vector)[unknowns.names.index(name)],
                unknowns.trace(vector, name),
            )
            held = unknowns.held_sides(name)
            squares[2, number] = jump_squares(
                unknowns.skeleton, own[None], np.append(trace, 0)[None], held
            )
    return np.nan_to_num(squares, posinf=0)


def _flux_squares(stage: CoupledStage, name: str) -> np.ndarray:
    """Of h less the flux that the fields' own slopes would give."""
    solver, (_, vector, given, *_) = stage.system.solver, stage.solution
    unknowns, equations, mesh = solver.unknowns, stage.system.equations, stage.system.layout.mesh
    program = equations.formulas.program_of_all(unknowns.integrands.fluxes[name])
    numbers = dict(zip(unknowns.integrands.means, vector[unknowns.first_mean :], strict=False))
    squares = np.empty(len(mesh))
    for batch, flux in zip(
        unknowns.batches, solver.discretisation.flux(given, vector, name), strict=True
    ):
        variables = {**batch.variables(program, given.t), **numbers, VOLUME: unknowns.volume}
        variables |= {key: floor[batch.elements, None] for key, floor in given.floors.items()}
        for field, own in zip(unknowns.names, unknowns.own(vector), strict=True):
            if program.uses(field):
                variables[field] = batch.sample(own)
            if program.uses(*(slopes := equations.terms.slopes(field))):
                variables.update(zip(slopes, gradient_on(batch, own), strict=True))
        misses = np.array([h + own for h, own in zip(flux, program(variables), strict=True)])
        squares[batch.elements] = batch.integrate((batch.tangential(misses) ** 2).sum(axis=0))
    return squares
