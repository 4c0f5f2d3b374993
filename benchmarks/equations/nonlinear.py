"""A step with a diffusivity that depends on the species, over one with a constant diffusivity."""

from __future__ import annotations

from functools import partial

import rdlab as rd
from benchmarks.speed.timing import in_turns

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
}


def main() -> None:
    for name, problem in CASES.items():
        problem = problem.replace(
            {"time.estimate_every": problem.time.end, "time.save_every": None}
        )
        both = problem, problem.replace({"species.u.diffusion": 0.5})
        runs = [[rd.Simulation(each, warn=False) for _ in range(3)] for each in both]
        times = in_turns([partial(lambda own: own.pop().run(), own) for own in runs], 3)
        varying, constant = (1e3 * t * problem.time.step / problem.time.end for t in times)
        print(
            f"  {name}: {varying:.2f} ms over {constant:.2f} ms = {varying / constant:.1f}",
            flush=True,
        )
