"""Norms of a frame's difference from the exact solution."""

from __future__ import annotations

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.program import Scope
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Fluxes
from rdlab.model.formulas import Formulas
from rdlab.space.layout import Batch, Layout, Quadrature

NORMS = ("l2", "flux", "energy")
_RICH = Quadrature(8)


def l2_norm(frame: Frame, species: str) -> float:
    vector = frame.coefficients[frame.number(species)]
    parts = (np.vdot(b.view(vector), b.weigh(b.view(vector))) for b in frame.layout.blocks)
    return float(np.sqrt(sum(parts)))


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
    from rdlab.formulas.symbolic import exact_flux  # SymPy takes long to import

    problem, entry = frame.problem, frame.problem.species[species]
    entries = formulas.tensor_entries(entry.diffusion)
    solutions = {
        n: formulas.tree(s.exact) for n, s in problem.species.items() if s.exact is not None
    }
    for name in problem.species:
        if name not in solutions and formulas.program(*entries).uses(name):
            message = f"The exact flux of '{species}' depends on it. Give it."
            raise ProblemError(message, f"species.{name}.exact")
    old = formulas.scope
    scope = Scope(old.constants, {**old.definitions, **solutions}, dimension=old.dimension)
    exact = exact_flux(solutions[species], [formulas.tree(entry) for entry in entries], scope)
    flux, squares = fluxes.of(frame, species), np.zeros(2)
    for batch in batches:
        *components, divergence = exact({**batch.place, "t": frame.t})
        misses = [(a - b) ** 2 for a, b in zip(flux.at(batch), components, strict=True)]
        squares[0] += batch.integrate(np.sum(misses, axis=0)).sum()
        if problem.space.formulation == "mixed":
            squares[1] += batch.integrate((flux.divergence(batch) - divergence) ** 2).sum()
    return squares[0], squares[1]
