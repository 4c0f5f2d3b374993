"""The two manufactured solutions: rates in h, and adaptive against uniform orders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import rdlab as rd
from benchmarks.validation import page
from benchmarks.validation.drawing import STYLES, Canvas, panels, sequence
from benchmarks.validation.runs import coarse_on_purpose, default
from rdlab.frames.frame import Frame

MOST_ADAPTATIONS = 80
# With the source of t > 1, one Euler step of this length lands on the steady state.
STEADY = {
    "definitions.ramp": 1,
    "stimulus": None,
    "time": {"end": 1e12, "step": 1e12, "scheme": "euler", "estimate_every": 0},
}


class Solve(NamedTuple):
    dofs: int
    energy: float
    frame: Frame


def rates() -> None:
    figure, (left, right) = panels(1, 2, 5, 4)
    rows = []
    for order in (1, 2, 3, 4):
        row = {"order k": str(order)}
        for formulation, line in STYLES.items():
            changes = {"space.order": order, "space.formulation": formulation}
            with coarse_on_purpose():
                runs = rd.convergence(
                    rd.preset("smooth").replace(changes), "h", [0.4, 0.2, 0.1, 0.05]
                )
            h1 = np.hypot(runs.error, runs.flux_error)
            style = {"ls": line, "marker": "o", "ms": 4, "color": f"C{order - 1}"}
            left.loglog(runs.dofs, runs.error, label=f"{formulation}, k = {order}", **style)
            right.loglog(runs.dofs, h1, **style)
            h1_rate = np.polyfit(np.log(runs["size"][1:]), np.log(h1[1:]), 1)[0]
            row[f"{formulation}: m"] = f"{runs.fitted_rate[0]:.2f}"
            row[f"{formulation}: flux"] = f"{runs.flux_fitted_rate[0]:.2f}"
            row[f"{formulation}: H1"] = f"{h1_rate:.2f}"
        rows.append(row)
    left.set(xlabel="Unknowns", ylabel="L2 error of m")
    right.set(xlabel="Unknowns", ylabel="H1 error: m and flux together")
    left.legend(fontsize=8)
    page.save(figure, "rates")
    page.table("rates", rows)


def smooth() -> None:
    _adaptive_against_uniform("smooth")


def bump() -> None:
    _adaptive_against_uniform("bump")


def estimator() -> None:
    rows = []
    for name, d in (("smooth", 1), ("smooth", 0.001), ("bump", 1)):
        problem = rd.preset(name).replace({**STEADY, "parameters.d": d})
        ratios = []
        for order in range(1, 7):
            result = _uniform(problem, order)
            estimate = result.history.estimate.iloc[-1]
            ratios.append([estimate / result.error("m", norm=norm) for norm in ("energy", "l2")])
        energy, l2 = (f"{min(each):,.2f} to {max(each):,.2f}" for each in np.transpose(ratios))
        rows.append(
            {"problem": f"`{name}`, d = {d}", "over energy error": energy, "over L2 error": l2}
        )
    page.table("estimator", rows)


def _uniform(problem: rd.Problem, order: int) -> rd.Result:
    with coarse_on_purpose():
        return rd.solve(problem.replace({"adapt": None, "space.order": order}), progress=False)


def _measured(result: rd.Result) -> Solve:
    return Solve(result.history.dofs.iloc[-1], result.error("m", norm="energy"), result.frame())


def _adaptive_against_uniform(name: str) -> None:
    problem = rd.preset(name).replace({**STEADY, "space.order": 1, "adapt.max_order": 8})
    uniform = [_measured(_uniform(problem, order)) for order in range(1, 8)]
    simulation, adaptive = rd.Simulation(problem), []
    with coarse_on_purpose():
        while len(adaptive) < MOST_ADAPTATIONS:
            simulation.step()
            adaptive.append(_measured(simulation.result))
            if adaptive[-1].energy <= uniform[-1].energy:
                break

    rows = []
    for order in (3, 5, 7):
        target = uniform[order - 1]
        # The first that is as good, or failing that the best.
        number = int(np.argmin([max(solve.energy, target.energy) for solve in adaptive]))
        reached = adaptive[number]
        rows.append(
            {
                "uniform order": order,
                "energy error": f"{target.energy:.3g}",
                "unknowns": f"{target.dofs:,}",
                "adaptations": number,
                "their error": f"{reached.energy:.3g}",
                "their unknowns": f"{reached.dofs:,}",
                "share": f"{reached.dofs / target.dofs:.0%}",
            }
        )
    page.table(name, rows)

    figure, (field, slope, errors) = panels(1, 3, 3.6, 3)
    last = default(name).frame()
    canvas = Canvas(last.mesh)
    figure.colorbar(canvas.view(field, last, "m"))
    gradient = np.linalg.norm(canvas.sampler.flux(last, "m"), axis=1)
    figure.colorbar(canvas.show(slope, gradient, "|grad m|", cmap="cividis"))
    for label, solves in (("uniform", uniform), ("adaptive", adaptive)):
        errors.semilogy([s.dofs for s in solves], [s.energy for s in solves], ".-", label=label)
    errors.set(xlabel="Unknowns", ylabel="Energy error")
    errors.legend()
    page.save(figure, name)
    shown = np.linspace(0, number, 5).astype(int)
    frames, titles = [adaptive[n].frame for n in shown], [f"{n} adaptations" for n in shown]
    page.save(sequence(frames, titles, with_view=False), f"{name}-orders")
