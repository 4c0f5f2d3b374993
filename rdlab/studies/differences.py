"""The distance between two runs, which may be on different meshes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rdlab.adapt.estimates import error_weights
from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Fluxes, Sampler
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import finest_of
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.space.layout import Layout, Quadrature
from rdlab.space.transfer import between


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.60} is not a Problem. Use rd.preset or rd.load first.")
    return problem


def diffuses(problem: Problem, species: str) -> bool:
    return Formulas(problem).moves(problem.species[species])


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
        own = np.hstack(
            [flux.at(batch).reshape(frame.mesh.space_dimension, -1) for batch in batches]
        )
        squares = ((own - sampler.flux(other, species, fluxes).T) ** 2).sum(axis=0)
    else:
        own = np.concatenate([batch.sample(vector).ravel() for batch in batches])
        squares = (own - sampler.field(other, species)) ** 2
    weights = np.concatenate([batch.weights.ravel() for batch in batches])
    return float(np.sqrt(squares[sampler.inside] @ weights[sampler.inside]))


def on_common_mesh(frames: Sequence[Frame], *others: Mesh) -> tuple[Mesh, list[np.ndarray]]:
    """Frames of one first mesh as (species, element, mode), on a mesh as fine as any given."""
    mesh = finest_of([*others, *(frame.mesh for frame in frames)])
    order = max(frame.layout.highest for frame in frames)
    padded = (frame.layout.padded(frame.coefficients, order) for frame in frames)
    leaves = (frame.mesh.leaves for frame in frames)
    return mesh, [between(*pair, mesh.leaves) for pair in zip(leaves, padded, strict=True)]


def relative_distance(frame: Frame, reference: Frame, peaks: np.ndarray) -> float:
    """In the species where it is largest. One that is still faint is measured against its peak."""
    mesh, (own, better) = on_common_mesh([frame, reference])
    norms, misses = (np.sqrt(np.vecdot(v, v) @ mesh.volumes) for v in (better, own - better))
    return float((misses * error_weights(norms, np.maximum(peaks, norms))).max())
