"""What each species does near zero, judged by sampling the problem's data.

Some can never become negative. For those, a negative value is an undershoot of the polynomial,
which reactions such as u(1 - u) would drive to minus infinity. Some can grow again from the
faintest trace, which must then be followed.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from rdlab.formulas.algebra import negative, product, total
from rdlab.formulas.switches import Switches
from rdlab.formulas.tree import COORDINATES, REGION, Tree, call
from rdlab.geometry.mesh import Mesh
from rdlab.model.cell import has_voltage
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.model.terms.balances import VOLUME, Balance, Terms
from rdlab.space.boundary import Facets, conditions
from rdlab.space.kinetics import Kinetics
from rdlab.space.points import Points

_TIMES = 23
_PLACES = 400
_MOST_FOR_PAIRS = 8  # species
_TRACE = 1e-30


def _telling_times(end: float, switches: Switches) -> np.ndarray:
    """Evenly spread, and between the first times at which formulas switch."""
    stops = [0.0]
    while len(stops) < _TIMES and stops[-1] < end:
        stops.append(next((t for t in switches.near(stops[-1]) if t > stops[-1]), end))
    return np.concatenate([np.linspace(0, end, _TIMES), np.add(stops[1:], stops[:-1]) / 2])


def nonnegative_species(
    problem: Problem,
    terms: Terms,
    mesh: Mesh,
    formulas: Formulas,
    starts_nonnegative: np.ndarray,
    switches: Switches,
) -> np.ndarray:
    """Those that start so, get no negative data, and at zero have no negative rate and no flux."""
    names, times = list(problem.species), _telling_times(problem.time.end, switches)
    found = starts_nonnegative & [balance.capacity != 0 for balance in terms.species]
    for number in np.flatnonzero(found).tolist():
        for condition in conditions(problem, names[number], mesh, formulas):
            facets = Facets(mesh, condition.sides, 2)
            moments = times if condition.data.uses("t") else times[:1]
            if condition.is_given:
                found[number] &= all(
                    (facets.evaluate(condition.data, t) >= 0).all() for t in moments
                )
    sources = [
        (number, formulas.program_of(rate))
        for number, balance in enumerate(terms.species)
        for rate in _never_negative(terms, balance)
    ]
    sources += [(names.index(s.species), formulas.program(s.amount)) for s in problem.stimulus]
    random = np.random.default_rng(0)
    points = _scattered_points(mesh, len(times), random)
    others = sorted({n for _, p in sources for n in p.inputs} - {*names, *COORDINATES, "t", REGION})
    shape = (len(names) + len(others), *points.shape)
    sizes, signs = 10 ** random.uniform(-6, 6, shape), random.choice([-1.0, 1.0], shape)
    while found.any():
        before = found.copy()
        is_positive = np.append(found, [name == VOLUME for name in others]).astype(bool)
        values = sizes * np.where(is_positive[:, None, None], 1, signs)
        state = dict(zip([*names, *others], values, strict=True))
        for number, program in sources:
            if found[number]:
                variables = {**points.variables(program, 0), **state, "t": times}
                lowest = dict.fromkeys([names[number], *terms.slopes(names[number])], np.float64(0))
                found[number] = not np.any(program(variables | lowest)[0] < 0)
        if (found == before).all():
            break
    return found


def _never_negative(terms: Terms, balance: Balance) -> Iterator[Tree]:
    """What must not be negative where the species has a minimum of zero."""
    yield total([balance.reaction, balance.source])
    if not terms.is_plain:
        flux = map(total, zip(balance.flux, balance.open_flux, strict=True))
        yield from (negative(call("abs", part)) for part in flux)
        for wall in balance.walls.values():
            if terms.names_in(wall.data, wall.rate) - {*COORDINATES, "t"}:
                yield product(wall.data, wall.rate if wall.kind == "transfer" else 1.0)


def recovering_species(
    problem: Problem, mesh: Mesh, kinetics: Kinetics, switches: Switches
) -> np.ndarray:
    """Those whose absence is a state of rest that can be unstable, alone or with one other."""
    count, times = len(kinetics.names), _telling_times(problem.time.end, switches)
    found, random = np.zeros(count, bool), np.random.default_rng(0)
    if not kinetics.has_feedback or has_voltage(problem):  # the states of such a cell never vanish
        return found
    points = _scattered_points(mesh, len(times), random, most=_PLACES)
    place = {**points.variables(kinetics.whole, 0), "t": times}
    others = 10 ** random.uniform(-6, 6, (count, *points.shape))

    def rates_with(absent: list[int], traces: list[float]) -> np.ndarray:
        values = others.copy()
        values[absent] = np.reshape(traces, (-1, 1, 1))
        return kinetics.evaluate(kinetics.whole, place, values)[absent] / _TRACE

    for one in range(count):
        found[one] = ((rates_with([one], [0]) == 0) & (rates_with([one], [_TRACE]) > 0)).any()
    candidates = np.flatnonzero(~found).tolist() if count <= _MOST_FOR_PAIRS else []
    for pair in map(list, itertools.combinations(candidates, 2)):
        at_rest = (rates_with(pair, [0, 0]) == 0).all(axis=0)
        if at_rest.any():
            (a, c), (b, d) = rates_with(pair, [_TRACE, 0]), rates_with(pair, [0, _TRACE])
            found[pair] |= (at_rest & (b > 0) & (c > 0) & (b * c > 1.000001 * a * d)).any()
    return found


def _scattered_points(
    mesh: Mesh, per_element: int, random: np.random.Generator, most: int | None = None
) -> Points:
    local = random.dirichlet(np.ones(mesh.dimension + 1), per_element)[:, 1:]
    count = most or max(len(mesh), _PLACES)
    return Points(mesh, np.arange(count) * max(len(mesh) // count, 1) % len(mesh), local)
