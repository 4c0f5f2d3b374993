"""A Fisher front through five patches, against an independent solution in one dimension."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import rdlab as rd
from benchmarks.validation import page
from benchmarks.validation.drawing import STYLES, Canvas, panels
from benchmarks.validation.runs import coarse_on_purpose, default

SIZES = (0.2, 0.1, 0.05, 0.025)
TIMES = (2, 4, 6, 8, 10)
EDGES = (0.6, 1.0, 1.4, 1.8)
LEVEL = 0.6
SHOWN = ("volumes", "h = 0.1", "h = 0.025", "dt = 0.0125")


def wave() -> None:
    problem = rd.preset("wave").replace({"time.end": 10})
    fixed = problem.replace({"adapt": None, "space.order": 1})
    times = np.linspace(0, 10, 201)
    reference = finite_volume_front(problem, times)
    figure, (position, lead) = panels(1, 2, 5.2, 4)
    position.plot(times, reference, color="0.75", lw=5, label="finite volumes")
    rows = [_row("finite volumes", times, reference)]

    def add(label: str, result: rd.Result, line: str, colour: str) -> None:
        front = np.interp(times, result.history.t, result.history.front)
        position.plot(times, front, line, color=colour, lw=1.2, label=label)
        lead.plot(times, 100 * (front / reference - 1), line, color=colour, lw=1.2)
        rows.append(_row(label, times, front))

    with coarse_on_purpose():
        runs = [rd.compare(fixed.replace({"domain.h": h})) for h in SIZES]
    for formulation, line in STYLES.items():
        for number, (h, both) in enumerate(zip(SIZES, runs, strict=True)):
            add(f"{formulation}, h = {h}", getattr(both, formulation), line, f"C{number}")
    add("adaptive, h = 0.1", default("wave"), "-", "k")
    shorter = rd.solve(problem.replace({"time.step": 0.0125}), progress=False)
    add("adaptive, dt = 0.0125", shorter, ":", "k")
    position.set(xlabel="t", ylabel="Front")
    lead.set(xlabel="t", ylabel="Lead over the finite volumes (%)")
    lead.set_yscale("symlog", linthresh=1)
    position.legend(fontsize=8)
    page.save(figure, "wave")
    page.table("wave", rows, [row for row in rows if row["run"].endswith(SHOWN)])
    _maps(default("wave"))


def finite_volume_front(problem: rd.Problem, times: np.ndarray, cells: int = 4000) -> np.ndarray:
    """By cell-centred finite volumes and SciPy's BDF, sharing no numerics with rdlab."""
    width = 4 / cells
    x = (np.arange(cells) + 0.5) * width
    d = _diffusivity(problem, x)
    jumps = sparse.diags([-1.0, 1.0], [0, 1], (cells - 1, cells))
    diffusion = -jumps.T @ sparse.diags(2 / (1 / d[1:] + 1 / d[:-1]) / width**2) @ jumps
    solution = solve_ivp(
        lambda t, m: diffusion @ m + m * (1 - m),
        (0, times[-1]),
        1.0 * (x < 0.2),
        "BDF",
        times,
        jac=lambda t, m: diffusion + sparse.diags(1 - 2 * m),
        rtol=1e-8,
        atol=1e-12,
    )
    return np.array([np.interp(-LEVEL, -m, x) for m in solution.y.T])  # m falls with x


def _diffusivity(problem: rd.Problem, x: np.ndarray) -> np.ndarray:
    values = np.array([problem.parameters[f"d{n}"].value for n in range(1, 6)])
    return values[np.searchsorted(EDGES, x)]


def _row(label: str, times: np.ndarray, front: np.ndarray) -> dict[str, str]:
    return {"run": label} | {
        f"t = {t}": f"{np.interp(t, times, front):.4f}".replace("nan", "gone") for t in TIMES
    }


def _maps(result: rd.Result) -> None:
    figure, (patches, field, orders) = panels(3, 1, 7, 1.5)
    canvas, frame = Canvas(result.mesh, 400), result.frame(7)
    d = _diffusivity(result.problem, canvas.sampler.points[:, 0])
    figure.colorbar(canvas.show(patches, d, "Diffusivity", cmap="cividis", norm="log"), aspect=8)
    figure.colorbar(canvas.view(field, frame, "m at t = 7"), aspect=8)
    image = canvas.show(orders, canvas.sampler.per_element(frame.orders), "Order", cmap="YlGnBu")
    figure.colorbar(image, aspect=8, ticks=range(2, 7))
    page.save(figure, "wave-patches")
