"""Every preset run to its end, and rough initial data."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import imread

import rdlab as rd
from benchmarks.validation import page
from benchmarks.validation.drawing import Canvas, panels
from benchmarks.validation.runs import coarse_on_purpose, default, timed_default
from rdlab.model.formulas import Formulas

PAPER = ("smooth", "bump", "checkerboard", "wave", "segregation", "cyclic", "reentry")
SPEED = "front speed (theory)"
SHOWN_BEFORE_THE_END = {"allen_cahn": 24, "fibres": 28, "nagumo": 30, "sir": 53}


def presets() -> None:
    course = [name for name in rd.presets() if name not in PAPER]
    rows = [_row(name) for name in (*PAPER, *course)]
    speeds = [{"preset": row["preset"], SPEED: row[SPEED]} for row in rows if row[SPEED]]
    page.table("presets", rows, speeds)
    figure, grid = panels(math.ceil(len(course) / 5), 5, 2.1, 2.05)
    for axes, name in zip(grid.flat, course, strict=False):
        _draw(axes, name)
    for axes in grid.flat[len(course) :]:
        axes.remove()
    page.save(figure, "presets")


def rough() -> None:
    """Islands far smaller than an element, whose projections dip well below zero."""
    rows = []
    for order in (1, 2, 4, 6):
        problem = rd.Problem(
            domain={"shape": "rectangle", "x": [-1, 1], "y": [-1, 1], "h": 0.2},
            species={
                "m": {"diffusion": 1e-4, "reaction": "m*(1 - m)", "initial": "random(0.1) > 0.9"}
            },
            time={"end": 40, "step": 0.1, "scheme": "ars222"},
            space={"order": order},
        )
        unguarded = problem.replace({"species.m.guard_undershoots": False})
        start = rd.Simulation(problem).frame
        rows.append(
            {
                "order": order,
                "lowest m at t = 0": f"{Canvas(start.mesh).sampler.field(start, 'm').min():.2f}",
                "m at t = 40": _outcome(problem),
                "with `guard_undershoots = false`": _outcome(unguarded),
            }
        )
    page.table("rough", rows)


def _outcome(problem: rd.Problem) -> str:
    try:
        with coarse_on_purpose():
            result = rd.solve(problem, progress=False)
    except rd.SolverError as error:
        return f"blows up at t = {error.result.times[-1]:.1f}"
    values = Canvas(result.mesh).sampler.field(result.frame(), "m")
    return f"{values.min():.3f} to {values.max():.3f}"


def _row(name: str) -> dict[str, object]:
    result, seconds = timed_default(name)
    return {
        "preset": f"`{name}`",
        "elements": f"{len(result.mesh):,}",
        "reached t": f"{result.times[-1]:g}",
        "steps": f"{len(result.history) - 1:,}",
        "CPU s": f"{seconds:.0f}",
        "warnings": len(result.warnings),
        SPEED: _speed(result),
    }


def _speed(result: rd.Result) -> str:
    """Over the last quarter of the time in which there is a front."""
    front = result.problem.front
    if not front or front.speed is None:
        return ""
    seen = result.history.dropna(subset="front")
    late = seen[seen.t >= 0.75 * seen.t.max()]
    theory = Formulas(result.problem).constant(front.speed)
    return f"{np.polyfit(late.t, late.front, 1)[0]:.4f} ({theory:.4f})"


def _draw(axes: Axes, name: str) -> None:
    result = default(name)
    t = SHOWN_BEFORE_THE_END.get(name)
    if result.mesh.is_surface:
        with tempfile.TemporaryDirectory() as folder:
            still = Path(folder, "still.png")
            result.export(still, t=t, field=result.problem.view.field or None, resolution=200)
            axes.imshow(imread(still))
        axes.set_title(name, fontsize=10)
        axes.axis("off")
        return
    if result.mesh.dimension > 1:
        Canvas(result.mesh, 150).view(axes, result.frame(t), name)
        axes.axis("off")
        return
    x = np.linspace(*result.mesh.bounds[0], 800)
    for species in result.problem.species:
        axes.plot(x, result.sample(species, x, t), lw=1)
    axes.set(xticks=[], yticks=[])
    axes.set_title(name, fontsize=10)
