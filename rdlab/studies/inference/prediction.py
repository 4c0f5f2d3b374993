"""Runs that give what was measured, and initial data taken from the measurements."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.spatial import QhullError

from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.frames.sampling import Sampler
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.run.simulation import Simulation
from rdlab.space.threads import computing
from rdlab.stepping.control import is_after
from rdlab.studies.inference.measurements import Measurements
from rdlab.studies.questions import key_using, terms_of

_MOST_IN_A_FORMULA = 80  # points
_PIXELS = {1: 8192, 2: 512, 3: 64}  # along an axis, by dimension


class Prediction(NamedTuple):
    """`dofs` has an entry for each step: where it differs, two runs chose differently."""

    values: np.ndarray
    dofs: np.ndarray
    warnings: tuple[str, ...]


def predict(problem: Problem, measured: Measurements, most_steps: float = np.inf) -> Prediction:
    """The run lands on each time of the measurements."""
    values, sampler, steps = np.empty(len(measured.values)), None, 0
    end = float(measured.times.max())
    quiet = {"time.track_error": False, "time.save_every": None, "time.estimate_every": end}
    problem = problem.replace({"time.end": end, **quiet, "front": None, "activation": None})
    with computing():
        simulation = Simulation(problem, max_frames=0, warn=False)
        for t in np.unique(measured.times).tolist():
            while is_after(t, simulation.t):
                simulation.step(until=t)
                if (steps := steps + 1) > most_steps:
                    raise SolverError(f"The run needs more than {most_steps:,.0f} steps.")
            frame = simulation.frame
            for number, name in enumerate(measured.names):
                rows = np.flatnonzero((measured.times == t) & (measured.quantities == number))
                if not len(rows):
                    continue
                if sampler is None or not np.array_equal(sampler.points, measured.points[rows]):
                    sampler = _sampler(frame.mesh.first, measured.points[rows])
                values[rows] = sampler.field(frame, name)
    if not np.isfinite(values).all():
        raise SolverError("The run gives no finite value for some of the measurements.")
    result = simulation.result
    return Prediction(values, result.column("dofs"), tuple(result.warnings))


def attempt(
    problem: Problem, changes: dict[str, Any], measured: Measurements, most_steps: float
) -> Prediction | str:
    """A trial that fails gives its reason."""
    try:
        return predict(problem.replace(changes), measured, most_steps)
    except Interrupted:
        raise
    except (ProblemError, SolverError) as error:
        return str(error)


def started_from(problem: Problem, measured: Measurements) -> Problem:
    """With each species' earliest measurements, joined linearly, as its initial data."""
    first = measured.where(measured.times == measured.times.min())
    changes = {}
    for name in (name for name in measured.names if name in problem.species):
        if not len((own := first.of(name)).values):
            raise ProblemError(
                f"{name} was not measured at the first time, t = {first.times[0]:g}. Give its "
                'initial data in the problem, with start="problem".',
                "start",
            )
        points, places = np.unique(own.points, axis=0, return_inverse=True)
        means = np.bincount(places, own.weights * own.values) / np.bincount(places, own.weights)
        is_short = points.shape[1] == 1 and len(points) <= _MOST_IN_A_FORMULA
        changes[f"species.{name}.initial"] = (
            _broken_line(points[:, 0], means) if is_short else Interpolant(points, means)
        )
    return problem.replace(changes)


def storable(problem: Problem) -> Problem:
    """With initial data that are functions as fine images, which a problem file can keep."""
    bounds, changes = problem.domain.bounds, {}
    edges = np.linspace(bounds[:, 0], bounds[:, 1], _PIXELS[len(bounds)] + 1)
    place = np.meshgrid(*((edges[1:] + edges[:-1]) / 2).T, indexing="ij")
    for name, species in problem.species.items():
        if callable(species.initial):
            image = species.initial(*map(np.ravel, place)).reshape(place[0].shape).T
            changes[f"species.{name}.initial"] = np.flip(image, -2) if image.ndim > 1 else image
    return problem.replace(changes)


def check_shift(problem: Problem, start: float) -> None:
    """A run begins at t = 0, so a later first measurement moves the clock."""
    if start and (problem.stimulus or key_using(terms_of(problem), ["t"], walls=True)):
        raise ProblemError(
            f"The data begin at t = {start:g} and a run at 0, but the problem depends on t. "
            "Count the data's times from their first.",
            "data",
        )


class Interpolant:
    """Linear between the points, and level beyond them."""

    def __init__(self, points: np.ndarray, values: np.ndarray) -> None:
        self._points, self._values = points, values
        self._nearest, self._linear = NearestNDInterpolator(points, values), None
        if points.shape[1] > 1:
            with suppress(QhullError):  # too few points, or all in a line
                self._linear = LinearNDInterpolator(points, values)

    def __call__(self, *position: np.ndarray) -> np.ndarray:
        if len(position) == 1:
            return np.interp(position[0], self._points[:, 0], self._values)
        points = np.column_stack(position)
        values = self._linear(points) if self._linear else np.full(len(points), np.nan)
        values[np.isnan(values)] = self._nearest(points[np.isnan(values)])
        return values


def _broken_line(x: np.ndarray, values: np.ndarray) -> str:
    """A formula, which a problem file can keep and a mesh can follow."""
    slopes = np.diff(values) / np.diff(x)
    lines = zip(values, slopes, x, strict=False)
    pieces = [f"{value:.12g} + {slope:.12g}*(x - {left:.12g})" for value, slope, left in lines]
    pieces = [f"{values[0]:.12g}", *pieces, f"{values[-1]:.12g}"]

    def among(low: int, high: int) -> str:
        middle = (low + high) // 2
        if middle == low:
            return pieces[low]
        return f"where(x < {x[middle - 1]:.12g}, {among(low, middle)}, {among(middle, high)})"

    return among(0, len(pieces))


def _sampler(mesh: Mesh, points: np.ndarray) -> Sampler:
    sampler = Sampler(mesh, points)
    if not sampler.inside.all():
        raise ProblemError(
            f"The point {points[~sampler.inside][0].tolist()} lies outside the domain, which spans "
            f"{mesh.bounds.round(6).tolist()}. Check the units, or remove such rows.",
            "data",
        )
    return sampler
