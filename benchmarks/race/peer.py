"""py-pde on the same problems."""

from __future__ import annotations

import numpy as np

import rdlab as rd
from benchmarks.race.models import Model, cell_centres
from benchmarks.speed.timing import timed

_TIMED_STEPS = 400


def seconds_a_step(model: Model, cells: int, dt: float) -> float:
    """Of Euler's method, whose error is the loop's. Compiling is left out. NaN without py-pde."""
    try:
        import pde
    except ImportError:
        return np.nan
    grid, species = pde.CartesianGrid([[-1, 1]] * 2, cells), rd.load(model.path).species
    rates = {
        name: f"{entry.diffusion or 0}*laplace({name}) + {entry.reaction}".replace("^", "**")
        for name, entry in species.items()
    }
    starts = model.initial_on(cell_centres(cells))
    state = pde.FieldCollection([pde.ScalarField(grid, start) for start in starts])
    solver = pde.solvers.SolverBase.from_name("euler", pde=pde.PDE(rates), backend="numba")
    stepper = solver.make_stepper(state, dt)
    stepper(state, 0.0, 2 * dt)
    return timed(lambda: stepper(state, 0.0, _TIMED_STEPS * dt))[0] / _TIMED_STEPS
