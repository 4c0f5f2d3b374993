"""A step with a diffusivity that depends on the species, over one with a constant diffusivity."""

from __future__ import annotations

import numpy as np

import rdlab as rd
from benchmarks.speed.timing import timed

SQUARE = {"shape": "rectangle", "x": [0, 10], "y": [0, 10], "h": 0.5}
SMOOTH = rd.Problem(
    domain=SQUARE,
    species={
        "u": {"diffusion": "0.1 + u^2", "reaction": "u*(1 - u)", "initial": "exp(-(x^2 + y^2)/8)"}
    },
    time={"end": 4, "step": 0.05, "scheme": "sbdf2"},
)
CASES = {
    "porous_fisher": rd.preset("porous_fisher").replace({"time.end": 10}),
    "0.1 + u^2 on a square, sbdf2": SMOOTH,
    "0.1 + u^2 on a square, ark3": SMOOTH.replace({"time.scheme": "ark3", "time.step": 0.1}),
    "0.1 + u^2 on a square, default steps": SMOOTH.replace(
        {"time.scheme": None, "time.step": None}
    ),
}


def step_time(problem: rd.Problem) -> float:
    """In milliseconds, over a whole run with its usual estimates."""
    seconds, result = timed(rd.Simulation(problem, warn=False).run)
    return 1e3 * seconds / (len(result.column("t")) - 1)


def main() -> None:
    for name, problem in CASES.items():
        both = problem, problem.replace({"species.u.diffusion": 0.5})
        varying, constant = np.min([[step_time(each) for each in both] for _ in range(2)], axis=0)
        print(
            f"  {name}: {varying:.1f} ms over {constant:.1f} = {varying / constant:.1f}", flush=True
        )
