"""Integrals and norms of a frame, and of its difference from the exact solution."""

from __future__ import annotations

import numpy as np

from rdlab.adapt.features.cells import FieldSet
from rdlab.adapt.features.search import by_integral, resolved
from rdlab.errors import ProblemError, suggest
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Fluxes, derived
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import mesh_of
from rdlab.model.data_fields import spatial_fields
from rdlab.model.formulas import Formulas
from rdlab.model.terms.exact import exact_flux
from rdlab.model.terms.sorting import sorted_terms
from rdlab.space.layout import Batch, Layout, Quadrature

NORMS = ("l2", "flux", "energy")
_RICH = Quadrature(8)
_INTEGRAL_TOLERANCES = {1: 1e-9, 2: 1e-4, 3: 1e-3}


def l2_norm(frame: Frame, species: str) -> float:
    vector = frame.coefficients[frame.number(species)]
    parts = (np.vdot(b.view(vector), b.weigh(b.view(vector))) for b in frame.layout.blocks)
    return float(np.sqrt(sum(parts)))


def integral(frame: Frame, expression: str, region: str | None) -> float:
    """Of a species or an expression, over the domain or one region."""
    problem, mesh = frame.problem, frame.mesh
    counted = np.ones(len(mesh), bool) if region is None else _in_region(frame, region)
    if expression in problem.species:
        vector = frame.coefficients[frame.number(expression)]
        return float(vector @ (frame.layout.integrals * counted[frame.layout.owners]))
    finer = Layout(*_resolving(frame, expression))
    counted = counted[finer.mesh.leaves.holders_in(mesh.leaves)]
    return float(derived(frame, expression, finer).integrals()[counted].sum())


def _in_region(frame: Frame, region: str) -> np.ndarray:
    groups = [(name, *frame.problem.domain.groups(name)) for name in frame.mesh.region_names]
    known = dict.fromkeys(name for names in groups for name in names)
    if region not in known:
        raise ProblemError(f"Unknown region {region!r}. {suggest(region, known)}", "region")
    return np.array([region in names for names in groups])[frame.mesh.regions]


def _resolving(frame: Frame, expression: str) -> tuple[Mesh, np.ndarray]:
    """A mesh on which the expression's own dependence on the place is resolved, and its orders."""
    mesh = frame.mesh
    formulas = Formulas(frame.problem, mesh.region_names, mesh.dimension, mesh.extent)
    parts = spatial_fields(frame.problem, formulas, expression)
    if not parts:
        return mesh, frame.orders
    fields, tolerance = (
        FieldSet(parts, formulas.scope, frame.t),
        _INTEGRAL_TOLERANCES[mesh.dimension],
    )
    leaves = resolved(
        fields, mesh.leaves, 4, by_integral(fields, tolerance), len(mesh) + 10_000
    ).leaves
    return mesh_of(leaves), frame.orders[leaves.holders_in(mesh.leaves)]


def error(frame: Frame, species: str, norm: str, fluxes: Fluxes) -> float:
    if norm not in NORMS:
        raise ProblemError(f"Unknown norm {norm!r}. {suggest(norm, NORMS)}")
    vector, mesh = frame.coefficients[frame.number(species)], frame.mesh
    exact = frame.problem.species[species].exact
    if exact is None:
        message = (
            "An error needs the exact solution. Give it, or estimate the error with rd.verify."
        )
        raise ProblemError(message, f"species.{species}.exact")
    formulas = Formulas(frame.problem, mesh.region_names, mesh.dimension, mesh.extent)
    batches = Layout(mesh, frame.orders).batches(_RICH)  # not the shared layout, which keeps them
    program = formulas.program(exact)
    squares = sum(
        batch.integrate((batch.evaluate(program, frame.t)[0] - batch.sample(vector)) ** 2).sum()
        for batch in batches
    )
    if norm == "l2":
        return float(np.sqrt(squares))
    flux, divergence = _flux_squares(frame, species, formulas, batches, fluxes)
    return float(np.sqrt(flux) if norm == "flux" else np.sqrt(squares) + np.sqrt(flux + divergence))


def _flux_squares(
    frame: Frame, species: str, formulas: Formulas, batches: list[Batch], fluxes: Fluxes
) -> tuple[float, float]:
    """The squared errors of the flux and, in the mixed method, of its divergence."""
    problem, terms = frame.problem, sorted_terms(frame.problem, formulas)
    solutions = {
        n: formulas.tree(s.exact) for n, s in problem.species.items() if s.exact is not None
    }
    exact = formulas.program_of_all(
        exact_flux(terms, terms.species[frame.number(species)], solutions)
    )
    flux, squares = fluxes.of(frame, species), np.zeros(2)
    for batch in batches:
        *components, divergence = batch.evaluate(exact, frame.t)
        misses = [(a - b) ** 2 for a, b in zip(flux.at(batch), components, strict=True)]
        squares[0] += batch.integrate(np.sum(misses, axis=0)).sum()
        if problem.space.formulation == "mixed":
            squares[1] += batch.integrate((flux.divergence(batch) - divergence) ** 2).sum()
    return squares[0], squares[1]
