"""Stiff problems as typed, beside SciPy's BDF on finite volumes at the same error."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.sparse import diags_array, eye_array, kron

import rdlab as rd
from benchmarks.speed.timing import Point, show, timed
from rdlab.model.formulas import Formulas
from rdlab.model.loading import loads
from tests.typed_problems import STIFF

LADDER = [(50, 1e-3), (100, 1e-4), (200, 1e-5), (400, 1e-6), (800, 1e-7), (1600, 1e-8)]
REFERENCE = (4800, 1e-9)
Profiles = Callable[[np.ndarray], np.ndarray]


def finite_volumes(problem: rd.Problem, cells: int, tolerance: float, end: float) -> Profiles:
    """With a sparse Jacobian by differences. The diffusivities may depend on t."""
    (low, high), formulas, species = problem.domain.x, Formulas(problem), problem.species
    width = (high - low) / cells
    x = low + width * (np.arange(cells) + 0.5)
    initial, diffusion, reaction = (
        formulas.program(*(getattr(each, key) for each in species.values()))
        for key in ("initial", "diffusion", "reaction")
    )
    walls = [
        [each.boundary.get(side, each.boundary.get("all")) for side in ("left", "right")]
        for each in species.values()
    ]

    def rates(t: float, flat: np.ndarray) -> np.ndarray:
        values, found = flat.reshape(-1, cells), []
        variables = {"t": np.float64(t), **dict(zip(species, values, strict=True))}
        for u, d, f, ends in zip(
            values, diffusion(variables), reaction(variables), walls, strict=True
        ):
            left, right = (
                2 * w.value - u[i] if w else u[i] for w, i in zip(ends, (0, -1), strict=True)
            )
            found.append(d / width**2 * np.diff(np.concatenate([[left], u, [right]]), 2) + f)
        return np.concatenate(found)

    start = np.concatenate([np.broadcast_to(v, cells) for v in initial({"x": x})])
    band, count = diags_array([1.0, 1.0], offsets=[-1, 1], shape=(cells, cells)), len(species)
    pattern = kron(eye_array(count), band) + kron(np.ones((count, count)), eye_array(cells))
    least = 1e-3 * tolerance * (start.max() or 1)
    found = solve_ivp(
        rates, (0, end), start, "BDF", [end], rtol=tolerance, atol=least, jac_sparsity=pattern
    )
    return CubicSpline(x, found.y.reshape(count, cells), axis=1)


def main() -> None:
    for name in sys.argv[1:] or [name for name in STIFF if name != "fast_pair"]:
        problem = loads(STIFF[name])
        seconds, result = timed(partial(rd.solve, problem, progress=False), 2)
        # Nothing is left at the end of the desorption, so its error is taken half-way.
        when = 25 if name == "desorption" else problem.time.end
        x = np.linspace(*problem.domain.x, 502)[1:-1]
        reference = finite_volumes(problem, *REFERENCE, when)(x)
        ours = np.array([result.sample(each, x, when) for each in problem.species])
        error = np.linalg.norm(ours - reference) / np.linalg.norm(reference)
        show(f"{name}, rdlab", Point(error, seconds, f"{len(result.column('t')) - 1} steps"))
        for cells, tolerance in LADDER:
            theirs = finite_volumes(problem, cells, tolerance, when)(x)
            miss = np.linalg.norm(theirs - reference) / np.linalg.norm(reference)
            if miss <= error:
                break
        seconds, _ = timed(partial(finite_volumes, problem, cells, tolerance, problem.time.end), 2)
        show(f"{name}, BDF", Point(miss, seconds, f"{cells} cells, tolerance {tolerance:g}"))
