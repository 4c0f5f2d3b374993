"""Initial data, projected."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.errors import ProblemError
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space.layout import Layout, Quadrature
from rdlab.space.transfer import transfer


class InitialData(NamedTuple):
    """At the highest order. `misfit` is the squared L2 error that remains on each element."""

    layout: Layout
    values: np.ndarray
    misfit: np.ndarray
    low: np.ndarray  # the least and the largest value met: (species, element)
    high: np.ndarray

    def on(self, layout: Layout) -> np.ndarray:
        """At other orders, and on any mesh of the run."""
        return transfer(self.layout, self.values, layout)

    @property
    def nonnegative(self) -> np.ndarray:
        return self.low.min(axis=1) >= 0


def project_initial_data(problem: Problem, mesh: Mesh, order: int) -> InitialData:
    formulas = Formulas(problem, mesh.region_names, mesh.dimension, mesh.extent)
    program = formulas.program(*(species.initial for species in problem.species.values()))
    rough = program.discontinuous or program.random_calls
    quadrature = Quadrature.for_rough_data(mesh.dimension) if rough else Quadrature(6)
    layout, count = Layout(mesh, np.full(len(mesh), order)), len(problem.species)
    padded = np.empty((count, len(mesh), layout.blocks[0].modes))
    misfit, low, high = np.zeros((3, count, len(mesh)))
    batches = layout.batches(quadrature)
    while batches:
        batch = batches.pop()  # lets go of its points, of which a fine rule has many
        values = batch.evaluate(program, 0.0)
        if not (abs(values) < 1e100).all():
            species, *at = np.unravel_index(np.argmin(abs(values) < 1e100), values.shape)
            where = batch.positions[*at].round(6).tolist()
            raise ProblemError(
                f"It comes to {values[species, *at]:g} at {where}. "
                "Make it a finite number, below 1e100, everywhere in the domain.",
                f"species.{list(problem.species)[species]}.initial",
            )
        low[:, batch.elements], high[:, batch.elements] = values.min(axis=2), values.max(axis=2)
        # A constant must come out exact, or an unstable state would not stay at rest.
        constants = np.where(low == high, low, 0)[:, batch.elements]
        coefficients = batch.project(values - constants[..., None])
        coefficients[..., 0] += constants
        padded[:, batch.elements] = coefficients
        misfit[:, batch.elements] = batch.integrate((values - coefficients @ batch.table.T) ** 2)
    return InitialData(layout, layout.packed(padded), misfit, low, high)
