"""Which species can never become negative, judged by sampling the problem's data.

For those, a negative value is an undershoot of the polynomial, which reactions such as u(1 - u)
would drive to minus infinity.
"""

from __future__ import annotations

import numpy as np

from rdlab.formulas.switches import Switches
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.space.boundary import Facets, conditions
from rdlab.space.points import Points

_TIMES = 23
_PLACES = 400


def _telling_times(end: float, switches: Switches) -> np.ndarray:
    """Evenly spread, and between the first times at which formulas switch."""
    stops = [0.0]
    while len(stops) < _TIMES and stops[-1] < end:
        stops.append(next((t for t in switches.near(stops[-1]) if t > stops[-1]), end))
    return np.concatenate([np.linspace(0, end, _TIMES), np.add(stops[1:], stops[:-1]) / 2])


def nonnegative_species(
    problem: Problem,
    mesh: Mesh,
    formulas: Formulas,
    starts_nonnegative: np.ndarray,
    switches: Switches,
) -> np.ndarray:
    """Those that start so, get no negative data, and at zero have no negative reaction."""
    names, times = list(problem.species), _telling_times(problem.time.end, switches)
    found = starts_nonnegative.copy()
    for number in np.flatnonzero(found).tolist():
        for condition in conditions(problem, names[number], mesh, formulas):
            facets = Facets(mesh, condition.sides, 2)
            moments = times if condition.data.uses("t") else times[:1]
            found[number] &= all((facets.evaluate(condition.data, t) >= 0).all() for t in moments)
    sources = [(n, formulas.program(s.reaction)) for n, s in enumerate(problem.species.values())]
    sources += [(names.index(s.species), formulas.program(s.amount)) for s in problem.stimulus]
    random = np.random.default_rng(0)
    local = random.dirichlet(np.ones(mesh.dimension + 1), len(times))[:, 1:]
    points = Points(mesh, np.arange(max(len(mesh), _PLACES)) % len(mesh), local)
    shape = (len(names), *points.shape)
    sizes, signs = 10 ** random.uniform(-6, 6, shape), random.choice([-1.0, 1.0], shape)
    while found.any():
        before = found.copy()
        state = dict(zip(names, sizes * np.where(found[:, None, None], 1, signs), strict=True))
        for number, program in sources:
            if found[number]:
                variables = {**points.variables(program, 0), **state, "t": times}
                found[number] = not np.any(
                    program({**variables, names[number]: np.float64(0)})[0] < 0
                )
        if (found == before).all():
            break
    return found
