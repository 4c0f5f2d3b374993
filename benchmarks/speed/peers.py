"""Error against time on the ring, for rdlab, py-pde and FiPy."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

from benchmarks.speed.rings import REACTION, THRESHOLD, D, Ring, initial
from benchmarks.speed.timing import Point, at_error, frontier, median, show, timed

FIGURE = Path(tempfile.gettempdir()) / "rdlab-speed.png"
# Elements across, order and steps of ark4, on structured meshes: the frontier of a wider search.
RDLAB = {
    "mixed": [
        (6, 8, 10),
        (8, 6, 12),
        (7, 7, 14),
        (6, 9, 13),
        (6, 9, 14),
        (9, 6, 13),
        (7, 8, 16),
        (10, 7, 21),
        (12, 7, 25),
        (12, 7, 27),
    ],
    "standard": [
        (6, 8, 12),
        (7, 8, 13),
        (6, 9, 14),
        (9, 6, 13),
        (10, 6, 13),
        (12, 6, 17),
        (12, 7, 21),
        (12, 8, 25),
    ],
}
OURS = {
    "rdlab, mixed": ("mixed", "compiled"),
    "rdlab, mixed, NGSolve's Cholesky": ("mixed", "ngsolve"),
    "rdlab, standard": ("standard", "compiled"),
}
ROUNDS = 7
# Each at the edge of stability. Runge-Kutta is as accurate as Adams-Bashforth, and slower.
PY_PDE = {
    "py-pde, Adams-Bashforth": ("adams-bashforth", 0.48, (200, 300, 512)),
    "py-pde, Euler": ("euler", 0.95, (256, 512, 640)),
}


def on_grid(ring: Ring, values: np.ndarray) -> float:
    """The error of cell values, interpolated well enough to add nothing."""
    centres = (np.arange(len(values)) + 0.5) * 2 / len(values) - 1
    return ring.error(RectBivariateSpline(centres, centres, values, kx=5, ky=5).ev(*ring.points.T))


def rdlab(ring: Ring, formulation: str, solver: str, across: int, order: int, steps: int) -> Point:
    os.environ["RDLAB_SOLVER"] = solver
    space = {"order": order, "formulation": formulation}
    return ring.rdlab(2 / across, "ark4", ring.end / steps, 1, space=space)


def py_pde(ring: Ring, cells: int, solver: str, share: float) -> Callable[[], Point]:
    """With a fixed step, at this share of Euler's stability limit, and compiled beforehand."""
    import pde

    grid = pde.CartesianGrid([[-1, 1]] * 2, cells)
    start = initial(np.linalg.norm(grid.cell_coords, axis=-1))
    equation = pde.PDE({"u": f"{D}*laplace(u) + {REACTION}"})
    steps = int(np.ceil(ring.end / min(share * (2 / cells) ** 2 / (4 * D), 0.5)))
    dt, field = ring.end / steps, pde.ScalarField(grid, start)
    method = pde.solvers.SolverBase.from_name(solver, pde=equation, backend="numba")
    stepper = method.make_stepper(field, dt)
    stepper(field, 0.0, 2 * dt)

    def run() -> Point:
        # Two steps replace the state that Adams-Bashforth keeps from the run before.
        field.data[:] = start
        stepper(field, 0.0, 2 * dt)
        field.data[:] = start
        seconds, _ = timed(lambda: stepper(field, 0.0, float(ring.end)))
        return Point(on_grid(ring, field.data), seconds, f"{cells}² cells, {solver}, step {dt:.2g}")

    return run


def fipy(ring: Ring, cells: int, step: float) -> Point:
    """Crank-Nicolson with Adams-Bashforth, by conjugate gradients."""
    import fipy as fp

    def run() -> np.ndarray:
        mesh = fp.Grid2D(nx=cells, ny=cells, dx=2 / cells, dy=2 / cells)
        u = fp.CellVariable(mesh, value=initial(np.linalg.norm(mesh.cellCenters.value - 1, axis=0)))
        source, before = fp.CellVariable(mesh, value=0.0), None
        diffusion = fp.DiffusionTerm(D / 2) + fp.ExplicitDiffusionTerm(D / 2)
        equation, solver = fp.TransientTerm() == diffusion + source, fp.LinearPCGSolver(1e-9)
        for _ in range(round(ring.end / step)):
            rate = u.value * (1 - u.value) * (u.value - THRESHOLD)
            source.value, before = (rate if before is None else 1.5 * rate - 0.5 * before), rate
            equation.solve(u, dt=step, solver=solver)
        return u.value.reshape(cells, cells)

    seconds, values = timed(run)
    return Point(on_grid(ring, values), seconds, f"{cells}² cells, step {step:g}")


def main() -> None:
    ring, runs = Ring(structured=True), {}
    for name, (formulation, solver) in OURS.items():
        runs[name] = [partial(rdlab, ring, formulation, solver, *s) for s in RDLAB[formulation]]
    for name, (solver, share, grids) in PY_PDE.items():
        runs[name] = [py_pde(ring, cells, solver, share) for cells in grids]
    # In turns, so that all meet the same machine. Each keeps its median time.
    rounds = [{name: [run() for run in each] for name, each in runs.items()} for _ in range(ROUNDS)]
    curves = {
        name: [
            show(name, median(tries))
            for tries in zip(*(found[name] for found in rounds), strict=True)
        ]
        for name in runs
    }
    curves["FiPy"] = [show("FiPy", fipy(ring, n, 25.6 / n)) for n in (64, 128, 192)]
    for error in (1e-3, 1e-4):
        times = {name: show(name, at_error(points, error)) for name, points in curves.items()}
        best = min(times[peer].seconds for peer in PY_PDE)
        for name in OURS:
            print(f"  at {error:g}, py-pde over {name}: {best / times[name].seconds:.3g}")
    draw(curves)


def draw(curves: dict[str, list[Point]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.8), layout="constrained")
    axes = figure.subplots()
    colours = ("#0072b2", "#56b4e9", "#cc79a7", "#d55e00", "#e69f00", "#009e73")
    for (name, points), colour in zip(curves.items(), colours, strict=True):
        errors, seconds, _ = zip(*frontier(points), strict=True)
        axes.loglog(seconds, errors, "o-", color=colour, label=name)
        if errors[-1] > 1e-4:
            far = at_error(points, 1e-4).seconds
            axes.loglog([seconds[-1], far], [errors[-1], 1e-4], ":", color=colour)
            axes.loglog(far, 1e-4, "o", color=colour, fillstyle="none")
    axes.loglog([], [], "o:", color="grey", fillstyle="none", label="extrapolated")
    axes.set(xlabel="CPU seconds, one thread", ylabel="Relative error at t = 30")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(FIGURE, dpi=110)
    print(f"  drawn in {FIGURE}")
