"""The distance between two runs, which may be on different meshes."""

from __future__ import annotations

import numpy as np

from rdlab.errors import ProblemError
from rdlab.frames.sampling import Fluxes, Sampler
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.space.layout import Layout, Quadrature


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.60} is not a Problem. Use rd.preset or rd.load first.")
    return problem


def diffuses(problem: Problem, species: str) -> bool:
    return not Formulas(problem).is_zero(problem.species[species].diffusion)


def distance(result: Result, reference: Result, species: str, norm: str = "l2") -> float:
    """The L2 norm of the difference of the last frames, in the species or in its "flux".

    It is integrated on the reference's mesh. Slivers of a curved domain that the other mesh does
    not cover are left out.
    """
    frame, other = reference.frame(), result.frame()
    vector, fluxes = frame.coefficients[frame.number(species)], Fluxes()
    flux = Fluxes().of(frame, species) if norm == "flux" else None
    batches = Layout(frame.mesh, frame.orders).batches(Quadrature(4, 2 * other.layout.highest))
    places = [frame.mesh.map(batch.elements, batch.rule.points)[0] for batch in batches]
    sampler = Sampler(other.mesh, np.vstack([p.reshape(-1, p.shape[-1]) for p in places]))
    if flux:
        own = np.hstack([flux.at(batch).reshape(frame.mesh.dimension, -1) for batch in batches])
        squares = ((own - sampler.flux(other, species, fluxes).T) ** 2).sum(axis=0)
    else:
        own = np.concatenate([batch.sample(vector).ravel() for batch in batches])
        squares = (own - sampler.field(other, species)) ** 2
    weights = np.concatenate([batch.weights.ravel() for batch in batches])
    return float(np.sqrt(squares[sampler.inside] @ weights[sampler.inside]))
