"""Time and memory at ten times the elements, where the mesh adapts and where terms are coupled."""

from __future__ import annotations

import json
import subprocess
import sys

import rdlab as rd
from benchmarks.speed.scaling import peak_megabytes
from benchmarks.speed.timing import timed
from rdlab.space.linear.facet_solvers import load_in_advance


def fronts(side: float) -> rd.Problem:
    """A lattice of patches that grow, with no setting."""
    u = {"diffusion": 1, "reaction": "u*(1 - u)*(u - 0.1)"}
    u["initial"] = "(1 + tanh(4*cos(x/8)*cos(y/8) - 2))/2"
    domain = {"shape": "rectangle", "x": [0, side], "y": [0, side]}
    return rd.Problem(domain=domain, species={"u": u}, time={"end": 10})


def chemotaxis(side: float) -> rd.Problem:
    u = {"equation": "div(grad(u) - 5*u*grad(v)) + u*(1 - u)", "initial": "1 + cos(x)*cos(y)/3"}
    return rd.Problem(
        domain={"shape": "rectangle", "x": [0, side], "y": [0, side], "h": 1},
        species={"u": u, "v": {"equation": "laplacian(v) + u - v", "initial": 1}},
        time={"end": 1, "step": 0.05, "scheme": "sbdf2"},
        space={"order": 3},
    )


CASES = {"fronts": (fronts, 75, 238), "chemotaxis": (chemotaxis, 13, 41)}


def measure(name: str, side: float) -> None:
    """Memory is what the run adds to that of the imports and of a tiny run."""
    problem = CASES[name][0]
    load_in_advance()
    rd.Simulation(problem(4), max_frames=0, warn=False).run()
    base = peak_megabytes()
    seconds, result = timed(lambda: rd.Simulation(problem(side), max_frames=0, warn=False).run())
    print(json.dumps([result.column("elements").mean(), seconds, peak_megabytes() - base]))


def main() -> None:
    for name, (_, *sides) in CASES.items():
        codes = [f"from benchmarks.speed.growth import measure; measure{name, s}" for s in sides]
        outputs = [subprocess.check_output([sys.executable, "-c", code]) for code in codes]
        each = zip(("elements", "seconds", "MB"), *map(json.loads, outputs), strict=True)
        figures = (f"{a:.4g} to {b:.4g} {unit} ({b / a:.1f} times)" for unit, a, b in each)
        print(f"  {name}: {', '.join(figures)}", flush=True)
