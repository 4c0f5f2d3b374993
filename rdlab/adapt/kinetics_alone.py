"""The reactions without diffusion, which tell a true blow-up from a numerical one."""

from __future__ import annotations

import numpy as np

from rdlab.errors import ProblemError
from rdlab.space import reference
from rdlab.space.points import Points
from rdlab.space.protocol import System

_PLACES = 40
_MOST_EVALUATIONS = 20_000
_UNBOUNDED = 1e9  # times the initial size


def stay_bounded(system: System, t: float) -> bool:
    """Until well after t, from the initial data. False if anything else could drive the species."""
    from scipy.integrate import LSODA

    equations, mesh = system.equations, system.layout.mesh
    problem, kinetics, formulas = equations.problem, equations.kinetics, equations.formulas
    walls = [wall for species in problem.species.values() for wall in species.boundary.values()]
    if not equations.terms.is_plain:
        return False
    if problem.stimulus or any(wall.inflow is not None for wall in walls):
        return False
    points = Points(mesh, np.arange(len(mesh)), reference.gauss(mesh.dimension, 6).points)
    try:
        initial = points.evaluate(
            formulas.program(*(s.initial for s in problem.species.values())), 0
        )
    except ProblemError:  # a function that a run file could not keep
        return False
    initial = initial.reshape(len(initial), -1)
    spread = np.linspace(0, initial.shape[1] - 1, _PLACES).astype(int)
    chosen = np.unique([*spread, *initial.argmax(axis=1), *initial.argmin(axis=1)])
    place = {
        name: np.broadcast_to(v, points.shape).ravel()[chosen] for name, v in points.place.items()
    }
    start = initial[:, chosen]
    for number, species in enumerate(problem.species.values()):  # diffusion brings these inside
        for column, wall in enumerate(species.boundary.values()):
            held = formulas.program(wall.ambient if wall.value is None else wall.value)
            if held.inputs:
                return False
            start[number, 1 + column % (len(chosen) - 1)] = held({})[0]

    def rates(time: float, values: np.ndarray) -> np.ndarray:
        variables = {**place, "t": np.float64(time)}
        return kinetics.evaluate(kinetics.whole, variables, values.reshape(start.shape)).ravel()

    size, end = abs(start).max() or 1.0, min(3 * t, max(problem.time.end, t))
    solver = LSODA(rates, 0.0, start.ravel(), end, rtol=1e-5, atol=1e-9 * size)
    while solver.status == "running" and solver.nfev < _MOST_EVALUATIONS:
        solver.step()
        if not abs(solver.y).max() < _UNBOUNDED * size:
            return False
    return bool(solver.status == "finished")
