"""The reference: second-order finite volumes and SBDF2 on three grids, extrapolated.

Its tridiagonal solves keep relative accuracy in the faintest tail. It shares no code with rdlab.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy
from scipy.linalg.lapack import dpttrf, dpttrs

from benchmarks.as_typed.cases import Case, Species

_SPACING, _STEP = 0.16, 0.08  # on the coarsest grid
_FLOOR = 1e-200  # keeps the solves clear of subnormal numbers, which are slow


class Reference(NamedTuple):
    faces: np.ndarray
    volumes: np.ndarray
    values: np.ndarray  # (species, cell), at the end
    peaks: np.ndarray  # each species' largest L2 norm on the way
    doubt: np.ndarray  # about the error in `values`


def reference(case: Case) -> Reference:
    faces = _faces(case)
    steps = max(int(np.ceil(case.end / _STEP)), 200)
    runs = [_solved(case, faces, steps, 2**level) for level in range(3)]
    coarse, fine = ((4 * b[0] - a[0]) / 3 for a, b in itertools.pairwise(runs))
    values = case.mirrored - fine if case.mirrored else fine
    return Reference(faces, _volumes(case, faces), values, runs[-1][1], (fine - coarse) / 7)


def _function(formula: str, names: list[str]) -> Callable[..., Any]:
    where = sympy.Function("where")
    text = formula.replace("^", "**")
    # SymPy does not multiply by a condition.
    text = re.sub(r"\*\(((?:abs\(s - [^)]*\)|s) < [^)]*)\)", r"*where(\1, 1, 0)", text)
    expression = sympy.sympify(text, {"where": where})
    return sympy.lambdify(sympy.symbols(["s", *names]), expression, [{"where": np.where}, "numpy"])


def _faces(case: Case) -> np.ndarray:
    """On every jump, and closer together near narrow features."""
    faces = [0.0]
    for stop in [*sorted(set(case.jumps)), case.size]:
        marks = [faces[-1]]
        while marks[-1] < stop:
            near = [
                width / 5 + max(abs(marks[-1] - place) - 3 * width, 0) / 10
                for place, width in case.features
            ]
            marks.append(marks[-1] + min([_SPACING, case.size / 60, *near]))
        count = max(len(marks) - 1, 2)
        reach = np.interp(stop, marks, np.arange(len(marks)))
        faces += [
            *np.interp(np.linspace(0, reach, count + 1)[1:-1], np.arange(len(marks)), marks),
            stop,
        ]
    return np.array(faces)


def _centres(faces: np.ndarray) -> np.ndarray:
    return (faces[1:] + faces[:-1]) / 2


def _volumes(case: Case, faces: np.ndarray) -> np.ndarray:
    return np.diff(faces**2 / 2 if case.radial else faces)


def _solved(
    case: Case, coarse: np.ndarray, steps: int, parts: int
) -> tuple[np.ndarray, np.ndarray]:
    """With cells and steps cut into so many parts: the means of the coarse cells, and peaks."""
    faces = np.interp(
        np.arange((len(coarse) - 1) * parts + 1) / parts, np.arange(len(coarse)), coarse
    )
    centres, volumes, dt = _centres(faces), _volumes(case, faces), case.end / steps / parts
    names, species = list(case.species), list(case.species.values())
    reactions = [_function(entry.reaction, names) for entry in species]
    now = np.array([_function(entry.initial, [])(centres) + 0 * centres for entry in species])
    solvers = {w: [_implicit(case, entry, faces, w * dt) for entry in species] for w in (1, 2 / 3)}
    before, peaks = None, np.zeros(len(species))
    for step in range(steps * parts):
        rates = np.array([reaction(centres, *now) + 0 * centres for reaction in reactions])
        if before is None:
            weight, given = 1.0, now + dt * rates
        else:
            weight, given = 2 / 3, (4 * now - before[0] + 2 * dt * (2 * rates - before[1])) / 3
        before = now, rates
        now = np.array([solve(row) for solve, row in zip(solvers[weight], given, strict=True)])
        if step % 20 == 0:
            peaks = np.maximum(peaks, np.sqrt(now**2 @ volumes))
    return now.reshape(len(now), -1, parts).mean(axis=2), peaks


def _implicit(
    case: Case, entry: Species, faces: np.ndarray, weight: float
) -> Callable[[np.ndarray], np.ndarray]:
    """Solves u - weight div(D grad u) = given."""
    if entry.diffusion == "0":
        return lambda given: given
    centres, volumes = _centres(faces), _volumes(case, faces)
    halves = np.diff(faces) / 2 / _function(entry.diffusion, [])(centres)
    links = weight * (faces if case.radial else 1) / (np.append(halves, 0) + np.append(0, halves))
    load = np.zeros(len(centres))
    for end, value in ((0, entry.left), (-1, entry.right)):
        links[end] *= value is not None
        load[end] = links[end] * (value or 0)
    *factors, _ = dpttrf(volumes + links[1:] + links[:-1], -links[1:-1])

    def solve(given: np.ndarray) -> np.ndarray:
        found = dpttrs(*factors, volumes * (given + _FLOOR) + load)[0]
        return np.where(abs(found) > 1e10 * _FLOOR, found, 0)

    return solve
