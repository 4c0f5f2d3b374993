"""rdlab as an expert sets it with the answer at hand: one order, a regular mesh, equal steps."""

from __future__ import annotations

import rdlab as rd
from benchmarks.race import judging
from benchmarks.race.models import Model
from benchmarks.speed.timing import Point, timed

_ORDER = 8  # within the noise, the best of 5 to 10 on these problems
_FINER = 1.25


def frontier(model: Model, least_error: float) -> list[Point]:
    """From coarse to fine. Each run refines the mesh or the step, whichever gains more."""
    cells, steps = model.coarsest
    points = [_run(model, cells, steps)]
    while points[-1].error > least_error:
        choices = [
            (max(round(cells * _FINER), cells + 1), steps),
            (cells, round(steps * _FINER**2)),
        ]
        tried = {choice: _run(model, *choice) for choice in choices}
        cells, steps = min(tried, key=lambda choice: tried[choice].error)
        if not tried[cells, steps].error < points[-1].error:  # the two errors were cancelling
            cells, steps = choices[0][0], choices[1][1]
            tried[cells, steps] = _run(model, cells, steps)
        points.append(tried[cells, steps])
    return points


def _run(model: Model, cells: int, steps: int) -> Point:
    end = model.end
    timing = {"end": end, "step": end / steps, "scheme": "ark4", "save_every": end}
    problem = rd.load(model.path).replace(
        {
            "domain.structured": True,
            "domain.h": 2.0002 / cells,
            "space.order": _ORDER,
            "time": timing | {"estimate_every": end},
        }
    )
    try:
        seconds, result = timed(lambda: rd.Simulation(problem, warn=False).run())
    except rd.SolverError:
        return Point(1.0, 0.0, "")
    return Point(
        judging.error_of_result(model.name, result), seconds, f"{cells} cells, {steps} steps"
    )
