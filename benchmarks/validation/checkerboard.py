"""Corner singularities, which the two formulations approach from opposite sides."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

import rdlab as rd
from benchmarks.validation import page
from benchmarks.validation.drawing import STYLES, Canvas, panels
from benchmarks.validation.runs import coarse_on_purpose

if TYPE_CHECKING:
    from rdlab.studies.comparison import Comparison

GRADES = (0, 5, 10, 15, 20, 30)
DIVISIONS = (5, 10, 20, 40)  # 1/h
SHOWN = ("1/5", "1/40", "grade 10", "grade 20", "grade 30")


def checkerboard() -> None:
    graded = {n: _both({"domain.grade": n}) for n in GRADES}
    uniform = {n: _both({"domain.grade": 0, "domain.h": 1 / n}) for n in DIVISIONS}
    rows = [_row(f"uniform, h = 1/{n}", both) for n, both in uniform.items()]
    rows += [_row(f"h = 0.12, grade {n}", both) for n, both in graded.items()]
    page.table("checkerboard", rows, [row for row in rows if row["mesh"].endswith(SHOWN)])
    _maps(graded[5])

    figure, (profile, masses) = panels(1, 2, 5.2, 4)
    along = np.linspace(0, 1, 800)
    curves = {f"h = 1/{n}": both for n, both in uniform.items()} | {"grade 30": graded[30]}
    for formulation, line in STYLES.items():
        for colour, (label, both) in zip(
            ("C0", "C1", "C2", "C3", "k"), curves.items(), strict=True
        ):
            values = getattr(both, formulation).sample("m", np.column_stack([along, along]))
            name = label if formulation == "mixed" else None
            profile.plot(along, values, line, color=colour, lw=1.2, label=name)
        found = [both.table["mass.m"][formulation] for both in graded.values()]
        masses.plot(GRADES, found, f"ko{line}", label=formulation)
    profile.set(xlabel="x = y", ylabel="m at t = 6", title="Mixed (solid) and standard (dashed)")
    masses.set(xlabel="domain.grade", ylabel="Mass at t = 6")
    profile.legend()
    masses.legend()
    page.save(figure, "checkerboard-profiles")


def _both(changes: dict[str, float]) -> Comparison:
    with coarse_on_purpose():
        return rd.compare(rd.preset("checkerboard").replace(changes), standard_order=3)


def _row(mesh: str, both: Comparison) -> dict[str, str]:
    results = both.mixed, both.standard
    row = {"mesh": mesh, "triangles": f"{len(both.mixed.mesh):,}"}
    row["mass"] = " to ".join(f"{result.integral('m'):.3f}" for result in results)
    for x in (0.4, 0.8):
        row[f"m({x}, {x})"] = " to ".join(f"{r.sample('m', [[x, x]])[0]:.3f}" for r in results)
    return row


def _maps(both: Comparison) -> None:
    figure, ((patches, start, edges), (flux, mixed, standard)) = panels(2, 3, 3.3, 2.8)
    mesh, last = both.mixed.mesh, both.mixed.frame()
    canvas = Canvas(mesh, 250)
    slow = canvas.sampler.per_element(mesh.regions == mesh.region_names.index("default"))
    canvas.show(patches, slow, "d = 0.1 (light) and 0.001 (dark)", cmap="Blues", vmax=1.5)
    canvas.view(start, both.mixed.frame(0), "m at t = 0")
    edges.triplot(*mesh.points.T, mesh.elements, color="k", lw=0.3)
    edges.set(xticks=[], yticks=[], xlim=(-1, 1), ylim=(-1, 1), aspect=1)
    edges.set_title("Mesh, grade 5", fontsize=10)
    size = np.linalg.norm(canvas.sampler.flux(last, "m"), axis=1).clip(1e-4)
    figure.colorbar(canvas.show(flux, size, "|flux| at t = 6, mixed", cmap="cividis", norm="log"))
    canvas.view(mixed, last, "m at t = 6, mixed")
    figure.colorbar(canvas.view(standard, both.standard.frame(), "m at t = 6, standard"))
    page.save(figure, "checkerboard")
